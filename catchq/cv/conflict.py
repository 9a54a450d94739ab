"""Finds pairs of indices that pull a fit in opposite directions."""

import numpy as np
import pandas as pd
from scipy import special

from catchq.stats.batch import Batch, divide
from catchq.stats.multiplicity import bonferroni

FEWEST_YEARS = 6
MOST_SERIES = 200  # in one stock; more suggests a collection with no stock column
_AT_ONCE = 2000  # series, which bounds the memory


def conflicts(
    z: np.ndarray, year: np.ndarray, batch: Batch, block: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each series' most opposed partner in its `block` (or -1), and the P for that opposition.

    P is one-sided, for the correlation of yearly mean residuals, times the partners tried.
    """
    partner, p = np.full(batch.size, -1), np.full(batch.size, np.nan)
    sizes, by_block = np.bincount(block), np.argsort(block, kind="stable")
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes[(sizes > 1) & (sizes <= MOST_SERIES)]):
        alike = by_block[starts[sizes == size, None] + np.arange(size)]
        for members in np.array_split(alike, -(-alike.size // _AT_ONCE)):
            means, seen = _yearly_means(z, year, batch, members)
            worst, p[members] = _most_opposed(means, seen)
            partner[members] = np.take_along_axis(members, worst, axis=1)
    return np.where(np.isnan(p), -1, partner), p


def _yearly_means(
    z: np.ndarray, year: np.ndarray, batch: Batch, members: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Arrays by block, series and year: the mean residual, and 1 where there is one."""
    place = np.full(batch.size, -1)
    place[members.ravel()] = np.arange(members.size)
    rows = place[batch.member] >= 0
    column, years = pd.factorize(year[rows], sort=True)
    cells = Batch(place[batch.member[rows]] * len(years) + column, members.size * len(years))
    shape = (*members.shape, len(years))
    return np.nan_to_num(cells.mean(z[rows])).reshape(shape), (cells.n > 0).reshape(shape) * 1.0


def _most_opposed(z: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pearson's r over the n years that each pair shares, and t = r sqrt((n - 2) / (1 - r²)).

    The inputs are by block, series and year, and the answers by block and series.
    """

    def flip(array: np.ndarray) -> np.ndarray:
        return array.swapaxes(1, 2)

    n = seen @ flip(seen) * (1 - np.eye(z.shape[1]))
    n[n < FEWEST_YEARS] = np.nan
    sums = z @ flip(seen)
    squares = np.maximum(z**2 @ flip(seen) - sums**2 / n, 0)
    products = z @ flip(z) - sums * flip(sums) / n
    r = divide(products, np.sqrt(squares * flip(squares)) * (squares > 1e-9))
    t = r * np.sqrt((n - 2) / np.maximum(1 - r**2, 1e-12))
    # Fisher's z picks the partner, so that only one exact P is needed for each series.
    score = np.arctanh(np.clip(r, -1 + 1e-12, 1 - 1e-12)) * np.sqrt(n - 3)
    worst = np.where(np.isnan(score), np.inf, score).argmin(axis=2)
    n_worst, t_worst = (np.take_along_axis(x, worst[..., None], axis=2)[..., 0] for x in (n, t))
    return worst, bonferroni(special.stdtr(n_worst - 2, t_worst), np.isfinite(t).sum(axis=2))
