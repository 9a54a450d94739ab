"""Tests events against the yearly variation and drift that the species share anyway."""

import numpy as np

from catchq.extremes import gls
from catchq.extremes.common import Common
from catchq.extremes.ranks import LEVEL
from catchq.extremes.shapes import Event, shapes
from catchq.stats.multiplicity import sidak

SHIFT_LEVEL = 0.01  # so that shifts add little to the odd years' false alarms


def outlying_years(
    common: Common, time: np.ndarray, years: list[Event], steps: list[Event]
) -> set[Event]:
    """The odd years that the variance of the other years' effects cannot account for."""
    found = set[Event]()
    while rest := [year for year in years if year not in found]:
        fixed, columns = shapes(time, {*steps, *found}), shapes(time, rest)
        blind = gls.without(common.precision(fixed)[0], fixed)
        value, variance = gls.estimate(blind, common.mean, columns)
        furthest = int(np.nan_to_num(value**2 / variance).argmax())
        if not sidak(common.size(columns[:, furthest], fixed).p, len(time)) <= LEVEL:
            break
        found.add(rest[furthest])
    return found


def sharp_steps(
    common: Common, time: np.ndarray, steps: list[Event], outlying: set[Event]
) -> dict[Event, float]:
    """Drop the weakest step until all the rest stand out, and give their P values."""
    while steps:
        p = {}
        for step in steps:
            others = shapes(time, {*steps, *outlying} - {step})
            size = common.size(shapes(time, [step])[:, 0], others)
            p[step] = float(sidak(np.nan_to_num(size.p, nan=1), len(time) - 3))
        weakest = max(p, key=p.__getitem__)
        if p[weakest] <= SHIFT_LEVEL:
            return p
        steps = [step for step in steps if step != weakest]
    return {}
