import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from catchq.advice.sources import read_advice
from catchq.core.errors import InputError
from catchq.core.options import refuse_unknown
from catchq.core.public import public
from catchq.core.result import Result
from catchq.cv.analysis import analyse_fit
from catchq.cv.prepare import Settings
from catchq.frameworks.plan import DRIFT_SD, Choices
from catchq.frameworks.protocol import Model
from catchq.refit.control import departure
from catchq.refit.engine import Engine, Resources
from catchq.refit.runs import Run, Status
from catchq.refit.scenarios.catalogue import Catalogue
from catchq.refit.scenarios.command import SCENARIOS
from catchq.refit.scenarios.own import own_scenarios
from catchq.refit.scenarios.result import conclude
from catchq.refit.scenarios.scenario import BASE, Kind, Scenario, named_apart
from catchq.refit.scenarios.study import Outcome, on_new_bounds, study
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
) -> Result:
    fits = _by_name(fit)
    if len(fits) > 1:
        if any((refit, only, add, own, advice, published_beta, creep, hindcast, retro)):
            raise InputError("Several fits are only compared. To run scenarios, give one fit.")
        return _compare(fits, Settings(parameters, kind or {}))
    base = _finished("base", fits[0][1], files)
    model = base.model
    assert model
    settings = Settings(parameters, kind or {}, from_model=model.facts.from_model)
    choices = Choices(
        match=match or {}, include_withheld=include_withheld, errors_in=errors_in, drift_sd=drift_sd
    )
    advised, only, add = read_advice(advice or None), only or (), add or ()

    catalogues = []

    def offered_by(run: Run) -> list[Scenario]:
        catalogues.append(catalogue := _catalogue(model, run, advised, settings, choices))
        offered = [BASE, *catalogue.standard()]
        offered += catalogue.published_beta(published_beta) if published_beta else []
        offered += catalogue.creep(creep) if creep else []
        offered += own_scenarios(own, model) if own else []
        return list(named_apart(offered))

    offered = offered_by(base)
    names = [scenario.name for scenario in offered]
    refuse_unknown("only", only, [*names, *map(str, Kind)], "scenarios and kinds")

    def scenarios_for(control: Run) -> list[Scenario]:
        """The advice is drawn again from a control that is not the given fit."""
        if control.status != Status.DONE or not departure(base, control):
            return _chosen(offered, only, add)
        anew = {scenario.name: scenario for scenario in offered_by(control)}
        named = [one for one in offered if one.name in only and one.name not in anew]
        return _chosen([*anew.values(), *named], only, add)

    engine = Engine(model, refit, Resources(out, jobs, scheduler, time_limit))
    outcomes, control = engine.conduct(study(base, scenarios_for, hindcast, retro))
    result = conclude(outcomes, base, control, settings, engine.folder, hindcast, retro)
    result._add(catalogues[-1].findings)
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


def _catalogue(
    model: Model, run: Run, advice: Sequence[Result], settings: Settings, choices: Choices
) -> Catalogue:
    checks = [result for result in advice if result.analysis == "cv" and "actions" in result]
    extremes = [result for result in advice if result.analysis == "extremes"]
    if len(checks) > 1 or len(checks) + len(extremes) < len(advice):
        raise InputError(
            "advice takes one check of this fit's CVs, and extreme years. To run other advice, "
            "put it in a scenario of your own."
        )
    cv = checks[0] if checks else analyse_fit(run.observations, settings)
    return Catalogue(model, cv, extremes, choices)


def _chosen(offered: list[Scenario], only: Sequence[str], add: Sequence[str]) -> list[Scenario]:
    def wanted(scenario: Scenario) -> bool:
        asked = scenario.group in ("default", *add, *only)
        return scenario.name in only or (asked and (not only or scenario.kind in only))

    return [scenario for scenario in offered if scenario.kind == Kind.BASE or wanted(scenario)]
