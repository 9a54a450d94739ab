"""One run to adopt, its close rivals, and limits that allow for catchability."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from catchq.linear.explanations import Beliefs, Shape
from catchq.linear.model import LinearModel
from catchq.linear.reliance import index_table
from catchq.linear.weighing import Explanation, Fault, weigh
from catchq.linear.what_if import Prediction, WhatIf
from catchq.stats.basic import TAIL, Z
from catchq.stats.linearised import FREE
from catchq.stats.solvers import bisect
from catchq.stats.spectrum import Spectrum

# Of the probability that nothing is wrong. From STANDS up the base stays; below DOUBT it falls.
STANDS, DOUBT = 0.4, 0.25
PLAUSIBLE, _MOST_CANDIDATES = 10.0, 4  # a run is at least a tenth as likely as the likeliest
CLOSE = 3.0  # explanations are about as likely if their probabilities are within this ratio
MATTERS = 0.05  # a difference in log biomass
SMALLEST_POWER = 0.05  # an index with less does not track the stock
OF_Q = (Shape.STEP, Shape.DRIFT, Shape.POWER, Shape.SEASON, Shape.COVARIATE)
_LINEAR_ERROR = 0.3  # real refits miss a large predicted change by this share of it
_MOST_RIVALS, _LIKELY = 2, 0.2  # a change that is shown is likelier than its prior alone makes it
_MULTIPLIERS = np.exp(np.arange(-60, 150) / 50)


class Change(NamedTuple):
    """A fault, with its size as the run would estimate it."""

    series: str
    shape: Shape
    rows: np.ndarray
    label: Any  # its year, covariate or age
    factor: tuple[float, float, float]  # with its limits, and as `cv` gives it
    covariate: np.ndarray | None  # by row, where log q follows it with a slope of log(factor)


class Run(NamedTuple):
    faults: Sequence[Fault]
    changes: Sequence[Change]
    multipliers: dict[str, float]  # of the errors of those indices whose fixed errors change
    probability: float
    prediction: Prediction


class Refit(NamedTuple):
    """A run that was made: the indices that it changed, and the change in each log quantity."""

    series: Sequence[str]
    linear: np.ndarray
    real: np.ndarray


@dataclass(frozen=True)
class Recommendation:
    model: LinearModel
    explanations: Sequence[Explanation]  # that nothing is wrong, and then the likeliest first
    run: Run
    rivals: Sequence[Run]
    indices: pd.DataFrame  # what each is worth

    def probability_of(self, series: str, *shapes: Shape) -> float:
        """That the index has one of these faults, or with no shapes any fault."""
        return sum(
            one.probability
            for one in self.explanations
            if any(x.series == series and (not shapes or x.shape in shapes) for x in one.faults)
        )

    def probability_of_errors(self, series: str, wider: bool) -> float:
        """That the index's errors are wider, or narrower, alone or beside another fault."""
        sizes = ({x.series: x.multiplier for x in one.faults} for one in self.explanations)
        return sum(
            one.probability
            for one, size in zip(self.explanations, sizes, strict=True)
            if size.get(series, 1) != 1 and (size[series] > 1) == wider
        )

    def alternatives(self) -> list[Run]:
        """Single changes to q that a panel would ask about.

        They are the likely ones that the run does not make and, where it changes some q, one in
        each index that the stock rests on. Such an index shows its own faults only in the others.
        """
        shown = [self.run, *self.rivals]
        taken = {(change.series, change.shape) for run in shown for change in run.changes}
        single = [x for x in self.explanations if len(x.faults) == 1 and x.faults[0].shape in OF_Q]
        single = [x for x in single if x.faults[0].key[:2] not in taken]
        chosen = [x for x in single if self.probability_of(*x.faults[0].key[:2]) >= _LIKELY]
        chosen = chosen[:_MOST_RIVALS]
        changed = {change.series for change in self.run.changes if change.shape in OF_Q}
        for name in self.indices["series"][self.indices["rests_on"]] if changed else ():
            if name not in changed | {x.faults[0].series for x in chosen}:
                chosen += [x for x in single if x.faults[0].series == name][:1]
        return [run_of(x.faults, x.probability, self.model) for x in chosen]

    def instead(self) -> Iterator[Run]:
        """Should the run fail: the likeliest that lack one of its faults, and beat the base."""
        nothing, failed = self.explanations[0], {fault.key for fault in self.run.faults}
        others = (x for x in self.explanations if x.probability > nothing.probability)
        for one in others:
            if not failed <= {fault.key for fault in one.faults}:
                yield run_of(one.faults, one.probability, self.model)

    def parts(self) -> list[Run]:
        """Each change of a run that makes several, by itself."""
        faults = [x for x in self.run.faults if x.effects is not None or x.shape == Shape.OWN_SD]
        several = len(self.run.changes) + len(self.run.multipliers) > 1
        return [run_of([x._replace(multiplier=1)], np.nan, self.model) for x in faults if several]

    def estimate(self, refits: Sequence[Refit] = ()) -> np.ndarray:
        """The change in each log quantity over all the explanations, and its 95% limits.

        An explanation is measured from the nearest refit that changed only indices that it faults.
        """
        shares = np.array([one.probability for one in self.explanations])
        means = self.model.with_depletion(np.array([one.change for one in self.explanations]))
        moves = means.copy()
        for at, one in enumerate(self.explanations):
            faulted = {fault.series for fault in one.faults}
            if alike := [x for x in refits if faulted.issuperset(x.series)]:
                refit = alike[np.argmin([np.abs(x.linear - one.change).sum() for x in alike])]
                known = np.isfinite(refit.real)
                moves[at] -= self.model.with_depletion(refit.linear) * known
                means[at] += np.nan_to_num(refit.real - self.model.log_changes(refit.linear))
        variances = np.array([one.variance for one in self.explanations])
        sds = np.sqrt(variances + (_LINEAR_ERROR * moves) ** 2) + 1e-9
        tails = np.array([[TAIL], [1 - TAIL]])

        def is_below(limits: np.ndarray) -> np.ndarray:
            return np.asarray(shares @ special.ndtr((limits[:, None] - means) / sds) < tails)

        ends = np.full((2, means.shape[1]), 50.0)
        limits = bisect(is_below, -ends, ends, 30)
        return self.model.with_control_rule(np.vstack([shares @ means, limits]))


def recommend(model: LinearModel, beliefs: Beliefs) -> Recommendation:
    explanations = weigh(model, beliefs)
    nothing, others = explanations[0], explanations[1 : 1 + _MOST_CANDIDATES]
    base = run_of((), nothing.probability, model)
    best = max(one.probability for one in (nothing, *others))
    plausible = [one for one in others if one.probability * PLAUSIBLE >= others[0].probability]
    wanted = [x for x in plausible if nothing.probability < STANDS or x.probability * CLOSE >= best]
    runs = [run_of(one.faults, one.probability, model) for one in wanted]
    mean = float(model.log_change(np.sum([x.probability * x.change for x in explanations], 0)))
    run = _nearest(runs, mean, model) if nothing.probability < STANDS else base
    if nothing.probability >= DOUBT and not _is_worth_a_change(_biomass(run, model), mean):
        run = base
    rivals = [
        one
        for one in runs
        if one.probability * CLOSE >= max(run.probability, runs[0].probability)
        and abs(_biomass(one, model) - _biomass(run, model)) > MATTERS
    ]
    indices = index_table(model, beliefs.time_step)
    return Recommendation(model, explanations, run, rivals[:_MOST_RIVALS], indices)


def _nearest(runs: Sequence[Run], mean: float, model: LinearModel) -> Run:
    """A run frees its effect of any prior, and so can go too far.

    So the likeliest gives way to one that comes clearly nearer to the mean of all explanations.
    """
    misses = np.nan_to_num([abs(_biomass(run, model) - mean) for run in runs])
    return runs[int(np.argmin(misses - MATTERS * np.log([run.probability for run in runs])))]


def _is_worth_a_change(change: float, mean: float) -> bool:
    """On middling evidence: the stock is likely to be wrong, and the run does not overshoot."""
    return abs(mean) > MATTERS and abs(change - mean) < abs(mean) + 2 * MATTERS


def run_of(faults: Sequence[Fault], probability: float, model: LinearModel) -> Run:
    """The run that frees each fault's effect of its prior."""
    multipliers = _multipliers(faults, model)
    prediction = _what_if(faults, multipliers, model).predict()
    changes = [_sized(fault, faults, multipliers, prediction, model) for fault in faults]
    return Run(faults, changes, multipliers, probability, prediction)


def _multipliers(faults: Sequence[Fault], model: LinearModel) -> dict[str, float]:
    """Each index's likeliest errors, given the others'. Beside a shape, they must earn an AIC."""
    last = {fault.series: fault for fault in faults}
    found = {
        name: fault.multiplier
        for name, fault in last.items()
        if fault.multiplier != 1 and not model["error_estimated"][fault.rows].any()
    }
    for name in list(found):
        del found[name]
        rows = model.indices[name]
        allowed = _MULTIPLIERS[model.least_multiplier(rows) <= _MULTIPLIERS]
        gain = Spectrum(_what_if(faults, found, model).state, rows).errors_alone(allowed).log_ratio
        if last[name].effects is None or gain.max() > 1:
            found[name] = float(allowed[gain.argmax()])
    return found


def new_errors(sd: np.ndarray, multiplier: float) -> np.ndarray:
    """Wider errors have one amount added as squares, so that their total weight is as given."""
    if multiplier <= 1:
        return np.asarray(sd * multiplier)
    weight = (sd**-2.0).sum() / multiplier**2
    added = bisect(
        lambda a: (1 / (sd**2 + a**2)).sum(keepdims=True) > weight,
        np.zeros(1),
        multiplier * sd.max(keepdims=True),
        30,
    )
    return np.asarray(np.hypot(sd, added))


def _biomass(run: Run, model: LinearModel) -> float:
    return float(model.log_change(run.prediction.model.change))


def _what_if(faults: Sequence[Fault], multipliers: dict[str, float], model: LinearModel) -> WhatIf:
    what_if = WhatIf(model)
    for name, multiplier in multipliers.items():
        rows = model.indices[name]
        what_if.set_sd(rows, new_errors(model["sd"][rows], multiplier))
    for fault in faults:
        rows = fault.rows
        if fault.shape == Shape.STEP:
            what_if.split_q(rows, fault.label)
        elif fault.shape == Shape.ODD_YEAR:
            what_if.leave_out(rows[model["year"][rows] == fault.label])
        elif fault.shape == Shape.YEAR_EFFECTS:
            what_if.correlate_ages(rows)
        elif fault.shape == Shape.OWN_SD:
            what_if.own_sd(rows)
        elif fault.shape == Shape.POWER and _power(fault, fault.estimate, model) < SMALLEST_POWER:
            what_if.leave_out(rows)
        elif fault.shape == Shape.POWER:
            what_if.free_power(rows)
        elif fault.effects is not None:
            what_if.add_effects(rows, fault.effects)
    return what_if


def _power(fault: Fault, estimate: Any, model: LinearModel) -> Any:
    return model.power_after(fault.rows, estimate)


def _sized(
    fault: Fault,
    faults: Sequence[Fault],
    multipliers: dict[str, float],
    run: Prediction,
    model: LinearModel,
) -> Change:
    """Its effect is estimated with the run's errors and other changes."""
    change = Change(fault.series, fault.shape, fault.rows, fault.label, (np.nan,) * 3, None)
    if fault.effects is None or fault.shape == Shape.YEAR_EFFECTS:
        return change._replace(factor=(multipliers.get(fault.series, np.nan), np.nan, np.nan))
    state = _what_if([other for other in faults if other is not fault], {}, model).state
    state = state.with_errors(run.model.sd, run.model.correlation)
    x, rows = fault.effects, fault.rows
    variance = np.linalg.inv(
        x.T @ state.precision[np.ix_(rows, rows)] @ x + np.eye(x.shape[1]) / FREE
    )
    estimate = variance @ x.T @ state.score[rows]
    if fault.shape == Shape.SEASON:  # the factor is that from the lowest season to the highest
        effect, span = x @ (estimate - estimate.mean()), np.ptp(estimate)
        return change._replace(factor=(np.exp(span), np.nan, np.nan), covariate=effect / span)
    limits = estimate[0] + np.array([0, -Z, Z]) * np.sqrt(variance[0, 0])
    if fault.shape == Shape.POWER:
        return change._replace(factor=tuple(_power(fault, limits, model)))
    follows = fault.shape in (Shape.DRIFT, Shape.COVARIATE)
    factor = tuple(np.exp(limits.clip(max=700)))
    return change._replace(factor=factor, covariate=x[:, 0] if follows else None)
