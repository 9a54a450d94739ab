"""Reads the covariance of a model that catchq does not know, beside its fit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.frameworks.covariance import QUANTITIES, Covariance, Quantity
from catchq.sources.reading import Source, table_cells
from catchq.tables.fit import has_say, is_abundance
from catchq.tables.numbers import decimal_mark, number_text, parse
from catchq.tables.schema import Column, Raw

_ROUNDING = 1e-3  # of a correlation
_MOST_LEVERAGE = 4  # it is at most 1, but for curvature


def read_covariance(source: Source, fit: Result) -> tuple[Covariance, Result]:
    """The covariance, and an empty result that records the input."""
    raw, record = table_cells(source, "covariance", {})
    if raw.cells.shape[0] == raw.cells.shape[1]:  # as R and pandas hold a matrix
        named = pd.DataFrame({"": raw.cells.columns}, raw.cells.index)
        raw = replace(raw, cells=pd.concat([named, raw.cells], axis=1))
    observations, cells = fit["observations"], raw.cells
    n, size = len(observations), len(cells)
    if cells.shape[1] != size + 1:
        raise InputError(
            f"{raw.origin}: a covariance table is square, after a first column of names. This has "
            f"{size:,} rows and {cells.shape[1] - 1:,} columns of values. Check what was saved."
        )
    names = [str(name).strip().lower() for name in cells.iloc[n:, 0]]
    is_quantity = cells.iloc[:n, 0].astype(str).str.strip().str.lower().isin(QUANTITIES)
    unknown = not set(names) <= set(QUANTITIES) or len(set(names)) < len(names)
    if (
        size < n
        or unknown
        or (n > len(QUANTITIES) and is_quantity.iloc[-1] and not is_quantity.all())
    ):
        raise InputError(
            f"{raw.origin}: it has {size:,} rows, and the fit has {n:,}. Give a row for each of "
            f"the fit's, used or not, and after those any of {listing(QUANTITIES)}."
        )
    rows = np.arange(n) if fit._given_order is None else fit._given_order
    needed = np.r_[observations["used"].to_numpy(bool)[rows], np.ones(len(names), bool)]
    matrix = _matrix(raw, needed)
    _refuse_other_scale(raw, np.diag(matrix), observations.iloc[rows[needed[:n]]])
    quantities = [Quantity(name, *_last(fit, name)) for name in names]
    return Covariance(rows[needed[:n]], quantities, matrix), record


def _matrix(raw: Raw, needed: np.ndarray) -> np.ndarray:
    cells = raw.cells.iloc[needed, 1:].loc[:, needed]
    matrix = _numbers(replace(raw, cells=cells))
    if (empty := ~np.isfinite(matrix)).any():
        row, column = np.argwhere(empty)[0]
        problem = f"there is no number under {cells.columns[column]}"
        raise raw.refuse(cells.index[row], problem, "Fill it in.")
    if (negative := np.diag(matrix) < 0).any():
        raise raw.refuse(cells.index[negative][0], "its variance is negative", "Check the Hessian.")
    sd = np.sqrt(np.diag(matrix))
    limit = np.outer(sd, sd)
    for wrong, problem in (
        (np.abs(matrix - matrix.T) > _ROUNDING * limit, "it differs from its column"),
        (np.abs(matrix) > (1 + _ROUNDING) * limit, "it has a correlation beyond 1"),
    ):
        if wrong.any():
            remedy = "Give the covariances, with the columns in the order of the rows."
            raise raw.refuse(cells.index[wrong.any(axis=1)][0], problem, remedy)
    return np.asarray((matrix + matrix.T) / 2)


def _refuse_other_scale(raw: Raw, variances: np.ndarray, rows: pd.DataFrame) -> None:
    """A model that fits an observation predicts it at least as precisely as it was measured."""
    weight = rows.reindex(columns=["likelihood_weight"]).iloc[:, 0].fillna(1)
    share = variances[: len(rows)] * weight / rows["sd_log"].fillna(rows["cv"]) ** 2
    if len(wrong := rows[(share > _MOST_LEVERAGE) & is_abundance(rows) & has_say(rows)]):
        raise InputError(
            f"{raw.origin}: the variance for {wrong['series'].iloc[0]} in "
            f"{wrong['year'].iloc[0]:g} is far above that of the observation. Give the covariances "
            "of the log predictions, in the order of the fit's rows."
        )


def _numbers(raw: Raw) -> np.ndarray:
    if all(dtype.kind in "fi" for dtype in raw.cells.dtypes):
        return raw.cells.to_numpy(float)
    texts = {str(name): number_text(cells) for name, cells in raw.cells.items()}
    mark = decimal_mark(texts.values(), raw)
    return np.column_stack([parse(texts[x], Column(x, "number"), mark, raw) for x in texts])


def _last(fit: Result, name: str) -> tuple[float, float]:
    """A quantity's last year and value, where the fit has them."""
    table = fit.tables.get("trajectory", fit["observations"])
    if name == "catch" or name not in table:
        return np.nan, np.nan
    values = pd.to_numeric(table[name], errors="coerce").set_axis(table["year"]).dropna()
    return (values.index.max(), values.sort_index().iloc[-1]) if len(values) else (np.nan, np.nan)
