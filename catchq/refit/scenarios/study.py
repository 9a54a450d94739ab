"""Runs the control, then the scenarios, and then the peels and hindcasts of those that worked."""

from dataclasses import replace
from typing import Any

from catchq.core.errors import CatchqError
from catchq.frameworks.protocol import Edit, Model
from catchq.refit.checks import ignored_edits
from catchq.refit.control import CONTROL, departure
from catchq.refit.engine import Study
from catchq.refit.hessian import with_hessian
from catchq.refit.runs import Run, Status, Trial
from catchq.refit.scenarios.deciding import decide_again
from catchq.refit.scenarios.hindcast import has_year, hidden_rows
from catchq.refit.scenarios.outcome import Outcome, vetted, vetted_short
from catchq.refit.scenarios.planner import Planner
from catchq.refit.scenarios.scenario import Kind, Role, Scenario

_PEELED = (Kind.BASE, Kind.REMEDY, Kind.GIVEN)
_HINDCAST = (*_PEELED, Kind.ADVICE)


def study(
    given: Run, planner: Planner, can_run: bool, hindcast: int, retro: int
) -> Study[tuple[list[Outcome], Run]]:
    """The outcomes, the base first, and the control."""
    model = planner.model
    control = yield from _control(given, planner, can_run)
    base, *scenarios = planner.to_study(refit_all=not can_run)
    trials = [
        _trial(one, model, can_run) for one in scenarios if not (one.refusal or one.only_predicted)
    ]
    reference = control if control.model else given
    runs = {run.name: vetted(run, reference) for run in ((yield trials) if trials else [])}
    # While all the input is only written, there is no change to measure.
    nothing_run = control.model is None and not any(run.model for run in runs.values())
    outcomes = [Outcome(base, given if nothing_run else control)]
    for one in scenarios:
        unrun = Run(one.folder, Status.REFUSED if one.refusal else Status.PREDICTED, one.refusal)
        outcomes.append(Outcome(one, runs.get(one.folder, unrun)))
    if can_run:
        yield from decide_again(outcomes, planner)

    sound = [one for one in outcomes if one.run.status in (Status.DONE, Status.NOT_RUN)]
    plans = [
        _shortened(one.scenario.builds_on or model, one.scenario, hindcast, retro) for one in sound
    ]
    named = {trial.name: trial for plan in plans for part in plan for trial in part.values()}
    runs = {run.name: run for run in ((yield list(named.values())) if named else [])}
    for outcome, (peels, hindcasts) in zip(sound, plans, strict=True):
        full = outcome.run
        outcome.peels = {i: vetted_short(runs[t.name], full) for i, t in peels.items()}
        outcome.hindcasts = {i: vetted_short(runs[t.name], full) for i, t in hindcasts.items()}
    return outcomes, control


def _control(given: Run, planner: Planner, can_run: bool) -> Study[Run]:
    """The advice is drawn again from a control that is not the given fit, or that has a Hessian."""
    trial, lacked = Trial(CONTROL, planner.model), can_run and planner.lacks_a_hessian
    (control,) = yield [with_hessian(trial) if lacked else trial]
    if problem := ignored_edits(control) if control.model else control.reason:
        raise CatchqError(
            f"Refitting the model unchanged gave no result, so no change can be measured: "
            f"{problem.rstrip('.')}. Check refit, and the model's input."
        )
    if (
        control.status == Status.DONE
        and planner.follows_the_control
        and (lacked or departure(given, control))
    ):
        if can_run and planner.checked.recommendation:
            (control,) = yield [with_hessian(replace(trial, needs_fit=True))]
        planner.start_from(control.model or planner.model)
    if lacked:
        planner.refuse_unknown_names()
    return control


def _trial(scenario: Scenario, model: Model, can_run: bool) -> Trial:
    """A recommended run that may belie its prediction will be linearised."""
    trial, prediction = Trial(scenario.folder, model, scenario.edits), scenario.prediction
    in_doubt = scenario.role == Role.RECOMMENDED and prediction and not prediction.reliable
    return with_hessian(trial) if in_doubt and can_run else trial


def _shortened(
    model: Model, scenario: Scenario, hindcast: int, retro: int
) -> tuple[dict[int, Trial], dict[int, Trial]]:
    """A scenario's peels and hindcasts, which are the same runs where a peel predicts."""

    def trial(suffix: str, **more: Any) -> Trial:
        edits = replace(scenario.edits, own=replace(scenario.edits.own, **more))
        return Trial(f"{scenario.folder}.{suffix}", model, edits)

    can_peel = Edit.PEEL in model.framework.edits(model)
    peels, hindcasts = {}, {}
    if can_peel and (scenario.kind in _PEELED or scenario.role == Role.RECOMMENDED):
        peels = {i: trial(f"peel_{i}", peel=i) for i in range(1, retro + 1)}
    for i in range(1, hindcast + 1):
        if scenario.kind not in _HINDCAST or not has_year(model, i):
            continue
        if can_peel and model.framework.peels_predict:
            hindcasts[i] = trial(f"peel_{i}", peel=i)
        elif any(hidden := hidden_rows(model, i)):
            hindcasts[i] = trial(f"hindcast_{i}", hidden=hidden)
    return peels, hindcasts
