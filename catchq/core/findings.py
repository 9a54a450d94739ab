"""Findings: the checklist that people read and scripts test."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from catchq.core.errors import readable
from catchq.core.rows import Row

Level = Literal["note", "warning", "error"]
SEVERITY = {"note": 0, "warning": 1, "error": 2}
Said = tuple[Level, str, str, str]  # a level, code, message and advice, yet without a subject


class Finding(NamedTuple):
    """Code reads the level, the code and the keys. The subject and sentences are for people."""

    level: Level
    code: str  # stable, and described in a command's TOML file
    subject: str
    message: str
    advice: str = ""
    group: str = ""  # the stock or survey, or among many the assessment
    analysis: str = ""  # the one that made it, which its result fills in
    stock: str | None = None
    series: str | None = None  # or the fleet
    age: int | None = None
    year: int | None = None

    def of(self, row: Row) -> "Finding":
        """The finding, with the stock, series and age of a table's row."""
        values = map(row.get, ("stock", "series", "fleet", "age"))
        stock, series, fleet, age = [None if x is None or pd.isna(x) else x for x in values]
        series = fleet if series is None else series
        return Finding._make((*self[:_SENTENCES], stock, series, age, self.year))


_TYPES: dict[str, Any] = dict.fromkeys(Finding._fields, str) | {
    "stock": "string",
    "series": "string",
    "age": "Int64",
    "year": "Int64",
}
_NONE = pd.DataFrame(columns=list(_TYPES)).astype(_TYPES)
_SENTENCES = Finding._fields.index("stock")  # the fields before it are never missing


def findings_of(table: pd.DataFrame) -> list[Finding]:
    """A table's rows. It may lack columns, as one from an R adapter does."""
    if table.empty:
        return []
    cells = table.reindex(columns=list(_TYPES)).to_numpy(object)
    missing = pd.isna(cells)
    cells[missing] = None
    cells[:, :_SENTENCES][missing[:, :_SENTENCES]] = ""
    return list(map(Finding._make, cells.tolist()))


def findings_table(*parts: Iterable[Finding] | pd.DataFrame, analysis: str = "") -> pd.DataFrame:
    """One table of findings, most serious first, and otherwise in the order given.

    What two analyses both found is kept once.
    """
    once: dict[tuple[Any, ...], Finding] = {}
    for part in parts:
        for found in findings_of(part) if isinstance(part, pd.DataFrame) else part:
            if not "".join(map(str, found[:_SENTENCES])).isascii():
                found = Finding._make(readable(x) if isinstance(x, str) else x for x in found)
            once.setdefault((*found[: _SENTENCES - 1], *found[_SENTENCES:]), found)
    if not once:
        return _NONE.copy()
    cells = np.array(sorted(once.values(), key=lambda found: -SEVERITY[found.level]), object)
    made_by = cells[:, _SENTENCES - 1]
    made_by[made_by == ""] = analysis
    return pd.DataFrame(
        {name: pd.array(cells[:, i], kind) for i, (name, kind) in enumerate(_TYPES.items())}
    )


def as_json(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [found._asdict() for found in findings_of(table)]


def grouped(findings: Iterable[Finding]) -> list[list[Finding]]:
    """The findings that say the same of different subjects, together."""
    alike = defaultdict(list)
    for found in findings:
        alike[found.level, found.code, found.message, found.advice].append(found)
    return list(alike.values())
