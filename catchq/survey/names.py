"""Matches the names that users type to those in their tables."""

from collections.abc import Iterable

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.text import listing
from catchq.tables.headers import plain

UNNAMED = "survey"


def named(table: pd.DataFrame) -> pd.DataFrame:
    return table if "survey" in table else table.assign(survey=UNNAMED)


def matching(name: str, names: list[str]) -> str | None:
    """The same name, or the only one that differs in letter case, spaces and punctuation."""
    alike = [name] if name in names else [other for other in names if plain(other) == plain(name)]
    return alike[0] if len(alike) == 1 else None


def chosen(wanted: Iterable[str], found: Iterable[str], option: str) -> list[str]:
    names, matches = sorted(set(found)), []
    for name in wanted:
        if (match := matching(name, names)) is None:
            raise InputError(
                f"The {option} option names {name!r}, which is not in the input. "
                f"Choose from {listing(names, 30)}."
            )
        matches.append(match)
    return matches


def folded(names: pd.Series) -> pd.Series:
    """Names without what typing or a spreadsheet changes: letter case, spaces and leading zeros."""
    text = names.astype("string").str.lower().str.replace(r"\s+", "", regex=True)
    return text.str.replace(r"^0*(\d+)(?:\.0+)?$", r"\1", regex=True)
