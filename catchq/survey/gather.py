"""Collects many surveys' rows as arrays, and makes each table once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

Rows = dict[str, Any]  # columns, as arrays of one length or single values


_WITH_GAPS: dict[str, Any] = {"int": "Int64", "bool": "boolean", "float": "float"}


class Gather:
    """`columns` gives each table's columns after `survey`, as words with an optional :type."""

    def __init__(self, columns: Mapping[str, str]) -> None:
        self._types = {
            name: {
                word.partition(":")[0]: word.partition(":")[2] or "float"
                for word in f"survey:text {text}".split()
            }
            for name, text in columns.items()
        }
        self._parts: dict[str, list[tuple[int, Rows]]] = {name: [] for name in columns}

    def add(self, table: str, survey: str, rows: Rows) -> None:
        size = max((len(x) for x in rows.values() if isinstance(x, list | np.ndarray)), default=1)
        self._parts[table].append((size, {"survey": survey, **rows}))

    def tables(self, whole_years: bool) -> dict[str, pd.DataFrame]:
        year = "int" if whole_years else "float"
        return {
            table: pd.DataFrame(
                {
                    name: self._column(table, name, year if kind == "year" else kind)
                    for name, kind in types.items()
                }
            )
            for table, types in self._types.items()
        }

    def _column(self, table: str, name: str, kind: Any) -> pd.Series:
        parts = self._parts[table]
        values = np.empty(sum(size for size, _ in parts), object if kind == "text" else float)
        start = 0
        for size, rows in parts:
            values[start : start + size] = rows.get(name, np.nan)
            start += size
        column = pd.Series(values)
        if kind == "text":
            return column if column.notna().any() else column.astype("string")
        return column.astype(_WITH_GAPS[kind] if column.hasnans else kind)
