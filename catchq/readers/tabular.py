"""Reads a tidy table from any container: text, Excel, Arrow, Parquet or a data frame."""

from collections.abc import Mapping, Sequence

import pandas as pd

from catchq.core import limits
from catchq.core.errors import InputError
from catchq.core.result import Result
from catchq.readers.columnar import MARKS, read_columnar
from catchq.readers.delimited import read_delimited
from catchq.readers.files import File
from catchq.readers.grid import tidy_cells
from catchq.tables.check import check_table
from catchq.tables.joined_names import join_names
from catchq.tables.recognise import recognise
from catchq.tables.schema import Raw, Schema


def checked(raw: Raw, kinds: Sequence[Schema], column: Mapping[str, str]) -> Result:
    raw = join_names(raw, kinds, column)
    schema = recognise(list(raw.cells.columns), kinds, column, raw.origin)
    table, findings = check_table(raw, schema, column)
    return Result("read", {schema.table: table}, findings)


def file_cells(file: File, sheet: str | None, column: Mapping[str, str]) -> Raw:
    if file.content.startswith(b"PK\x03\x04"):
        from catchq.readers.excel import read_workbook

        return read_workbook(file, sheet, column)
    if file.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.path}: this is an old Excel file. Save it as .xlsx or CSV.")
    if file.content.startswith(MARKS):
        return frame_cells(read_columnar(file), str(file.path))
    return read_delimited(file.text, str(file.path), column)


def frame_cells(frame: pd.DataFrame, origin: str = "data frame") -> Raw:
    limits.refuse_large_table(len(frame), len(frame.columns), origin)
    named = [name for name in frame.index.names if name is not None and name not in frame]
    cells = frame.reset_index(level=named) if named else frame
    cells = cells.set_axis(range(1, len(cells) + 1))
    return tidy_cells(Raw(cells, origin, "row"), list(cells.columns))
