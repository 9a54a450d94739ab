"""The kinds of fleets, given once and handed to each analysis that has those fleets."""

from collections.abc import Iterable

import pandas as pd

from catchq.core.findings import Finding, Level
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.diagnosis.inputs import Inputs
from catchq.tables.kinds import FLEETS

UNUSED = "kind_not_used"


def names_in(data: Result) -> list[str]:
    """The series and fleets of one input."""
    key = "fleet" if FLEETS.table in data else "series"
    return [name for table in data.tables.values() if key in table for name in table[key].unique()]


def kinds_for(analysis: str, names: Iterable[str], held: Inputs) -> dict[str, str]:
    """The shared kinds of these names, and over them the analysis's own."""
    shared = held.settings.get("kind") or {}
    if analysis in ("smooth", "beta") and "fit" in held.data and "indices" not in held.data:
        shared = (held.settings.get("cv", {}).get("kind") or {}) | shared
    own = held.settings.get(analysis, {}).get("kind") or {}
    return {name: shared[name] for name in names if name in shared} | own


def with_kinds(table: pd.DataFrame, kinds: dict[str, str]) -> pd.Series:
    """Each row's kind: as chosen, or else as the table has it."""
    kind = table["series"].map(kinds).astype(object)
    return kind.where(kind.notna(), table.get("kind"))


def unused_kinds(held: Inputs, among_many: bool) -> list[Finding]:
    """One setting may serve many assessments, so there a name that one lacks is only a note."""
    if not (held.data and (chosen := held.settings.get("kind"))):
        return []
    names = list(dict.fromkeys(name for data in held.data.values() for name in names_in(data)))
    level: Level = "note" if among_many else "warning"
    advice = f"Check its spelling. The data have {listing(names, 30) or 'none'}."
    message = "It is given a kind, but no series or fleet has this name."
    unused = (name for name in chosen if name not in names)
    return [Finding(level, UNUSED, name, message, advice, series=name) for name in unused]


def unused_anywhere(chosen: Iterable[str], findings: pd.DataFrame, read: int) -> list[Finding]:
    """The names that none of the `read` assessments has."""
    names = list(findings["series"][findings["code"] == UNUSED])
    message = "It is given a kind, but no assessment has a series or fleet of this name."
    return [
        Finding("warning", UNUSED, name, message, "Check its spelling.", series=name)
        for name in chosen
        if names.count(name) >= max(read, 1)
    ]
