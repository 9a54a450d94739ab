"""Reads CSV and its relatives: semicolons, tabs, a title above the header, R's row names."""

import csv
import io
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice

import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv

from catchq.core import limits
from catchq.core.errors import InputError
from catchq.core.text import listing
from catchq.readers.grid import (
    DITTO,
    HEADER_WITHIN,
    UNKNOWN,
    account_for_title,
    find_header,
    row_names_meaning,
    second_header,
    tidy_cells,
)
from catchq.tables.headers import UnknownTable
from catchq.tables.numbers import count_numbers
from catchq.tables.recognise import header_score
from catchq.tables.schema import Raw

_SEPARATORS = (",", ";", "\t", "|", " ")


def read_delimited(text: str, origin: str, column: Mapping[str, str]) -> Raw:
    separator, start, header = _layout(text, origin, column)
    limits.refuse_large_table(text.count("\n"), len(header), origin)
    cells = _regular(text, separator, len(header)) if start == 0 else None
    raw = Raw(pd.DataFrame() if cells is None else cells, origin, separator=separator)
    if cells is None:
        rows = list(_rows(text, separator, origin))
        account_for_title(raw, dict(rows[:start]), rows[start][0])
        known = find_header([header], column)[1]
        if known and rows[-1][0] > len(rows):
            _refuse_swallowed_rows(raw, rows, len(header))
        header, raw.cells = _irregular(header, rows[start + 1 :], raw, known)
    return tidy_cells(raw, header)


def _refuse_swallowed_rows(raw: Raw, rows: list[tuple[int, list[str]]], width: int) -> None:
    """A lone quote makes one cell of everything up to the next quote."""
    before = 0
    for line, row in rows:
        spanning = [cell for cell in row if "\n" in cell] if line > before + 1 else []
        if any(cell.count(raw.separator or ",") >= width - 1 for cell in spanning):
            problem = "a quote opens here and takes in the next row"
            raise raw.refuse(before + 1, problem, f"{DITTO}, or close the quote.")
        before = line


def _rows(text: str, separator: str, origin: str) -> Iterator[tuple[int, list[str]]]:
    lines = map(str.strip, io.StringIO(text)) if separator == " " else io.StringIO(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        raise InputError(
            f"{origin}, line {reader.line_num}: {error}. Look for a quote that is never closed."
        ) from error


def _layout(text: str, origin: str, column: Mapping[str, str]) -> tuple[str, int, list[str]]:
    """The separator, the header's position and its cells."""
    head = text[:100_000]
    options: list[tuple[tuple[int, int], str, int, list[str]]] = []
    for separator in _SEPARATORS:
        rows = [row for _, row in islice(_rows(head, separator, origin), HEADER_WITHIN + 1)]
        start, score = find_header(rows, column)
        header = rows[start] if rows else []
        if separator == " " and any(option[0][1] > 1 for option in options):
            break
        options.append(((score, len(header)), separator, start, header))
    _, separator, start, header = max(options, key=lambda option: option[0])
    if len(header) < 2:
        raise UnknownTable(
            f"{origin}: {UNKNOWN}. A table needs a header row, with commas, semicolons or tabs "
            "between the columns."
        )
    if head.count("\n") <= start:  # the header is longer than what was looked at
        header = next(islice(_rows(text[:5_000_000], separator, origin), start, None))[1]
    return separator, start, header


def _regular(text: str, separator: str, width: int) -> pd.DataFrame | None:
    """The quick way, for a file with no quotes and the same number of cells on every line."""
    if separator == " " or '"' in text or "#" in text:
        return None
    names = [str(i) for i in range(width)]
    try:
        table = arrow_csv.read_csv(
            io.BytesIO(text.encode()),
            arrow_csv.ReadOptions(skip_rows=1, column_names=names),
            arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    cells: pd.DataFrame = table.to_pandas()
    return cells.set_axis(range(2, len(cells) + 2))


def _irregular(
    header: list[str], body: list[tuple[int, list[str]]], raw: Raw, known: int
) -> tuple[list[str], pd.DataFrame]:
    named = max((i + 1 for i, name in enumerate(header) if name.strip()), default=0)
    rows = {line: row for line, row in body if any(map(str.strip, row))}
    if comments := [line for line, row in rows.items() if len(row) < named and row[0][:1] == "#"]:
        raw.remark("rows_skipped", f"Left out line {listing(comments)}, as a comment.")
        for line in comments:
            del rows[line]
    if _has_row_names(list(rows.values()), header):
        header, named = ["", *header], named + 1
    width = len(header)
    for line, row in rows.items():
        if len(row) < named or any(map(str.strip, row[width:])):
            _refuse_other_causes(raw, rows, line, known)
            raise InputError(
                f"{raw.origin}, line {line}: this row has {len(row)} cells and the header has "
                f"{named} ({' | '.join(row)[:60]!r}). Give every row the same columns, quote "
                "any cell that holds a separator, and remove notes below the table."
            )
    cells = [(row + [""] * width)[:width] if len(row) != width else row for row in rows.values()]
    return header, pd.DataFrame(cells, index=list(rows), columns=range(width), dtype=str)


def _refuse_other_causes(raw: Raw, rows: dict[int, list[str]], line: int, known: int) -> None:
    """A row of the wrong length may start another table, or show that there is no table."""
    widths = Counter(map(len, rows.values()))
    ragged = len(widths) > 3 and 2 * max(widths.values()) < len(rows)
    if known == 0 or ragged or (known == 1 and len(widths) > 2):
        raise UnknownTable(
            f"{raw.origin}: {UNKNOWN}. A table needs a header with names such as year, and rows "
            f"of the same length, which line {line} is not."
        )
    for near in range(line, line + 4):  # the second table may have a title
        if header_score(row := rows.get(near, []), {}) > 1 and not count_numbers(row):
            raise second_header(raw, near)


def _has_row_names(rows: list[list[str]], header: list[str]) -> bool:
    """R's write.table gives its row names no header."""
    if not rows or any(len(row) != len(header) + 1 for row in rows):
        return False
    names = [row[0] for row in rows]
    if len(set(names)) < len(rows) or not any(row[-1].strip() for row in rows):
        return False
    if all(map(str.isdecimal, names)) and min(int(name[:18]) for name in names) < 1000:
        return True
    return row_names_meaning(pd.Series(names), header) is not None
