"""The tables and findings of a finished refit loop."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from catchq.advice.applied import new_input
from catchq.advice.edits import Edits
from catchq.core.findings import Finding, Level, findings_of
from catchq.core.groups import present, stack
from catchq.core.result import Result
from catchq.frameworks.plan import KEYS
from catchq.refit.control import departure_findings
from catchq.refit.estimates import error_limits
from catchq.refit.reweight.loop import Loop, Outcome, Step
from catchq.refit.reweight.whole import Reweighting
from catchq.refit.runs import reuse_findings, runs_table, zero_variance_findings
from catchq.refit.structure.search import Search
from catchq.refit.structure.tables import before_and_after, changes_table, search_findings
from catchq.stats.lognormal import cv_of, sd_log_of

_OF_THE_STEP = ["change", "keys", "aic", "parameters", "predicted"]
_GO_ON = "The table runs says how each refit ended. To go on, reweight the fit that is returned."
_STOPS = {
    Outcome.REFIT_FAILED: "The fit that is returned is the last good one.",
    Outcome.PARTLY_SETTLED: "Deal with that misfit before using this fit.",
    Outcome.CYCLE: "Look at the steps, and choose CVs between those that recur.",
    Outcome.NOT_SETTLED: "Look at the steps, and raise max_refits if they are closing in.",
}


class Reweighted(Result):
    """`fit` is the last good fit, and `status` says why the loop stopped."""

    _extras = ("fit", "status", "configuration")
    fit: Any = None
    status: str = ""
    folder: Path | None = None
    configuration_files: Mapping[str, str] = {}

    @property
    def configuration(self) -> str | None:
        return next(iter(self.configuration_files.values()), None)

    def _files(self, format: str) -> dict[str, bytes]:
        texts = {name: text.encode() for name, text in self.configuration_files.items()}
        return super()._files(format) | texts


def conclude(whole: Reweighting, outcome: Outcome, reason: str, folder: Path | None) -> Reweighted:
    loop, search = whole.loop, whole.searched
    fitted, predicted = _steps(loop, search)
    given, last = loop.runs[0].model, fitted[max(fitted)]
    assert given
    stock = stack([_numbered(step.run.trajectory, i) for i, step in fitted.items()])
    start = stock[stock["step"] == 0].set_index("year")
    for name in ("biomass", "f"):
        before = stock["year"].map(start[name])
        stock[f"{name}_change"] = stock[name] / before.where(before > 0) - 1
    end = {"status": str(outcome), "refits": len(fitted) - 1, "reason": reason}
    last_fit = last.run.folder.name if folder and last.run.folder else None
    series = predicted | {i: _series(step, i) for i, step in fitted.items()}
    tables = {
        "outcome": pd.DataFrame([end]).assign(last_fit=pd.array([last_fit], "string")),
        "steps": stack([series[i] for i in sorted(series)]),
        "trajectory": stock,
        "runs": runs_table(whole.runs),
    }
    if search:
        changes = changes_table([step.run for step in loop.steps], search, whole.peels)
        tables["steps"] = tables["steps"].join(changes[_OF_THE_STEP], on="step")
        tables |= {"changes": changes} | before_and_after(search, len(loop.steps) - 1, max(fitted))
    findings = _findings(whole, last, outcome, reason)
    result = Reweighted("reweight", tables, findings, given.facts.labels())
    result.status, result.fit = str(outcome), last.run.fit
    result.folder = folder
    if search:
        unchanged = new_input(last.model, Edits(), None).model_input
        result.configuration_files = last.model.framework.configuration(unchanged)
    result._after(given.read)
    return result


def _steps(loop: Loop, search: Search | None) -> tuple[dict[int, Step], dict[int, pd.DataFrame]]:
    """By number: the steps that were fitted, and the errors at those that were only predicted."""
    fitted, predicted = dict(enumerate(loop.steps)), {}
    for stage in search.stages[1:] if search else ():
        before = _series(fitted[max(fitted)], 0)
        for number, step in enumerate(stage.path, max(fitted) + 1):
            sd_log = step.groupings[["series", "age"]].assign(sd_log=step.sd_log)
            rows = before[[*present(before, *KEYS), "error_estimated", "withheld", "error"]]
            rows = rows.merge(sd_log, "left", present(rows, "series", "age"))
            predicted[number] = _numbered(rows.assign(cv=cv_of(rows["sd_log"])), number)
        fitted[max(predicted)] = loop.advise(stage.run)
    return fitted, predicted


def _findings(whole: Reweighting, last: Step, outcome: Outcome, reason: str) -> list[Finding]:
    loop, of_fit = whole.loop, last.plan.model.read.findings
    findings = [finding for finding in last.plan.findings if finding.code != "assumed_kept"]
    findings += reuse_findings(whole.runs)
    if len(loop.runs) > 1:
        findings += departure_findings(*loop.runs[:2])
    findings += zero_variance_findings(last.run.name, last.run, loop.steps[0].run)
    findings += findings_of(of_fit[of_fit["level"] != "note"])
    applied = (finding for step in loop.steps[:-1] for finding in step.plan.findings)
    findings += [finding for finding in applied if finding.code == "weight_shifted"]
    if whole.search:
        findings += search_findings(whole.search, whole.peels)
    if outcome in _STOPS:
        level: Level = "error" if outcome == Outcome.REFIT_FAILED else "warning"
        searched = whole.searched and outcome == Outcome.NOT_SETTLED
        advice = _GO_ON if searched else _STOPS[outcome]
        findings.append(Finding(level, str(outcome), "reweighting", reason, advice))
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
