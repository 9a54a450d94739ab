"""Reads a table from an Excel workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Mapping
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.utils import range_boundaries

from catchq.core import limits
from catchq.core.errors import InputError
from catchq.core.syntax import option
from catchq.core.text import listing
from catchq.readers.files import File
from catchq.readers.grid import account_for_title, find_header, tidy_cells
from catchq.tables.numbers import count_numbers
from catchq.tables.schema import Raw

Rows = list[list[Any]]
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')


def read_workbook(file: File, sheet: str | None, column: Mapping[str, str]) -> Raw:
    sheets, merged = _sheets(file, sheet)
    choices = (
        [name for name, rows in sheets.items() if find_header(rows, column)[1] > 1]
        or [name for name, rows in sheets.items() if any(count_numbers(row) > 1 for row in rows)]
        or [name for name, rows in sheets.items() if rows]
    )
    if not choices:
        raise InputError(f"{file.path}: the workbook holds no table. Check the file.")
    if len(choices) > 1:
        raise InputError(
            f"{file.path}: the sheets {listing(choices)} each hold a table. Choose one, "
            f"as in {option('sheet', choices[0])}."
        )
    rows, origin = sheets[choices[0]], f"{file.path}, sheet {choices[0]}"
    start, width = find_header(rows, column)[0], max(map(len, rows))
    limits.refuse_above(limits.CELLS, width * len(rows), "cells", origin)
    header, *body = (row + [""] * (width - len(row)) for row in rows[start:])
    lines = range(start + 2, len(rows) + 1)
    cells = pd.DataFrame(body, index=lines, columns=range(width), dtype=object)
    raw = Raw(cells, origin, "row")
    account_for_title(raw, dict(enumerate(rows[:start], 1)), start + 1)
    _fill_merged(raw, merged[choices[0]])
    if others := [name for name, held in sheets.items() if held and name != choices[0]]:
        raw.remark("rows_skipped", f"Left out the sheet {listing(others)}, with no known header.")
    return tidy_cells(raw, header)


def _fill_merged(raw: Raw, ranges: list[str]) -> None:
    """A cell that is merged down several rows holds for each of them."""
    if not ranges:
        return
    values, filled = raw.cells.to_numpy(copy=True), []
    used = (values != "").any(axis=1)
    for place in ranges:
        left, top, _, bottom = (int(edge or 0) for edge in range_boundaries(place))
        if bottom > top and top in raw.cells.index and left <= values.shape[1]:
            first = top - raw.cells.index[0]
            rows = slice(first, first + bottom - top + 1)
            values[rows, left - 1][used[rows]] = values[first, left - 1]
            filled.append(place)
    if filled:
        raw.cells = pd.DataFrame(values, index=raw.cells.index, dtype=object)
        message = f"Gave each row of the merged cells {listing(filled, 5)} their value."
        raw.remark("merged_cells", message)


def _sheets(file: File, sheet: str | None) -> tuple[dict[str, Rows], dict[str, list[str]]]:
    """Each sheet's rows, and the ranges of its merged cells."""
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
            rows = {name: _rows(values[name], formulas[name], str(file.path)) for name in chosen}
            return rows, {name: _merged(values[name]) for name in chosen}
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(
            f"{file.path}: this is not a readable Excel workbook. Save it as .xlsx or CSV."
        ) from error


def _merged(page: Any) -> list[str]:
    """openpyxl gives these only if it loads the whole workbook."""
    with page._get_source() as source:
        return [place.decode() for place in _MERGED.findall(source.read())]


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
        # Some cells have only a colour or a border.
        while row and (row[-1] is None or not str(row[-1]).strip()):
            row.pop()
        limits.refuse_above(limits.COLUMNS, len(row), "columns", origin)
        rows.append(["" if value is None else value for value in row])
    while rows and not rows[-1]:
        rows.pop()
    return rows
