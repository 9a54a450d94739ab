"""Headers that may mean several things, and so are believed only if their values agree."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from catchq.core.text import listing
from catchq.tables.agency_names import first_spelled
from catchq.tables.error_headers import error_headers
from catchq.tables.headers import header_of, match, plain
from catchq.tables.index_column import as_codes
from catchq.tables.kinds import FIT, INDEX, SERIES, SURVEY
from catchq.tables.recognise import header_score
from catchq.tables.schema import Raw, Schema
from catchq.tables.wide import ERROR_WORD, holds_numbers, written


def guessed_columns(raw: Raw, kinds: Sequence[Schema], column: Mapping[str, str]) -> dict[str, str]:
    """Further entries for the column option, for a table that is none of `kinds` without them."""
    headers, found = list(raw.cells.columns), {}
    if any(schema.value == "index" for schema in kinds):
        found = {"index": _values(raw, column)}
    elif SURVEY in kinds and "species" not in match(headers, SURVEY, column, raw.origin):
        header = first_spelled(headers, "category")  # VAST's
        found = {"species": header if header and _holds_names(raw.cells[header]) else None}
    guesses = {name: header for name, header in found.items() if header}
    for name, header in guesses.items():
        raw.remark("column_guessed", f"Read the column {header} as {name}.")
    return guesses


def _values(raw: Raw, column: Mapping[str, str]) -> str | None:
    """A model's input calls the index obs. Beside other unknown numbers it may be a faulty fit."""
    headers = list(raw.cells.columns)
    header = first_spelled(headers, "obs observation value")
    if header is None or header_of(raw, "index", column) or not holds_numbers(raw.cells[header]):
        return None
    errors = [name for names in error_headers(headers, header).values() for name in names]
    if plain(header) == "value" and not errors:
        return None
    if set(match(headers, FIT, column, raw.origin)) & {"predicted", "q"}:
        return None
    for name, cells in raw.cells.drop(columns=[header, *errors]).items():
        known = header_score([name], column) or ERROR_WORD.search(str(name))
        if not known and holds_numbers(cells) and as_codes(written(cells)) is None:
            return None
    return header


def names_no_series(raw: Raw, column: Mapping[str, str]) -> bool:
    """Whether the column that would be taken for the series is empty, or holds an area's size."""
    header = header_of(raw, "series", column)
    if header is None or "series" in column or plain(header) == "series":
        return False
    cells = raw.cells[header]
    is_fallback = plain(header) not in map(plain, SERIES.spellings)
    return written(cells).empty or (is_fallback and not _holds_names(cells))


def _holds_names(cells: pd.Series) -> bool:
    """Words, or whole numbers that are repeated."""
    text = written(cells)
    if not holds_numbers(text):
        return True
    return bool(text.str.fullmatch(r"\d+(?:\.0)?").all()) and 2 * text.nunique() <= len(text)


def without_switched_off(raw: Raw, schema: Schema, column: Mapping[str, str]) -> Raw:
    """In a model's input, a minus before the year switches an observation off."""
    header = header_of(raw, "year", column) if schema is INDEX else None
    if header is None or not plain(column.get("index", "")).startswith("obs"):
        return raw
    off = (pd.to_numeric(raw.cells[header], errors="coerce") <= -1000).fillna(False)
    if off.any():
        where = f"{raw.row_word} {listing(raw.cells.index[off])}"
        raw.remark("rows_skipped", f"Left out {where}, as a negative year marks it as not fitted.")
    return replace(raw, cells=raw.cells[~off])
