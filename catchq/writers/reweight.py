"""Advise, apply and refit, until the CVs settle."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from catchq.core.errors import CatchqWarning, InputError
from catchq.core.options import check_option
from catchq.core.public import public
from catchq.core.result import Result
from catchq.cv.prepare import DEFAULT_CV
from catchq.readers.r_objects import call_r
from catchq.readers.source import Source, read_source
from catchq.writers.api import Place, apply_advice
from catchq.writers.command import REWEIGHT
from catchq.writers.loop import Loop
from catchq.writers.loop_result import conclude
from catchq.writers.model import Model, open_model

BUILT_IN = ("sam", "spict", "rema", "wham", "jabba")


@public(REWEIGHT)
def reweight(
    fit: Source,
    refit: Callable[[Any], Any] | None = None,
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
) -> Result:
    """Recommend CVs, apply them and refit, until they settle.

    A state-space model's residuals cannot judge its CVs, so it is refitted with its SDs free.
    The result's `fit` is the last good fit, and its `status` is "settled", "partly_settled",
    "withheld", "cycle", "not_settled" or "refit_failed".

    Args:
        fit: A model's output, or a fit table.
        refit: A function that takes the new input, as `apply_advice` makes it, and returns the
            new fit. SAM, SPiCT, rema, JABBA and WHAM need none.
        out: A folder in which each refit's input gets a folder. Stock Synthesis and Casal2 need it.
        files: The Stock Synthesis or Casal2 input files, if they are not beside the report.
        max_refits: The most refits to run.
        tolerance: The CVs have settled when none would change by more than this share.
        series: Reweight these series only.
        parameters: How many parameters were fitted to each series.
        kind: "survey" or "cpue", by series name, in place of what the input says.
        include_withheld: Apply advice that was withheld because of misfit.
        rule: "evidence" or "published", as in `check_cv`.
        default_cv: The CV that short series lean on.
    """
    model = open_model(fit)
    if refit is not None and not callable(refit):
        raise InputError("refit must be a function that takes the new input and returns a fit.")
    _check(model, refit is not None, out)
    loop = Loop(max_refits, tolerance, series, parameters, kind, include_withheld, rule, default_cv)
    loop.add(model)
    while not loop.status:
        folder = None if out is None else Path(out) / f"refit_{len(loop.steps)}"
        model, known = loop.steps[-1].model, len(loop.steps)
        applied: Any = apply_advice(model, out=folder, files=files, **loop.instructions())
        new = applied.model_input
        try:
            refitted = refit(new) if refit else call_r("refit_model", model.adapted, new)
            refitted = new if refitted is None and model.is_text else refitted
            loop.add(open_model(refitted))
        except Exception as error:  # whatever the user's model raises
            loop.fail(str(error) or type(error).__name__)
        if len(loop.steps) > known:
            fit, files = refitted, folder if model.is_text else None
    result = conclude(loop)
    result.fit = fit
    return result


def _check(model: Model, has_refit: bool, out: Place | None) -> None:
    if not has_refit and model.framework not in BUILT_IN:
        raise InputError(
            "catchq cannot refit this model itself. Give refit, a function that takes "
            "the new input and returns the new fit."
        )
    if model.is_text and out is None:
        raise InputError(
            f"Each {model.name} refit needs a folder. Give out, a folder to hold them."
        )
    if out is not None and (Path(out).expanduser() / "refit_1").exists():
        raise InputError(f"{out} holds the refits of an earlier loop. Choose a new folder.")


def step_for_r(
    fits: Sequence[Any],
    has_refit: bool,
    failure: str | None = None,
    out: str | None = None,
    **given: Any,
) -> dict[str, Any]:
    """The worker keeps nothing between calls, so R sends every fit so far."""
    defaults = {name: item.default for name, item in inspect.signature(reweight).parameters.items()}
    chosen = defaults | given
    settings = {item.name: check_option(item, chosen[item.name]) for item in REWEIGHT.options}
    loop = Loop(**settings)
    for fit in fits:
        try:
            model = Model(read_source(fit), Path(fit) if isinstance(fit, str) else None)
            if len(fits) == 1 and failure is None:
                _check(model, has_refit, out)
            loop.add(model)
        except InputError as error:
            if not loop.steps:
                raise
            loop.fail(str(error))
    if failure is not None:
        loop.fail(failure)
    if not loop.status:
        return {"instructions": loop.instructions()}
    if loop.status == "refit_failed":
        warnings.warn(loop.reason, CatchqWarning, stacklevel=1)
    result = conclude(loop)
    result.settings |= settings
    return {"result": result}
