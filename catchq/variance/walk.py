"""The likelihood of random walks observed with error, for many series and parameters at once."""

import numpy as np
from scipy.linalg import lapack

_LEAST = 1e-10  # an error variance that stands for none


def error_variance(cv: np.ndarray, added_sd: np.ndarray) -> np.ndarray:
    """log(1 + cv² + added CV²), where `added_sd` is the added CV as a log SD."""
    added = added_sd**2
    return np.asarray(np.maximum(added + np.log1p(cv**2 * np.exp(-added)), _LEAST))


class Walks:
    """The surveys of several series, end to end. `member` counts the series from 0."""

    def __init__(self, member: np.ndarray, time: np.ndarray, y: np.ndarray, cv: np.ndarray) -> None:
        self.member, self.cv = member, cv
        self.first = np.diff(member, prepend=-1) > 0
        self.starts = np.flatnonzero(self.first)
        self.step = np.where(self.first, 0.0, np.diff(time, prepend=0))
        self.change = np.where(self.first, 0.0, np.diff(y, prepend=0))
        self._linked = ~self.first & ~np.append(self.first[1:], True)
        self._before = np.arange(len(member)) - 1

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.starts, axis=-1)

    def deviance(self, process_sd: np.ndarray, added_sd: np.ndarray) -> np.ndarray:
        """-2 log likelihood, less a constant, by process SD, added SD and series.

        Each argument has a row for each value and a column for each series. The changes between
        surveys have a tridiagonal covariance, so one LAPACK call does every Kalman recursion.
        """
        error = error_variance(self.cv, added_sd[:, self.member])
        walk = process_sd[:, None, self.member] ** 2 * self.step
        diagonal = np.where(self.first, 1, error + error[:, self._before]) + walk
        beside, change = np.empty_like(diagonal), np.empty_like(diagonal)
        beside[:], change[:] = -error * self._linked, self.change
        pivots, _, solved, failed = lapack.dptsv(
            diagonal.ravel(), beside.ravel()[:-1], change.reshape(-1, 1), True, True, True
        )
        if failed:
            raise np.linalg.LinAlgError("The covariance of the changes is not positive definite.")
        terms = np.log(pivots).reshape(diagonal.shape)
        terms += solved.reshape(diagonal.shape) * self.change
        return self.total(terms)
