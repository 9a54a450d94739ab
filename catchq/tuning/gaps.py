"""The rules for years and cells in which the catch or M is missing."""

import numpy as np

from catchq.core.findings import Finding
from catchq.core.groups import CannotAnalyse
from catchq.core.text import listing
from catchq.tuning.settings import Settings
from catchq.tuning.stock import Stock
from catchq.tuning.subjects import say

_WINDOW = 5  # years on each side that inform a missing catch


def cells_text(years: np.ndarray, ages: np.ndarray, chosen: np.ndarray) -> str:
    return listing((f"age {ages[a]} in {years[y]}" for y, a in np.argwhere(chosen)), 6)


def usable_years(
    years: np.ndarray, ages: np.ndarray, catch: np.ndarray, m: np.ndarray, settings: Settings
) -> tuple[slice, list[Finding]]:
    """The latest unbroken run of years that have M, and a catch at most ages."""
    first = years[0] if settings.first_year is None else settings.first_year
    last = years[-1] if settings.last_year is None else settings.last_year
    if last not in years or first > last:
        message = f"Years {first}-{last} were asked for, and the catch has {years[0]}-{years[-1]}."
        raise CannotAnalyse("option_outside_data", message, "Change first_year or last_year.")
    listed = np.isfinite(catch).any(axis=0)
    whole = 2 * np.isfinite(catch).sum(axis=1) > listed.sum()
    if settings.follows_cohorts:  # it bridges years without a catch
        whole = np.logical_or.accumulate(whole) & np.logical_or.accumulate(whole[::-1])[::-1]
    whole &= np.isfinite(m[:, listed]).all(axis=1)
    wanted = (years >= first) & (years <= last)
    usable = np.flatnonzero(whole & wanted)
    stop = int(usable[-1]) + 1 if len(usable) else 0
    breaks = np.flatnonzero(~(whole & wanted)[:stop])
    start = int(breaks[-1]) + 1 if len(breaks) else 0
    lacking = listing(years[wanted & ~whole])
    no_m = ages[listed & np.isnan(m[wanted & ~whole]).any(axis=0)]
    advice = f"Give M at age {listing(no_m)}, even within the plus group." if len(no_m) else ""
    if stop - start < 2 or not (catch[start:stop] > 0).any():
        message = "Tuning needs two years in a row with catches and M."
        message += f" They are missing in {lacking}." if lacking else ""
        raise CannotAnalyse("too_few_years", message, advice or "Check the catch table.")
    if not lacking:
        return slice(start, stop), []
    message = (
        f"The catch or M is missing in {lacking}, and no cohort can be followed across that. "
        f"The estimates cover {years[start]}-{years[stop - 1]}."
    )
    return slice(start, stop), [say("warning", "years_left_out", message, advice)]


def unseen_catches(stock: Stock) -> list[Finding]:
    """What the state-space model makes of the cells that have no logarithm."""
    young, ages, catch = (
        stock.unfished,
        stock.ages[stock.unfished :],
        stock.catch[:, stock.unfished :],
    )
    cells = {
        "catch_missing": ("missing or negative", np.isnan(catch), "not observed"),
        "catch_zero": ("zero", catch == 0, "below that age's smallest share of a year's catch"),
    }
    findings = [
        say(
            "note",
            code,
            f"The catch is {word} at {cells_text(stock.years, ages, at)}.",
            f"The model takes those cells as {taken}.",
        )
        for code, (word, at, taken) in cells.items()
        if at.any()
    ]
    if young:
        message = f"No year has a catch at age {listing(stock.ages[:young])}, so F is 0 there."
        findings.append(say("note", "ages_unfished", message))
    return findings


def fill_catches(
    years: np.ndarray, ages: np.ndarray, catch: np.ndarray, findings: list[Finding]
) -> np.ndarray:
    """A missing catch is predicted by age, year and cohort effects in the years around it."""
    missing, filled = np.isnan(catch), catch.copy()
    for year in np.flatnonzero(missing.any(axis=1)).tolist():
        near = catch[max(year - _WINDOW, 0) : year + _WINDOW + 1]
        if (blank := np.isnan(near).all(axis=0)).any():
            message = f"There is no catch for age {listing(ages[blank])} around {years[year]}."
            advice = "Write 0 where nothing was caught, or lower the plus group."
            raise CannotAnalyse("catch_missing", message, advice)
        predicted = _predict(near)[min(year, _WINDOW)] * (near > 0).any(axis=0)
        filled[year] = np.where(missing[year], predicted, catch[year])
    if missing.any():
        values = listing((f"{value:.3g}" for value in filled[missing]), 6)
        message = (
            f"The catch is missing or negative at {cells_text(years, ages, missing)}. Used "
            f"{values}, from the age, year and cohort pattern of the years around."
        )
        advice = "Give your own value, or 0 if nothing was caught."
        findings.append(say("warning", "catch_missing", message, advice))
    return filled


def _predict(catch: np.ndarray) -> np.ndarray:
    year, age = np.indices(catch.shape).reshape(2, -1)
    cohort = year - age + catch.shape[1]
    # The cohort's columns are small, so that a cohort with no catch gets an effect near zero.
    design = np.hstack(
        [np.eye(k.max() + 1)[k] * w for k, w in ((age, 1), (year, 1), (cohort, 0.01))]
    )
    seen = catch.ravel() > 0
    effects = np.linalg.lstsq(design[seen], np.log(catch.ravel()[seen]), rcond=None)[0]
    return np.asarray(np.exp(design @ effects).reshape(catch.shape))
