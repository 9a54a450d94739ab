"""One survey as arrays, and what each test can use of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from catchq.stats.random_walk import detrending

FEWEST_POSITIVE = 5  # years in a species' trajectory, or all the years of a shorter survey
FEWEST_FOR_EFFECTS = 4


@dataclass(frozen=True)
class Survey:
    """Species and years are sorted. A year counts if any species has a value in it."""

    name: str
    species: np.ndarray
    years: np.ndarray
    biomass: np.ndarray  # by species and year; NaN where missing or negative
    cv: np.ndarray

    def only(self, species: np.ndarray) -> "Survey":
        return replace(
            self, species=self.species[species], biomass=self.biomass[species], cv=self.cv[species]
        )

    def during(self, years: np.ndarray) -> "Survey":
        return replace(
            self, years=self.years[years], biomass=self.biomass[:, years], cv=self.cv[:, years]
        )

    def trimmed(self) -> "Survey":
        return self.during(np.isfinite(self.biomass).any(0))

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
    for name, rows in sorted(table.groupby("survey").indices.items()):
        own, i = np.unique(species[rows], return_inverse=True)
        when, j = np.unique(years[rows], return_inverse=True)
        grid = np.full((2, len(own), len(when)), np.nan)
        grid[:, i, j] = np.where(biomass[rows] >= 0, biomass[rows], np.nan), cv[rows]
        yield Survey(str(name), names[own], when, grid[0], grid[1])
