"""Many series held end to end in flat arrays, so that one operation serves them all."""

import numpy as np


class Batch:
    """`member[i]` is the series, from 0 to size - 1, that row i belongs to."""

    def __init__(self, member: np.ndarray, size: int) -> None:
        self.member, self.size = member, size
        self.n = np.bincount(member, minlength=size)

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.member, values, self.size).astype(float)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return divide(self.sum(values), self.n)

    def median(self, values: np.ndarray) -> np.ndarray:
        ordered, medians = (
            values[np.argsort(self.member, kind="stable")],
            np.full(self.size, np.nan),
        )
        starts = np.cumsum(self.n) - self.n
        for n in np.unique(self.n[self.n > 0]):
            same = self.n == n
            medians[same] = np.median(ordered[starts[same, None] + np.arange(n)], axis=1)
        return medians

    def argmax(self, values: np.ndarray) -> np.ndarray:
        """The row of each series' largest value, or -1."""
        largest, rows = np.full(self.size, -np.inf), np.full(self.size, -1)
        np.fmax.at(largest, self.member, values)
        found = np.flatnonzero(values == largest[self.member])
        rows[self.member[found]] = found
        return rows

    def only(self, rows: np.ndarray) -> "Batch":
        return Batch(self.member[rows], self.size)


def divide(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The ratio, or NaN where `bottom` is not positive."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))
