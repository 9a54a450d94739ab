"""The null of the published tests: each species' scores fall on the years in any order."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from catchq.extremes.ranks import LEVEL

DRAWS = 20_000
_MOST_EXACT_YEARS = 7
_MOST_SUMS = 2_000_000  # partial sums that an exact null may go through
Patterns = tuple[tuple[int, ...], ...]  # each species' scores, sorted


@dataclass(frozen=True)
class Null:
    """The law of the largest absolute total over years."""

    values: np.ndarray
    tails: np.ndarray  # P(largest >= value), and then P beyond the last value
    exact: bool

    def p(self, total: np.ndarray) -> np.ndarray:
        return np.asarray(self.tails[np.searchsorted(self.values, np.abs(total))])

    def error(self, p: np.ndarray | float) -> np.ndarray:
        """The Monte Carlo standard error of p."""
        return np.asarray(np.sqrt(p * (1 - p) / DRAWS) * (not self.exact))

    @property
    def threshold(self) -> float:
        enough = self.values[self.tails[:-1] <= LEVEL]
        return float(enough[0]) if len(enough) else math.nan


def null_of(scores: np.ndarray, seed: int, opposed: bool = False) -> Null:
    patterns = tuple(sorted(map(tuple, np.sort(scores.astype(int)).tolist())))
    return _null(patterns, seed, opposed)


@lru_cache(maxsize=256)
def _null(patterns: Patterns, seed: int, opposed: bool) -> Null:
    if not opposed and (law := _exact(patterns)) is not None:
        values = law.nonzero()[0]
        return Null(values, np.append(law[values][::-1].cumsum()[::-1].clip(0, 1), 0), True)
    total = sum(_shuffled(pattern, i, seed).astype(np.int32) for i, pattern in enumerate(patterns))
    if opposed:
        parts = (_shuffled(pattern, i, seed) for i, pattern in enumerate(patterns))
        first = total
        total = sum(np.where((part * first).sum(0) < 0, -part, part).astype(int) for part in parts)
    values, counts = np.unique(np.abs(total).max(0), return_counts=True)
    return Null(values, (np.append(counts[::-1].cumsum()[::-1], 0) + 1) / (DRAWS + 1), False)


def _exact(patterns: Patterns) -> np.ndarray | None:
    """Add one species at a time. Years are exchangeable, so totals are kept in sorted order."""
    years, species = len(patterns[0]), len(patterns)
    if years > _MOST_EXACT_YEARS:
        return None
    if (species - 1) ** years * years ** (years - 3) > _MOST_SUMS:  # about the fewest sums needed
        return None
    totals, work = np.array(patterns[:1], np.int16), 0
    probability: np.ndarray = np.ones(1)
    reach = species * years
    for pattern in patterns[1:]:
        orders = np.array(sorted(set(itertools.permutations(pattern))), np.int16)
        if (work := work + len(totals) * len(orders)) > _MOST_SUMS:
            return None
        sums = np.sort((totals[:, None] + orders).reshape(-1, years))
        keys = np.ravel_multi_index(tuple(sums.T + reach), (2 * reach + 1,) * years)
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        totals = sums[first]
        probability = np.bincount(which, np.repeat(probability / len(orders), len(orders)))
    return np.bincount(np.abs(totals).max(1), probability)


def _shuffled(pattern: tuple[int, ...], species: int, seed: int) -> np.ndarray:
    """Scores by year and draw. Each species relabels the years and draws of one stock of orders."""
    years, start = _relabelling(len(pattern), species, seed)
    return np.asarray(np.roll(_dealt(pattern, seed)[years], start, axis=1))


@lru_cache(maxsize=4096)
def _relabelling(years: int, species: int, seed: int) -> tuple[np.ndarray, int]:
    random = np.random.RandomState([seed, species])
    return random.permutation(years), int(random.randint(DRAWS))


@lru_cache(maxsize=8)
def _dealt(pattern: tuple[int, ...], seed: int) -> np.ndarray:
    return np.array(pattern, np.int16).take(_orders(len(pattern), seed))


@lru_cache(maxsize=4)
def _orders(years: int, seed: int) -> np.ndarray:
    # RandomState's stream is frozen, so the P values are the same under every numpy.
    return np.ascontiguousarray(np.random.RandomState(seed).rand(DRAWS, years).argsort().T)
