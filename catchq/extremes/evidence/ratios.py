"""The papers' informal evidence: biomass ratios, and species that share their two best years."""

import math
import statistics

import numpy as np

from catchq.extremes.survey import Survey
from catchq.stats.basic import binomial_tail
from catchq.survey.gather import Rows

LARGE_RATIO = 1.5


def neighbour_ratios(survey: Survey, i: int, sign: float) -> Rows:
    """Ratios to the surveys either side, ordered so that more than 1 is expected."""
    beside = [j for j in (i - 1, i + 1) if 0 <= j < len(survey.years)]
    ratios = []
    for j in beside:
        top, bottom = survey.biomass[:, [i, j] if sign > 0 else [j, i]].T
        both = (top > 0) & (bottom > 0)
        ratios.append(top[both] / bottom[both])
    return {
        "year": survey.years[i],
        "neighbour": survey.years[beside],
        "median_ratio": [statistics.median(x.tolist()) if len(x) else np.nan for x in ratios],
        "n_above": [(x > LARGE_RATIO).sum() for x in ratios],
        "n_species": [len(x) for x in ratios],
    }


def same_two_years_p(k: int, species: int, years: int) -> float:
    """The chance that k species share their two best years. An upper bound unless k > species/2."""
    pairs = math.comb(years, 2)
    return float(min(1, pairs * binomial_tail(k, species, 1 / pairs)))


def best_two_years(survey: Survey) -> Rows:
    """The pair of years that is best for most species. A tie for second place counts for none."""
    order = np.argsort(-survey.biomass, kind="stable")[:, :3]
    top = np.take_along_axis(survey.biomass, order, 1)
    species, years = survey.biomass.shape
    best = order[top[:, 1] > top[:, 2], :2]
    if not len(best):
        return {}
    counts = np.bincount(best.min(1) * years + best.max(1))
    first, second = divmod(int(counts.argmax()), years)
    k = int(counts.max())
    return {
        "best_year_1": survey.years[first],
        "best_year_2": survey.years[second],
        "best_count": k,
        "best_p_value": same_two_years_p(k, species, years),
        "best_exact": 2 * k > species,
    }
