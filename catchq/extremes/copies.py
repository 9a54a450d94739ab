"""Finds one species under several names. The tests would count each copy as new evidence."""

import numpy as np

from catchq.extremes.survey import Survey

_ROUNDING = 0.01  # the SD of a log ratio that rounding can explain
_FEWEST_ROUNDED = 6  # shared positive years; with fewer, only an exact ratio counts
_FEWEST_EXACT = 3
_SMALL_COUNTS = np.arange(1, 11)  # a few of these, such as ranks, can match by chance


def copies(survey: Survey, own: np.ndarray) -> dict[str, list[str]]:
    """For each species that is kept, those whose biomass is a fixed multiple of its own.

    The user's `own` species are always kept, and otherwise the first by name.
    """
    logs = survey.log_biomass
    positive = np.isfinite(logs).sum(axis=1)
    coarse = np.isin(survey.biomass, _SMALL_COUNTS).sum(axis=1) == positive
    left = positive >= np.where(coarse, _FEWEST_ROUNDED, _FEWEST_EXACT)
    found = {}
    for i in np.argsort(~own, kind="stable"):
        if not left[i]:
            continue
        left[i] = False
        others = np.flatnonzero(left & ~own)
        ratio = logs[others] - logs[i]
        shared = np.isfinite(ratio)
        years = shared.sum(axis=1)
        sd = _sd(ratio, shared)
        same = (years >= _FEWEST_EXACT) & (sd < np.where(years >= _FEWEST_ROUNDED, _ROUNDING, 1e-9))
        if not same.any():
            continue
        # Two series that hardly vary, or that have their zeros in different years, are no copies.
        same &= _sd(logs[others], shared) > 10 * np.maximum(sd, 1e-9)
        pair = survey.biomass[others], survey.biomass[i]
        same &= ~((np.minimum(*pair) == 0) & (np.maximum(*pair) > 0)).any(axis=1)
        if same.any():
            found[survey.species[i]] = list(survey.species[others[same]])
            left[others[same]] = False
    return found


def _sd(values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    n = np.maximum(chosen.sum(axis=1, keepdims=True), 1)
    mean = np.where(chosen, values, 0).sum(axis=1, keepdims=True) / n
    return np.asarray(np.sqrt((np.where(chosen, values - mean, 0) ** 2 / n).sum(axis=1)))
