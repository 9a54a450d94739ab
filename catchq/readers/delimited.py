"""Reads CSV and its relatives: semicolons, tabs, a title above the header, R's row names."""

import csv
import io
from collections.abc import Iterator, Mapping
from itertools import islice

import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv

from catchq.core import limits
from catchq.core.errors import InputError
from catchq.readers.grid import HEADER_WITHIN, find_header, tidy_cells
from catchq.tables.headers import UnknownTable
from catchq.tables.schema import Raw

_SEPARATORS = (",", ";", "\t", "|", " ")


def read_delimited(text: str, origin: str, column: Mapping[str, str]) -> Raw:
    separator, start, header = _layout(text, origin, column)
    limits.refuse_large_table(text.count("\n"), len(header), origin)
    cells = _regular(text, separator, len(header)) if start == 0 else None
    if cells is None:
        body = list(islice(_rows(text, separator, origin), start + 1, None))
        header, cells = _irregular(header, body, origin)
    return tidy_cells(Raw(cells, origin, separator=separator), header)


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
            f"{origin}: this is neither a table nor a model output that catchq knows. A table "
            "needs a header row, with commas, semicolons or tabs between the columns."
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
    header: list[str], body: list[tuple[int, list[str]]], origin: str
) -> tuple[list[str], pd.DataFrame]:
    named = max((i + 1 for i, name in enumerate(header) if name.strip()), default=0)
    rows = {
        line: row
        for line, row in body
        if any(map(str.strip, row)) and not (len(row) < named and row[0].startswith("#"))
    }
    if _has_row_names(list(rows.values()), len(header)):
        header, named = ["", *header], named + 1
    width = len(header)
    for line, row in rows.items():
        if len(row) < named or any(map(str.strip, row[width:])):
            raise InputError(
                f"{origin}, line {line}: this row has {len(row)} cells and the header has "
                f"{named} ({' | '.join(row)[:60]!r}). Give every row the same columns, quote "
                "any cell that holds a separator, and remove notes below the table."
            )
    cells = [(row + [""] * width)[:width] if len(row) != width else row for row in rows.values()]
    return header, pd.DataFrame(cells, index=list(rows), columns=range(width), dtype=str)


def _has_row_names(rows: list[list[str]], width: int) -> bool:
    """R's write.table gives its row numbers no header."""
    return (
        bool(rows)
        and all(len(row) == width + 1 and row[0].isdecimal() for row in rows)
        and any(row[-1].strip() for row in rows)
        and len({row[0] for row in rows}) == len(rows)
        and min(int(row[0][:18]) for row in rows) < 1000
    )
