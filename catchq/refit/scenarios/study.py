"""Runs the scenarios, with their peels and hindcasts, as one batch."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from catchq.advice.edits import Edits
from catchq.frameworks.protocol import Edit, Model
from catchq.refit.checks import ignored_edits, ignored_structure
from catchq.refit.engine import Study
from catchq.refit.runs import Run, Status, Trial
from catchq.refit.scenarios.hindcast import hidden_rows
from catchq.refit.scenarios.scenario import BASE, Kind, Scenario

CONTROL = "base.refitted"
_PEELED = (Kind.BASE, Kind.REMEDY, Kind.GIVEN)
_HINDCAST = (*_PEELED, Kind.ADVICE)


@dataclass
class Outcome:
    """A scenario's runs. Those in the lists have lost 1, 2, ... last years."""

    scenario: Scenario
    run: Run
    peels: list[Run] = field(default_factory=list)
    hindcasts: list[Run] = field(default_factory=list)

    @property
    def is_result(self) -> bool:
        return self.run.status == Status.DONE


def study(
    base: Run, scenarios: Sequence[Scenario], hindcast: int, retro: int, control: bool
) -> Study[tuple[list[Outcome], Run | None]]:
    """`control` also refits the base unchanged, to see that the refit gives the same fit."""
    model = base.model
    assert model
    retro *= Edit.PEEL in model.framework.edits(model)
    trials = [Trial(CONTROL, model)] * control
    for scenario in (scenario for scenario in scenarios if not scenario.refusal):
        trials += _trials(model, scenario, hindcast, retro)
    runs = {run.name: _vetted(run, base) for run in ((yield trials) if trials else [])}

    def outcome(scenario: Scenario) -> Outcome:
        def numbered(word: str, most: int) -> list[Run]:
            names = (f"{scenario.folder}.{word}_{i}" for i in range(1, most + 1))
            return [runs[name] for name in names if name in runs]

        refused = Run(scenario.folder, Status.REFUSED, scenario.refusal)
        run = base if scenario.kind == Kind.BASE else runs.get(scenario.folder, refused)
        return Outcome(scenario, run, numbered("peel", retro), numbered("hindcast", hindcast))

    return list(map(outcome, scenarios)), runs.get(CONTROL)


def _trials(model: Model, scenario: Scenario, hindcast: int, retro: int) -> list[Trial]:
    def trial(suffix: str, **more: Any) -> Trial:
        edits: Edits = replace(scenario.edits, own=replace(scenario.edits.own, **more))
        return Trial(scenario.folder + suffix, model, edits)

    trials = [] if scenario.kind == BASE.kind else [trial("")]
    if scenario.kind in _PEELED:
        trials += [trial(f".peel_{i}", peel=i) for i in range(1, retro + 1)]
    if scenario.kind in _HINDCAST:
        hidden = {i: hidden_rows(model, i) for i in range(1, hindcast + 1)}
        trials += [trial(f".hindcast_{i}", hidden=rows) for i, rows in hidden.items() if any(rows)]
    return trials


def _vetted(run: Run, base: Run) -> Run:
    if run.status != Status.DONE:
        return run
    if ignored := ignored_edits(run) or ignored_structure(run, base):
        return replace(run, status=Status.EDIT_IGNORED, reason=ignored)
    return on_new_bounds(run, base)


def on_new_bounds(run: Run, base: Run) -> Run:
    names = [name for name in run.on_bounds if name not in base.on_bounds]
    if names and run.status == Status.DONE:
        return replace(run, status=Status.ON_BOUND, reason=f"{', '.join(names)} reached a bound")
    return run
