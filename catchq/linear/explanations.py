"""What might be wrong with an index, and how likely each thing is before the data are seen."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from catchq.linear.model import LinearModel
from catchq.linear.what_if import indicators
from catchq.tables.fleet_kind import FleetKind


class Shape(StrEnum):
    """How an index departs from a constant q and its assumed errors."""

    CONSTANT = "constant"
    STEP = "step"
    DRIFT = "drift"
    POWER = "power"
    ODD_YEAR = "odd_year"
    SEASON = "season"
    COVARIATE = "covariate"
    YEAR_EFFECTS = "year_effects"
    NOISIER = "noisier"
    LESS_NOISY = "less_noisy"
    OWN_SD = "own_sd"


# Relative weights. Each is shared among the indices, but for that of nothing being wrong.
PRIORS = {
    Shape.CONSTANT: 0.6,
    Shape.STEP: 0.14,
    Shape.DRIFT: 0.14,
    Shape.POWER: 0.04,
    Shape.ODD_YEAR: 0.08,
    Shape.SEASON: 0.08,
    Shape.COVARIATE: 0.08,
    Shape.YEAR_EFFECTS: 0.16,
    Shape.NOISIER: 0.16,
    Shape.LESS_NOISY: 0.02,
    Shape.OWN_SD: 0.02,
}
FEWEST_YEARS = 6
SHORTEST_BLOCK = 3  # years on each side of a step
CPUE_SHARE = 2.0  # a fleet's q is taken as twice as likely to change as a survey's
_CHANGE_SD = 0.7  # of a step in log q, or a drift over the index's span
_POWER_SD, _SEASON_SD, _COVARIATE_SD = 0.4, 0.3, 0.3  # the last is for one SD of the covariate
_ODD_YEAR_SDS = 3.5
_YEAR_EFFECT_SDS = np.array([0.3, 0.5, 0.8, 1.2])


@dataclass(frozen=True)
class Beliefs:
    """What the assessor knows beyond the fit."""

    priors: Mapping[str, float] = field(default_factory=dict)
    known_change: Mapping[str, int] = field(default_factory=dict)
    covariates: pd.DataFrame | None = None  # a column for each, and a row for each of the fit's
    time_step: float = 1

    def odds(self, shape: Shape) -> float:
        priors = PRIORS | {Shape(name): value for name, value in self.priors.items()}
        return priors[shape] / priors[Shape.CONSTANT]


class Candidates(NamedTuple):
    """One shape in one index. Its `effects` on log q are alternatives, unless they act together."""

    shape: Shape
    rows: np.ndarray
    odds: np.ndarray  # by candidate, against nothing being wrong
    labels: np.ndarray  # by candidate: its year, covariate or age, or None
    effects: np.ndarray | None = None  # none where only the errors change
    sd: np.ndarray = np.ones(1)  # of the prior; where they act together, one for each candidate
    together: bool = False


def candidates(model: LinearModel, beliefs: Beliefs) -> dict[str, list[Candidates]]:
    shares = {
        name: CPUE_SHARE if model["kind"][rows[0]] == FleetKind.CPUE else 1.0
        for name, rows in model.indices.items()
    }
    found: dict[str, list[Candidates]] = {name: [] for name in shares}
    sharing = _sharing_an_sd(model)
    for name, rows in model.indices.items():
        shapes = [*_of_q(model, rows, beliefs), *_of_errors(model, rows, sharing.get(name, []))]
        for one in shapes:
            odds = one.odds * beliefs.odds(one.shape) * shares[name] / sum(shares.values())
            if one.shape == Shape.STEP:  # as likely as not
                odds = np.where(one.labels == beliefs.known_change.get(name), 1, odds)
            found[name] += [one._replace(odds=odds)] * bool(odds.any())
    return found


def _even(shape: Shape, rows: np.ndarray, labels: object, *more: np.ndarray) -> Candidates:
    named = np.atleast_1d(np.array(labels, object))
    return Candidates(shape, rows, np.full(len(named), 1 / len(named)), named, *more)  # type: ignore[arg-type]


def _of_q(model: LinearModel, rows: np.ndarray, beliefs: Beliefs) -> Iterator[Candidates]:
    year, time = model["year"][rows], model["time"][rows]
    years, sd = np.unique(year), np.array([_CHANGE_SD])
    breaks = years[SHORTEST_BLOCK : len(years) - SHORTEST_BLOCK + 1]
    known = beliefs.known_change.get(model["series"][rows[0]])
    breaks = np.union1d(breaks, [known] * (known is not None))
    if len(breaks):
        yield _even(Shape.STEP, rows, breaks, (year[:, None] >= breaks) * 1.0, sd)
    if len(years) > SHORTEST_BLOCK:
        odd_sd = _ODD_YEAR_SDS * np.median(model.fit.sd[rows], keepdims=True)
        yield _even(Shape.ODD_YEAR, rows, years, indicators(year), odd_sd)
    if len(years) < FEWEST_YEARS:
        return
    trend = (year - year.mean())[:, None] * beliefs.time_step
    yield _even(Shape.DRIFT, rows, None, trend, sd / np.ptp(trend))
    if not model["beta_estimated"][rows].any():
        abundance = model.log_abundance(rows)[:, None]
        yield _even(Shape.POWER, rows, None, abundance, np.array([_POWER_SD]))
    if (season := seasons_of(time * beliefs.time_step)) is not None:
        seasons = _even(Shape.SEASON, rows, None, season, np.array([_SEASON_SD]))
        yield seasons._replace(together=True)
    if beliefs.covariates is not None:
        values = beliefs.covariates.iloc[model.rows.index[rows]].dropna(axis=1)
        values = values.loc[:, values.std() > 0]
        for name, column in values.items():
            centred, sd = (column - column.mean()).to_numpy(), _COVARIATE_SD / column.std()
            one = _even(Shape.COVARIATE, rows, name, centred[:, None], np.array([sd]))
            yield one._replace(odds=one.odds / values.shape[1])


def seasons_of(time: np.ndarray) -> np.ndarray | None:
    """A column for each season, if some year has several. A survey that only moved has a step."""
    times, seasons = np.unique(time), indicators(np.round(time % 1, 2))
    repeats = len(np.unique(times // 1)) < len(times)
    enough = 1 < seasons.shape[1] <= 12 and seasons.sum(axis=0).min() >= SHORTEST_BLOCK
    return seasons if repeats and enough else None


def _of_errors(
    model: LinearModel, rows: np.ndarray, sharing: list[np.ndarray]
) -> Iterator[Candidates]:
    year = model["year"][rows]
    has_ages = len(np.unique(model["age"][rows])) > 1 and len(np.unique(year)) >= FEWEST_YEARS
    if has_ages and not model["ages_correlated"][rows].any():
        sds = _YEAR_EFFECT_SDS * np.median(model.fit.sd[rows])
        effects = _even(Shape.YEAR_EFFECTS, rows, [None] * len(sds), indicators(year), sds)
        yield effects._replace(together=True)
    if not model["error_estimated"][rows].any() and len(rows) > SHORTEST_BLOCK:
        yield _even(Shape.NOISIER, rows, None)
        yield _even(Shape.LESS_NOISY, rows, None)
    for own in sharing if not model["ages_correlated"][rows].any() else ():
        one = _even(Shape.OWN_SD, own, model["age"][own[0]])
        yield one._replace(odds=one.odds / len(sharing))


def _sharing_an_sd(model: LinearModel) -> dict[str, list[np.ndarray]]:
    """By index, the rows of each age whose estimated SD is another's too."""
    group, sharing = model.errors.group, dict[str, list[np.ndarray]]()
    for rows in model.series() if (group >= 0).any() else ():
        if group[rows[0]] >= 0 and FEWEST_YEARS <= len(rows) < (group == group[rows[0]]).sum():
            sharing.setdefault(model["series"][rows[0]], []).append(rows)
    return sharing
