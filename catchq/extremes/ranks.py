"""Ranks within species, and the exact law of one year's mean rank when species are independent."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from catchq.stats.multiplicity import sidak, sidak_level

LEVEL = 0.05  # the chance of any false flag in a survey
_MOST_EXACT = 200  # species; with more, the normal law is as good
_SMALLEST_P = 1e-13  # the Fourier transform resolves no less


def midranks(values: np.ndarray) -> np.ndarray:
    """Ranks along the last axis, with ties averaged. NaN stays NaN."""
    # A stable sort ranks ties in order from the left; on the reversed values, from the right.
    left, right = (x.argsort(kind="stable").argsort() for x in (values, values[..., ::-1]))
    return np.where(np.isnan(values), np.nan, (left + right[..., ::-1]) / 2 + 1)


def scores(ranks: np.ndarray, years: int) -> np.ndarray:
    """Twice each rank's distance from the middle, stretched as if the species had every year."""
    own = np.isfinite(ranks).sum(-1, keepdims=True)
    return np.asarray(np.rint((2 * ranks - own - 1) * years / np.maximum(own, 1)))


@dataclass(frozen=True)
class MeanRanks:
    """By year. A year with fewer than two species is not tested."""

    scores: np.ndarray  # by species and year
    deviation: np.ndarray  # of the mean rank from the middle
    p: np.ndarray  # allowing for the number of years
    threshold: np.ndarray  # the least deviation that is significant; NaN if none can be


def mean_ranks(residuals: np.ndarray, tests: int | None = None) -> MeanRanks:
    """Rank each species' residuals over its own years, and test each year's mean rank."""
    years = residuals.shape[1]
    tests = tests or years
    score = scores(midranks(np.round(residuals, 9)), years)
    present = np.isfinite(score)
    species = np.where(present.sum(0) > 1, present.sum(0), np.nan)
    total = np.nansum(score, 0)
    tails = _tails(score)
    at = np.minimum(np.abs(total).astype(int), tails.shape[1] - 1)
    p = sidak(np.maximum(tails[np.arange(years), at], _SMALLEST_P), tests)
    enough = tails <= sidak_level(LEVEL, tests)
    least = enough.argmax(1)
    reachable = enough.any(1) & (tails[np.arange(years), least] > _SMALLEST_P)
    return MeanRanks(
        score,
        total / (2 * species),
        np.where(np.isnan(species), np.nan, p),
        np.where(reachable, least, np.nan) / (2 * species),
    )


def _tails(score: np.ndarray) -> np.ndarray:
    """P(|sum of scores| >= k), by year and k, when each species draws one of its own scores.

    The sum's distribution is the convolution of the species', so their transforms multiply.
    """
    score = score[np.isfinite(score).any(1)]
    present, years = np.isfinite(score), score.shape[1]
    if len(score) > _MOST_EXACT:
        sd = np.sqrt(np.nanmean(score**2, 1) @ present) + 1e-9
        return np.asarray(2 * special.ndtr(-np.arange(8 * sd.max() + 2) / sd[:, None]))
    half = 64 * (len(score) * years // 64 + 1)
    laws = zip(np.sort(score + 0.0), present.sum(1).tolist(), strict=True)
    transforms = [_transform(row[:own].tobytes(), half) for row, own in laws]
    always = present[:, present.any(0)].all(1)
    product = np.ones((1 if always.all() else years, half + 1), complex)
    product *= math.prod(transforms[i] for i in always.nonzero()[0])
    for i in (~always).nonzero()[0]:
        product[present[i]] *= transforms[i]
    law = np.fft.irfft(product)
    folded = law[:, :half].copy()
    folded[:, 1:] += law[:, :half:-1]
    return np.broadcast_to(folded[:, ::-1].cumsum(1)[:, ::-1].clip(0, 1), (years, half))


@lru_cache(maxsize=128)
def _transform(own_scores: bytes, half: int) -> np.ndarray:
    """The Fourier transform of one species' law."""
    score = np.frombuffer(own_scores).astype(int)
    return np.fft.rfft(np.bincount(score % (2 * half), minlength=2 * half) / len(score))
