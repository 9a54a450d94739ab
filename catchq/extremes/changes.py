"""Changes of vessel or gear that are known beforehand: from the user, or from the input."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.text import listing
from catchq.survey.names import chosen

Changes = dict[float, str]  # what changed, by the first survey year after it
GEAR_COLUMNS = ("gear", "vessel")
_HOW = "Write it as SURVEY=YEAR, with the first year of the new gear."


def known_changes(table: pd.DataFrame, given: Any, gear: list[pd.DataFrame]) -> dict[str, Changes]:
    """By survey. `gear` holds tables with survey, year, and perhaps gear or vessel."""
    years = {str(name): np.unique(own) for name, own in table.groupby("survey")["year"]}
    found: dict[str, Changes] = {}
    for name, year in _pairs(given):
        if name is None and len(years) > 1:
            raise InputError(f"The change in {year:g} needs one of {listing(years)}. {_HOW}")
        survey = next(iter(years)) if name is None else chosen([name], years, "changes")[0]
        own = years[survey]
        if not own[0] < year <= own[-1]:
            raise InputError(
                f"{survey} runs from {own[0]:g} to {own[-1]:g}, so a change in {year:g} has no "
                f"survey on one side. {_HOW}"
            )
        found.setdefault(survey, {})[float(own[own >= year][0])] = "a change that you gave"
    for rows in gear:
        for survey, year, words in _from_columns(rows):
            found.setdefault(survey, {})[year] = words
    return found


def _pairs(given: Any) -> Iterator[tuple[str | None, float]]:
    if isinstance(given, Mapping):
        given = [f"{name}={year}" for name, own in given.items() for year in np.atleast_1d(own)]
    for item in [] if given is None else np.atleast_1d(given).tolist():
        name, _, year = str(item).rpartition("=")
        try:
            yield name.strip() or None, float(year)
        except ValueError:
            raise InputError(f"Cannot read the change {item!r}. {_HOW}") from None


def _from_columns(rows: pd.DataFrame) -> Iterator[tuple[str, float, str]]:
    """Many surveys use several vessels, so only a year that shares none with the last counts."""
    for column in (name for name in GEAR_COLUMNS if name in rows):
        used = rows[["survey", "year", column]].dropna().drop_duplicates().astype({column: str})
        for survey, own in used.groupby("survey"):
            by_year = own.groupby("year")[column].agg(frozenset)
            for year, before, after in zip(
                by_year.index[1:], by_year, by_year.iloc[1:], strict=False
            ):
                if before.isdisjoint(after):
                    old, new = (listing(sorted(names), 3) for names in (before, after))
                    yield str(survey), float(year), f"the change of {column} from {old} to {new}"
