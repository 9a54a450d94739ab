"""How sampling error and catchability make up a survey's variance."""

import numpy as np

from catchq.stats.batch import Batch
from catchq.stats.lognormal import cv_of

STATION_RATIOS = np.array([0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 10])


def with_stations(total: np.ndarray, sampling: np.ndarray, ratio: np.ndarray | float) -> np.ndarray:
    """The variance with `ratio` times the stations. A negative catchability part counts as 0."""
    return np.asarray(np.maximum(total - sampling, 0) + sampling / ratio)


def added_cv(total: np.ndarray, cv: np.ndarray, batch: Batch) -> np.ndarray:
    """The CV that, added as squares to each of `cv`, makes the mean log variance `total`."""
    added, target = np.zeros(batch.size), np.minimum(total, 100)
    for _ in range(200):  # Newton's method rises to the root, as the logarithm is concave
        whole = 1 + cv**2 + added[batch.member]
        step = np.maximum((target - batch.mean(np.log(whole))) / batch.mean(1 / whole), 0)
        moving = step > 1e-13 * (1 + added)
        added = added + np.where(moving, step, 0)
        if not moving.any():
            break
    return np.where(np.isnan(step), np.nan, np.sqrt(added))


def yearly_cvs(total: np.ndarray, cv: np.ndarray, batch: Batch) -> np.ndarray:
    """Total CVs that follow the sampling CVs `cv`, if any, and have mean log variance `total`."""
    cv = np.nan_to_num(cv)
    own = np.log1p(cv**2)
    sampling = batch.mean(own)
    shrunk = cv_of(np.sqrt(own * (total / np.where(sampling > 0, sampling, np.inf))[batch.member]))
    added = added_cv(total, cv, batch)[batch.member]
    return np.asarray(np.where((total < sampling)[batch.member], shrunk, np.hypot(cv, added)))
