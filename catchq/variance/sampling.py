"""How sampling error and catchability make up a survey's variance."""

import numpy as np

from catchq.stats.batch import Batch
from catchq.stats.lognormal import cv_of
from catchq.stats.solvers import newton_from_below


def added_cv(total: np.ndarray, cv: np.ndarray, batch: Batch) -> np.ndarray:
    """The CV that, added as squares to each of `cv`, makes the mean log variance `total`."""
    target = np.minimum(total, 100)

    def step(added: np.ndarray) -> np.ndarray:
        whole = 1 + cv**2 + batch.repeat(added)
        return np.asarray((target - batch.mean(np.log(whole))) / batch.mean(1 / whole))

    added = newton_from_below(step, np.zeros(batch.size), rtol=1e-13, atol=1e-13)
    return np.where(np.isnan(step(added)), np.nan, np.sqrt(np.where(added > 1e-13, added, 0)))


def yearly_cvs(total: np.ndarray, cv: np.ndarray, batch: Batch) -> np.ndarray:
    """Total CVs that follow the sampling CVs `cv`, if any, and have mean log variance `total`."""
    cv = np.nan_to_num(cv)
    own = np.log1p(cv**2)
    sampling = batch.mean(own)
    shrunk = cv_of(np.sqrt(own * (total / np.where(sampling > 0, sampling, np.inf))[batch.member]))
    added = added_cv(total, cv, batch)[batch.member]
    return np.asarray(np.where((total < sampling)[batch.member], shrunk, np.hypot(cv, added)))
