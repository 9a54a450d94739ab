from collections.abc import Mapping, Sequence
from typing import Any

from catchq.core.errors import InputError
from catchq.core.public import public
from catchq.core.result import Result
from catchq.cv.prepare import DEFAULT_CV, Settings
from catchq.frameworks.groupings import Shared
from catchq.frameworks.plan import Choices
from catchq.frameworks.protocol import Edit
from catchq.refit.engine import Engine, Resources
from catchq.refit.reweight.command import REWEIGHT
from catchq.refit.reweight.loop import Loop
from catchq.refit.reweight.result import conclude
from catchq.refit.reweight.whole import Reweighting
from catchq.refit.runs import Run
from catchq.refit.structure.screen import Rules
from catchq.refit.structure.search import ERRORS, Search
from catchq.sources.opening import Place, open_model
from catchq.sources.reading import Source


@public(REWEIGHT)
def reweight(
    fit: Source,
    refit: Any = None,
    *,
    out: Place | None = None,
    files: Place | Sequence[Place] | None = None,
    max_refits: int = 10,
    tolerance: float = 0.01,
    series: Sequence[str] | None = None,
    parameters: int = 2,
    kind: Mapping[str, str] | None = None,
    include_withheld: bool = False,
    rule: str = "evidence",
    default_cv: float = DEFAULT_CV,
    errors_in: str = "auto",
    jobs: int = 1,
    scheduler: str | None = None,
    time_limit: float | None = None,
    search: str = "errors",
    min_gain: float = 3,
    retro: int = 5,
) -> Result:
    model = open_model(fit, files)
    engine = Engine(model, refit, Resources(out, jobs, scheduler, time_limit)).able_to_run(model)
    settings = Settings(parameters, kind or {}, rule=rule, default_cv=default_cv)
    choices = Choices(series or (), include_withheld=include_withheld, errors_in=errors_in)
    searching = None
    if search == "all" and not model.can(Edit.REGROUP):
        raise InputError(f"catchq cannot search the coupling of q in {model.title}.")
    if search != "none" and model.can(Edit.REGROUP):
        rules = Rules(tuple(Shared) if search == "all" else ERRORS, choices.series, min_gain)
        searching = Search(rules, max_refits)
    whole = Reweighting(Loop(max_refits, tolerance, settings, choices), searching, retro)
    outcome, reason = engine.conduct(whole.study(Run.of("first fit", model, fit)))
    return conclude(whole, outcome, reason, engine.folder)
