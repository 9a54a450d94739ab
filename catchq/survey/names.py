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
