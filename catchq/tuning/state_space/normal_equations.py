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
        self.one_way = ~both_ways[stored]

    def solve(
        self, jacobian: np.ndarray, residual: np.ndarray, weight: np.ndarray, gradient: np.ndarray
    ) -> Solution:
        """The step that minimises gradient'step + half the sum of weight (residual + J step)²."""
        years, n, p = self.shape
        products = (jacobian * weight[self.row])[self.first] * jacobian[self.second]
        h = np.bincount(self.place, products, self.yearly_size + p * p)
        slope = -np.bincount(self.column, jacobian * (weight * residual)[self.row], years * n + p)
        blocks, corner = h[: self.yearly_size].reshape(years, n, -1), h[self.yearly_size :]
        step, covariance = _invert(blocks, corner.reshape(p, p), slope - gradient), h
        with_fitted, variance = self.spread(jacobian, covariance)
        change = np.bincount(self.row, jacobian * step[self.column])
        return Solution(step, change, variance, with_fitted, covariance)

    def spread(self, jacobian: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Covariance times each row of J, at that row's entries, and each row's variance."""
        paired, entries = covariance[self.place], len(jacobian)
        product = np.bincount(self.first, paired * jacobian[self.second], entries)
        product += np.bincount(self.second, paired * jacobian[self.first] * self.one_way, entries)
        return product, np.bincount(self.row, jacobian * product)


def _invert(blocks: np.ndarray, corner: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve H step = right, and overwrite the stored parts of H with those of its inverse.

    A year's block is [own | links], where the links are to the next year and to the constants.
    """
    years, n = blocks.shape[:2]
    step = right.copy()
    yearly, constant = step[: years * n].reshape(years, n), step[years * n :]
    ridge = _RIDGE * np.eye(n)
    for t, block in enumerate(blocks):
        own, links = _inverse(block[:, :n] + ridge), block[:, n:]
        gain = own @ links
        removed, carried = links.T @ gain, yearly[t] @ gain
        block[:, :n], block[:, n:], yearly[t] = own, -gain, own @ yearly[t]
        corner -= removed[n:, n:]
        constant -= carried[n:]
        if t + 1 < years:
            blocks[t + 1, :, :n] -= removed[:n, :n]
            blocks[t + 1, :, 2 * n :] -= removed[:n, n:]
            yearly[t + 1] -= carried[:n]

    corner[:] = _inverse(corner + _RIDGE * np.eye(len(corner)))
    constant[:] = corner @ constant
    # The covariance and the step of what a year is linked to.
    linked, linked_step = np.pad(corner, (n, 0)), np.pad(constant, (n, 0))
    for t in range(years - 1, -1, -1):
        block, gain = blocks[t], blocks[t, :, n:]
        yearly[t] += gain @ linked_step
        cross = gain @ linked
        block[:, :n] += cross @ gain.T
        block[:, n:] = cross
        linked[:n, :n], linked[:n, n:], linked[n:, :n] = block[:, :n], cross[:, n:], cross[:, n:].T
        linked_step[:n] = yearly[t]
    return step


def _inverse(matrix: np.ndarray) -> np.ndarray:
    factor, failed = lapack.dpotrf(matrix)
    if failed:
        raise np.linalg.LinAlgError("The equations are singular.")
    root = lapack.dtrtri(factor, overwrite_c=True)[0]
    return np.asarray(root @ root.T)
