"""Pattern in residuals: runs, autocorrelation, drift, and dependence on biomass."""

from functools import cache
from math import comb
from typing import NamedTuple

import numpy as np
from scipy import special

from catchq.stats.basic import TAIL, by_df
from catchq.stats.batch import Batch, divide

_TICKS = 1000  # times agree if they round to the same thousandth of a year


class Slope(NamedTuple):
    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray
    p: np.ndarray


@cache
def runs_p(runs: int, positive: int, negative: int) -> float:
    """The exact chance of this few runs, given the numbers of each sign."""
    if not (positive and negative):
        return min(1.0, 2 * 0.5 ** (positive + negative))
    a, b = positive - 1, negative - 1
    ways = 0
    for r in range(2, runs + 1):
        long, short = (r - 1) // 2, r // 2 - 1
        ways += comb(a, long) * comb(b, short) + comb(a, short) * comb(b, long)
    return ways / comb(positive + negative, positive)


def runs_test(z: np.ndarray, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """The number of runs of one sign, and its one-sided P. Zeros have no sign."""
    batch, positive = batch.only(z != 0), z[z != 0] > 0
    starts = np.ones(len(positive), bool)
    starts[1:] = (np.diff(batch.member) != 0) | (positive[1:] != positive[:-1])
    runs, plus = batch.sum(starts).astype(int), batch.sum(positive).astype(int)
    counts = zip(runs.tolist(), plus.tolist(), (batch.n - plus).tolist(), strict=True)
    return runs, np.array([runs_p(*case) for case in counts])


def year_pairs(time: np.ndarray, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """The earlier and later rows of each pair exactly one year apart."""
    key = batch.member * (20_000 * _TICKS) + np.rint(time * _TICKS).astype(np.int64)
    later = np.minimum(np.searchsorted(key, key + _TICKS), len(key) - 1)
    earlier = np.flatnonzero(key[later] == key + _TICKS)
    return earlier, later[earlier]


def autocorrelation(z: np.ndarray, time: np.ndarray, batch: Batch) -> dict[str, np.ndarray]:
    earlier, later = year_pairs(time, batch)
    pairs, centred = batch.only(earlier), z - batch.mean(z)[batch.member]
    lag1 = divide(pairs.sum(centred[earlier] * centred[later]), batch.sum(centred**2))
    product = z[earlier] * z[later]
    return {
        # With gaps, the sum is scaled up to the n - 1 pairs of an unbroken series.
        "lag1": lag1 * divide(batch.n - 1, np.where(pairs.n > 2, pairs.n, 0)),
        "pairs": pairs.sum(product != 0).astype(int),
        "same_sign": pairs.sum(product > 0).astype(int),
    }


def slope(y: np.ndarray, x: np.ndarray, weight: np.ndarray, batch: Batch) -> Slope:
    """Weighted least squares for each series, with a two-sided t test."""
    total = batch.sum(weight)
    dx, dy = (v - divide(batch.sum(weight * v), total)[batch.member] for v in (x, y))
    sxx, sxy, syy = (batch.sum(weight * product) for product in (dx**2, dx * dy, dy**2))
    varies = sxx > 1e-12 * total
    estimate = divide(sxy, sxx * varies)
    df = np.where(batch.n > 2, batch.n - 2, np.nan)
    # The floor keeps rounding error in an exact fit from passing for a trend.
    se = np.sqrt(divide(np.maximum(syy - estimate * sxy, 1e-12 * total), sxx) / df)
    half = by_df(special.stdtrit, df, 1 - TAIL) * se
    p = 2 * special.stdtr(df, -np.abs(divide(estimate, se)))
    return Slope(estimate, estimate - half, estimate + half, p)


def level(y: np.ndarray, weight: np.ndarray, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Each series' weighted mean, and its two-sided P against zero."""
    total, df = batch.sum(weight), np.where(batch.n > 1, batch.n - 1, np.nan)
    mean = divide(batch.sum(weight * y), total)
    scatter = np.maximum(batch.sum(weight * (y - mean[batch.member]) ** 2), 1e-12 * total)
    return mean, 2 * special.stdtr(df, -np.abs(mean) * np.sqrt(divide(df * total, scatter)))
