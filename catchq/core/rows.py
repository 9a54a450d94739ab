"""The rows of a long, wide table, for code that reads only a few cells of each."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import pandas as pd

Row = Mapping[Hashable, Any]  # one row of a table, by column


def row_views(table: pd.DataFrame) -> Iterator[Row]:
    """Like to_dict("records"), but no row is copied, and a column is converted only if read."""
    converted: dict[Hashable, list[Any]] = {}
    return (_View(table, converted, at) for at in range(len(table)))


class _View(Row):
    __slots__ = ("_at", "_converted", "_table")

    def __init__(self, table: pd.DataFrame, converted: dict[Hashable, list[Any]], at: int) -> None:
        self._table, self._converted, self._at = table, converted, at

    def __getitem__(self, name: Hashable) -> Any:
        try:
            return self._converted[name][self._at]
        except KeyError:
            self._converted[name] = self._table[name].to_numpy(object).tolist()
            return self._converted[name][self._at]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._table.columns)

    def __len__(self) -> int:
        return len(self._table.columns)
