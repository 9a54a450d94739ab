"""Finds the table in rows of cells: below any title, and without blank rows and columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from catchq.core import limits
from catchq.core.errors import InputError
from catchq.tables.recognise import header_score
from catchq.tables.schema import Raw

HEADER_WITHIN = 50  # rows


def find_header(rows: Sequence[Sequence[Any]], column: Mapping[str, str]) -> tuple[int, int]:
    """The position of the row most like a header, and how many known names it has."""
    head = rows[:HEADER_WITHIN]
    scores = [(header_score(row, column), sum(cell != "" for cell in row) > 1) for row in head]
    best = max(scores, default=(0, False))
    return (scores.index(best) if scores else 0), best[0]


def tidy_cells(raw: Raw, header: Sequence[object]) -> Raw:
    """Name the columns, and drop those with neither a name nor a value."""
    limits.refuse_above(limits.COLUMNS, len(header), "columns", raw.origin)
    names = [str(name).strip() for name in header]
    cells = raw.cells.set_axis(range(len(names)), axis="columns")
    for i, name in enumerate(names):
        if name and name in names[:i]:
            raise InputError(f"{raw.origin}: two columns are called {name}. Rename or remove one.")
    # A first column with no name holds R's row names or pandas' index.
    kept = [i for i, name in enumerate(names) if name or (i > 0 and not _blank(cells[i]).all())]
    cells = cells if len(kept) == len(names) else cells[kept]
    cells = cells.set_axis([names[i] or f"column_{i + 1}" for i in kept], axis="columns")
    blank = np.ones(len(cells), bool)
    for name in cells.columns[::-1]:  # numbers, which are quick to check, tend to come last
        if blank.any():
            blank &= _blank(cells[name]).to_numpy(bool)
    raw.cells = cells[~blank] if blank.any() else cells
    return raw


def _blank(cells: pd.Series) -> pd.Series:
    if cells.dtype.kind in "biuf":
        return cells.isna()
    return cells.astype("string").str.strip().fillna("") == ""
