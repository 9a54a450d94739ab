"""Reads a Lowestoft file of one quantity by year and age."""

import numpy as np
import pandas as pd

from catchq.core.text import count, listing
from catchq.readers.lowestoft.lines import Line, Sheet

_MATRIX, _ROW, _VALUE, _COLUMN = 1, 2, 3, 5


def is_quantity(sheet: Sheet) -> bool:
    lines = sheet.lines
    if len(lines) < 2 or not lines[1].wholes(2):
        return False
    return sheet.has_sam_name or bool(lines[0].wholes(2))


def has_whole_header(sheet: Sheet) -> bool:
    """The rows of an ordinary table can pass for codes and years, but not for all four lines."""
    if len(sheet.lines) < 4:
        return False
    codes, _, ages, layout = sheet.lines[:4]
    small = [*(codes.wholes(2) or [1000])[:1], *(ages.wholes(2) or [1000])[:1]]
    return max(small) < 1000 and bool(layout.wholes(1))


def read_quantity(sheet: Sheet, largest: float = np.inf) -> pd.Series:
    """The values, indexed by year and age. A negative value marks a missing one."""
    years, ages = sheet.span(1, "year"), sheet.span(2, "age")
    line = sheet.line(3, "the format code")
    (layout,) = line.wholes(1) or [0]
    if layout not in (_MATRIX, _ROW, _VALUE, _COLUMN):
        remedy = "Give 1 (a row a year), 2 (one row), 3 (one value) or 5 (one value a year)."
        raise sheet.refuse(line, f"the format code is {line.text[:60]!r}", remedy)
    height = len(years) if layout in (_MATRIX, _COLUMN) else 1
    width = len(ages) if layout in (_MATRIX, _ROW) else 1
    rows = _unwrapped(_body(sheet, height), height, width)
    if layout == _COLUMN and len(rows) < height:
        rows = [row._replace(fields=[field]) for row in rows for field in row.fields]
    if len(rows) < height or (len(rows) > height and layout in (_MATRIX, _COLUMN)):
        problem = f"the header gives {count(len(years), 'year')}, and {len(rows)} rows follow"
        remedy = "Check that the file is whole, and that the header's years are right."
        raise sheet.refuse(sheet.lines[1], problem, remedy)
    values = sheet.block(rows, width, years)
    if len(rows) > height:
        _check_repeats(sheet, rows, values, layout)
    if sheet.surplus:
        sheet.say("surplus_values", f"Left out the values after the first {width} of each row.")
    if (values > largest).any():
        row = rows[int((values > largest).any(axis=1).argmax())]
        problem = f"{values[values > largest][0]:g} is above {largest:g}"
        raise sheet.refuse(row, problem, "Give a proportion, not a percentage.")
    grid = np.broadcast_to(values[:height], (len(years), len(ages)))
    if (grid < 0).any():
        when = listing(np.array(years)[(grid < 0).any(axis=1)])
        sheet.say("missing_code", f"Took negative values as missing, in {when}.")
    index = pd.MultiIndex.from_product([years, ages], names=["year", "age"])
    return pd.Series(np.where(grid < 0, np.nan, grid).ravel(), index)


def _body(sheet: Sheet, height: int) -> list[Line]:
    """The rows of values. Lines of words, with no number in them, are remarks."""
    rows = sheet.lines[4:]
    while rows and _is_words(rows[0]):
        sheet.say("stray_line", f"Skipped line {rows[0].number}: {rows.pop(0).text[:60]!r}.")
    while rows and (_is_words(rows[-1]) or (len(rows) > height and rows[-1].is_dated_remark)):
        sheet.say("stray_line", f"Skipped line {rows[-1].number}: {rows.pop().text[:60]!r}.")
    return rows


def _is_words(line: Line) -> bool:
    return not line.numeric and not line.text[0].isdigit()


def _unwrapped(lines: list[Line], height: int, width: int) -> list[Line]:
    """Join rows that run over several lines, if every row is wrapped in the same way."""
    each, left = divmod(len(lines), height)
    shape = [len(line.fields) for line in lines]
    if left or each < 2 or sum(shape[:each]) != width or shape != shape[:each] * height:
        return lines
    groups = (lines[i : i + each] for i in range(0, len(lines), each))
    return [group[-1]._replace(fields=[f for x in group for f in x.fields]) for group in groups]


def _check_repeats(sheet: Sheet, rows: list[Line], values: np.ndarray, layout: int) -> None:
    same = ((values == values[0]) | (np.isnan(values) & np.isnan(values[0]))).all(axis=1)
    if not same.all():
        problem = f"format {layout} has one row for all years, and this row differs from the first"
        remedy = f"Remove the other rows, or set the format on line {sheet.lines[3].number} to 1."
        raise sheet.refuse(rows[int(same.argmin())], problem, remedy)
    message = f"Format {layout} has one row, and the file has {len(rows)}. All are the same."
    sheet.say("surplus_rows", message)
