"""The tables and findings of a finished refit loop."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from catchq.core.findings import Finding
from catchq.core.groups import present, stack
from catchq.core.lognormal import cv_of, sd_log_of
from catchq.core.result import Result
from catchq.core.stats import TAIL
from catchq.writers.loop import Loop, Step
from catchq.writers.plan import KEYS
from catchq.writers.trajectory import trajectory

_STOPS = {
    "refit_failed": "The fit that is returned is the last good one.",
    "partly_settled": "Deal with that misfit before using this fit.",
    "cycle": "Look at the steps, and choose CVs between those that recur.",
    "not_settled": "Look at the steps, and raise max_refits if they are closing in.",
}


class Reweighted(Result):
    """`fit` is the last good fit, and `status` says why the loop stopped."""

    fit: Any = None
    status: str = ""


def conclude(loop: Loop) -> Reweighted:
    first, last = loop.steps[0], loop.steps[-1]
    steps = stack([_series(step, i) for i, step in enumerate(loop.steps)])
    stock = stack([_numbered(trajectory(step.model), i) for i, step in enumerate(loop.steps)])
    start = stock[stock["step"] == 0].set_index("year")
    for name in ("biomass", "f"):
        before = stock["year"].map(start[name])
        stock[f"{name}_change"] = stock[name] / before.where(before > 0) - 1
    outcome = {"status": loop.status, "refits": len(loop.steps) - 1, "reason": loop.reason}
    findings = list(last.findings)
    doubts = last.model.read.findings
    findings += map(Finding._make, doubts[doubts["level"] != "note"].to_numpy())
    applied = (finding for step in loop.steps[:-1] for finding in step.findings)
    findings += [finding for finding in applied if finding.code == "weight_shifted"]
    if loop.status in _STOPS:
        level: Any = "error" if loop.status == "refit_failed" else "warning"
        findings.append(
            Finding(level, loop.status, "reweighting", loop.reason, _STOPS[loop.status])
        )
    about = first.model.read.settings
    labels = {name: about.get(name) for name in ("framework", "biomass_label", "f_label")}
    tables = {"outcome": pd.DataFrame([outcome]), "steps": steps, "trajectory": stock}
    result = Reweighted("reweight", tables, findings, labels)
    result.status = loop.status
    result._after(first.model.read)
    return result


def _numbered(table: pd.DataFrame, step: int) -> pd.DataFrame:
    return table.assign(step=step)[["step", *table.columns]]


def _series(step: Step, number: int) -> pd.DataFrame:
    plan = step.plan
    rows = plan.rows
    low, high = _limits(rows)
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


def _limits(rows: pd.DataFrame) -> list[pd.Series]:
    """95% limits of a total CV that the model estimated."""
    if "extra_cv_low" in rows:
        totals = (rows["input_cv"] + rows[f"extra_cv_{end}"] for end in ("low", "high"))
        return [cv_of(sd_log_of(total) / np.sqrt(rows["weight"])) for total in totals]
    se = rows["log_sd_se"].astype(float) if "log_sd_se" in rows else np.nan
    with np.errstate(over="ignore"):
        return [cv_of(rows["sd_log"] * np.exp(special.ndtri(p) * se)) for p in (TAIL, 1 - TAIL)]
