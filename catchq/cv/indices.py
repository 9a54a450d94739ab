"""An index over all its ages, and its residuals as one mean for each year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from catchq.core.groups import group_numbers, present
from catchq.core.text import labels
from catchq.cv.prepare import Fit
from catchq.cv.states import Case
from catchq.stats.batch import Batch, divide

INDEX_KEYS = ("stock", "series")
UNJUDGED = (Case.NOT_FITTED, Case.NOT_ABUNDANCE, Case.EXACT_FIT)
_TICKS = 1000  # times agree if they round to the same thousandth of a year
_PRIOR_POINTS = 3  # an age's variance leans on its index's by this many points


@dataclass(frozen=True)
class Indices:
    table: pd.DataFrame  # a row of facts for each index
    ages: Batch  # of the series, by index

    def any(self, by_series: pd.Series | np.ndarray) -> np.ndarray:
        return np.asarray(self.ages.sum(np.asarray(by_series, bool)) > 0)

    def mean(self, by_series: pd.Series | np.ndarray) -> np.ndarray:
        """Over the ages that have a value."""
        values = np.asarray(by_series, float)
        known = np.isfinite(values)
        return self.ages.only(known).mean(values[known])

    def least(self, by_series: pd.Series) -> np.ndarray:
        least = np.full(self.ages.size, np.nan)
        np.fmin.at(least, self.ages.member, by_series.to_numpy(float))
        return least

    def repeat(self, by_index: pd.Series | np.ndarray) -> np.ndarray:
        return self.ages.repeat(np.asarray(by_index))


def indices_of(fit: Fit) -> Indices:
    series, keys = fit.series, present(fit.series, *INDEX_KEYS)
    member = group_numbers(series, keys) if "age" in series else np.arange(len(series))
    first = np.unique(member, return_index=True)[1]
    table = series[[*keys, "group", "kind", "error", "case"]].iloc[first].reset_index(drop=True)
    indices = Indices(table, Batch(member, len(first)))
    table["subject"] = labels(table, keys) if "age" in series else series["subject"]
    table["n_ages"] = indices.ages.sum((series["n"] > 0).to_numpy()).astype(int)
    for flag in ("state_space", "ages_correlated", "error_estimated", "linearised"):
        table[flag] = indices.any(series[flag])
    return indices


@dataclass(frozen=True)
class Years:
    """Residuals by index and year. An index with no ages keeps each of its observations."""

    batch: Batch  # of the years, by index
    rows: np.ndarray  # the fit's rows that count
    cell: np.ndarray  # the year that each of those is in
    time: np.ndarray
    year: np.ndarray
    ages: np.ndarray  # how many the year has
    mean: np.ndarray
    precision: np.ndarray  # of that mean, up to a factor for each index
    log_predicted: np.ndarray
    within: dict[str, np.ndarray]  # by index: df, and the sums yy, xy and xx about year means


def by_year(fit: Fit, indices: Indices, y: np.ndarray, weight: np.ndarray) -> Years:
    """Weighted means of residuals y. Each age is first centred, and weighted by its own scatter."""
    judged = ~fit.series["case"].isin(UNJUDGED)
    counts = np.isfinite(y) & np.isfinite(weight) & fit.repeat(judged)
    rows, series = np.flatnonzero(counts), fit.batch.only(counts)
    index = indices.ages.member[series.member]
    y, weight = y[rows], weight[rows]
    time, year, predicted = (
        fit.rows[name].to_numpy(float)[rows] for name in ("time", "year", "predicted")
    )
    x = np.log(np.where(predicted > 0, predicted, 1))
    size = len(indices.table)
    if not (aged := indices.table["n_ages"].to_numpy()[index] > 1).any():
        nothing = dict.fromkeys(("df", "yy", "xy", "xx"), np.zeros(size))
        cell, ones = np.arange(len(rows)), np.ones(len(rows))
        return Years(Batch(index, size), rows, cell, time, year, ones, y, weight, x, nothing)

    y, x = (v - aged * series.repeat(_weighted_mean(v, weight, series)) for v in (y, x))
    squares, df = series.sum(weight * y**2), np.maximum(series.n - 1, 0)
    common = indices.repeat(divide(indices.ages.sum(squares), indices.ages.sum(df)))
    variance = (squares + _PRIOR_POINTS * common) / (df + _PRIOR_POINTS)
    weight = weight / np.where(aged, series.repeat(np.fmax(variance, 1e-12)), 1)
    ticks = np.rint(np.where(aged, year, time) * _TICKS).astype(np.int64)
    _, first, cell = np.unique(index * 20_000 * _TICKS + ticks, True, True)
    cells, by_index = Batch(cell, len(first)), Batch(index, size)
    mean, log_predicted = (_weighted_mean(v, weight, cells) for v in (y, x))
    dy, dx = y - mean[cell], x - log_predicted[cell]
    years = Batch(index[first], size)
    further_ages = np.maximum(indices.ages.sum(series.n > 0) - 1, 0)
    within = {
        "df": np.maximum(by_index.n - years.n - further_ages, 0).astype(float),
        "yy": by_index.sum(weight * dy**2),
        "xy": by_index.sum(weight * dx * dy),
        "xx": by_index.sum(weight * dx**2),
    }
    precision = cells.sum(weight)
    return Years(
        years, rows, cell, time[first], year[first], cells.n, mean, precision, log_predicted, within
    )


def _weighted_mean(values: np.ndarray, weight: np.ndarray, batch: Batch) -> np.ndarray:
    return divide(batch.sum(weight * values), batch.sum(weight))


def centred(values: np.ndarray, weight: np.ndarray, batch: Batch) -> np.ndarray:
    return np.asarray(values - batch.repeat(_weighted_mean(values, weight, batch)))
