"""Diagnoses one assessment."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from catchq.core.command import command_named
from catchq.core.errors import CatchqError, CatchqWarning
from catchq.core.findings import Finding, findings_table
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.cv.decisions import revised
from catchq.diagnosis.inputs import FAILED, Inputs
from catchq.diagnosis.join import added_cvs, flagged_residuals
from catchq.diagnosis.parts import flatten
from catchq.diagnosis.plan import NEEDS, STEPS, Step
from catchq.diagnosis.refitting import NOT_RUN, Refit, Refitting
from catchq.diagnosis.revisions import revisions
from catchq.diagnosis.settings import TABLES_OF_CV
from catchq.diagnosis.status import Status
from catchq.diagnosis.verdicts import verdicts_of

# An extra analysis was not asked for, so only a contradicted assumption may fail a gate.
_CONTRADICTIONS = ("hyperstable", "hyperdepleted")


def diagnose_one(
    name: str, held: Inputs, refit: Refit | None = None, folder: Path | None = None
) -> Result:
    parts: dict[str, Result] = {}
    record, failures = [], []
    refitting, obstacle = None, None
    if refit and "fit" in held.data:
        try:
            refitting = Refitting(refit, held, folder)
        except CatchqError as error:
            obstacle = str(error)
            failures.append(_not_run(name, obstacle))
    for analysis, plan in STEPS.items():
        if analysis == "scenarios" and not refit:
            continue
        step, status, reason = plan(held, parts), Status.DONE, None
        if step is None and analysis not in NEEDS:
            continue
        if analysis in held.settings.get("skip", ()):
            status, reason = Status.SKIPPED, "The skip option leaves it out."
        elif step is None:
            status, reason = Status.NEEDS_DATA, NEEDS[analysis]
        elif analysis == "scenarios" and obstacle:
            status, reason = Status.FAILED, obstacle
        else:
            try:
                parts[analysis] = _with_runs(analysis, step, held, refitting)
            except CatchqError as error:
                status, reason = Status.NEEDS_DATA, str(error)
                if not step.extra or (analysis in held.settings and not step.optional):
                    status = Status.FAILED
                    failures.append(Finding("error", FAILED, analysis, reason))
        record.append((analysis, status.value, bool(step and step.extra), reason))

    failures += [] if parts or failures else _nothing_analysed(name, held)
    if "scenarios" in parts and "cv" in parts:
        parts["cv"] = revised(parts["cv"], revisions(parts["scenarios"], parts["cv"]))
    flagged, joined = flagged_residuals(parts, held.settings.get("survey_of", {}))
    tables = {
        "verdicts": verdicts_of(parts),
        "added_cv": added_cvs(parts),
        "flagged_residuals": flagged,
        "analyses": pd.DataFrame(record, columns=["analysis", "status", "extra", "reason"]),
        **flatten(parts),
    }
    findings = findings_table(
        held.findings, failures, *(part.findings for part in parts.values()), joined
    )
    settings = {
        "name": name,
        "skip": held.settings.get("skip"),
        "survey_of": held.settings.get("survey_of"),
        "kind": held.settings.get("kind"),
        "read": held.settings.get("read"),
        "analyses": {analysis: part.settings for analysis, part in parts.items()},
    }
    return Result("diagnose", tables, findings, settings, held.inputs)


def _nothing_analysed(name: str, held: Inputs) -> list[Finding]:
    if any(found.level == "error" for found in held.findings):
        return []
    message = f"Nothing was analysed. The inputs hold {listing(held.data) or 'no'} data."
    advice = "The analyses table says what each analysis needs."
    return [Finding("error", FAILED, name, message, advice)]


def _not_run(subject: str, reason: str) -> Finding:
    return Finding("error", NOT_RUN, subject, f"The model was not run. {reason}")


def _with_runs(analysis: str, step: Step, held: Inputs, refitting: Refitting | None) -> Result:
    """If only the runs stand in the way of cv, its check is made without them."""
    if refitting is None or analysis not in ("cv", "scenarios"):
        return _run(analysis, step, held)
    running = refitting.arguments(analysis)
    if analysis == "scenarios":
        return _run(analysis, step, held, **running)
    try:
        return _run("cv", step, held, **running)
    except CatchqError as error:
        result = _run("cv", step, held)
        result._add([_not_run("cv", str(error))])
        return result


def _run(analysis: str, step: Step, held: Inputs, **running: Any) -> Result:
    options = held.settings.get(analysis, {}) | ({"kind": step.kind} if step.kind else {})
    if "fit" not in held.data:
        options = {name: value for name, value in options.items() if name not in TABLES_OF_CV}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CatchqWarning)
        result: Result = (step.function or command_named(analysis).load())(
            **(step.inputs | options | running)
        )
    if step.extra:
        found = result.findings
        level = found["level"].where(found["code"].isin(_CONTRADICTIONS), "note")
        result.findings = findings_table(found.assign(level=level))
    return result
