"""Weighs the explanations of a fit, each by its marginal likelihood times its prior.

An explanation is a set of faults. The search adds one fault at a time to the likeliest sets, with
the earlier faults at their likeliest years.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from catchq.linear.explanations import Beliefs, Candidates, Shape, candidates
from catchq.linear.model import LinearModel
from catchq.stats.linearised import Linearised
from catchq.stats.spectrum import Evidence, Spectrum

MOST_FAULTS = 4
_MOST_SEARCHES, _WORTH_A_SEARCH = 8, 0.1
# Multipliers of an index's errors, with their priors.
_NOISIER = np.array([[1.4, 2, 3, 4.5, 7, 12], [0.3, 0.3, 0.3, 0.06, 0.03, 0.01]])
_LESS_NOISY = np.array([[0.7, 0.5, 0.3], [0.5, 0.4, 0.1]])
_WITH_A_SHAPE = np.hstack([[[1], [0.75]], _NOISIER * [[1], [0.25]]])
_ESTIMATED = np.array([1.2 ** np.arange(-7, 3), np.ones(10)])
_ERRORS_ONLY = (Shape.NOISIER, Shape.LESS_NOISY)
_BY_ROW = (Shape.SEASON, Shape.COVARIATE)


class Fault(NamedTuple):
    series: str
    shape: Shape
    rows: np.ndarray
    label: Any  # its year, covariate or age
    effects: np.ndarray | None
    variance: float  # of their prior
    multiplier: float  # of the errors that the fit assumed
    estimate: float  # of its one effect, with no prior

    @property
    def key(self) -> tuple[Any, ...]:
        """Its year is not part of what it is."""
        named = self.shape in (Shape.COVARIATE, Shape.OWN_SD) and self.label == self.label
        return self.series, self.shape, self.label if named else None


@dataclass
class Explanation:
    faults: tuple[Fault, ...]
    log_weight: float
    change: np.ndarray  # the mean change in the log quantities, and their variance
    variance: np.ndarray
    before: "Explanation | Linearised"  # without its last fault
    fitted_sd: np.ndarray
    probability: float = 0.0

    @cached_property
    def state(self) -> Linearised:
        if isinstance(self.before, Linearised):
            return self.before
        fault, state = self.faults[-1], self.before.state
        sd = state.sd.copy()
        sd[fault.rows] *= fault.multiplier / _multiplier(state, self.fitted_sd, fault.rows)
        state = state.with_errors(sd)
        if fault.effects is None:
            return state
        return state.with_effects(fault.rows, fault.effects, fault.variance)


def weigh(model: LinearModel, beliefs: Beliefs) -> list[Explanation]:
    """That nothing is wrong comes first, and then the likeliest."""
    fit, offered = model.fit, candidates(model, beliefs)
    nothing = Explanation((), 0, fit.change, np.diag(fit.covariance), fit, fit.sd)
    found, searched = {_name(()): nothing}, set[tuple[Any, ...]]()
    while len(searched) < _MOST_SEARCHES and (start := _next(found, searched)):
        searched.add(_name(start.faults))
        for further in _with_one_more(start, model, offered):
            found.setdefault(_name(further.faults), further)
    _normalise(list(found.values()))
    return sorted(found.values(), key=lambda one: (bool(one.faults), -one.log_weight))


def _name(faults: tuple[Fault, ...]) -> tuple[Any, ...]:
    return tuple(sorted((fault.key for fault in faults), key=str))


def _normalise(explanations: list[Explanation]) -> None:
    weights = np.array([one.log_weight for one in explanations])
    for one, share in zip(explanations, np.exp(weights - _log_sum(weights)), strict=True):
        one.probability = float(share)


def _next(found: dict[tuple[Any, ...], Explanation], searched: set[Any]) -> Explanation | None:
    """The likeliest sets, and then the very likeliest less one fault, which another may replace."""
    ranked = sorted(found.values(), key=lambda one: -one.log_weight)
    _normalise(ranked)
    best = ranked[0].faults
    lesser = (found.get(_name(best[:i] + best[i + 1 :])) for i in range(len(best)))
    for one in [*(one for one in ranked if one.probability > _WORTH_A_SEARCH), *lesser]:
        if one and _name(one.faults) not in searched and len(one.faults) < MOST_FAULTS:
            return one
    return None


def _with_one_more(
    start: Explanation, model: LinearModel, offered: dict[str, list[Candidates]]
) -> Iterator[Explanation]:
    state = start.state
    for name, shapes in offered.items():
        own = [fault for fault in start.faults if fault.series == name]
        if any(fault.shape in _ERRORS_ONLY for fault in own):
            continue  # a shape with wider errors is found from the shape
        rows = model.indices[name]
        whole = Spectrum(state, rows)
        for one in filter(None, (_beside(one, own) for one in shapes)):
            grid = _multipliers(one, model)
            if not grid.size:
                continue
            spectrum = whole if one.rows is rows else Spectrum(state, one.rows)
            present = 1 if one.shape == Shape.OWN_SD else _multiplier(state, model.fit.sd, rows)
            is_open = one.effects is not None and (own or model["error_estimated"][rows].any())
            yield _explanation(start, name, one, spectrum, grid, present, bool(is_open))


def _beside(one: Candidates, own: list[Fault]) -> Candidates | None:
    """What an index that has these faults may have too."""
    allowed = np.ones(len(one.odds), bool)
    for fault in own:
        if one.shape in _ERRORS_ONLY or (one.shape in _BY_ROW and fault.shape in _BY_ROW):
            return None
        if one.shape == fault.shape == Shape.STEP:
            allowed &= np.abs(one.labels.astype(float) - fault.label) >= 3
        elif one.shape == fault.shape:
            allowed &= (one.labels != fault.label) & (one.shape in (Shape.ODD_YEAR, Shape.OWN_SD))
    return one._replace(odds=one.odds * allowed) if (one.odds * allowed).any() else None


def _multipliers(one: Candidates, model: LinearModel) -> np.ndarray:
    """No error falls below its sampling error, but for that of CPUE, which is not known."""
    rows = one.rows
    if one.shape in (Shape.NOISIER, Shape.OWN_SD):
        return _NOISIER
    if one.shape != Shape.LESS_NOISY and not model["error_estimated"][rows].any():
        return _WITH_A_SHAPE
    grid = _LESS_NOISY if one.shape == Shape.LESS_NOISY else _ESTIMATED
    return grid[:, grid[0] >= model.least_multiplier(rows) - 1e-9]


def _explanation(
    start: Explanation,
    name: str,
    one: Candidates,
    spectrum: Spectrum,
    grid: np.ndarray,
    present: float,
    size_is_open: bool,
) -> Explanation:
    """Sums over the candidates and the size of the errors.

    Where that size is open without the fault too, the fault is weighed against the same sum.
    """
    multipliers, prior = grid[0] / present, np.log(grid[1] / grid[1].sum())[:, None]
    found = _evidence(spectrum, one, multipliers)
    log_odds = np.log(one.odds, out=np.full(len(one.odds), -np.inf), where=one.odds > 0)
    weights = found.log_ratio + prior + log_odds
    total, change, variance = _mixed(found, weights)
    if size_is_open:
        alone = spectrum.errors_alone(multipliers)
        without = _mixed(alone, alone.log_ratio + prior)
        total, change, variance = total - without[0], change - without[1], variance - without[2]
    size, best = np.unravel_index(weights.argmax(), weights.shape)
    effects = one.effects if one.effects is None or one.together else one.effects[:, [best]]
    fault = Fault(
        name,
        one.shape,
        one.rows,
        one.labels[best],
        effects,
        float(one.sd[best if one.together else 0] ** 2),
        float(grid[0, size]),
        float(found.estimate[size, best]),
    )
    state = start.state
    return Explanation(
        (*start.faults, fault),
        start.log_weight + total,
        state.change + change,
        np.abs(np.diag(state.covariance) + variance),
        start,
        start.fitted_sd,
    )


def _evidence(spectrum: Spectrum, one: Candidates, multipliers: np.ndarray) -> Evidence:
    if one.effects is None:
        return spectrum.errors_alone(multipliers)
    if one.together:
        return spectrum.all_of(one.effects, one.sd, multipliers)
    return spectrum.one_of(one.effects, one.sd[0], multipliers, one.shape == Shape.POWER)


def _mixed(found: Evidence, log_weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    total = _log_sum(log_weights)
    shares = np.exp(log_weights - total)[..., None]
    mean = (shares * found.change).sum(axis=(0, 1))
    return total, mean, (shares * (found.variance + (found.change - mean) ** 2)).sum(axis=(0, 1))


def _multiplier(state: Linearised, fitted_sd: np.ndarray, rows: np.ndarray) -> float:
    return float((state.sd[rows] / fitted_sd[rows]).min())


def _log_sum(logs: np.ndarray) -> float:
    return float(np.logaddexp.reduce(logs, axis=None))
