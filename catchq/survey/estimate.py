"""The stratified estimate of biomass, and what is amiss with each year's strata."""

from collections.abc import Iterator
from enum import StrEnum

import numpy as np

from catchq.core.findings import Finding, Level
from catchq.core.groups import Tables
from catchq.core.text import count, listing
from catchq.survey import gaps
from catchq.survey.cells import with_borrowed_variance
from catchq.survey.findings import AREA_CHANGE, about
from catchq.survey.gather import Gather
from catchq.survey.tows import RATE, Tows

_COLUMNS = {
    "biomass": "species:text year:year biomass cv n_tows:int n_positive:int area_km2 "
    "single_tow_share unit:text filled_biomass filled_cv coverage",
    "strata": "year:year stratum:text n_tows:int area_km2 status:text",
}
LARGE_SHARE = 0.1  # of a species' biomass, from strata whose variance is borrowed


class Stratum(StrEnum):
    """A stratum's status in a year, with no tow, one, or more."""

    UNSAMPLED = "unsampled"
    SINGLE_TOW = "single_tow"
    OK = "ok"


def estimate(surveys: list[Tows], catchability: float = 1) -> tuple[Tables, list[Finding]]:
    gather = Gather(_COLUMNS)
    findings = [said for tows in surveys for said in _one(tows, catchability, gather)]
    return gather.tables(all(tows.year.dtype.kind == "i" for tows in surveys)), findings


def common_strata(tows: Tows) -> tuple[Tows, list[str]]:
    """The tows in strata that were sampled every year, and the other strata."""
    strata, years = np.unique(tows.stratum[tows.starts], return_counts=True)
    dropped = strata[years < len(np.unique(tows.year))]
    return tows.only(~np.isin(tows.stratum, dropped)), dropped.tolist()


def _one(tows: Tows, catchability: float, gather: Gather) -> Iterator[Finding]:
    years, first, i = np.unique(tows.year[tows.starts], return_index=True, return_inverse=True)
    cells, variances = with_borrowed_variance(tows)
    single = cells * (tows.sizes == 1)[:, None]
    biomass, variance, lone = (np.add.reduceat(x, first) for x in (cells, variances, single))
    divisor = np.where(biomass > 0, biomass, np.nan)
    share = lone / divisor
    strata, j = np.unique(tows.stratum[tows.starts], return_inverse=True)
    counts, areas = np.zeros((2, len(years), len(strata)))
    counts[i, j], areas[i, j] = tows.sizes, tows.area[tows.starts]
    species = len(tows.species)
    weight = areas.sum(1) if tows.unit == RATE else 1
    rows = {
        "species": np.repeat(tows.species, len(years)),
        "year": np.tile(years, species),
        "biomass": (biomass.T / weight).ravel() / catchability,
        "cv": np.where(share < 1, np.sqrt(variance) / divisor, np.nan).T.ravel(),
        "n_tows": np.tile(counts.sum(1), species),
        "n_positive": np.add.reduceat((tows.density > 0) * 1, tows.starts[first]).T.ravel(),
        "area_km2": np.tile(areas.sum(1), species),
        "single_tow_share": share.T.ravel(),
        "unit": tows.unit,
    }
    if filled := gaps.fill(tows):
        rows["filled_biomass"] = filled.biomass.ravel() / catchability
        rows["filled_cv"] = filled.cv.ravel()
        rows["coverage"] = np.tile(filled.coverage, species)
    gather.add("biomass", tows.name, rows)
    status = np.array([x.value for x in Stratum], object)[counts.clip(max=2).astype(int)]
    place = {"year": np.repeat(years, len(strata)), "stratum": np.tile(strata, len(years))}
    sampled = np.where(counts > 0, areas, np.nan).ravel()
    rows = {"n_tows": counts.ravel(), "area_km2": sampled, "status": status.ravel()}
    gather.add("strata", tows.name, place | rows)
    yield from _coverage(tows.name, years, strata, counts > 0, areas.sum(1))
    yield from _unfilled(tows, years, filled, np.isfinite(biomass.T))
    if (absent := biomass == 0).any():
        cases = _cases(tows.species, years, absent.T)
        message = f"No tow caught {cases}, so biomass is 0 and has no CV."
        advice = "Check that the species was identified and recorded then."
        yield about(tows.name, ("note", "zero_biomass", message, advice))
    if (counts == 1).any():
        worst = np.nan_to_num(share).max()
        level: Level = "warning" if worst > LARGE_SHARE else "note"
        message = (
            f"A stratum has a single tow {count(int((counts == 1).sum()), 'time')}, in "
            f"{listing(years[(counts == 1).any(1)])}. Such strata hold up to {worst:.0%} of a "
            "species' biomass. Each is taken to have the CV of that species' tows in the others."
        )
        advice = "An agency that gives them no variance reports a lower CV."
        yield about(tows.name, (level, "single_tow_stratum", message, advice))


def _unfilled(
    tows: Tows, years: np.ndarray, filled: gaps.Filled | None, recorded: np.ndarray
) -> Iterator[Finding]:
    if filled is None:
        message = "The years share too few strata for an index that allows for the gaps."
        advice = "Give each design its own survey name, or give all years the same strata."
        yield about(tows.name, ("warning", "gaps_not_filled", message, advice))
    elif (unknown := recorded & np.isnan(filled.biomass)).any():
        message = (
            f"There is no filled index for {_cases(tows.species, years, unknown)}: the strata "
            f"covered usually hold under {gaps.LEAST_SHARE:.0%} of the species."
        )
        yield about(tows.name, ("note", "gaps_not_filled", message, "Treat those as missing."))


def _cases(species: np.ndarray, years: np.ndarray, which: np.ndarray) -> str:
    pairs = zip(species, which, strict=True)
    return listing((f"{name} ({listing(years[own], 3)})" for name, own in pairs if own.any()), 5)


def _coverage(
    name: str, years: np.ndarray, strata: np.ndarray, sampled: np.ndarray, area: np.ndarray
) -> Iterator[Finding]:
    """Each year against the usual strata: those sampled in at least half the years."""
    usual = gaps.usual_strata(sampled)
    share = area / (np.median(area) or np.nan)
    large = np.abs(share - 1) > AREA_CHANGE
    advice = "Its biomass is for another area. Use filled_biomass, which is for the usual one."
    for i in ((sampled != usual).any(1) | large).nonzero()[0]:
        parts = [f"The area surveyed is {share[i]:.0%} of the usual."]
        for words, which in (("Unsampled", usual & ~sampled[i]), ("Extra", ~usual & sampled[i])):
            if which.any():
                parts.append(f"{words} strata: {listing(strata[which], 6)}.")
        if large[i]:
            yield about(name, ("warning", "strata_differ", " ".join(parts), advice), years[i])
        else:
            yield about(name, ("note", "strata_differ", " ".join(parts), ""), years[i])
