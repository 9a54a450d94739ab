"""A column called index may hold a fleet's number or a row's, and not the values."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.syntax import option
from catchq.core.text import listing
from catchq.tables.agency_names import first_spelled
from catchq.tables.headers import lacking, match, plain
from catchq.tables.kinds import FIT
from catchq.tables.schema import Raw, Schema

_LARGEST_CODE = 99
_REPEATS = 3  # of each number on average, where nothing else shows that they are codes


def fleets_as_series(raw: Raw, column: Mapping[str, str]) -> Mapping[str, str]:
    """The column option, filled in for a table where index is the fleet and obs the value."""
    headers = list(raw.cells.columns)
    header = first_spelled(headers, "index")
    values = first_spelled(headers, column.get("index", "obs").replace(" ", "_"))
    if header is None or values is None or values == header:
        return column
    if as_codes(raw.cells[header]) is None or raw.cells[header].is_unique:
        return column
    found = match(headers, FIT, column, raw.origin)
    if "predicted" not in found:
        column = {"index": values, **column}
    if "series" not in found:
        column = {"series": header, **column}
        message = f"Read the column {header} as the fleet's number, and {values} as its values."
        raw.remark("column_guessed", message)
    return column


def refuse_codes(raw: Raw, schema: Schema, column: Mapping[str, str]) -> None:
    headers = list(raw.cells.columns)
    header = first_spelled(headers, "index")
    if header is None or "index" in map(plain, column.values()):
        return
    found = match(headers, schema, column, raw.origin)
    name = next((name for name in ("index", "biomass") if found.get(name) == header), None)
    if name is None:
        return
    codes = as_codes(raw.cells[header])
    if codes is not None and 1 < codes.nunique() <= len(codes) / _REPEATS:
        held = f"only the numbers {listing(codes.unique())}, which look like fleets' numbers"
    elif header == headers[0] and _counts_rows(raw.cells[header]):
        if name in match(headers[1:], schema, column, raw.origin):
            return  # `without_row_numbers` sets them aside
        held = "the rows' numbers"
    else:
        return
    raise InputError(
        f"{raw.origin}: the column {header} holds {held}. Name the column of values, as in "
        f"{option('column', {name: 'NAME'})}. If these are the values, give "
        f"{option('column', {name: header})}."
    )


def without_row_numbers(raw: Raw, schema: Schema, column: Mapping[str, str]) -> Raw:
    """pandas calls its row numbers `index`, and puts them first."""
    headers = list(raw.cells.columns)
    rest = headers[1:]
    if headers[:1] != ["index"] or "index" in column.values():
        return raw
    rows = pd.to_numeric(raw.cells["index"], errors="coerce").astype(float)
    if not ((rows % 1 == 0).all() and rows.is_unique):
        return raw
    if lacking(rest, schema, match(rest, schema, column, raw.origin)):
        return raw
    message = "The first column, index, was taken as row numbers and is not used."
    advice = "If it holds the values, name it with the column option."
    raw.remarks.append(Finding("note", "row_numbers", raw.origin, message, advice))
    return replace(raw, cells=raw.cells[rest])


def as_codes(cells: pd.Series) -> pd.Series | None:
    """The cells as numbers, if all are small and whole. Fleets are counted from 1."""
    values = pd.to_numeric(cells, errors="coerce").astype(float)
    if values.abs().isin(range(1, _LARGEST_CODE + 1)).all():
        return values.astype(int)
    return None


def _counts_rows(cells: pd.Series) -> bool:
    rows = pd.to_numeric(cells, errors="coerce").astype(float)
    return bool(len(rows) > 2 and rows.iloc[0] in (0, 1) and (rows.diff().iloc[1:] == 1).all())
