"""The way in for a table: it is decoded to cells, then shaped, then checked.

The container may be text, Excel, Arrow, Parquet or a data frame.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from catchq.core import limits
from catchq.core.errors import InputError
from catchq.core.facts import FitFacts
from catchq.core.findings import Finding
from catchq.core.groups import present
from catchq.core.result import Result
from catchq.core.store import table_checksum
from catchq.readers.columnar import MARKS, arrow_frame, read_columnar
from catchq.readers.delimited import read_delimited
from catchq.readers.files import File
from catchq.readers.grid import (
    UNKNOWN,
    refuse_ditto_marks,
    refuse_second_header,
    row_names_meaning,
    tidy_cells,
)
from catchq.tables.check import check, check_table
from catchq.tables.error_table import add_errors, stated_form
from catchq.tables.headers import UnknownTable, plain
from catchq.tables.recognise import header_score
from catchq.tables.schema import Raw, Schema
from catchq.tables.shape import shape


def file_cells(file: File, sheet: str | None, column: Mapping[str, str]) -> Raw:
    if file.content.startswith(b"PK\x03\x04"):
        from catchq.readers.excel import read_workbook  # openpyxl is slow to import

        return read_workbook(file, sheet, column)
    if file.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.path}: this is an old Excel file. Save it as .xlsx or CSV.")
    if file.content.startswith(MARKS):
        return frame_cells(read_columnar(file), str(file.path))
    return read_delimited(file.text, str(file.path), column)


def frame_cells(table: pd.DataFrame | pa.Table, origin: str = "data frame") -> Raw:
    frame = table if isinstance(table, pd.DataFrame) else arrow_frame(table, origin)
    limits.refuse_large_table(len(frame), len(frame.columns), origin)
    named = [name for name in frame.index.names if name is not None and name not in frame]
    cells = frame.reset_index(level=named) if named else frame
    if not named and not frame.index.equals(pd.RangeIndex(len(frame))) and frame.index.nlevels == 1:
        headers = list(map(str, frame.columns))
        if "" not in headers and row_names_meaning(frame.index.to_series(), headers):
            cells = frame.reset_index(names="")
    cells = cells.set_axis(range(1, len(cells) + 1))
    return tidy_cells(Raw(cells, origin, "row"), list(cells.columns))


def read_table(
    raw: Raw,
    kinds: Sequence[Schema],
    column: Mapping[str, str],
    series_kinds: Mapping[str, str] | None = None,
    errors: Raw | None = None,
) -> Result:
    """From decoded cells. `errors` is a second table, which is joined once both are numbers."""
    form = stated_form(column) if errors else None
    column = {name: header for name, header in column.items() if name != form}
    refuse_ditto_marks(raw)
    try:
        shaped = shape(raw, kinds, column, series_kinds, is_index=errors is not None)
        table, findings = check(shaped)
    except InputError as error:
        _refuse_no_table(raw, column, error)
        raise
    given_order, table = table.index.argsort(kind="stable"), table.reset_index(drop=True)
    if errors:
        if not present(table, "index", "observed"):
            kind = shaped.schema.kind
            raise InputError(f"{raw.origin}: errors go with an index, and this is {kind}.")
        table, more = add_errors(table, errors, column, form)
        findings += more
    result = Result("read", {shaped.schema.table: table}, findings)
    result._given_order = given_order
    return result


def check_frame(
    table: pd.DataFrame, schema: Schema, origin: str, facts: FitFacts
) -> tuple[pd.DataFrame, list[Finding]]:
    """A table of a known kind, from an R adapter or an earlier reading."""
    return check_table(replace(frame_cells(table, origin), trusted=facts.from_model), schema)


def frame_record(table: pd.DataFrame, name: str = "data frame") -> dict[str, str]:
    """The entry in a result's inputs for a table that has no file."""
    return {"name": name, "sha256": table_checksum(table)}


def _refuse_no_table(raw: Raw, column: Mapping[str, str], error: InputError) -> None:
    """The cause of a refusal may be that the cells are two tables, or none."""
    refuse_second_header(raw)
    words = [name for name in raw.cells if len(plain(name)) > 1]  # not f, m or q
    if isinstance(error, UnknownTable) and not header_score(words, column):
        cause = str(error).removeprefix(f"{raw.origin}: ")
        raise UnknownTable(f"{raw.origin}: {UNKNOWN}, as {cause}") from None
