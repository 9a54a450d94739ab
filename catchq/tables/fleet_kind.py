"""A fleet is a survey or commercial CPUE, and its season tells which where nobody has said."""

from enum import StrEnum

import numpy as np

from catchq.stats.batch import Batch

LONGEST_SURVEY = 0.75  # of a year. A fleet of unknown kind that fishes for longer is commercial


class FleetKind(StrEnum):
    SURVEY = "survey"
    CPUE = "cpue"


def kind_by_season(fleet: np.ndarray, season: np.ndarray) -> np.ndarray:
    """The likely kind of each row's fleet, from the mean length of that fleet's seasons.

    `fleet` numbers each row's fleet from 0, and `season` is the row's end less its start, in years.
    Rows without a season are passed over, and a fleet with none at all is taken as a survey.
    """
    known = np.isfinite(season)
    mean = Batch(fleet[known], int(fleet.max(initial=-1)) + 1).mean(season[known])
    return np.where(mean[fleet] > LONGEST_SURVEY, FleetKind.CPUE, FleetKind.SURVEY)
