"""Runs an analysis on each stock or survey, so that one bad group costs only itself."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding, Level
from catchq.core.rows import Row, row_views
from catchq.core.text import labels, listing

Tables = dict[str, pd.DataFrame]
_LONG = 50_000  # rows


class CannotAnalyse(InputError):
    """Raised for one group. It becomes an error finding, and the other groups go on."""

    def __init__(self, code: str, message: str, advice: str = "") -> None:
        super().__init__(code, message, advice)
        self.code, self.message, self.advice = code, message, advice

    def __str__(self) -> str:
        return f"{self.message} {self.advice}".strip()


def each_group(
    table: pd.DataFrame,
    key: str,
    analyse: Callable[[str, pd.DataFrame], tuple[Tables, list[Finding]]],
    columns: Mapping[str, Sequence[str]],
) -> tuple[Tables, list[Finding]]:
    """Call `analyse(name, rows)` for each value of `key`, and stack the tables that it returns.

    `columns` lists the tables and columns that must exist even if every group fails. Where the
    input has `key`, it becomes each table's first column; otherwise the name is empty.
    """
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in columns}
    findings: list[Finding] = []
    keyed = key in table
    groups: Iterable[tuple[Any, pd.DataFrame]] = (
        table.groupby(key, sort=False) if keyed else [("", table)]
    )
    for name, rows in groups:
        try:
            tables, found = analyse(name, rows)
        except CannotAnalyse as error:
            tables, found = {}, [Finding("error", error.code, "", error.message, error.advice)]
        for finding in found:
            subject = ", ".join(part for part in (name, finding.subject) if part) or key
            stock = name if keyed and key == "stock" else finding.stock
            findings.append(finding._replace(subject=subject, group=name, stock=stock))
        for title, part in tables.items():
            named = part.drop(columns=key) if keyed and key in part else part.copy(deep=False)
            if keyed:
                named.insert(0, key, name)
            parts.setdefault(title, []).append(named)
    lead = [key] if keyed else []
    return {
        title: stack(pieces) if pieces else pd.DataFrame(columns=[*lead, *columns[title]])
        for title, pieces in parts.items()
    }, findings


def stack(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Concatenate, without letting empty tables change the columns' types."""
    if len(tables) == 1:
        return tables[0].reset_index(drop=True)
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def group_numbers(table: pd.DataFrame, keys: list[str]) -> np.ndarray:
    """Each row's group, counted from 0 in order of appearance. A missing key is a value."""
    if not keys:
        return np.zeros(len(table), int)
    if len(table) < _LONG:
        return _numbered(table, keys)
    # The rows of a group mostly come together, and only the first of each run need be looked up.
    as_above = [table[key].eq(table[key].shift()).to_numpy(bool, na_value=False) for key in keys]
    starts = ~np.all(as_above, axis=0)
    return np.asarray(_numbered(table[keys][starts], keys)[np.cumsum(starts) - 1])


def _numbered(table: pd.DataFrame, keys: list[str]) -> np.ndarray:
    return np.asarray(table.groupby(keys, sort=False, dropna=False).ngroup())


def present(table: pd.DataFrame, *keys: str) -> list[str]:
    return [key for key in keys if key in table]


def unusable_values(table: pd.DataFrame, column: str, keys: Sequence[str]) -> list[Finding]:
    """Findings that name the years in which `column` is zero, negative or missing."""
    values = table[column]
    cases = (
        ("zero_value", values == 0, "zero", "A zero has no logarithm, and no constant was added."),
        ("negative_value", values < 0, "negative", "If that marks a gap, leave the cell empty."),
        ("missing_value", values.isna(), "missing", ""),
    )
    findings = []
    for code, chosen, word, advice in cases:
        rows = table[chosen]
        for about, own in subjects(rows, keys):
            message = f"Left out {listing(own['year'], 30)}, where {column} is {word}."
            findings.append(about("note", code, message, advice))
    return findings


class About(NamedTuple):
    """Makes findings about one subject, with its keys."""

    subject: str
    group: str
    keys: Row

    def __call__(self, level: Level, code: str, message: str, advice: str = "") -> Finding:
        return Finding(level, code, self.subject, message, advice, self.group).of(self.keys)


def subjects(table: pd.DataFrame, keys: Sequence[str]) -> Iterator[tuple[About, pd.DataFrame]]:
    """The rows of each subject that `keys` tell apart."""
    if table.empty:
        return
    keys = present(table, *keys)
    numbers = group_numbers(table, keys)
    first = table.iloc[np.unique(numbers, return_index=True)[1]]
    yield from zip(abouts(first, keys), (rows for _, rows in table.groupby(numbers)), strict=True)


def abouts(table: pd.DataFrame, keys: Sequence[str]) -> list[About]:
    """Each row as a subject."""
    keys, owners = present(table, *keys), labels(table, present(table, "stock", "survey")[:1])
    return list(map(About, labels(table, keys), owners, row_views(table[keys])))
