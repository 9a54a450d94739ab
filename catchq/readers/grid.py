"""Finds the table in rows of cells: below any title, and without blank rows and columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from catchq.core import limits
from catchq.core.errors import InputError
from catchq.core.text import listing
from catchq.tables.headers import AGE_HEADER, YEAR_HEADER
from catchq.tables.numbers import count_numbers
from catchq.tables.recognise import header_score
from catchq.tables.schema import Raw

HEADER_WITHIN = 50  # rows
UNKNOWN = "this is neither a table nor a model output that catchq knows"
DITTO = "Write the value in every row, in place of a ditto mark"
_DITTO_MARKS = ('"', "''", '-"-', "\u201d", "\u201c", "\u201e", "\u2033", "\u3003", "ditto", "do.")
_TYPED_BY_HAND = 5_000  # rows, which are searched for ditto marks and row names


def find_header(rows: Sequence[Sequence[Any]], column: Mapping[str, str]) -> tuple[int, int]:
    """The position of the row most like a header, and how many known names it has."""
    head = rows[:HEADER_WITHIN]
    scores = [(_score(row, column), sum(cell != "" for cell in row) > 1) for row in head]
    best = max(scores, default=(0, False))
    return (scores.index(best) if scores else 0), best[0]


def _score(row: Sequence[Any], column: Mapping[str, str]) -> int:
    """Years that follow one another count as one name."""
    words = [str(cell).strip() for cell in row[1:] if cell != ""]
    years = [int(hit[1]) for word in words if (hit := YEAR_HEADER.fullmatch(word))]
    in_a_run = len(years) > 2 and len(years) >= len(words) - 1 and set(np.diff(years)) == {1}
    return header_score(row, column) + in_a_run


def second_header(raw: Raw, line: object) -> InputError:
    remedy = "Put all the rows under one header, or save each table by itself."
    return raw.refuse(line, "a second header starts another table here", remedy)


def account_for_title(raw: Raw, above: Mapping[int, Sequence[Any]], header_line: int) -> None:
    """Name the rows above the header, given by their lines, and refuse them if they are a table."""
    rows = {line: row for line, row in above.items() if any(str(cell).strip() for cell in row)}
    data = [line for line, row in rows.items() if count_numbers(row) > 1]
    if data and any(header_score(row, {}) > 1 for line, row in rows.items() if line < data[-1]):
        raise second_header(raw, header_line)
    if rows:
        message = f"Left out {raw.row_word} {listing(rows)}, above the header."
        advice = "There are numbers in it. If they are data, move them below the header."
        raw.remark("rows_skipped", message, advice if data else "")


def refuse_second_header(raw: Raw) -> None:
    """This is slow, so it is only for explaining why a table was refused."""
    for name in raw.cells.columns[:20]:
        cells = raw.cells[name]
        if header_score([name], {}) and cells.dtype.kind not in "biuf":
            again = cells.astype("string").str.strip().str.lower().eq(name.lower()).fillna(False)
            for at in np.flatnonzero(again)[:5]:
                if _score(row := list(raw.cells.iloc[at]), {}) > 1 or not count_numbers(row):
                    raise second_header(raw, raw.cells.index[at])


def refuse_ditto_marks(raw: Raw) -> None:
    for name, cells in raw.cells.iloc[:_TYPED_BY_HAND].items():
        if cells.dtype.kind != "O":
            continue
        words = cells.astype(str)
        for word in words.unique().tolist():
            if str(word).strip().lower() in _DITTO_MARKS:
                raise raw.refuse(words.eq(word).idxmax(), f"{name} is {word!r}", f"{DITTO}.")


def tidy_cells(raw: Raw, header: Sequence[object]) -> Raw:
    """Name the columns, and drop those with neither a name nor a value."""
    limits.refuse_above(limits.COLUMNS, len(header), "columns", raw.origin)
    names = [str(name).strip() for name in header]
    cells = raw.cells.set_axis(range(len(names)), axis="columns")
    for i, name in enumerate(names):
        if name and name in names[:i]:
            raise InputError(f"{raw.origin}: two columns are called {name}. Rename or remove one.")
    # A first column with no name holds R's row names or pandas' index.
    if names and not names[0] and (meaning := row_names_meaning(cells[0], names[1:])):
        names[0] = meaning
        raw.remark("column_guessed", f"Read the first column, which has no name, as {meaning}.")
    kept = [i for i, name in enumerate(names) if name or (i > 0 and not _blank(cells[i]).all())]
    cells = cells if len(kept) == len(names) else cells[kept]
    cells = cells.set_axis([names[i] or f"column_{i + 1}" for i in kept], axis="columns")
    blank = np.ones(len(cells), bool)
    for name in cells.columns[::-1]:  # numbers, which are quick to check, tend to come last
        if blank.any():
            blank &= _blank(cells[name]).to_numpy(bool)
    raw.cells = cells[~blank] if blank.any() else cells
    return raw


def row_names_meaning(labels: pd.Series, headers: Sequence[str]) -> str | None:
    """The column that row names stand for, where the table is a matrix that needs them."""
    headers = [name for name in headers if name and name.lower() != "m"]
    values = ("index", "cpue", "biomass", "cv", "se")
    if not headers or header_score([name for name in headers if name.lower() not in values], {}):
        return None
    labels = labels.iloc[:_TYPED_BY_HAND]
    words = labels[~_blank(labels)].astype(str).str.strip()
    if words.empty:
        return None
    if all(map(YEAR_HEADER.fullmatch, headers)):
        return "age" if all(map(AGE_HEADER.fullmatch, words)) else "series"
    return "year" if all(map(YEAR_HEADER.fullmatch, words)) else None


def _blank(cells: pd.Series) -> pd.Series:
    if cells.dtype.kind in "biuf":
        return cells.isna()
    return cells.astype("string").str.strip().fillna("") == ""
