"""Pattern in residuals: runs, autocorrelation and bias."""

from functools import cache
from math import comb

import numpy as np
from scipy import special

from catchq.stats.batch import Batch, divide
from catchq.stats.slopes import t_test

_TICKS = 1000  # times agree if they round to the same thousandth of a year


@cache
def runs_p(runs: int, positive: int, negative: int) -> float:
    """The exact P of this few runs, given each sign's count (Swed and Eisenhart 1943)."""
    if not (positive and negative):
        return min(1.0, 2 * 0.5 ** (positive + negative))
    a, b = positive - 1, negative - 1
    ways = 0
    for r in range(2, runs + 1):
        long, short = (r - 1) // 2, r // 2 - 1
        ways += comb(a, long) * comb(b, short) + comb(a, short) * comb(b, long)
    return ways / comb(positive + negative, positive)


def runs_test(z: np.ndarray, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """The number of runs of one sign, and its one-sided P."""
    runs, plus, minus = _runs(z, batch)
    counts = zip(runs.tolist(), plus.tolist(), minus.tolist(), strict=True)
    return runs, np.array([runs_p(*case) for case in counts])


def runs_test_normal(z: np.ndarray, batch: Batch) -> np.ndarray:
    """The P that review panels know (Carvalho and others 2021), to three decimals.

    With a and b of each sign, the runs have mean 1 + 2ab/n and variance
    2ab (2ab - n) / (n² (n - 1)), and are taken to be normal. One sign alone gets 0.001.
    """
    runs, a, b = _runs(z, batch)
    n, pairs = a + b, 2.0 * a * b
    sd = np.sqrt(np.maximum(divide(pairs * (pairs - n), n**2 * (n - 1.0)), 0))
    p = special.ndtr(divide(runs - 1 - divide(pairs, n), sd))
    return np.where(pairs > 0, p.round(3), 0.001)


def _runs(z: np.ndarray, batch: Batch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How many runs, positive values and negative values each series has. Zeros have no sign."""
    batch, positive = batch.only(z != 0), z[z != 0] > 0
    starts = np.ones(len(positive), bool)
    starts[1:] = (np.diff(batch.member) != 0) | (positive[1:] != positive[:-1])
    plus = batch.sum(positive).astype(int)
    return batch.sum(starts).astype(int), plus, batch.n - plus


def year_pairs(time: np.ndarray, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """The earlier and later rows of each pair exactly one year apart."""
    key = batch.member * (20_000 * _TICKS) + np.rint(time * _TICKS).astype(np.int64)
    later = np.minimum(np.searchsorted(key, key + _TICKS), len(key) - 1)
    earlier = np.flatnonzero(key[later] == key + _TICKS)
    return earlier, later[earlier]


def autocorrelation(z: np.ndarray, time: np.ndarray, batch: Batch) -> dict[str, np.ndarray]:
    """The lag-1 correlation over pairs a year apart, and how many such pairs share a sign."""
    earlier, later = year_pairs(time, batch)
    pairs, centred = batch.only(earlier), z - batch.repeat(batch.mean(z))
    lag1 = divide(pairs.sum(centred[earlier] * centred[later]), batch.sum(centred**2))
    product = z[earlier] * z[later]
    return {
        # With gaps, the sum is scaled up to the n - 1 pairs of an unbroken series.
        "lag1": lag1 * divide(batch.n - 1, np.where(pairs.n > 2, pairs.n, 0)),
        "pairs": pairs.sum(product != 0).astype(int),
        "same_sign": pairs.sum(product > 0).astype(int),
    }


def level(y: np.ndarray, weight: np.ndarray, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Each series' weighted mean, and its two-sided P against zero by Student's t."""
    total, df = batch.sum(weight), np.where(batch.n > 1, batch.n - 1, np.nan)
    mean = divide(batch.sum(weight * y), total)
    scatter = np.maximum(batch.sum(weight * (y - batch.repeat(mean)) ** 2), 1e-12 * total)
    return mean, t_test(mean, np.sqrt(divide(scatter, df * total)), df).p
