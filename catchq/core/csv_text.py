"""CSV output in which users' text stays text: a spreadsheet must not run it as a formula."""

import csv
import io
import re

import numpy as np
import pandas as pd

_RISKY = re.compile(r"'*[=+\-@\t\r]")


def is_text(column: pd.Series) -> bool:
    return str(column.dtype.kind) not in "biuf"


def to_csv(table: pd.DataFrame) -> bytes:
    """UTF-8 CSV, with an apostrophe before any text that starts like a formula."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_guard, table.columns))
    writer.writerows(zip(*(_cells(column) for _, column in table.items()), strict=True))
    return text.getvalue().encode()


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _RISKY.match(text) else text


def _cells(column: pd.Series) -> list[object]:
    values = np.where(column.isna(), np.array(None), column.to_numpy(dtype=object)).tolist()
    if column.dtype.kind in "iuf":
        return list(values)
    word = {True: "TRUE", False: "FALSE"}.get if column.dtype.kind == "b" else _guard
    return [None if value is None else word(value) for value in values]


def _guard(value: object) -> str:
    text = str(value)
    return "'" + text if _RISKY.match(text) else text
