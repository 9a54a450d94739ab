"""The rows of a long, wide table, for code that reads only a few cells of each."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import pandas as pd

Row = Mapping[Hashable, Any]  # one row of a table, by column


def row_views(table: pd.DataFrame) -> Iterator[Row]:
    """Like to_dict("records"), but no row is copied, and a column is converted only if read."""
    columns = _Columns(table)
    return (_View(columns, at) for at in range(len(table)))


class _Columns(dict[Hashable, list[Any]]):
    def __init__(self, table: pd.DataFrame) -> None:
        self.table, self.names = table, dict.fromkeys(table.columns.tolist())

    def __missing__(self, name: Hashable) -> list[Any]:
        self[name] = self.table[name].to_numpy(object).tolist()
        return self[name]


class _View(Row):
    __slots__ = ("_at", "_columns")

    def __init__(self, columns: _Columns, at: int) -> None:
        self._columns, self._at = columns, at

    def __getitem__(self, name: Hashable) -> Any:
        return self._columns[name][self._at]

    def get(self, name: Hashable, default: Any = None) -> Any:
        return self._columns[name][self._at] if name in self._columns.names else default

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._columns.names)

    def __len__(self) -> int:
        return len(self._columns.names)
