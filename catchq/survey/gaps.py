"""An index for a survey's usual area, with the strata that a year missed filled in.

A stratum's expected biomass is its own effect times the year's, fitted to each species by
quasi-Poisson likelihood, which takes zeros as they are. The index is then a ratio estimate:
what the year saw, over the share of the species that those strata usually hold.
"""

from dataclasses import dataclass, replace

import numpy as np

from catchq.survey.cells import with_borrowed_variance
from catchq.survey.tows import RATE, Tows

LEAST_SHARE = 0.02  # of a species, that the strata covered must usually hold
_FEWEST_YEARS = 1.5  # that saw a gap's strata, to measure the error of filling it
_ROUNDS, _TOLERANCE = 500, 1e-10


@dataclass(frozen=True)
class Filled:
    """By species and year, but for `coverage`, which is by year."""

    biomass: np.ndarray
    cv: np.ndarray
    coverage: np.ndarray


def usual_strata(sampled: np.ndarray) -> np.ndarray:
    """Those sampled in at least half the years, from a grid of years by strata."""
    return np.asarray(2 * sampled.sum(0) >= len(sampled))


def in_usual_area(tows: Tows) -> Tows:
    """The tows of the usual strata, each stratum at its median area."""
    areas, _, j = _areas(tows)
    stratum = j.repeat(tows.sizes)
    alike = replace(tows, area=np.nanmedian(areas, 0)[stratum])
    return alike.only(usual_strata(np.isfinite(areas))[stratum])


def fill(tows: Tows) -> Filled | None:
    """None if the years share too few strata to be compared."""
    areas = _areas(tows)[0]
    usual = usual_strata(np.isfinite(areas))
    if not _comparable(areas, usual):
        return None
    whole = np.nanmedian(areas[:, usual], 0)
    coverage = 1 - (whole - np.nan_to_num(areas[:, usual])).clip(min=0).sum(1) / whole.sum()
    tows = in_usual_area(tows)
    areas, i, j = _areas(tows)
    sampled = np.isfinite(areas)
    cells, variances = np.full((2, len(tows.species), *areas.shape), np.nan)
    cells[:, i, j], variances[:, i, j] = (x.T for x in with_borrowed_variance(tows))
    seen = np.isfinite(cells)
    cells, variances = np.nan_to_num(cells), np.nan_to_num(variances)
    observed = cells.sum(2)
    shares = _stratum_shares(cells, seen)
    covered = 1 - shares @ ~sampled.T
    # Strata that held the species in this year alone say nothing of what the others held.
    elsewhere = ((cells > 0).sum(1) * 1.0 @ sampled.T > (cells > 0).sum(2)) | (covered == 1)
    known = seen.any(2) & elsewhere & (covered >= LEAST_SHARE)
    biomass = observed / np.where(known, covered, np.nan)

    several = np.zeros(areas.shape, bool)
    several[i, j] = tows.sizes > 1
    has_variance = (cells * several).sum(2) > 0
    square_cv = variances.sum(2) / np.where(has_variance, observed, np.nan) ** 2
    scale = _ratio(np.ones_like(biomass), biomass)[..., None]
    seen, cells, variances = seen & (scale > 0), cells * scale, variances * scale**2
    for year in np.flatnonzero(~sampled.all(1)):
        square_cv[:, year] += _filling_error(~sampled[year], shares, seen, cells, variances)
    cv = np.where(known, np.sqrt(square_cv), np.nan)
    return Filled(biomass / (whole.sum() if tows.unit == RATE else 1), cv, coverage)


def _areas(tows: Tows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Areas by year and stratum, NaN where unsampled, and each cell's row and column."""
    years, i = np.unique(tows.year[tows.starts], return_inverse=True)
    strata, j = np.unique(tows.stratum[tows.starts], return_inverse=True)
    areas = np.full((len(years), len(strata)), np.nan)
    areas[i, j] = tows.area[tows.starts]
    return areas, i, j


def _comparable(areas: np.ndarray, usual: np.ndarray) -> bool:
    """The usual strata must link all the years, and be most of what a typical year covers."""
    sampled = np.isfinite(areas[:, usual])
    linked = np.linalg.matrix_power(sampled @ sampled.T, 3).all()
    inside, total = (np.median(np.nansum(x, 1)) for x in (areas[:, usual], areas))
    return bool(linked and inside > total / 2)


def _stratum_shares(cells: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Each stratum's usual share of each species, by iterative proportional fitting."""
    by_year, by_stratum, weight = cells.sum(2), cells.sum(1), seen * 1.0
    shares = np.ones_like(by_stratum)
    for _ in range(_ROUNDS):
        years = _ratio(by_year, np.einsum("syh,sh->sy", weight, shares))
        strata = _ratio(by_stratum, np.einsum("syh,sy->sh", weight, years))
        before, shares = shares, _ratio(strata, strata.sum(1, keepdims=True))
        if np.abs(shares - before).max(initial=0) < _TOLERANCE:
            break
    return np.asarray(shares)


def _filling_error(
    gap: np.ndarray, shares: np.ndarray, seen: np.ndarray, cells: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """The squared CV that filling adds, by species, from the same gap in the other years.

    `cells` and their `variances` are parts of each year's index. Taking the gap whole allows for
    strata that rise and fall together. The other years' own sampling error is taken out, except as
    it blurs the usual shares.
    """
    expected, missed = shares[:, None] * seen, shares[:, gap].sum(1, keepdims=True)
    contrast = np.where(gap, 1, -_ratio(missed, 1 - missed))
    weight = _ratio(expected[..., gap].sum(2), missed)  # how much of it each year saw
    errors = np.einsum("syh,sh->sy", cells - expected, contrast)
    sampling = np.einsum("syh,sh->sy", variances, contrast**2)
    years = np.where(weight.sum(1) > _FEWEST_YEARS, weight.sum(1), np.nan)
    total = (errors**2).sum(1) / (years - 1)
    real = (total - (sampling * weight).sum(1) / years).clip(min=0)
    return np.where(missed[:, 0] > 0, real + total / years, 0)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Zero where there is nothing to divide by."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))
