"""The user's own species, corrected by a year effect that it played no part in."""

from collections.abc import Iterator

import numpy as np

from catchq.core.findings import Finding
from catchq.core.text import listing
from catchq.extremes.states import Flag
from catchq.extremes.survey import Survey
from catchq.extremes.verdict import Verdict
from catchq.stats.lognormal import cv_of
from catchq.survey.findings import about
from catchq.survey.gather import Rows

COLUMNS = {
    "adjusted": "species:text year:year biomass cv flag:text effect adjusted_biomass inflated_cv "
    "adjusted_cv"
}


def adjusted(verdict: Verdict, own: Survey, adjust: str) -> Iterator[Finding | tuple[str, Rows]]:
    yield "adjusted", (rows := _rows(verdict, own, adjust))
    name, flagged = own.name, verdict.chosen.sign != 0
    unknown = np.isnan(verdict.effect[0]) & (flagged | (adjust == "all"))
    years = {*verdict.survey.years[unknown], *np.setdiff1d(rows["year"], verdict.survey.years)}
    if years:
        message = f"The other species give no effect for {listing(sorted(years))}."
        yield about(name, ("warning", "not_adjusted", message, "The index is unchanged there."))
    if np.isnan(rows["cv"][rows["biomass"] > 0]).any():
        message = "Where the input has no CV, the inflated and adjusted CVs are empty."
        yield about(name, ("note", "cv_missing", message, "Add a cv column."))
    if (patchy := verdict.patchy & (flagged | (adjust == "all"))).any():
        message = f"In {listing(verdict.survey.years[patchy])} the survey covered another area."
        advice = "That is not catchability, so the index is unchanged there."
        yield about(name, ("warning", "not_adjusted", message, advice))
    if verdict.shifts():
        message = "The adjusted index is not corrected for the lasting shift."
        yield about(name, ("note", "shift_not_adjusted", message, "Split q in the model instead."))


def _rows(verdict: Verdict, own: Survey, adjust: str) -> Rows:
    """Either divide by the effect, or keep the index and add the effect's size to its CV."""
    size, se = verdict.effect
    flagged = verdict.chosen.sign != 0
    added = np.where(flagged, np.abs(size), 0)
    if adjust == "all" and verdict.effects:
        shrunk = np.where(np.isnan(size), np.nan, verdict.expand(verdict.effects.shrunk))
        usual = verdict.effects.sd[0]
        se = np.where(flagged, se, 1 / np.hypot(1 / se, 1 / max(usual, 1e-9)))
        size, added = np.where(flagged, size, shrunk), np.maximum(added, usual)
    else:
        size, se = np.where(flagged, size, 0), np.where(flagged, se, 0)
    size, se, added = (np.where(verdict.patchy, 0, x) for x in (size, se, added))
    # A year in which only the user's species was seen is not flagged, and not adjusted.
    species, years = np.isfinite(own.biomass).nonzero()
    at = np.searchsorted(verdict.survey.years, own.years[years])
    at[~np.isin(own.years[years], verdict.survey.years)] = -1
    size, se, added = (np.nan_to_num(np.append(x, 0)[at]) for x in (size, se, added))
    biomass, cv = own.biomass[species, years], own.cv[species, years]
    return {
        "species": own.species[species],
        "year": own.years[years],
        "biomass": biomass,
        "cv": cv,
        "flag": np.append(verdict.chosen.flag, Flag.NONE.value)[at],
        "effect": np.exp(size),
        "adjusted_biomass": biomass / np.exp(size),
        "inflated_cv": np.hypot(cv, cv_of(added)),
        "adjusted_cv": np.hypot(cv, cv_of(se)),
    }
