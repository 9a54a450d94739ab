"""The rank test of Francis, Hurst and Renwick (2001, 2003), and its three variants."""

from dataclasses import dataclass

import numpy as np

from catchq.extremes.permutation import Null, null_of
from catchq.extremes.ranks import midranks

HIGHEST_MEAN_CV = 0.4


@dataclass(frozen=True)
class Published:
    scores: np.ndarray  # twice the rank's distance from the middle, by species and year
    null: Null

    @property
    def deviation(self) -> np.ndarray:
        return np.asarray(self.scores.mean(0) / 2)

    @property
    def p(self) -> np.ndarray:
        return self.null.p(self.scores.sum(0))

    @property
    def threshold(self) -> float:
        return self.null.threshold / (2 * len(self.scores))


def rank_test(biomass: np.ndarray, seed: int) -> Published:
    """`biomass` is by species and year, with nothing missing."""
    scores = _scores(biomass)
    return Published(scores, null_of(scores, seed))


def absolute_test(biomass: np.ndarray, seed: int) -> Published:
    """Is a year extreme for many species, whether high or low?"""
    scores = np.abs(_scores(biomass))
    return Published(scores, null_of(scores, seed))


def two_groups_test(biomass: np.ndarray, seed: int) -> Published:
    """Invert the ranks of each species that lies nearer the inverse of the mean ranks."""
    scores = _scores(biomass)
    opposed = scores @ scores.sum(0) < 0
    return Published(np.where(opposed[:, None], -scores, scores), null_of(scores, seed, True))


def _scores(biomass: np.ndarray) -> np.ndarray:
    return np.asarray(2 * midranks(biomass) - biomass.shape[1] - 1)
