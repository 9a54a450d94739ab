"""A zero is a value too small to be seen: it is censored (Tobin 1958).

All that is known is that it lies below the smallest positive value of its series. Some zeros only
mark a gap, so each has a small prior chance of saying nothing, which prevails where the stock was
far too large to have been missed.
"""

import numpy as np
from scipy import special

ONLY_A_GAP = 0.01


def below_detection(catch: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, ...]:
    """The row, year and limit of each zero. `catch` has a row for each series.

    A year in which a group of several series has nothing but zeros was not sampled.
    """
    limit = np.where(catch > 0, catch, np.inf).min(axis=1)
    own = group[:, None] == group
    sampled = (own @ (catch > 0)) | (own.sum(axis=1) == 1)[:, None]
    rows, year = np.nonzero((catch == 0) & sampled & np.isfinite(limit)[:, None])
    return rows, year, limit[rows]


def below_detection_in_catch(catch: np.ndarray) -> tuple[np.ndarray, ...]:
    """The age, year and limit of each zero. The catch is aged by sampling, which sees shares."""
    total = np.nansum(catch, axis=1)
    shares = catch.T / np.where(total > 0, total, np.nan)
    age, year, share = below_detection(shares, np.zeros(len(shares)))
    return age, year, share * total[year]


def as_observed(excess: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The residual, and the share of an observation, that match a zero's log likelihood.

    They have its slope and its curvature. `excess` is the log prediction less the log limit.
    """
    z = np.clip(-excess / sd, -30, 30)
    log_below = special.log_ndtr(z)
    hazard = np.exp(-(z**2) / 2 - log_below) / np.sqrt(2 * np.pi)
    censored = special.expit(log_below - special.logit(ONLY_A_GAP))
    return sd / (hazard + z), censored * hazard * (hazard + z)
