"""One survey as arrays, and what each test can use of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from catchq.stats.random_walk import detrending

FEWEST_POSITIVE = 5  # years in a species' trajectory, or all the years of a shorter survey
FEWEST_FOR_EFFECTS = 4
AREA_COLUMNS = ("coverage", "area_km2", "survey_area", "area")


@dataclass(frozen=True)
class Survey:
    """Species and years are sorted. A year counts if any species has a value in it."""

    name: str
    species: np.ndarray
    years: np.ndarray
    biomass: np.ndarray  # by species and year; NaN where missing or negative
    cv: np.ndarray
    coverage: np.ndarray  # by year: the area covered, on any scale, or NaN
    plain: np.ndarray  # where gaps were allowed for, the median of the plain index over this one

    def only(self, species: np.ndarray) -> "Survey":
        return replace(
            self, species=self.species[species], biomass=self.biomass[species], cv=self.cv[species]
        )

    def during(self, years: np.ndarray) -> "Survey":
        return replace(
            self,
            years=self.years[years],
            biomass=self.biomass[:, years],
            cv=self.cv[:, years],
            coverage=self.coverage[years],
            plain=self.plain[years],
        )

    def complete(self) -> "Survey":
        """What the published test uses."""
        return self.only(np.isfinite(self.biomass).all(1))

    @property
    def log_biomass(self) -> np.ndarray:
        return np.asarray(np.log(np.where(self.biomass > 0, self.biomass, np.nan)))

    def positive(self) -> "Survey":
        """What the trend-proof test uses: species with enough positive years, and scatter."""
        fewest = np.clip(len(self.years), FEWEST_FOR_EFFECTS, FEWEST_POSITIVE)
        part = self.only((self.biomass > 0).sum(1) >= fewest)
        if len(part.species):
            y = part.log_biomass
            scatter = detrending(part.years * 1.0, np.isfinite(y)) @ np.nan_to_num(y)[..., None]
            part = part.only(np.abs(scatter).max((1, 2)) > 1e-6)
        return part.during((part.biomass > 0).sum(0) > 0)


def split(table: pd.DataFrame) -> Iterator[Survey]:
    species, names = pd.factorize(table["species"].to_numpy(object), sort=True)
    years, biomass = table["year"].to_numpy(), table["biomass"].to_numpy(float)
    cv = table["cv"].to_numpy(float) if "cv" in table else np.full(len(table), np.nan)
    by_year = _by_year(table)
    for name, rows in sorted(table.groupby("survey").indices.items()):
        own, i = np.unique(species[rows], return_inverse=True)
        when, j = np.unique(years[rows], return_inverse=True)
        grid = np.full((2, len(own), len(when)), np.nan)
        grid[:, i, j] = np.where(biomass[rows] >= 0, biomass[rows], np.nan), cv[rows]
        coverage, plain = np.full((2, len(when)), np.nan)
        coverage[j], plain[j] = by_year[rows].T
        yield Survey(str(name), names[own], when, grid[0], grid[1], coverage, plain)


def _by_year(table: pd.DataFrame) -> np.ndarray:
    """For each row, its year's coverage and plain ratio. Each species may have its own area."""
    area = next((name for name in AREA_COLUMNS if name in table), "coverage")
    values = table.reindex(columns=[area, "plain_ratio"]).apply(pd.to_numeric, errors="coerce")
    values = values.astype(float).where(values > 0)
    return np.asarray(values.groupby([table["survey"], table["year"]]).transform("median"), float)
