"""The tables and findings of a finished refit loop."""

from pathlib import Path
from typing import Any

import pandas as pd

from catchq.core.findings import Finding, Level, findings_of
from catchq.core.groups import present, stack
from catchq.core.result import Result
from catchq.frameworks.plan import KEYS
from catchq.refit.control import departure_findings
from catchq.refit.estimates import error_limits
from catchq.refit.reweight.loop import Loop, Outcome, Step
from catchq.refit.runs import reuse_findings, runs_table, zero_variance_findings
from catchq.stats.lognormal import cv_of, sd_log_of

_STOPS = {
    Outcome.REFIT_FAILED: "The fit that is returned is the last good one.",
    Outcome.PARTLY_SETTLED: "Deal with that misfit before using this fit.",
    Outcome.CYCLE: "Look at the steps, and choose CVs between those that recur.",
    Outcome.NOT_SETTLED: "Look at the steps, and raise max_refits if they are closing in.",
}


class Reweighted(Result):
    """`fit` is the last good fit, and `status` says why the loop stopped."""

    _extras = ("fit", "status")
    fit: Any = None
    status: str = ""
    folder: Path | None = None


def conclude(loop: Loop, outcome: Outcome, reason: str, folder: Path | None) -> Reweighted:
    given, last = loop.runs[0].model, loop.steps[-1]
    assert given
    stock = stack([_numbered(step.run.trajectory, i) for i, step in enumerate(loop.steps)])
    start = stock[stock["step"] == 0].set_index("year")
    for name in ("biomass", "f"):
        before = stock["year"].map(start[name])
        stock[f"{name}_change"] = stock[name] / before.where(before > 0) - 1
    end = {"status": str(outcome), "refits": len(loop.steps) - 1, "reason": reason}
    last_fit = last.run.folder.name if folder and last.run.folder else None
    tables = {
        "outcome": pd.DataFrame([end]).assign(last_fit=pd.array([last_fit], "string")),
        "steps": stack([_series(step, i) for i, step in enumerate(loop.steps)]),
        "trajectory": stock,
        "runs": runs_table(loop.runs),
    }
    result = Reweighted("reweight", tables, _findings(loop, outcome, reason), given.facts.labels())
    result.status, result.fit = str(outcome), last.run.fit
    result.folder = folder
    result._after(given.read)
    return result


def _findings(loop: Loop, outcome: Outcome, reason: str) -> list[Finding]:
    plan = loop.steps[-1].plan
    of_fit = plan.model.read.findings
    findings = [finding for finding in plan.findings if finding.code != "assumed_kept"]
    findings += reuse_findings(loop.runs)
    if len(loop.runs) > 1:
        findings += departure_findings(*loop.runs[:2])
    last = loop.steps[-1].run
    findings += zero_variance_findings(last.name, last, loop.steps[0].run)
    findings += findings_of(of_fit[of_fit["level"] != "note"])
    applied = (finding for step in loop.steps[:-1] for finding in step.plan.findings)
    findings += [finding for finding in applied if finding.code == "weight_shifted"]
    if outcome in _STOPS:
        level: Level = "error" if outcome == Outcome.REFIT_FAILED else "warning"
        findings.append(Finding(level, str(outcome), "reweighting", reason, _STOPS[outcome]))
    return findings


def _numbered(table: pd.DataFrame, step: int) -> pd.DataFrame:
    return table.assign(step=step)[["step", *table.columns]]


def _series(step: Step, number: int) -> pd.DataFrame:
    plan = step.plan
    rows = plan.rows
    low, high = error_limits(plan.joined())
    means = {
        "cv": rows["cv"],
        "cv_low": low,
        "cv_high": high,
        "sd_log": rows["sd_log"],
        "sd_log_low": sd_log_of(low),
        "sd_log_high": sd_log_of(high),
        "sampling_cv": rows["cv_sampling"],
        "next_cv": rows["new_cv"].where(rows["error_rule"] == "fixed"),
    }
    table = rows[present(rows, *KEYS)].assign(
        **{name: values.where(plan.counts) for name, values in means.items()},
        error_estimated=rows["error_estimated"],
        withheld=step.withheld,
        error=rows["error"],
    )
    how = dict.fromkeys(table, "first") | dict.fromkeys(means, "mean")
    series = table.groupby(plan.member).agg(how).reset_index(drop=True)
    judged = step.advice["series"]
    series["sampling_cv"] = series["sampling_cv"].mask(
        judged["sampling_cv"].notna() & ~series["error_estimated"], _sampling(judged)
    )
    shown = ["verdict", "added_cv", "added_cv_low", "added_cv_high", "recommended_added_cv"]
    return _numbered(series.join(judged[shown]), number)


def _sampling(judged: pd.DataFrame) -> pd.Series:
    log_scale = judged["error"].isin(["lognorm", "t"])
    return judged["sampling_cv"].mask(log_scale, cv_of(judged["sampling_cv"].where(log_scale)))
