"""How much of its area a survey covered in each year, against the years around."""

import numpy as np
import pandas as pd

from catchq.extremes.survey import Survey

DIFFERS = 1.1  # a ratio of areas, either way
_AROUND = 3  # surveys on each side


def against_neighbours(survey: Survey) -> np.ndarray:
    """A median keeps a lasting change of area from marking the years beside it."""
    area = pd.Series(survey.coverage)
    return (area / area.rolling(2 * _AROUND + 1, center=True, min_periods=1).median()).to_numpy()


def across(survey: Survey, first: int) -> float:
    """The area from this survey on, over that before it. NaN where gaps were allowed for."""
    area = pd.Series(np.where(np.isnan(survey.plain), survey.coverage, np.nan))
    before, after = area[max(first - _AROUND, 0) : first], area[first : first + _AROUND]
    if before.isna().all() or after.isna().all():
        return np.nan
    nearest = area[first] / area[first - 1]
    return float(nearest if differs(nearest) else after.median() / before.median())


def differs(ratio: np.ndarray | float) -> np.ndarray:
    return np.asarray((ratio > DIFFERS) | (ratio < 1 / DIFFERS))


def patchy(survey: Survey) -> np.ndarray:
    """The years whose index is for another area than their neighbours'."""
    if np.isnan(survey.coverage).all():
        return np.zeros(len(survey.years), bool)
    return np.asarray(differs(against_neighbours(survey)) & np.isnan(survey.plain))
