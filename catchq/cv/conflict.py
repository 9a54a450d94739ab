"""Finds pairs of indices that pull a fit in opposite directions."""

import numpy as np
from scipy import special

from catchq.cv.batch import Batch, divide

FEWEST_YEARS = 6
MOST_SERIES = 200  # in one stock; more suggests a collection with no stock column


def conflicts(
    z: np.ndarray, year: np.ndarray, batch: Batch, block: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each series' most opposed partner in its `block` (or -1), and the P for that opposition.

    P is one-sided, for the correlation of yearly mean residuals, times the partners tried.
    """
    partner, p = np.full(batch.size, -1), np.full(batch.size, np.nan)
    sizes = np.bincount(block)
    order = np.argsort(block[batch.member], kind="stable")
    ends = np.searchsorted(block[batch.member][order], np.arange(len(sizes) + 1))
    for which in np.flatnonzero((sizes > 1) & (sizes <= MOST_SERIES) & (np.diff(ends) > 0)):
        rows = order[ends[which] : ends[which + 1]]
        members, line = np.unique(batch.member[rows], return_inverse=True)
        column = year[rows] - year[rows].min()
        sums, counts = np.zeros((2, len(members), column.max() + 1))
        np.add.at(sums, (line, column), z[rows])
        np.add.at(counts, (line, column), 1)
        worst, p[members] = _most_opposed(sums / np.maximum(counts, 1), (counts > 0) * 1.0)
        partner[members] = members[worst]
    return np.where(np.isnan(p), -1, partner), p


def _most_opposed(z: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    n = seen @ seen.T
    np.fill_diagonal(n, 0)
    n[n < FEWEST_YEARS] = np.nan
    sums = z @ seen.T
    spread = np.maximum(z**2 @ seen.T - sums**2 / n, 0)
    r = divide(z @ z.T - sums * sums.T / n, np.sqrt(spread * spread.T) * (spread > 1e-9))
    t = r * np.sqrt((n - 2) / np.maximum(1 - r**2, 1e-12))
    # Fisher's z picks the partner, so that only one exact P is needed for each series.
    score = np.arctanh(np.clip(r, -1 + 1e-12, 1 - 1e-12)) * np.sqrt(n - 3)
    worst = np.where(np.isnan(score), np.inf, score).argmin(axis=1)
    at = np.arange(len(z)), worst
    return worst, np.minimum(1, special.stdtr(n[at] - 2, t[at]) * np.isfinite(t).sum(axis=1))
