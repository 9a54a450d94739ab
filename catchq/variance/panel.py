"""Every series end to end in flat arrays, with a row for each year of a gap or a forecast."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from catchq.core import limits
from catchq.core.findings import Finding
from catchq.core.groups import About, abouts, group_numbers, present, unusable_values
from catchq.core.text import listing
from catchq.stats.batch import Batch
from catchq.tables.fit_index import KEYS

Arrays = dict[str, np.ndarray]
_NUMBERS = ("index", "cv", "vpa", "vpa_used", "vpa_end", "vpa_dependent", "survey_variance")


@dataclass(frozen=True)
class Panel:
    keys: dict[str, ExtensionArray]  # stock, series and age, one value a series
    batch: Batch
    year: np.ndarray
    ahead: np.ndarray  # rows of the forecast
    given: Arrays  # the input's columns, NaN where it has nothing

    @cached_property
    def y(self) -> np.ndarray:
        return _log(self.given["index"])

    @cached_property
    def z(self) -> np.ndarray:
        return _log(self.given["vpa"])

    @cached_property
    def cv(self) -> np.ndarray:
        """The sampling CV of each usable survey. A missing one is the series' mean."""
        cv, seen = self.given["cv"], np.isfinite(self.y)
        known = seen & (cv > 0)
        return np.where(known, cv, np.where(seen, self.batch.repeat(self.mean(cv, known)), np.nan))

    def mean(self, values: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """Each series' mean, over those of `rows` that have a value."""
        rows = np.isfinite(values) if rows is None else rows & np.isfinite(values)
        return self.batch.only(rows).mean(values[rows])

    def variance(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        rows = rows & np.isfinite(values)
        n = self.batch.only(rows).n
        squares = self.mean((values - self.batch.repeat(self.mean(values, rows))) ** 2, rows)
        return np.asarray(squares * n / np.where(n > 1, n - 1, np.nan))

    def slices(self) -> Iterator[slice]:
        ends = np.cumsum(self.batch.n)
        return map(slice, ends - self.batch.n, ends)

    def table(self, member: np.ndarray, columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
        keys = {name: values.take(member) for name, values in self.keys.items()}
        return pd.DataFrame({**keys, **columns}, copy=False)

    @cached_property
    def about(self) -> list[About]:
        """For each series, what makes its findings."""
        return abouts(pd.DataFrame(self.keys), KEYS)


def build_panel(table: pd.DataFrame, forecast: int = 0) -> tuple[Panel, list[Finding]]:
    keys = {name: table[name].array for name in present(table, *KEYS)}
    member = group_numbers(table, list(keys))
    limits.refuse_above(limits.YEARS, np.bincount(member).max(), "rows in a series", "The index")
    years = table["year"].to_numpy()
    order = np.lexsort((years, member))
    member, years = member[order], years[order]

    last = np.append(np.diff(member) > 0, True)
    missed = np.maximum(np.floor(np.diff(years, append=0) - 0.5), 0).astype(int)
    copies = 1 + np.where(last, forecast, missed)
    source = np.repeat(np.arange(len(years)), copies)
    later = np.arange(len(source)) - (np.cumsum(copies) - copies)[source]
    given = {name: np.full(len(source), np.nan) for name in _NUMBERS}
    for name in present(table, *_NUMBERS):
        given[name][later == 0] = table[name].to_numpy(float, na_value=np.nan)[order]
    panel = Panel(
        {name: values.take(order[last]) for name, values in keys.items()},
        Batch(member[source], int(last.sum())),
        years[source] + later,
        last[source] & (later > 0),
        given,
    )
    findings = _filled_cvs(panel)
    if not (given["index"][later == 0] > 0).all():
        findings += unusable_values(table.iloc[order], "index", KEYS)
    return panel, findings


def _filled_cvs(panel: Panel) -> list[Finding]:
    filled = np.isfinite(panel.cv) & ~(panel.given["cv"] > 0)
    findings = []
    for i, rows in enumerate(panel.slices() if filled.any() else ()):
        if (here := filled[rows]).any():
            message = (
                f"The CV is zero or missing in {listing(panel.year[rows][here], 30)}, so the "
                f"series' mean, {panel.cv[rows][here][0]:.2f}, stands in."
            )
            findings.append(panel.about[i]("note", "cv_filled", message))
    return findings


def _log(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.log(np.where(values > 0, values, np.nan)))
