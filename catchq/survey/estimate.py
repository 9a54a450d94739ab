"""The stratified estimate of biomass, and what is amiss with each year's strata."""

from collections.abc import Iterator
from enum import StrEnum

import numpy as np

from catchq.core.findings import Finding, Level
from catchq.core.groups import Tables
from catchq.core.text import count, listing
from catchq.survey.findings import AREA_CHANGE, about
from catchq.survey.gather import Gather
from catchq.survey.tows import Tows

_COLUMNS = {
    "biomass": "species:text year:year biomass cv n_tows:int n_positive:int area_km2 "
    "single_tow_share",
    "strata": "year:year stratum:text n_tows:int area_km2 status:text",
}
LARGE_SHARE = 0.1  # of a species' biomass, from strata whose variance is unknown


class Stratum(StrEnum):
    """A stratum's status in a year, with no tow, one, or more."""

    UNSAMPLED = "unsampled"
    SINGLE_TOW = "single_tow"
    OK = "ok"


def by_cell(tows: Tows) -> tuple[np.ndarray, np.ndarray]:
    """Biomass, area x mean density, and its variance, area² s² / n (Cochran 1977, chapter 5).

    Both are by cell and species. A single tow gives no variance.
    """
    n, area = tows.sizes[:, None], tows.area[tows.starts, None]
    mean = np.add.reduceat(tows.density, tows.starts) / n
    squares = np.add.reduceat((tows.density - mean.repeat(tows.sizes, 0)) ** 2, tows.starts)
    return area * mean, area**2 * squares / (n * np.maximum(n - 1, 1))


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
    cells, variances = by_cell(tows)
    single = cells * (tows.sizes == 1)[:, None]
    biomass, variance, lone = (np.add.reduceat(x, first) for x in (cells, variances, single))
    divisor = np.where(biomass > 0, biomass, np.nan)
    share = lone / divisor
    strata, j = np.unique(tows.stratum[tows.starts], return_inverse=True)
    counts, areas = np.zeros((2, len(years), len(strata)))
    counts[i, j], areas[i, j] = tows.sizes, tows.area[tows.starts]
    species = len(tows.species)
    rows = {
        "species": np.repeat(tows.species, len(years)),
        "year": np.tile(years, species),
        "biomass": biomass.T.ravel() / catchability,
        "cv": np.where(share < 1, np.sqrt(variance) / divisor, np.nan).T.ravel(),
        "n_tows": np.tile(counts.sum(1), species),
        "n_positive": np.add.reduceat((tows.density > 0) * 1, tows.starts[first]).T.ravel(),
        "area_km2": np.tile(areas.sum(1), species),
        "single_tow_share": share.T.ravel(),
    }
    gather.add("biomass", tows.name, rows)
    status = np.array([x.value for x in Stratum], object)[counts.clip(max=2).astype(int)]
    place = {"year": np.repeat(years, len(strata)), "stratum": np.tile(strata, len(years))}
    sampled = np.where(counts > 0, areas, np.nan).ravel()
    rows = {"n_tows": counts.ravel(), "area_km2": sampled, "status": status.ravel()}
    gather.add("strata", tows.name, place | rows)
    yield from _coverage(tows.name, years, strata, counts > 0, areas.sum(1))
    if (absent := biomass == 0).any():
        cases = (
            f"{x} ({listing(years[own], 3)})"
            for x, own in zip(tows.species, absent.T, strict=True)
            if own.any()
        )
        message = f"No tow caught {listing(cases, 5)}, so biomass is 0 and has no CV."
        advice = "Check that the species was identified and recorded then."
        yield about(tows.name, ("note", "zero_biomass", message, advice))
    if (counts == 1).any():
        worst = np.nan_to_num(share).max()
        level: Level = "warning" if worst > LARGE_SHARE else "note"
        message = (
            f"A stratum has a single tow {count(int((counts == 1).sum()), 'time')}, in "
            f"{listing(years[(counts == 1).any(1)])}. Such strata add no variance, and hold "
            f"up to {worst:.0%} of a species' biomass."
        )
        advice = (
            "Those CVs are too low: see single_tow_share, and merge such strata if it is large."
        )
        yield about(tows.name, (level, "single_tow_stratum", message, advice))


def _coverage(
    name: str, years: np.ndarray, strata: np.ndarray, sampled: np.ndarray, area: np.ndarray
) -> Iterator[Finding]:
    """Each year against the usual strata: those sampled in at least half the years."""
    usual = 2 * sampled.sum(0) >= len(years)
    share = area / (np.median(area) or np.nan)
    large = np.abs(share - 1) > AREA_CHANGE
    advice = "Its biomass is for another area. The common_strata option of biomass compares alike."
    for i in ((sampled != usual).any(1) | large).nonzero()[0]:
        parts = [f"The area surveyed is {share[i]:.0%} of the usual."]
        for words, which in (("Unsampled", usual & ~sampled[i]), ("Extra", ~usual & sampled[i])):
            if which.any():
                parts.append(f"{words} strata: {listing(strata[which], 6)}.")
        if large[i]:
            yield about(name, ("warning", "strata_differ", " ".join(parts), advice), years[i])
        else:
            yield about(name, ("note", "strata_differ", " ".join(parts), ""), years[i])
