"""Reads a tidy table from any container: text, Excel, Arrow, Parquet or a data frame."""

from collections.abc import Mapping, Sequence

import pandas as pd
import pyarrow as pa

from catchq.core import limits
from catchq.core.errors import InputError
from catchq.core.result import Result
from catchq.readers.delimited import read_delimited
from catchq.readers.files import File
from catchq.readers.grid import tidy_cells
from catchq.tables.check import check_table
from catchq.tables.recognise import recognise
from catchq.tables.schema import Raw, Schema


def checked(raw: Raw, kinds: Sequence[Schema], column: Mapping[str, str]) -> Result:
    schema = recognise(list(raw.cells.columns), kinds, column, raw.origin)
    table, findings = check_table(raw, schema, column)
    return Result("read", {schema.table: table}, findings)


def file_cells(file: File, sheet: str | None, column: Mapping[str, str]) -> Raw:
    if file.content.startswith(b"PK\x03\x04"):
        from catchq.readers.excel import read_workbook

        return read_workbook(file, sheet, column)
    if file.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.path}: this is an old Excel file. Save it as .xlsx or CSV.")
    if file.content.startswith((b"PAR1", b"ARROW1", b"\xff\xff\xff\xff")):
        return frame_cells(_columnar(file), str(file.path))
    return read_delimited(file.text, str(file.path), column)


def frame_cells(frame: pd.DataFrame, origin: str = "data frame") -> Raw:
    named = [name for name in frame.index.names if name is not None and name not in frame]
    cells = frame.reset_index(level=named) if named else frame
    cells = cells.set_axis(range(1, len(cells) + 1))
    return tidy_cells(Raw(cells, origin, "row"), list(cells.columns))


def _columnar(file: File) -> pd.DataFrame:
    origin = str(file.path)
    try:
        if file.content.startswith(b"PAR1"):
            import pyarrow.parquet as parquet

            source = parquet.ParquetFile(pa.BufferReader(file.content))
            cells = source.metadata.num_rows * source.metadata.num_columns
            limits.refuse_above(limits.CELLS, cells, "cells", origin)
            table = source.read()
        else:
            opener = pa.ipc.open_file if file.content.startswith(b"A") else pa.ipc.open_stream
            table = opener(file.content).read_all()
            limits.refuse_above(limits.UNPACKED_BYTES, table.nbytes, "bytes unpacked", origin)
        table.validate(full=True)
        frame: pd.DataFrame = table.to_pandas()
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"{origin}: the file is damaged or cut off. Write it again.") from error
    return frame
