"""Weighted least squares over yearly states and a few constants, in time linear in the years.

Each residual involves states of one year or of two in a row, so H = J'WJ is block tridiagonal,
with a border for the constants. Eliminating year by year gives the step, and going back gives the
parts of the covariance H⁻¹ that lie within that pattern (Takahashi, Fagan and Chen 1973).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

_RIDGE = 1e-8  # keeps a state that no residual involves from making H singular


class Pattern(NamedTuple):
    """The parts of H, or of its inverse, that are stored. They lie end to end in one array."""

    years: int
    states: int
    constants: int

    @property
    def ends(self) -> tuple[int, int, int, int]:
        years, n, p = self
        square = years * n * n
        return square, 2 * square, 2 * square + years * n * p, 2 * square + years * n * p + p * p

    def parts(self, stored: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Each year with itself, with the next year and with the constants; and the constants."""
        (years, n, p), (own, link, border, _) = self, self.ends
        return (
            stored[:own].reshape(years, n, n),
            stored[own:link].reshape(years, n, n),
            stored[link:border].reshape(years, n, p),
            stored[border:].reshape(p, p),
        )

    def place(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Of each pair of columns. Pairs within a year, or of constants, are stored both ways."""
        (years, n, p), (own, link, border, _) = self, self.ends
        column = np.arange(years * n + p)
        year = np.minimum(column // n, years)
        slot, constant = column - year * n, year == years
        swap = year[first] > year[second]
        first, second = np.where(swap, second, first), np.where(swap, first, second)
        with_constant = np.where(constant, border + slot * p, link + column * p)
        with_state = first * n + own * (year[second] - year[first])
        return np.asarray(
            np.where(constant[second], with_constant[first], with_state) + slot[second]
        )


class Inverse:
    """H⁻¹, from the stored parts of H. It overwrites them with the same parts of the inverse."""

    def __init__(self, pattern: Pattern, stored: np.ndarray, right: np.ndarray) -> None:
        """`solved` is H⁻¹ times `right`."""
        self.pattern, self.stored = pattern, stored
        years, n, p = pattern
        own, link, border, corner = pattern.parts(stored)
        own += _RIDGE * np.eye(n)
        roots, reduced, carried = [], [], np.zeros((n, n))
        for block, onward in zip(own, link, strict=True):
            roots.append(root := _inverse_root(block - carried))
            reduced.append(onward := root.T.dot(onward))
            carried = onward.T.dot(onward)
        root = np.array(roots)
        self._own, self._gain = root @ _transposed(root).copy(), root @ np.array(reduced)
        del roots, reduced

        both = self._given_constants(np.dstack([border, right[:-p].reshape(years, n)]))
        both = both.reshape(years * n, -1)
        self._shift, removed = both[:, :p], border.reshape(-1, p).T @ both
        root = _inverse_root(corner - removed[:, :p] + _RIDGE * np.eye(p))
        corner[:] = self._corner = root @ root.T
        constant = corner @ (right[-p:] - removed[:, p])
        self.solved = np.append(both[:, p] - self._shift @ constant, constant)

        own[:] = self._own
        for block, onward, later, gain in zip(
            own[-2::-1], link[-2::-1], own[:0:-1], self._gain[-2::-1], strict=True
        ):
            block += gain.dot(later, onward).dot(gain.T)
        np.matmul(self._shift, -corner, out=border.reshape(-1, p))
        shift = _transposed(self._shift.reshape(years, n, p))
        own -= border @ shift
        link[:-1] = -link[:-1] - border[:-1] @ shift[1:]

    def times(self, right: np.ndarray) -> np.ndarray:
        """H⁻¹ times a vector or a matrix."""
        years, n, p = self.pattern
        columns = right.reshape(len(right), -1)
        constant = self._corner @ (columns[-p:] - self._shift.T @ columns[:-p])
        yearly = self._given_constants(columns[:-p].reshape(years, n, -1).copy())
        yearly = yearly.reshape(years * n, -1) - self._shift @ constant
        return np.vstack([yearly, constant]).reshape(right.shape)

    def _given_constants(self, right: np.ndarray) -> np.ndarray:
        """Solves for the yearly states alone. It overwrites `right`."""
        years = list(right)
        for gain, year, later in zip(_transposed(self._gain), years, years[1:], strict=False):
            later -= gain.dot(year)
        years = list(solved := self._own @ right)
        for gain, year, later in zip(self._gain[-2::-1], years[-2::-1], years[:0:-1], strict=True):
            year -= gain.dot(later)
        return np.asarray(solved)


class Solution(NamedTuple):
    step: np.ndarray
    change: np.ndarray  # in each residual, for that step
    variance: np.ndarray  # of each residual's fitted value
    with_fitted: np.ndarray  # for each entry of J, that state's covariance with that fitted value
    covariance: Inverse


class NormalEquations:
    """`row` and `column` place the entries of J, in order of row. The constants come last."""

    def __init__(
        self, row: np.ndarray, column: np.ndarray, years: int, states: int, constants: int
    ):
        self.row, self.column, self.pattern = row, column, Pattern(years, states, constants)
        self._starts = np.append(0, np.bincount(row).cumsum())
        # Each entry of J is paired with every entry of its row.
        length = np.diff(self._starts)[row]
        starts = np.append(0, length.cumsum())
        self._second = np.arange(starts[-1]) + np.repeat(self._starts[row] - starts[:-1], length)
        self._place = self.pattern.place(np.repeat(column, length), column[self._second])
        values, size = np.empty(starts[-1]), self.pattern.ends[-1]
        self._into_h = sparse.csc_array((values, self._place, starts), (size, len(row)))
        self._within_rows = sparse.csr_array((values, self._second, starts), (len(row), len(row)))

    def matrix(self, jacobian: np.ndarray) -> sparse.csr_array:
        years, n, p = self.pattern
        shape = len(self._starts) - 1, years * n + p
        return sparse.csr_array((jacobian, self.column, self._starts), shape, copy=True)

    def solve(
        self, jacobian: np.ndarray, residual: np.ndarray, weight: np.ndarray, gradient: np.ndarray
    ) -> Solution:
        """The step that minimises gradient'step + half the sum of weight (residual + J step)²."""
        weighted = jacobian * weight[self.row]
        jacobian.take(self._second, out=self._into_h.data, mode="clip")  # which is not buffered
        h, (own, _, border, _) = self._into_h @ weighted, self.pattern.ends
        h[own:border] /= 2  # both orders of such a pair were added
        slope = np.bincount(self.column, weighted * residual[self.row], len(gradient))
        covariance = Inverse(self.pattern, h, -slope - gradient)
        covariance.stored.take(self._place, out=self._within_rows.data, mode="clip")
        with_fitted, step = self._within_rows @ jacobian, covariance.solved
        change = np.bincount(self.row, jacobian * step[self.column])
        variance = np.bincount(self.row, jacobian * with_fitted)
        return Solution(step, change, variance, with_fitted, covariance)


def _transposed(blocks: np.ndarray) -> np.ndarray:
    return blocks.transpose(0, 2, 1)


def _inverse_root(matrix: np.ndarray) -> np.ndarray:
    """R, where R R' is the inverse. It overwrites `matrix`."""
    factor, failed = lapack.dpotrf(matrix.T, 1, 1, 1)
    if failed:
        raise np.linalg.LinAlgError("The equations are singular.")
    root: np.ndarray = lapack.dtrtri(factor, 1, 0, 1)[0].T
    return root
