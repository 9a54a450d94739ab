"""Many series held end to end in flat arrays, so that one operation serves them all."""

from functools import cached_property

import numpy as np


class Batch:
    """`member[i]` is the series, from 0 to size - 1, that row i belongs to."""

    def __init__(self, member: np.ndarray, size: int) -> None:
        self.member, self.size = member, size
        self.n = np.bincount(member, minlength=size)
        self._starts = np.cumsum(self.n) - self.n

    @cached_property
    def _in_order(self) -> bool:
        return bool((self.member[1:] >= self.member[:-1]).all())

    @cached_property
    def _is_matrix(self) -> bool:
        """Whether the series come in order, and all have one length."""
        return bool(len(self.member) and self._in_order and np.ptp(self.n) == 0)

    def sum(self, values: np.ndarray) -> np.ndarray:
        if self._is_matrix:
            return np.asarray(np.einsum("ij->i", np.asarray(values, float).reshape(self.size, -1)))
        if not (self._in_order and len(self.member)):
            return np.bincount(self.member, values, self.size).astype(float)
        sums, filled = np.zeros(self.size), self.n > 0
        sums[filled] = np.add.reduceat(np.asarray(values, float), self._starts[filled])
        return sums

    def repeat(self, by_series: np.ndarray) -> np.ndarray:
        """A value for each series, repeated for each of its rows."""
        return np.repeat(by_series, self.n) if self._in_order else by_series[self.member]

    def mean(self, values: np.ndarray) -> np.ndarray:
        return divide(self.sum(values), self.n)

    def median(self, values: np.ndarray) -> np.ndarray:
        medians = np.full(self.size, np.nan)
        for same, rows in self._by_length:
            matrix = values.reshape(rows.shape) if self._is_matrix else values[rows]
            ordered, n = np.sort(matrix, axis=1), rows.shape[1]
            middle = (ordered[:, (n - 1) // 2] + ordered[:, n // 2]) / 2
            medians[same] = np.where(np.isnan(ordered[:, -1]), np.nan, middle)
        return medians

    @cached_property
    def _by_length(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each length, which series have it, and their rows as a matrix."""
        order = np.argsort(self.member, kind="stable")
        return [
            (self.n == n, order[self._starts[self.n == n, None] + np.arange(n)])
            for n in np.unique(self.n[self.n > 0])
        ]

    def argmax(self, values: np.ndarray) -> np.ndarray:
        """The row of each series' largest value, or -1."""
        largest, rows = np.full(self.size, -np.inf), np.full(self.size, -1)
        np.fmax.at(largest, self.member, values)
        found = np.flatnonzero(values == largest[self.member])
        rows[self.member[found]] = found
        return rows

    def only(self, rows: np.ndarray) -> "Batch":
        return self if rows.dtype == bool and rows.all() else Batch(self.member[rows], self.size)


def divide(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The ratio, or NaN where `bottom` is not positive."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))
