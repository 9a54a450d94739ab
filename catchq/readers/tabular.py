"""Reads a tidy table from any container: text, Excel, Arrow, Parquet or a data frame."""

from collections.abc import Mapping, Sequence

import pandas as pd

from catchq.core import limits
from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.groups import present
from catchq.core.result import Result
from catchq.core.text import labels, listing
from catchq.readers.columnar import MARKS, read_columnar
from catchq.readers.delimited import read_delimited
from catchq.readers.error_table import add_errors, stated_form
from catchq.readers.files import File
from catchq.readers.grid import (
    UNKNOWN,
    Cells,
    refuse_ditto_marks,
    refuse_second_header,
    row_names_meaning,
    tidy_cells,
)
from catchq.readers.index_column import fleets_as_series, refuse_codes
from catchq.readers.shapes import catch_without_m, reshape, with_kinds
from catchq.tables.check import check_table
from catchq.tables.headers import UnknownTable, plain
from catchq.tables.joined_names import join_names
from catchq.tables.recognise import header_score, recognise
from catchq.tables.schema import Schema


def checked(
    raw: Cells,
    kinds: Sequence[Schema],
    column: Mapping[str, str],
    errors: Cells | None = None,
    series_kinds: Mapping[str, str] | None = None,
) -> Result:
    """`errors` is a second table, and `series_kinds` stands in for a column kind."""
    form = stated_form(column) if errors else None
    column = {name: header for name, header in column.items() if name != form}
    refuse_ditto_marks(raw)
    try:
        own = fleets_as_series(raw, column)
        long = join_names(raw, kinds, own)
        kinds = (not errors and catch_without_m(long, kinds, own)) or kinds
        long = with_kinds(reshape(long, kinds, own), kinds, own, series_kinds)
        schema = recognise(list(long.cells.columns), kinds, own, raw.origin)
        refuse_codes(raw, schema, own)
        table, findings = check_table(long, schema, own)
    except InputError as error:
        refuse_second_header(raw)
        words = [name for name in raw.cells if len(plain(name)) > 1]  # not f, m or q
        if isinstance(error, UnknownTable) and not header_score(words, column):
            cause = str(error).removeprefix(f"{raw.origin}: ")
            raise UnknownTable(f"{raw.origin}: {UNKNOWN}, as {cause}") from None
        raise
    if errors:
        if not present(table, "index", "observed"):
            raise InputError(f"{raw.origin}: errors go with an index, and this is {schema.kind}.")
        table, more = add_errors(table, errors, column, form)
        findings += more
    findings += _ages_left_blank(table, raw.origin)
    return Result("read", {schema.table: table}, raw.remarks + findings)


def _ages_left_blank(table: pd.DataFrame, origin: str) -> list[Finding]:
    """Merged cells leave an age in the first of its rows alone."""
    keys = present(table, "stock", "series", "fleet")
    if "age" not in table or not keys or not table["age"].hasnans:
        return []
    shares = table["age"].isna().groupby([table[key] for key in keys]).mean()
    mixed = shares[(shares > 0) & (shares < 1)].index.to_frame(index=False)
    if mixed.empty:
        return []
    names = listing(labels(mixed, keys))
    message = f"Only some rows of {names} have an age. The rest were read as a series of all ages."
    advice = "If an empty cell means the age above it, write the age in every row."
    return [Finding("warning", "age_left_blank", origin, message, advice)]


def file_cells(file: File, sheet: str | None, column: Mapping[str, str]) -> Cells:
    if file.content.startswith(b"PK\x03\x04"):
        from catchq.readers.excel import read_workbook

        return read_workbook(file, sheet, column)
    if file.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.path}: this is an old Excel file. Save it as .xlsx or CSV.")
    if file.content.startswith(MARKS):
        return frame_cells(read_columnar(file), str(file.path))
    return read_delimited(file.text, str(file.path), column)


def frame_cells(frame: pd.DataFrame, origin: str = "data frame") -> Cells:
    limits.refuse_large_table(len(frame), len(frame.columns), origin)
    named = [name for name in frame.index.names if name is not None and name not in frame]
    cells = frame.reset_index(level=named) if named else frame
    if not named and not frame.index.equals(pd.RangeIndex(len(frame))) and frame.index.nlevels == 1:
        headers = list(map(str, frame.columns))
        if "" not in headers and row_names_meaning(frame.index.to_series(), headers):
            cells = frame.reset_index(names="")
    cells = cells.set_axis(range(1, len(cells) + 1))
    return tidy_cells(Cells(cells, origin, "row"), list(cells.columns))
