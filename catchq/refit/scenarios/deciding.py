"""Settles which run is recommended, once the refits are in."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.linear.recommendation import DOUBT, PLAUSIBLE, STANDS
from catchq.refit.engine import Study
from catchq.refit.hessian import with_hessian
from catchq.refit.runs import Run, Status, Trial
from catchq.refit.scenarios.outcome import Outcome, vetted
from catchq.refit.scenarios.planner import Planner
from catchq.refit.scenarios.proposals import of_run, of_runs
from catchq.refit.scenarios.scenario import Kind, Role, named_apart

_NEAR, _NEAR_SHARE = 0.02, 0.25  # in log biomass, or as a share of the real change
_NEAR_AIC = 2.0
_MOST_TRIES = 3


def is_near(predicted: float, real: float) -> bool:
    return bool(abs(predicted - real) <= max(_NEAR, _NEAR_SHARE * abs(real)))


def decide_again(outcomes: list[Outcome], planner: Planner) -> Study[None]:
    """Where the refit belies the prediction, the real likelihoods weigh the runs anew.

    The model is then linearised at the run that wins, in case that calls for more.
    """
    base = outcomes[0]
    chosen = next((one for one in outcomes if one.scenario.role == Role.RECOMMENDED), base)
    if base.is_result and chosen.run.status not in (Status.DONE, Status.PREDICTED):
        chosen = yield from _in_its_place(chosen, outcomes, planner)
    tried = [one for one in outcomes[1:] if one.scenario.role and one.is_result]
    if chosen is not base and (better := _outdoing(chosen, base, tried)):
        best = better
    elif any(_is_belied(one, base, planner) for one in (tried if chosen is base else [chosen])):
        best = _likeliest(chosen, base, tried)
    else:
        return
    _hand_over(chosen, best)
    if best is base or planner.check.covariance is not None:
        return
    if (further := (yield from _further(best, planner))) is not None:
        outcomes.append(further)
        if further.is_result:
            _hand_over(best, further, Role.NONE)


def _in_its_place(failed: Outcome, outcomes: list[Outcome], planner: Planner) -> Study[Outcome]:
    """The next likeliest run that gives a result. It is added to the outcomes if it is new."""
    if not (weighed := planner.catalogue.weighed):
        return failed
    for run in islice(weighed.instead(), _MOST_TRIES):
        for new in of_run(run, weighed, planner.checked, planner.choices, Role.NONE):
            one = next((x for x in outcomes if x.scenario.description == new.description), None)
            if one is None:
                *_, named = named_apart([*(one.scenario for one in outcomes), new])
                one = Outcome(named, Run(named.folder, Status.PREDICTED))
                outcomes.append(one)
            if one.run.status == Status.PREDICTED:
                (made,) = yield [Trial(one.scenario.folder, planner.model, one.scenario.edits)]
                one.run = vetted(made, outcomes[0].run)
            if one.is_result:
                _hand_over(failed, one, Role.NONE)
                return one
    return failed


def _outdoing(chosen: Outcome, base: Outcome, runs: list[Outcome]) -> Outcome | None:
    """A rival whose refit leaves the chosen run no longer plausible."""
    runs = [one for one in runs if one.scenario.prediction]
    if not any(one is chosen for one in runs):
        return None
    best = max(runs, key=lambda one: _reweighed(one, base))
    return best if _reweighed(best, base) > PLAUSIBLE * _reweighed(chosen, base) else None


def _likeliest(chosen: Outcome, base: Outcome, runs: list[Outcome]) -> Outcome:
    """A recommended change stays unless its refit gained less than was predicted."""
    if chosen is not base and _reweighed(chosen, base) >= chosen.scenario.probability:
        return chosen
    # The explanations that were not refitted are taken to be off as these were.
    off = sum(_reweighed(one, base) for one in runs) / sum(x.scenario.probability for x in runs)
    sound = base.scenario.probability
    if sound >= (DOUBT if chosen is base else STANDS) * (sound + (1 - sound) * off):
        return base
    return max(runs, key=lambda one: _reweighed(one, base))


def _further(best: Outcome, planner: Planner) -> Study[Outcome | None]:
    """The run that the refit's own linearised model recommends, if that changes anything."""
    assert best.run.model
    first, check = best.scenario, replace(planner.check, known_change=None)
    try:
        checked = check.of(best.run.model)
        if checked.recommendation is None and check.can_use_a_run(planner.model):
            (run,) = yield [with_hessian(Trial(first.folder, planner.model, first.edits, True))]
            checked = check.of(run.model) if run.status == Status.DONE and run.model else checked
    except InputError:  # the refit has no covariance, or lacks a series that the options name
        return None
    if checked.recommendation is None or checked["changes"].empty:
        return None
    more = next(of_runs(checked, checked.recommendation, planner.choices))
    name = f"{first.folder}_and_more"
    (run,) = yield [Trial(name, checked.model, more.edits)]
    both = replace(
        more,
        name=name,
        folder=name,
        kind=Kind.REMEDY,
        description=f"{first.description}. Then, from that refit: {more.description}",
        series=tuple(dict.fromkeys([*first.series, *more.series])),
        changes=(*first.changes, *more.changes),
        role=Role.NONE,
        prediction=None,
        probability=first.probability * more.probability,
        builds_on=checked.model,
    )
    return Outcome(both, vetted(run, best.run))


def recommended_by_refits(table: pd.DataFrame) -> pd.Series:
    """With no covariance: every remedy, or else the best, if the refit shows it to be an
    improvement; or else the advised CVs; or else the base."""
    improved = table["improved"].eq(True).fillna(False) & (table["kind"] == Kind.REMEDY)
    together = table["scenario"] == "all_remedies"
    advice = (table["kind"] == Kind.ADVICE) & (table["status"] == Status.DONE)
    ranks = np.select(
        [improved & together, improved, advice, table["kind"] == Kind.BASE], range(4), 4
    )
    return pd.Series(
        np.arange(len(table)) == np.lexsort((table["aic_change"], ranks))[0], table.index
    )


def _is_belied(one: Outcome, base: Outcome, planner: Planner) -> bool:
    weighed, prediction = planner.catalogue.weighed, one.scenario.prediction
    if weighed is None or prediction is None or not (one.is_result and base.is_result):
        return False
    ends = [x.run.trajectory.set_index("year")["biomass"] for x in (one, base)]
    real = np.log(ends[0] / ends[1]).dropna()
    predicted = float(weighed.model.log_change(prediction.model.change))
    missed = len(real) and np.isfinite(predicted) and not is_near(predicted, real.iloc[-1])
    aic = one.aic_change(base)
    return bool(missed or abs(aic - prediction.aic_change) > max(_NEAR_AIC, _NEAR_SHARE * abs(aic)))


def _reweighed(one: Outcome, base: Outcome) -> float:
    """Its probability, with the real gain in likelihood in place of the predicted one."""
    assert one.scenario.prediction
    error = np.nan_to_num(one.scenario.prediction.aic_change - one.aic_change(base))
    return float(one.scenario.probability * np.exp(min(error / 2, 700)))


def _hand_over(old: Outcome, new: Outcome, role: Role = Role.RIVAL) -> None:
    old.scenario = replace(old.scenario, role=role)
    new.scenario = replace(new.scenario, role=Role.RECOMMENDED)
