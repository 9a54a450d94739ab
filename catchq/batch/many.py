"""Diagnoses a collection of assessments, keeping only a digest of each in memory."""

import math
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from catchq.batch.job import Job
from catchq.core.csv_text import is_text
from catchq.core.errors import CatchqError, system_error
from catchq.core.findings import SEVERITY, Finding, findings_of, findings_table
from catchq.core.groups import stack
from catchq.core.pool import run_all
from catchq.core.progress import progress
from catchq.core.result import Result
from catchq.cv.collection import Residuals, residuals_of
from catchq.diagnosis.inputs import FAILED, has_failed
from catchq.diagnosis.join import matched_surveys
from catchq.diagnosis.kinds import unused_anywhere
from catchq.diagnosis.parts import part, part_names
from catchq.diagnosis.same_model import across_models, observations_of
from catchq.diagnosis.status import Status

STOCKS = "stocks"  # the folder that holds each assessment's own
_OF_A_FIT = ("cv_actions", "cv_series", "cv_q")
_OF_SCENARIOS = (
    "scenarios_scenarios",
    "scenarios_hindcast",
    "scenarios_mohn",
    "influence_scenarios",
    "influence_indices",
)
_STACKED = ("verdicts", "added_cv", *_OF_A_FIT, *_OF_SCENARIOS, "findings")
_JOINED_EVERY = 25  # small tables cost far more memory than their rows
_PROGRESS_LINES = 20


class Digest(NamedTuple):
    row: dict[str, object]
    tables: dict[str, pd.DataFrame]
    residuals: Residuals | None
    observations: np.ndarray | None
    reused: bool
    shared: list[Finding]


def diagnose_many(jobs: Sequence[Job], processes: int, scheduler: str | None) -> Result:
    rows, residuals, observed, reused = [], [], [], 0
    shared: dict[Finding, None] = {}
    pieces: dict[str, list[pd.DataFrame]] = {name: [] for name in _STACKED}
    for done, digest in enumerate(_in_order(jobs, processes, scheduler), 1):
        rows.append(digest.row)
        residuals += [] if digest.residuals is None else [digest.residuals]
        observed += [] if digest.observations is None else [digest.observations]
        reused += digest.reused
        shared |= dict.fromkeys(digest.shared)
        for name, table in digest.tables.items():
            pieces[name].append(table)
        if done % _JOINED_EVERY == 0:
            kept = done // _JOINED_EVERY - 1
            for found in (found for found in pieces.values() if found[kept:]):
                found[kept:] = [_compact(stack(found[kept:]))]
    tables = {name: stack(found) for name, found in pieces.items() if found}
    own = tables.pop("findings")
    tables = {"assessments": pd.DataFrame(rows), **tables}
    wide: list[Finding] = []
    if residuals:
        collection, wide = across_models(tables["cv_series"], tables["cv_q"], residuals, observed)
        tables |= {f"cv_{name}": table for name, table in collection.items()}
    read = sum(row["analyses"] is not None for row in rows)
    wide += unused_anywhere(jobs[0].settings.get("kind") or (), own, read)
    settings = {"name": None, **jobs[0].settings, "reused": reused}
    return Result("diagnose", tables, findings_table(wide, list(shared), own), settings)


def _compact(table: pd.DataFrame) -> pd.DataFrame:
    """Arrow's text columns keep every piece that they were joined from, until they are rebuilt."""
    text = {name: column.dtype for name, column in table.items() if is_text(column)}
    return table.astype(dict.fromkeys(text, object)).astype(text)


def _in_order(jobs: Sequence[Job], processes: int, scheduler: str | None) -> Iterator[Digest]:
    early, due = {}, 0
    every = math.ceil(len(jobs) / _PROGRESS_LINES)
    for done, (position, outcome) in enumerate(run_all(_work, jobs, processes, scheduler), 1):
        if done % every == 0 or done == len(jobs):
            progress(f"Diagnosed {done:,} of {len(jobs):,} assessments")
        if not isinstance(outcome, Digest):
            reason = f"Its worker stopped ({type(outcome).__name__}). Run again to redo it."
            outcome = _failed(jobs[position], reason)
        early[position] = outcome
        while due in early:
            yield early.pop(due)
            due += 1


def _work(job: Job) -> Digest:
    try:
        held = job.gather()
        shares = held.origins.get("survey", held.origins.get("tows")) == "surveys"
        return _digest(job, *job.run(held), shares)
    except CatchqError as error:
        reason = str(error)
    except (OSError, MemoryError) as error:
        reason = str(system_error(error))
    except Exception:
        reason = "This is a fault in catchq. " + traceback.format_exc(limit=-1)
    return _failed(job, reason)


def _failed(job: Job, reason: str) -> Digest:
    result, saved = job.fail(reason)
    return _digest(job if saved else replace(job, folder=None), result, False)


def _digest(job: Job, result: Result, reused: bool, shares_surveys: bool = False) -> Digest:
    """What is found in the surveys that all share counts only for a stock that uses them."""
    name, found = job.assessment.name, result.findings
    of_surveys = shares_surveys & found["analysis"].isin(["extremes", "biomass"])
    shared = [one._replace(group="") for one in findings_of(found[of_surveys])]
    found = found[~of_surveys | found["group"].isin(matched_surveys(result))]
    row: dict[str, object] = {
        "assessment": name,
        "status": (Status.FAILED if has_failed(result) else Status.DONE).value,
        **{f"{level}s": int((found["level"] == level).sum()) for level in reversed(SEVERITY)},
        "analyses": ", ".join(part_names(result)) or None,
        "reason": " ".join(found["message"][found["code"] == FAILED]) or None,
        "folder": f"{STOCKS}/{job.folder.name}" if job.folder else None,
    }
    fitted = "cv_observations" in result
    tables = {
        table: result[table].assign(assessment=name)[["assessment", *result[table]]]
        for table in ("verdicts", "added_cv", *(_OF_A_FIT if fitted else ()), *_OF_SCENARIOS)
        if table in result
    }
    subject = (name + ": " + found["subject"]).mask(found["subject"] == name, name)
    tables["findings"] = found.assign(subject=subject, group=name)
    if not fitted:
        return Digest(row, tables, None, None, reused, shared)
    cv = part(result, "cv")
    return Digest(row, tables, residuals_of(cv), observations_of(cv), reused, shared)
