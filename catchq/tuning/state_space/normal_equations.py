"""Weighted least squares over yearly states and a few constants, in time linear in the years.

Each residual involves states of one year or of two in a row, so H = J'WJ is block tridiagonal,
with a border for the constants. Eliminating year by year gives the step, and going back gives the
parts of the covariance H⁻¹ that lie within that pattern (Takahashi, Fagan and Chen 1973).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

_RIDGE = 1e-8  # keeps a state that no residual involves from making H singular


class Solution(NamedTuple):
    step: np.ndarray
    change: np.ndarray  # in each residual, for that step
    variance: np.ndarray  # of each residual's fitted value
    with_fitted: np.ndarray  # for each entry of J, that state's covariance with that fitted value
    covariance: np.ndarray  # the parts of it that lie within the pattern of H


class NormalEquations:
    """`row` and `column` place the entries of J, in order of row. The constants come last."""

    def __init__(
        self, row: np.ndarray, column: np.ndarray, years: int, states: int, constants: int
    ):
        self.row, self.column, self.shape = row, column, (years, states, constants)
        length = np.bincount(row)[row]
        first = np.repeat(np.arange(len(row)), length)
        within = np.arange(len(first)) - np.repeat(np.cumsum(length) - length, length)
        second = np.searchsorted(row, row)[first] + within

        # A state's stored row holds its own year, the next year and the constants.
        year, slot = np.divmod(column, states)
        is_constant, constant = year >= years, column - years * states
        gap = year[second] - year[first]
        across = np.where(
            is_constant[second], 2 * states + constant[second], gap * states + slot[second]
        )
        self.yearly_size = years * states * (2 * states + constants)
        place = np.where(
            is_constant[first],
            self.yearly_size + constant[first] * constants + constant[second],
            column[first] * (2 * states + constants) + across,
        )
        stored = is_constant[second] | (~is_constant[first] & (gap >= 0))
        both_ways = np.where(is_constant[second], is_constant[first], gap == 0)
        self.first, self.second, self.place = first[stored], second[stored], place[stored]
        self.pair_row = row[self.first]
        self.one_way = 1.0 - both_ways[stored]

    def solve(
        self, jacobian: np.ndarray, residual: np.ndarray, weight: np.ndarray, tilt: np.ndarray
    ) -> Solution:
        """The step that minimises tilt'step + half the sum of weight (residual + J step)²."""
        years, n, p = self.shape
        first, second = jacobian[self.first], jacobian[self.second]
        h = np.bincount(
            self.place, first * second * weight[self.pair_row], self.yearly_size + p * p
        )
        blocks = h[: self.yearly_size].reshape(years, n, 2 * n + p)
        slope = -np.bincount(self.column, jacobian * (weight * residual)[self.row], years * n + p)
        slope -= tilt
        border = np.concatenate([blocks[:, :, 2 * n :], slope[: years * n].reshape(years, n, 1)], 2)
        solved, own, following = _eliminate(blocks[:, :, :n], blocks[:, :, n : 2 * n], border)

        reduced = border[:, :, :p].reshape(years * n, p).T @ solved.reshape(years * n, p + 1)
        constant = _inverse(
            h[self.yearly_size :].reshape(p, p) - reduced[:, :p] + _RIDGE * np.eye(p)
        )
        constant_step = constant @ (slope[years * n :] - reduced[:, p])
        follows = solved[:, :, :p]  # minus the change in each state for a change in each constant
        step = np.append(solved[:, :, p] - follows @ constant_step, constant_step)

        shared, turned = follows @ constant, follows.transpose(0, 2, 1)
        own += shared @ turned
        following[:-1] += shared[:-1] @ turned[1:]
        covariance = np.append(np.concatenate([own, following, -shared], 2), constant)
        with_fitted, variance = self.spread(jacobian, covariance)
        change = np.bincount(self.row, jacobian * step[self.column])
        return Solution(step, change, variance, with_fitted, covariance)

    def spread(self, jacobian: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Covariance times each row of J, at that row's entries, and each row's variance."""
        paired, entries = covariance[self.place], len(jacobian)
        product = np.bincount(self.first, paired * jacobian[self.second], entries)
        product += np.bincount(self.second, paired * jacobian[self.first] * self.one_way, entries)
        return product, np.bincount(self.row, jacobian * product)


def _eliminate(
    diagonal: np.ndarray, upper: np.ndarray, right: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The solution for each right-hand side, and the inverse's diagonal and upper blocks."""
    years, n = diagonal.shape[:2]
    own, following = diagonal + _RIDGE * np.eye(n), np.zeros((years, n, n))
    lower = np.ascontiguousarray(upper.transpose(0, 2, 1))
    parts = np.concatenate([upper, right], 2)
    for t in range(years):
        if t:
            carried = lower[t - 1] @ parts[t - 1]
            own[t] -= carried[:, :n]
            parts[t, :, n:] -= carried[:, n:]
        own[t] = _inverse(own[t])
        parts[t] = own[t] @ parts[t]
    gain, solved = -parts[:, :, :n], parts[:, :, n:]
    for t in range(years - 2, -1, -1):
        solved[t] += gain[t] @ solved[t + 1]
        following[t] = gain[t] @ own[t + 1]
        own[t] += following[t] @ gain[t].T
    return solved, own, following


def _inverse(matrix: np.ndarray) -> np.ndarray:
    factor, failed = lapack.dpotrf(matrix)
    if failed:
        raise np.linalg.LinAlgError("The equations are singular.")
    root = lapack.dtrtri(factor, overwrite_c=True)[0]
    return np.asarray(root @ root.T)
