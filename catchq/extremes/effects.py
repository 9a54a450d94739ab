"""The size of each year's shared multiplier and of each shift, on the log scale."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from catchq.extremes import gls
from catchq.extremes.events import Search
from catchq.extremes.shapes import Event, shapes
from catchq.stats.basic import Z


@dataclass(frozen=True)
class Sizes:
    """For each year, or each shift."""

    value: np.ndarray
    se: np.ndarray
    by_species: np.ndarray
    weights: np.ndarray  # by species

    def leading(self, j: int) -> np.ndarray:
        """The species that have a value, those that push it furthest first."""
        push = np.sign(self.value[j]) * self.by_species[:, j] * np.sqrt(self.weights[:, j])
        return np.argsort(-push, kind="stable")[: np.isfinite(push).sum()]


@dataclass(frozen=True)
class Effects:
    years: Sizes
    shifts: Sizes
    shrunk: np.ndarray  # the years' best predictions: an ordinary year is pulled towards zero
    sd: np.ndarray  # of the year effects, with its limits


def multiplier(value: Any, se: Any) -> dict[Any, Any]:
    """A log effect as the columns effect, effect_low and effect_high."""
    ends = {"effect": 0, "effect_low": -Z, "effect_high": Z}
    return {name: np.exp(np.clip(value + z * se, -700, 700)) for name, z in ends.items()}


def estimate_effects(search: Search) -> Effects:
    """Each effect in turn is free, so none is shrunk. The others are random, unless outlying."""
    paths, common, outlying = search.paths, search.common, search.outlying
    events = {*search.shifts, *outlying}
    precision, yearly = common.precision(shapes(paths.time, events))

    def measure(columns: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        value, variance = gls.estimate(gls.without(precision, fixed), common.mean, columns)
        own, own_variance = gls.estimate(gls.without(common.species, fixed), paths.y, columns)
        return np.vstack([value, variance, own, 1 / own_variance])

    def alone(event: Event) -> np.ndarray:
        return measure(shapes(paths.time, [event]), shapes(paths.time, events - {event}))[:, 0]

    years = measure(np.eye(len(paths.time)), shapes(paths.time, events))
    shrunk = years[0] * yearly / years[1]
    for event in outlying:
        years[:, event.first] = alone(event)
        shrunk[event.first] = years[0, event.first]
    years[1] -= yearly  # the year's own effect is what is measured, not part of the error
    steps = np.array([alone(step) for step in search.shifts]).reshape(-1, len(years)).T
    for j, step in enumerate(search.shifts):
        if size := search.known_sizes.get(step):  # it allows for the variances being unknown
            steps[:2, j] = size.value, size.se**2
    sd = common.yearly_sd(shapes(paths.time, {*search.shifts, *search.patchy}))
    return Effects(_sizes(years), _sizes(steps), shrunk, sd)


def _sizes(measured: np.ndarray) -> Sizes:
    """Widen the error where the species disagree by more than their own errors explain."""
    value, variance = measured[:2]
    own, weights = np.split(measured[2:], 2)
    species = np.isfinite(own).sum(0)
    total = np.where(species > 1, np.nansum(weights, 0), np.nan)
    squares = np.nansum(weights * (own - np.nansum(weights * own, 0) / total) ** 2, 0)
    excess = np.maximum(squares / np.maximum(species - 1, 1) - 1, 0) / total
    return Sizes(np.where(species > 1, value, np.nan), np.sqrt(variance + excess), own, weights)
