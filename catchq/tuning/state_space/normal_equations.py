"""Weighted least squares over yearly states and a few constants, in time linear in the years.

Each residual involves states of one year or of two in a row, so H = J'WJ is block tridiagonal,
with a border for the constants. Eliminating year by year gives the step, and going back gives the
parts of the covariance H⁻¹ that lie within that pattern (Takahashi, Fagan and Chen 1973).
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import sparse
from scipy.linalg import blas, lapack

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
    """The stored parts of H⁻¹, for an H that is zero except at `places`, which are in order.

    Its arrays serve for one H after another, as new memory would take a quarter of the time.
    BLAS works in place on the transposes of a year's blocks, which are in Fortran's order.
    """

    def __init__(self, pattern: Pattern, places: np.ndarray) -> None:
        (years, n, p), (_, link, border, size) = pattern, pattern.ends
        self.pattern, self.stored, self.places = pattern, np.empty(size), places
        # By year, its covariance given the later years, and below that its slopes on the next.
        self._steps = np.empty((years, 2 * n, n))
        self._both, self._scratch = np.zeros((years + 1, n, p + 1)), np.empty((years, n, n))
        self._shift = self._both.reshape(-1, p + 1)[:-n, :p]
        own, onward = map(_transposed, pattern.parts(self.stored)[:2])
        later = [*own[1:], np.zeros((n, n), order="F")]
        self._years = list(zip(own, later, onward, _transposed(self._steps[:, n:]), strict=True))
        self._in_border = slice(*np.searchsorted(places, [link, border]))
        state, constant = np.divmod(places[self._in_border] - link, p)
        self._in_both = state * (p + 1) + constant
        starts = np.searchsorted(state, np.arange(years * n + 1))
        self._border = sparse.csc_array((np.empty(len(state)), constant, starts), (p, years * n))

    def invert(self, values: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Takes the H that has these values, and gives H⁻¹ times `right`."""
        years, n, p = self.pattern
        own, link, border, corner = self.pattern.parts(self.stored)
        own[:] = link[:] = corner[:] = self._both[:] = 0
        self.stored[self.places], self._border.data = values, values[self._in_border]
        own.reshape(years, -1)[:, :: n + 1] += _RIDGE
        for block, later, onward, _ in self._years:
            _invert_root(block)
            blas.dtrmm(-1, block, onward, 1, 1, 1, 0, 1)
            blas.dgemm(-1, onward, onward, 1, later, 0, 1, 1)
        alone, slopes, scratch = self._steps[:, :n], self._steps[:, n:], self._scratch
        scratch[:] = _transposed(own)
        np.matmul(own, scratch, out=alone)
        np.matmul(_transposed(link), scratch, out=slopes)

        self._both.put(self._in_both, self._border.data)
        self._both[:-1, :, p] = right[:-p].reshape(years, n)
        both = self._given_constants(self._both)
        removed = self._border @ both
        corner += _RIDGE * np.eye(p) - removed[:, :p]
        _invert_root(corner.T)
        corner[:] = self._corner = corner @ corner.T
        constant = corner @ (right[-p:] - removed[:, p])

        own[:], link[-1] = alone, 0
        for block, later, onward, slope in self._years[-2::-1]:
            blas.dgemm(1, later, slope, 0, onward, 0, 1, 1)
            blas.dgemm(1, slope, onward, 1, block, 0, 0, 1)
        np.matmul(self._shift, -corner, out=border.reshape(-1, p))
        shift = _transposed(self._shift.reshape(years, n, p))
        own -= np.matmul(border, shift, out=scratch)
        link[:-1] -= np.matmul(border[:-1], shift[1:], out=scratch[1:])
        return np.append(both[:, p] - self._shift @ constant, constant)

    def times(self, right: np.ndarray) -> np.ndarray:
        """H⁻¹ times a vector or a matrix."""
        years, n, p = self.pattern
        columns = right.reshape(len(right), -1)
        constant = self._corner @ (columns[-p:] - self._shift.T @ columns[:-p])
        yearly = np.zeros(((years + 1) * n, columns.shape[1]))
        yearly[:-n] = columns[:-p]
        yearly = self._given_constants(yearly.reshape(years + 1, n, -1)) - self._shift @ constant
        return np.vstack([yearly, constant]).reshape(right.shape)

    def _given_constants(self, right: np.ndarray) -> np.ndarray:
        """Solves for the yearly states alone. It overwrites `right`, whose extra year is zeros."""
        years, n, _ = self.pattern
        each = list(_transposed(right[:-1]))
        for (_, _, _, slope), year, later in zip(self._years, each, each[1:], strict=False):
            blas.dgemm(1, year, slope, 1, later, 0, 0, 1)
        pairs = as_strided(
            right, (years, 2 * n, right.shape[2]), right.strides
        )  # each year with the next
        for year, step, pair in zip(
            right[-2::-1], _transposed(self._steps)[::-1], pairs[::-1], strict=True
        ):
            year[:] = step.dot(pair)
        return right[:-1].reshape(years * n, -1)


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
        place = self.pattern.place(np.repeat(column, length), column[self._second])
        own, _, border, size = self.pattern.ends
        used = np.zeros(size, bool)
        used[place] = True
        places, values = np.flatnonzero(used), np.empty(starts[-1])
        self._inverse = Inverse(self.pattern, places)
        number = self._inverse.stored.view(np.int64)  # borrowed until the first solution
        number[places] = np.arange(len(places))
        self._place, self._twice = number[place], np.searchsorted(places, [own, border])
        shape = len(places), len(row)
        self._into_h = sparse.csc_array((values, self._place, starts), shape)
        self._within_rows = sparse.csr_array((values, self._second, starts), (len(row), len(row)))

    def matrix(self, jacobian: np.ndarray) -> sparse.csr_array:
        years, n, p = self.pattern
        shape = len(self._starts) - 1, years * n + p
        return sparse.csr_array((jacobian, self.column, self._starts), shape, copy=True)

    def solve(
        self, jacobian: np.ndarray, residual: np.ndarray, weight: np.ndarray, gradient: np.ndarray
    ) -> Solution:
        """The step that minimises gradient'step + half the sum of weight (residual + J step)².

        It overwrites the covariance of any earlier solution.
        """
        weighted = jacobian * weight[self.row]
        jacobian.take(self._second, out=self._into_h.data, mode="clip")  # which is not buffered
        h, covariance = self._into_h @ weighted, self._inverse
        h[slice(*self._twice)] /= 2  # both orders of such a pair were added
        slope = np.bincount(self.column, weighted * residual[self.row], len(gradient))
        step = covariance.invert(h, -slope - gradient)
        within_h = covariance.stored[covariance.places]
        within_h.take(self._place, out=self._within_rows.data, mode="clip")
        with_fitted = self._within_rows @ jacobian
        change = np.bincount(self.row, jacobian * step[self.column])
        variance = np.bincount(self.row, jacobian * with_fitted)
        return Solution(step, change, variance, with_fitted, covariance)


def _transposed(blocks: np.ndarray) -> np.ndarray:
    return blocks.transpose(0, 2, 1)


def _invert_root(matrix: np.ndarray) -> None:
    """Overwrites `matrix`, which is in Fortran's order, with R, where R'R is its inverse."""
    if lapack.dpotrf(matrix, 1, 1, 1)[1]:
        raise np.linalg.LinAlgError("The equations are singular.")
    lapack.dtrtri(matrix, 1, 0, 1)
