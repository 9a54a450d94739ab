"""Runs the control, then the scenarios, and then the peels and hindcasts of those that worked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from catchq.core.errors import CatchqError
from catchq.frameworks.protocol import Edit, Model
from catchq.refit.checks import idle_peel, ignored_edits, ignored_structure
from catchq.refit.control import CONTROL
from catchq.refit.engine import Study
from catchq.refit.runs import Run, Status, Trial
from catchq.refit.scenarios.hindcast import has_year, hidden_rows
from catchq.refit.scenarios.scenario import Kind, Scenario

_PEELED = (Kind.BASE, Kind.REMEDY, Kind.GIVEN)
_HINDCAST = (*_PEELED, Kind.ADVICE)


@dataclass
class Outcome:
    """A scenario's runs. Peels and hindcasts go by the number of last years that they lost."""

    scenario: Scenario
    run: Run
    peels: dict[int, Run] = field(default_factory=dict)
    hindcasts: dict[int, Run] = field(default_factory=dict)

    @property
    def is_result(self) -> bool:
        return self.run.status == Status.DONE


def study(
    given: Run, scenarios_for: Callable[[Run], Sequence[Scenario]], hindcast: int, retro: int
) -> Study[tuple[list[Outcome], Run]]:
    """The outcomes, the base first, and the control, from which `scenarios_for` draws them."""
    model = given.model
    assert model
    (control,) = yield [Trial(CONTROL, model)]
    problem = ignored_edits(control) if control.model else control.reason
    if problem:
        raise CatchqError(
            f"Refitting the model unchanged gave no result, so no change can be measured: "
            f"{problem.rstrip('.')}. Check refit, and the model's input."
        )
    base, *scenarios = scenarios_for(control)
    trials = [Trial(one.folder, model, one.edits) for one in scenarios if not one.refusal]
    reference = control if control.model else given
    runs = {run.name: _vetted(run, reference) for run in ((yield trials) if trials else [])}
    # While all the input is only written, there is no change to measure.
    nothing_run = control.model is None and not any(run.model for run in runs.values())
    outcomes = [Outcome(base, given if nothing_run else control)]
    for one in scenarios:
        outcomes.append(
            Outcome(one, runs.get(one.folder, Run(one.folder, Status.REFUSED, one.refusal)))
        )

    sound = [one for one in outcomes if one.run.status in (Status.DONE, Status.NOT_RUN)]
    plans = [_shortened(model, one.scenario, hindcast, retro) for one in sound]
    named = {trial.name: trial for plan in plans for part in plan for trial in part.values()}
    runs = {run.name: run for run in ((yield list(named.values())) if named else [])}
    for outcome, (peels, hindcasts) in zip(sound, plans, strict=True):
        full = outcome.run
        outcome.peels = {i: _vetted_short(runs[t.name], full) for i, t in peels.items()}
        outcome.hindcasts = {i: _vetted_short(runs[t.name], full) for i, t in hindcasts.items()}
    return outcomes, control


def _shortened(
    model: Model, scenario: Scenario, hindcast: int, retro: int
) -> tuple[dict[int, Trial], dict[int, Trial]]:
    """A scenario's peels and hindcasts, which are the same runs where a peel predicts."""

    def trial(suffix: str, **more: Any) -> Trial:
        edits = replace(scenario.edits, own=replace(scenario.edits.own, **more))
        return Trial(f"{scenario.folder}.{suffix}", model, edits)

    can_peel = Edit.PEEL in model.framework.edits(model)
    peels, hindcasts = {}, {}
    if can_peel and scenario.kind in _PEELED:
        peels = {i: trial(f"peel_{i}", peel=i) for i in range(1, retro + 1)}
    for i in range(1, hindcast + 1):
        if scenario.kind not in _HINDCAST or not has_year(model, i):
            continue
        if can_peel and model.framework.peels_predict:
            hindcasts[i] = trial(f"peel_{i}", peel=i)
        elif any(hidden := hidden_rows(model, i)):
            hindcasts[i] = trial(f"hindcast_{i}", hidden=hidden)
    return peels, hindcasts


def _vetted(run: Run, base: Run) -> Run:
    if run.status != Status.DONE:
        return run
    if ignored := ignored_edits(run) or ignored_structure(run, base):
        return replace(run, status=Status.EDIT_IGNORED, reason=ignored)
    return on_new_bounds(run, base)


def _vetted_short(run: Run, full: Run) -> Run:
    """A peel or hindcast is held against its own scenario, so that all are treated alike."""
    if run.status != Status.DONE or full.model is None:
        return run
    assert run.applied
    is_peel = run.applied["observations"]["peel"].any()
    if ignored := ignored_edits(run) or (idle_peel(run, full) if is_peel else ""):
        return replace(run, status=Status.EDIT_IGNORED, reason=ignored)
    return on_new_bounds(run, full)


def on_new_bounds(run: Run, base: Run) -> Run:
    names = [name for name in run.on_bounds if name not in base.on_bounds]
    if names and run.status == Status.DONE:
        return replace(run, status=Status.ON_BOUND, reason=f"{', '.join(names)} reached a bound")
    return run
