"""A run whose fit gives a covariance, for the frameworks in which that must be asked for."""

from dataclasses import replace
from typing import Any

import pandas as pd

from catchq.advice.matching import aligned
from catchq.core.findings import Finding
from catchq.cv.check import Check, Checked
from catchq.frameworks.protocol import Edit, Model
from catchq.refit.control import CONTROL, departure_findings
from catchq.refit.engine import Engine, Resources, Study
from catchq.refit.runs import Run, Status, Trial, runs_table


def with_hessian(trial: Trial) -> Trial:
    """The same trial, which also reports its predicted indices' SDs.

    The engine then runs a command without the flags that would skip the Hessian. It cannot reach
    into a script or a function, and it makes a run that fails again with no Hessian, so the run's
    covariance may still raise NoCovariance.
    """
    if not trial.model.can(Edit.SD_REPORT):
        return trial
    own = replace(trial.edits.own, sd_report=True)
    return replace(trial, edits=replace(trial.edits, own=own), needs_fit=True)


def checked_with_a_run(
    check: Check, model: Model, refit: Any, resources: Resources, table: pd.DataFrame | None = None
) -> Checked:
    """Where the fit lacks a covariance that one run would give, and may be run, that is made."""
    checked = check.of(model, table)
    if checked.recommendation or refit in (None, False) or not check.can_use_a_run(model):
        return checked

    def study() -> Study[Run]:
        return (yield [with_hessian(Trial(CONTROL, model))])[0]

    run = Engine(model, refit, resources).able_to_run(model).conduct(study())
    if run.status != Status.DONE or run.model is None:
        message = f"The run for the Hessian failed: {run.reason.rstrip('.')}."
        checked._add([Finding("warning", "run_failed", run.name, message)])
        return checked
    if table is not None:  # it may hold sampling errors that the user gave
        sampling = aligned(run.observations, table).filter(["cv_sampling", "sd_log_sampling"])
        table = run.observations.assign(**sampling)
    checked, given = check.of(run.model, table), Run.of("base", model, None)
    checked.model, checked.tables["runs"] = model, runs_table([given, run])
    checked._add(departure_findings(given, run))
    return checked
