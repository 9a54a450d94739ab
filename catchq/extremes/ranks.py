"""Ranks within species, and the exact law of one year's mean rank when species are independent."""

from functools import cached_property, lru_cache

import numpy as np
from scipy import fft, special

from catchq.stats.multiplicity import sidak, sidak_level

LEVEL = 0.05  # the chance of any false flag in a survey
_MOST_EXACT = 200  # species; with more, the normal law is as good
_SMALLEST_P = 1e-13  # the Fourier transform resolves no less
_NEGLIGIBLE = 1e-18  # in a transform


def midranks(values: np.ndarray) -> np.ndarray:
    """Ranks along the last axis, with ties averaged. NaN stays NaN."""
    n = values.shape[-1]
    order = (values.reshape(-1, n).argsort() + np.arange(0, values.size, n)[:, None]).ravel()
    ordered = values.ravel()[order]
    # Runs of equal values, in the sorted rows laid end to end.
    edges = np.ones(values.size + 1, bool)
    edges[1:-1] = ordered[1:] != ordered[:-1]
    edges[::n] = True
    starts = edges.nonzero()[0]
    lengths = starts[1:] - starts[:-1]
    ranks = np.empty(values.size)
    ranks[order] = (starts[:-1] % n + (lengths + 1) / 2).repeat(lengths)
    return np.where(np.isnan(values), np.nan, ranks.reshape(values.shape))


def scores(ranks: np.ndarray, years: int) -> np.ndarray:
    """Twice each rank's distance from the middle, stretched as if the species had every year."""
    own = np.isfinite(ranks).sum(-1, keepdims=True)
    return np.asarray(np.rint((2 * ranks - own - 1) * years / np.maximum(own, 1)))


class MeanRanks:
    """By year. A year with fewer than two species is not tested."""

    def __init__(self, score: np.ndarray, tests: int) -> None:
        self.scores, self._tests = score, tests  # by species and year
        present = np.isfinite(score)
        count = present.sum(0)
        self._species = np.where(count > 1, count, np.nan)
        self._total = np.where(present, score, 0).sum(0)
        self._tails = tails = _tails(score, present)
        at = np.minimum(np.abs(self._total).astype(int), tails.shape[1] - 1)
        p = np.maximum(tails[np.arange(len(tails)), at], _SMALLEST_P)
        self.p = np.where(count > 1, sidak(p, tests), np.nan)  # allowing for the number of years

    @cached_property
    def deviation(self) -> np.ndarray:
        """Of the mean rank from the middle."""
        return np.asarray(self._total / (2 * self._species))

    @cached_property
    def threshold(self) -> np.ndarray:
        """The least deviation that is significant; NaN if none can be."""
        level = sidak_level(LEVEL, self._tests)
        least = (self._tails <= level).argmax(1)
        p = self._tails[np.arange(len(least)), least]
        reachable = (p <= level) & (p > _SMALLEST_P)
        return np.asarray(np.where(reachable, least, np.nan) / (2 * self._species))


def mean_ranks(residuals: np.ndarray, tests: int | None = None) -> MeanRanks:
    """Rank each species' residuals over its own years, and test each year's mean rank."""
    years = residuals.shape[1]
    return MeanRanks(scores(midranks(residuals.round(9)), years), tests or years)


def _tails(score: np.ndarray, present: np.ndarray) -> np.ndarray:
    """P(|sum of scores| >= k), by year and k, when each species draws one of its own scores.

    The sum's distribution is the convolution of the species', so their transforms multiply.
    One row serves for every year if they all have the same species.
    """
    ranked = present.any(1)
    score, present, years = score[ranked], present[ranked], score.shape[1]
    if len(score) > _MOST_EXACT:
        sd = np.sqrt(np.nanmean(score**2, 1) @ present) + 1e-9
        return np.asarray(2 * special.ndtr(-np.arange(8 * sd.max() + 2) / sd[:, None]))
    half = 64 * fft.next_fast_len(len(score) * years // 64 + 1, real=True)
    if present[:, present.any(0)].all():
        return _shared_tails(np.sort(score + 0.0).tobytes(), years, half)
    ordered = np.sort(score + 0.0)
    _, first, law = np.unique([row.tobytes() for row in ordered], True, True)
    transforms = _transforms(ordered[first], half)
    # Among many species, few frequencies are left in the product of any year that is tested.
    log_sizes = np.log(np.abs(transforms).astype(np.float32) + _NEGLIGIBLE)
    tested = present.T[present.sum(0) > 1] @ np.eye(len(first), dtype=np.float32)[law]
    at = np.flatnonzero((tested @ log_sizes > np.log(_NEGLIGIBLE)).any(0))
    product = np.zeros((years, half + 1), complex)
    product[:, at] = np.where(present[..., None], transforms[:, None, at][law], 1).prod(0)
    return _folded_tails(product)


@lru_cache(maxsize=64)
def _shared_tails(sorted_scores: bytes, years: int, half: int) -> np.ndarray:
    """Without ties, the scores depend only on how many years are ranked, and so they recur."""
    score = np.frombuffer(sorted_scores).reshape(-1, years)
    return _folded_tails(_transforms(score, half).prod(0, keepdims=True))


def _transforms(score: np.ndarray, half: int) -> np.ndarray:
    """The Fourier transform of each species' law."""
    species, year = np.isfinite(score).nonzero()
    at = species * 2 * half + score[species, year].astype(int) % (2 * half)
    laws = np.bincount(at, 1 / np.bincount(species)[species], len(score) * 2 * half)
    return np.fft.rfft(laws.reshape(len(score), 2 * half))


def _folded_tails(transforms: np.ndarray) -> np.ndarray:
    law, half = np.fft.irfft(transforms), transforms.shape[1] - 1
    folded = law[:, :half].copy()
    folded[:, 1:] += law[:, :half:-1]
    return np.asarray(folded[:, ::-1].cumsum(1)[:, ::-1].clip(0, 1))
