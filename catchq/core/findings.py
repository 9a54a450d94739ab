"""Findings: the checklist that people read and scripts test."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from catchq.core.errors import readable

Level = Literal["note", "warning", "error"]
SEVERITY = {"note": 0, "warning": 1, "error": 2}


class Finding(NamedTuple):
    level: Level
    code: str  # stable, and listed in the analysis's page of the docs
    subject: str
    message: str
    advice: str = ""
    group: str = ""  # the stock or survey


_NONE = pd.DataFrame([], columns=list(Finding._fields), dtype=str)


def findings_table(*parts: Iterable[Finding] | pd.DataFrame) -> pd.DataFrame:
    """One table of findings, most serious first, and otherwise in the order given."""
    columns = _NONE.columns
    rows: list[tuple[str, ...]] = []
    for part in parts:
        if not isinstance(part, pd.DataFrame):
            rows.extend(part)
        elif len(part):
            text = part.reindex(columns=columns).to_numpy(dtype=object, na_value="")
            rows.extend(map(tuple, text))
    rows = [row if "".join(row).isascii() else tuple(map(readable, row)) for row in rows]
    rows = sorted(dict.fromkeys(rows), key=lambda row: -SEVERITY[row[0]])
    if not rows:
        return _NONE.copy()
    return pd.DataFrame(np.array(rows, object), columns=columns.copy(), dtype=str)
