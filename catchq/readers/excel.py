"""Reads a table from an Excel workbook."""

import io
import warnings
import zipfile
from collections.abc import Mapping
from typing import Any

import openpyxl
import pandas as pd

from catchq.core import limits
from catchq.core.errors import InputError
from catchq.core.text import listing
from catchq.readers.files import File
from catchq.readers.grid import find_header, tidy_cells
from catchq.tables.schema import Raw

Rows = list[list[Any]]


def read_workbook(file: File, sheet: str | None, column: Mapping[str, str]) -> Raw:
    sheets = _sheets(file, sheet)
    tables = [name for name, rows in sheets.items() if find_header(rows, column)[1] > 1]
    choices = tables or [name for name, rows in sheets.items() if rows]
    if not choices:
        raise InputError(f"{file.path}: the workbook holds no table. Check the file.")
    if len(choices) > 1:
        raise InputError(
            f"{file.path}: the sheets {listing(choices)} each hold a table. Choose one with the "
            f"sheet option, as in --sheet {choices[0]}."
        )
    rows, origin = sheets[choices[0]], f"{file.path}, sheet {choices[0]}"
    start, width = find_header(rows, column)[0], max(map(len, rows))
    limits.refuse_above(limits.CELLS, width * len(rows), "cells", origin)
    header, *body = (row + [""] * (width - len(row)) for row in rows[start:])
    lines = range(start + 2, len(rows) + 1)
    cells = pd.DataFrame(body, index=lines, columns=range(width), dtype=object)
    return tidy_cells(Raw(cells, origin, "row"), header)


def _sheets(file: File, sheet: str | None) -> dict[str, Rows]:
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            size = sum(item.file_size for item in archive.infolist())
        limits.refuse_above(limits.UNPACKED_BYTES, size, "bytes unpacked", str(file.path))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(file.content), read_only=True, data_only=saved)
                for saved in (True, False)
            )
            names = [page.title for page in values.worksheets]
            if sheet is not None and sheet not in names:
                raise InputError(f"{file.path}: no sheet {sheet!r}. Choose from {listing(names)}.")
            chosen = names if sheet is None else [sheet]
            return {name: _rows(values[name], formulas[name], str(file.path)) for name in chosen}
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(
            f"{file.path}: this is not a readable Excel workbook. Save it as .xlsx or CSV."
        ) from error


def _rows(values: Any, formulas: Any, origin: str) -> Rows:
    """Saved values. A formula that was never calculated shows as its text, not as a gap."""
    rows: Rows = []
    cells = 0
    for page in (values, formulas):
        page.reset_dimensions()
    for saved, written in zip(values.iter_rows(), formulas.values, strict=True):
        cells += len(saved) + 1
        limits.refuse_above(limits.CELLS, cells, "cells", origin)
        row = [
            cell.value if cell.value is not None or cell.data_type == "str" else formula
            for cell, formula in zip(saved, written, strict=True)
        ]
        while row and row[-1] is None:  # cells that have only a colour or a border
            row.pop()
        limits.refuse_above(limits.COLUMNS, len(row), "columns", origin)
        rows.append(["" if value is None else value for value in row])
    return rows if any(value != "" for row in rows for value in row) else []
