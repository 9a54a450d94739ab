import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from catchq.advice.sources import read_advice
from catchq.core.errors import InputError
from catchq.core.public import public
from catchq.core.result import Result
from catchq.cv.check import Check
from catchq.cv.prepare import Settings
from catchq.frameworks.plan import DRIFT_SD, Choices
from catchq.refit.engine import Engine, Resources
from catchq.refit.runs import Run
from catchq.refit.scenarios.command import SCENARIOS
from catchq.refit.scenarios.outcome import Outcome, on_new_bounds
from catchq.refit.scenarios.planner import Planner
from catchq.refit.scenarios.result import conclude
from catchq.refit.scenarios.scenario import Kind, Scenario, named_apart
from catchq.refit.scenarios.study import study
from catchq.sources.opening import Place, open_model
from catchq.sources.reading import Source


@public(SCENARIOS)
def run_scenarios(
    fit: Source | Sequence[Source] | Mapping[str, Source],
    refit: Any = None,
    *,
    out: Place | None = None,
    files: Place | Sequence[Place] | None = None,
    only: Sequence[str] | None = None,
    add: Sequence[str] | None = None,
    own: Mapping[str, Mapping[str, Any]] | Place | None = None,
    advice: Source | Sequence[Source] | None = None,
    published_beta: str | None = None,
    creep: float = 0.0,
    hindcast: int = 0,
    retro: int = 0,
    parameters: int = 2,
    kind: Mapping[str, str] | None = None,
    match: Mapping[str, str] | None = None,
    include_withheld: bool = False,
    errors_in: str = "auto",
    drift_sd: float = DRIFT_SD,
    jobs: int = 1,
    scheduler: str | None = None,
    time_limit: float | None = None,
    covariance: Source | None = None,
    covariates: Source | Sequence[Source] | None = None,
    priors: Mapping[str, float] | None = None,
    known_change: Mapping[str, int] | None = None,
    refit_all: bool = False,
) -> Result:
    fits = _by_name(fit)
    if len(fits) > 1:
        if any((refit, only, add, own, advice, published_beta, creep, hindcast, retro, priors)):
            raise InputError("Several fits are only compared. To run scenarios, give one fit.")
        return _compare(fits, Settings(parameters, kind or {}))
    base = _finished("base", fits[0][1], files)
    model = base.model
    assert model
    settings = Settings(parameters, kind or {}, from_model=model.facts.from_model)
    planner = Planner(
        model,
        Check(settings, covariance, covariates, priors, known_change),
        Choices(
            match=match or {},
            include_withheld=include_withheld,
            errors_in=errors_in,
            drift_sd=drift_sd,
        ),
        read_advice(advice or None),
        only or (),
        add or (),
        own,
        published_beta,
        creep,
        refit_all,
    )
    engine = Engine(model, refit, Resources(out, jobs, scheduler, time_limit))
    can_run = engine.runner is not None
    if not (can_run and planner.lacks_a_hessian):
        planner.refuse_unknown_names()
    outcomes, control = engine.conduct(study(base, planner, can_run, hindcast, retro))
    weighed = planner.catalogue.weighed
    result = conclude(outcomes, base, control, settings, weighed, engine.folder, hindcast, retro)
    result._add(planner.catalogue.findings, planner.checked.about_the_fit())
    return result


def _by_name(fit: Any) -> list[tuple[str, Any]]:
    if isinstance(fit, Mapping):
        named = [(str(name), one) for name, one in fit.items()]
    else:
        fits = list(fit) if isinstance(fit, list | tuple) else [fit]
        named = [(_name(one, i), one) for i, one in enumerate(fits, 1)]
    if not named:
        raise InputError("There is no fit. Give one to run scenarios on, or several to compare.")
    return named


def _name(fit: Any, position: int) -> str:
    if not isinstance(fit, str | os.PathLike):
        return f"fit {position}"
    path = Path(fit).absolute()
    return path.name if path.is_dir() else f"{path.parent.name}/{path.name}"


def _finished(name: str, fit: Any, files: Any = None) -> Run:
    run = Run.of(name, open_model(fit, files), fit)
    if run.model is None:
        raise InputError(f"Scenarios need a model's fit, with predictions, and {name} is not one.")
    if "stock" in run.observations and run.observations["stock"].nunique() > 1:
        raise InputError(f"Scenarios are for one stock, and {name} holds several. Give one.")
    return run


def _compare(fits: Sequence[tuple[str, Any]], settings: Settings) -> Result:
    runs = [_finished(name, fit) for name, fit in fits]
    given = named_apart(Scenario(run.name, Kind.GIVEN, f"The fit {run.name}") for run in runs)
    outcomes = [Outcome(s, on_new_bounds(run, runs[0])) for s, run in zip(given, runs, strict=True)]
    first = outcomes[0].scenario
    outcomes[0].scenario = Scenario(first.name, Kind.BASE, first.description)
    reads = [run.model.read for run in runs[1:] if run.model]
    return conclude(outcomes, runs[0], None, settings)._after(*reads)
