"""Plain-text pieces for summaries and findings. Numbers are rounded here and nowhere else."""

import math
import textwrap
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import pandas as pd

from catchq.core.rows import Row

WIDTH = 96
MOST_ROWS = 30
SUBJECT_KEYS = ("stock", "survey", "series", "fleet", "species", "age")


def number(value: Any, digits: int = 2) -> str:
    return "-" if pd.isna(value) else f"{value:,.{digits}f}"


def interval(value: Any, low: Any, high: Any, digits: int = 2) -> str:
    if pd.isna(value) or pd.isna(low) or pd.isna(high):
        return number(value, digits)
    return f"{number(value, digits)} ({number(low, digits)} to {number(high, digits)})"


def estimate_text(row: Row, name: str, digits: int = 2) -> str:
    """A row's column `name`, with its limits NAME_low and NAME_high."""
    return interval(row[name], row[f"{name}_low"], row[f"{name}_high"], digits)


def amount(value: Any, low: Any = None, high: Any = None) -> str:
    """An estimate in the input's units, and any limits, each to three significant figures."""
    if pd.notna(value) and pd.notna(low) and pd.notna(high):
        return f"{amount(value)} ({amount(low)} to {amount(high)})"
    if pd.isna(value) or not 0 < abs(value) < math.inf:
        return number(value, 0)
    rounded = f"{value:.2e}"
    return number(float(rounded), max(0, 2 - int(rounded.partition("e")[2])))


def p_text(p: Any) -> str:
    return "-" if pd.isna(p) else "<0.001" if p < 0.001 else f"{p:.3f}"


def probability(p: float) -> str:
    return "over 0.99" if p > 0.99 else "under 0.01" if p < 0.01 else f"{p:.2f}"


def count(n: int, noun: str, plural: str | None = None) -> str:
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def listing(items: Iterable[Any], most: int = 10) -> str:
    """'a, b, c', cut after `most` items with a count of the rest."""
    words = [f"{item:g}" if isinstance(item, float) else str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def labels(table: pd.DataFrame, keys: Iterable[str] = SUBJECT_KEYS) -> pd.Series:
    """A readable name for each row, such as 'cod, IBTS Q1, age 2', from the keys that it has."""
    parts = [
        ("age " if key == "age" else "") + table[key].astype("string")
        for key in keys
        if key in table
    ]
    joined = parts[0] if parts else pd.Series(pd.NA, index=table.index, dtype="string")
    for part in parts[1:]:
        joined = (joined + ", " + part).fillna(joined).fillna(part)
    return joined.fillna("").astype(str)


def records(table: pd.DataFrame) -> Iterator[dict[Hashable, Any]]:
    """Like to_dict("records"), and several times faster on a wide table."""
    names = list(table)
    columns = [values.to_numpy(object).tolist() for _, values in table.items()]
    return (dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True))


def paragraph(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text, WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )


def hanging(text: str) -> str:
    """An item of a list, whose later lines stand further in."""
    return paragraph(text, "    ")[2:]


def table_text(table: pd.DataFrame, most: int = MOST_ROWS) -> str:
    """Left-aligned columns of text that is already rounded."""
    rows = [list(map(str, table.columns)), *table.head(most).map(str).to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if len(table) > most:
        lines.append(f"... and {count(len(table) - most, 'more row')} in the tables")
    return "\n".join("  " + line for line in lines)


def with_ages(name: str, ages: Sequence[Any]) -> str:
    return f"{name}, age{'s' * (len(ages) > 1)} {listing(ages)}" if len(ages) else name


def percent(change: Any, digits: int = 1) -> str:
    return "-" if pd.isna(change) else f"{change:+.{digits}%}"
