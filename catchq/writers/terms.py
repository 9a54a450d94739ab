"""Translates a plan's total errors into each R framework's own terms, as further columns."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from catchq.core.lognormal import cv_of, sd_log_of
from catchq.writers.plan import Plan

_JABBA_LEAST_FIXED_ERROR = 0.001
_BELOW = "the new error is below what the model adds to it. Set the CV of the whole series"


def translate(plan: Plan) -> None:
    if plan.model.framework in _TERMS:
        _TERMS[plan.model.framework](plan)


def new_table(plan: Plan) -> pd.DataFrame:
    """The input table with its new values, for a model that catchq knows only as a table."""
    rows, table = plan.rows, plan.model.read[plan.source].copy()
    for name in ("downweighted", "corrected_beta"):
        if rows[name].fillna(0).any():
            table[name] = rows[name]
    if plan.source != "observations":
        table["index"] = rows["new_observed"].where(rows["new_used"])
        return table.assign(cv=rows["new_cv"]) if rows["new_cv"].notna().any() else table
    names = ["observed", "used", "cv", "sd_log"]
    names += ["cv_sampling", "sd_log_sampling"] if rows["new_cv_sampling"].notna().any() else []
    estimated = rows["error_estimated"].where(rows["error_rule"] == "keep", _is(rows, "free"))
    new = {name: rows[f"new_{name}"] for name in names}
    new |= {"error_estimated": estimated} if estimated.any() or "error_estimated" in table else {}
    return table.assign(**new)


def _is(rows: pd.DataFrame, rule: str) -> pd.Series:
    return rows["error_rule"] == rule


def _typical(plan: Plan) -> pd.Series:
    """The mean new log SD of each row's series."""
    return plan.rows["new_sd_log"].where(plan.counts).groupby(plan.member).transform("mean")


def _sam(plan: Plan) -> None:
    """A fleet's weights are either all variances, or all precisions relative to its SDs."""
    _check_sam_powers(plan)
    rows, fixed = plan.rows, _is(plan.rows, "fixed")

    def in_fleet(which: pd.Series) -> pd.Series:
        return which.groupby(rows["fleet"]).transform("any")

    weight = rows["weight"].astype(float)
    variances = rows["weight_is_variance"] & weight.notna()
    freeing = in_fleet(_is(rows, "free"))
    as_variance = in_fleet(fixed) | (in_fleet(variances) & ~freeing)
    total = rows["new_sd_log"].mask(fixed & ~plan.counts, _typical(plan).fillna(rows["sd_log"]))
    fleet_mean = total.where(variances).groupby(rows["fleet"]).transform("mean")
    base = rows["sd_parameter"].mask(freeing & variances, fleet_mean)
    relative = ((base / total) ** 2).where(lambda w: ~np.isclose(w, 1))
    new = weight.mask(rows["error_changed"] | variances, relative)
    written = fixed | rows["error_changed"] | weight.notna()
    touched = in_fleet(rows["changed"] & (rows["error_changed"] | ~_is(rows, "keep")))
    rows["new_weight"] = new.mask(as_variance, (total**2).where(written)).where(touched, weight)
    rows["new_weight_is_variance"] = as_variance.where(touched, rows["weight_is_variance"])
    rows["new_sd_parameter"] = base
    held = as_variance & touched & written & ~fixed & rows["error_estimated"]
    message = "Its fleet's weights now mean variances, so some estimated SDs are held as they were."
    plan.say(held, "note", "estimate_held", message)


def _check_sam_powers(plan: Plan) -> None:
    """A power changes the units of q, so the ages that share a q need the same one."""
    rows = plan.rows
    plan.refuse(
        (rows["power"] == "corrected") & (rows["beta"] != 1),
        "it has a power already, and no free q of its own. Free its q, or remove that power",
    )
    beta = rows["new_beta"].fillna(rows["beta"]).where(plan.counts)
    plan.refuse(
        (rows["power"] == "fixed") & (beta.groupby(rows["q_group"]).transform("nunique") > 1),
        "ages that share a q would get different powers. Give the whole series one beta, or give "
        "each age its own keyLogFpar",
    )


def _spict(plan: Plan) -> None:
    rows = plan.rows
    parameter = rows["sd_parameter"].mask(_is(rows, "fixed"), _typical(plan))
    rewritten = rows["error_changed"] | _is(rows, "fixed")
    rows["new_sd_parameter"] = parameter
    rows["new_sd_factor"] = rows["sd_factor"].mask(rewritten, rows["new_sd_log"] / parameter)
    message = "The logalpha prior is off, as it would tie the process error to the fixed SD."
    plan.say(_is(rows, "fixed"), "note", "prior_switched_off", message)


def _wham(plan: Plan) -> None:
    rows = plan.rows
    rows["new_sd_parameter"] = rows["sd_parameter"].mask(_is(rows, "fixed"), 1.0)
    rows["new_input_cv"] = cv_of(rows["new_sd_log"] / rows["new_sd_parameter"])


def _rema(plan: Plan) -> None:
    """The extra CV adds linearly to the CV, and a likelihood weight divides the variance."""
    rows, fixed = plan.rows, _is(plan.rows, "fixed")
    total = cv_of(rows["new_sd_log"] * np.sqrt(rows["weight"]))
    cv = rows["input_cv"].mask(rows["error_changed"] | fixed, total - rows["extra_cv"] * ~fixed)
    rows["new_input_cv"] = cv.mask(_is(rows, "free"), rows["new_cv_sampling"].fillna(cv))
    plan.refuse(rows["new_used"] & ~(rows["new_input_cv"] > 0), _BELOW)


def _jabba(plan: Plan) -> None:
    """Squares add: each se, one fixed.obsE, and tau2, which is on for all indices or for none."""
    rows, fixed, free = plan.rows, _is(plan.rows, "fixed"), _is(plan.rows, "free")
    if fixed.any():
        plan.refuse(free, "JABBA estimates an added error for all its indices or for none")
    shared, total = rows["fixed_error"].iloc[0], rows["new_sd_log"]
    tau2 = (rows["sd_log"] ** 2 - rows["input_se"] ** 2 - shared**2) * (not fixed.any())
    if (fixed & (total < shared)).any():
        shared = min(_JABBA_LEAST_FIXED_ERROR, total.min())
        message = f"fixed.obsE was above the new error, so it is now {shared:g} for every index."
        plan.say(fixed, "note", "fixed_error_lowered", message, "The SEs make up the difference.")
    square = total**2 - shared**2 - tau2
    plan.refuse(rows["error_changed"] & (square < -1e-12), _BELOW)
    se = rows["input_se"].mask(rows["error_changed"] | fixed.any(), np.sqrt(square.clip(lower=0)))
    rows["new_input_se"] = se.mask(free, sd_log_of(rows["new_cv_sampling"]).fillna(0))
    rows["new_fixed_error"] = shared
    rows["new_sigma_est"] = bool(free.any() or (rows["error_estimated"].any() and not fixed.any()))
    message = "sigma.est covers all indices and is now off, so its error is held at the estimate."
    plan.say(~fixed & rows["error_estimated"] & fixed.any(), "note", "estimate_held", message)
    message = "sigma.est covers all indices and is now on, so the model adds to its error too."
    plan.say(~free & free.any(), "note", "estimate_spreads", message)


_TERMS: dict[str, Callable[[Plan], None]] = {
    "sam": _sam,
    "spict": _spict,
    "wham": _wham,
    "rema": _rema,
    "jabba": _jabba,
}
