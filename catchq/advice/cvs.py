"""Puts new errors into a plan: recommended CVs, or the user's own."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from catchq.advice.matching import lined_up
from catchq.advice.years import year_table
from catchq.core.errors import InputError
from catchq.core.result import Result
from catchq.core.text import labels, listing
from catchq.frameworks.plan import Plan, differs
from catchq.linear.recommendation import new_errors
from catchq.stats.lognormal import cv_of, sd_log_of
from catchq.tables.check import LARGEST_CV
from catchq.tables.fit import has_say, is_abundance

_SAME_DATA = 1e-4  # reports print six digits
_SHIFT = 1e-4  # a smaller change in the weights is rounding


def recommended(plan: Plan, result: Result) -> None:
    if "observations" not in result:
        raise InputError(
            "This CV advice comes from an index with no model, and leaves the span to you. "
            "Give the CV that you choose with the cv option."
        )
    rows = plan.rows
    advice = lined_up(plan, result["observations"], "CV advice", ["time"])
    series = lined_up(plan, result["series"], "CV advice")
    covered = plan.whole_series(advice["found"])
    other = differs(advice["observed"].astype(float), rows["observed"], _SAME_DATA)
    fitted = plan.counts & ((rows["predicted"] > 0) | (plan.source != "observations"))
    plan.refuse(
        covered & fitted & other,
        "the advice was made from other observations than this fit's. Check its CVs again",
    )
    has_advice = covered & series["basis"].isin(["data", "default"])
    held = has_advice & series["withheld"].eq(True)
    taken = has_advice & (~held | plan.choices.include_withheld)
    plan.refuse(
        taken & differs(rows["new_observed"], rows["observed"]),
        "its CV advice is for the index before correction. Apply beta, refit, and check it again",
    )
    plan.refuse(
        taken & (advice["recommended_cv"].astype(float) > LARGEST_CV),
        f"an error above {LARGEST_CV:g} is not plausible. Check the series' values and units",
    )
    plan.set_rule(taken, "fixed")
    each = taken & advice["recommended_cv"].notna()
    plan.set_size("new_cv", each, advice["recommended_cv"].astype(float))
    lacking = each & rows["cv_sampling"].isna() & (series["kind"] == "survey")
    plan.set_size("new_cv_sampling", lacking, advice["sampling_cv"].astype(float))

    misfits = lined_up(plan, result["series"], "CV advice", everywhere=True)["withheld"].eq(True)
    misfits &= ~taken & (rows["error_rule"] == "keep") & is_abundance(rows) & has_say(rows)
    if plan.choices.remedies:
        misfits &= plan.chosen  # the others were given a remedy
    widened = _widen_in_step(plan, misfits)
    stands = covered & (series["basis"] == "assumed")
    held |= widened | (stands & misfits & (not plan.choices.include_withheld))
    for reason in series["withheld_reason"][held].unique():
        where = held & (series["withheld_reason"] == reason)
        _say_withheld(plan, where & ~widened, reason, series["misfit"][where].any())
        message = (
            f"Its advice is withheld ({reason}). Its errors are only widened in step with the "
            "others, so that its share of the weight does not rise."
        )
        plan.say(where & widened, "warning", "advice_withheld", message, "Deal with the misfit.")
    message = "The model's own estimate of the error stands."
    plan.say(covered & (series["basis"] == "model") & ~held, "note", "estimate_kept", message)
    message = "Nothing shows that its errors are wrong, so they are unchanged."
    plan.say(stands & ~held, "note", "assumed_kept", message)
    none = plan.chosen & ~has_advice & ~stands & ~held & (series["basis"] != "model")
    plan.say(none, "note", "no_advice", "There is no CV advice for it, so its CVs are unchanged.")


def weigh(plan: Plan, where: pd.Series, weight: float | pd.Series) -> None:
    """Multiply a series' weight, which is one over its variance, and fix its error there."""
    plan.refuse(where & plan.counts & plan.rows["cv"].isna(), "it has no errors to scale")
    plan.set_rule(where, "fixed")
    total, sampling = plan.log_sd("new_cv") / weight**0.5, plan.log_sd("new_cv_sampling")
    plan.set_log_sd("new_cv", where, total)
    plan.set_log_sd("new_cv_sampling", where & (sampling > total), total)


def multiply(plan: Plan, where: pd.Series, multiplier: float) -> None:
    """As `weigh`, but wider errors have one amount added to them as squares."""
    counts = where & plan.counts & plan.rows["new_used"]
    sd = plan.log_sd("new_cv")[counts]
    weight = (sd / new_errors(sd.to_numpy(), multiplier)) ** 2
    weigh(plan, where, weight.reindex(where.index, fill_value=multiplier**-2))


def _widen_in_step(plan: Plan, misfits: pd.Series) -> pd.Series:
    """Widening only the sound series would hand their weight to those that misfit.

    Returns the rows that were widened. Those that the user's `series` leaves out cannot be.
    """
    rows = plan.rows
    sound = plan.counts & is_abundance(rows) & ~misfits
    before, after = (
        (rows["likelihood_weight"] / plan.log_sd(cv) ** 2)
        .where(sound)
        .groupby(labels(rows, ["stock"]))
        .transform("sum")
        for cv in ("cv", "new_cv")
    )
    gains = misfits & (after < before * (1 - _SHIFT))
    message = "It misfits, and widening the other series raises its share of the indices' weight."
    advice = "The stock will move toward it. Add it to series, so that it is widened in step."
    plan.say(gains & ~plan.chosen, "warning", "weight_shifted", message, advice)
    widened = gains & plan.chosen
    weigh(plan, widened, (after / before).where(widened, 1))
    return widened


def _say_withheld(plan: Plan, where: pd.Series, reason: str, misfit: bool = True) -> None:
    if plan.choices.include_withheld:
        message = f"Applied, on request, advice that was withheld ({reason})."
        plan.say(where, "warning", "withheld_applied", message)
        return
    advice = "Deal with the misfit first, or use include_withheld."
    if not misfit:
        advice = "Let the model estimate its SD, with free_sd or reweight, or use include_withheld."
    message = f"Its advice is withheld ({reason}), so its CVs are not set from its residuals."
    plan.say(where, "warning", "advice_withheld", message, advice)


def catchability_variance(plan: Plan, result: Result) -> None:
    parts = result["components"]
    advice = lined_up(plan, parts, "variance split")
    added = advice["added_cv"].astype(float)
    message = "The variance split gives no added CV for it."
    plan.say(advice["found"] & added.isna(), "note", "no_advice", message)
    held = added.notna() & (advice["failed_assumptions"].fillna("") != "")
    for reason in advice["failed_assumptions"][held].unique():
        _say_withheld(plan, held & (advice["failed_assumptions"] == reason), reason)
    added = added.mask(held & (not plan.choices.include_withheld))
    add(plan, added.mask(plan.log_scale, sd_log_of(added)))


def add(plan: Plan, added: pd.Series) -> None:
    """Add to the sampling error, as squares, in place of whatever the model adds now."""
    rows, given = plan.rows, added.notna()
    unknown = given & rows["new_cv_sampling"].isna()
    plan.refuse(
        unknown & plan.counts & (rows["error_estimated"] | rows["cv"].isna()),
        "it has no sampling error to add to. Give its total with the cv option",
    )
    rows["new_cv_sampling"] = rows["new_cv_sampling"].mask(unknown, rows["new_cv"])
    plan.set_rule(given, "fixed")
    plan.set_size(
        "new_cv", given & plan.counts, (plan.size("new_cv_sampling") ** 2 + added**2) ** 0.5
    )


def own(
    plan: Plan,
    cv: Mapping[str, float],
    sd_log: Mapping[str, float],
    added_cv: Mapping[str, float],
    free_sd: Sequence[str],
) -> None:
    rows = plan.rows
    for option, values in (("cv", cv), ("sd_log", sd_log)):
        given, value = plan.named(values, option), rows["series"].map(values).astype(float)
        plan.set_rule(given, "fixed")
        total = value if option == "cv" else _cv_from_log(plan, value)
        rows["new_cv"] = rows["new_cv"].mask(given & plan.counts, total)
    if plan.named(added_cv, "added_cv").any():
        add(plan, rows["series"].map(added_cv).astype(float))
    freed = plan.named(free_sd, "free_sd")
    plan.refuse(freed & (rows["error_rule"] == "fixed"), "its error cannot be both set and free")
    plan.set_rule(freed & ~rows["error_estimated"], "free")


def _cv_from_log(plan: Plan, sd_log: pd.Series) -> pd.Series:
    normal = sd_log.notna() & (plan.rows["error"] == "norm")
    plan.refuse(normal, "its errors are normal, so it has no log SD. Give a cv")
    return pd.Series(cv_of(sd_log))


def own_table(plan: Plan, table: pd.DataFrame) -> None:
    """Rows of series, perhaps age and year, and cv, sd_log or used."""
    if {"year", "effect", "flag"} <= set(table):
        year_table(plan, table)
        return
    if not {"cv", "sd_log", "added_cv", "used"} & set(table):
        raise InputError("Your table of advice has no cv, sd_log, added_cv or used. Add one.")
    rows = plan.rows
    numbered = table.assign(line=np.arange(len(table)) + 1)
    advice = lined_up(plan, numbered, "table of advice", ["year"] if "year" in table else [])
    lost = numbered["line"][~numbered["line"].isin(advice["line"])]
    if len(lost) and not plan.choices.series and plan.choices.stock is None:
        raise InputError(
            f"Your table of advice, row {listing(lost)}: the model has no such observation. "
            "Check its series, age and year."
        )
    if "added_cv" in table:
        added = advice["added_cv"].astype(float)
        add(plan, added.mask(plan.log_scale, sd_log_of(added)))
        return
    given = advice.reindex(columns=["cv", "sd_log", "used"])
    cv, sd_log = given["cv"].astype(float), given["sd_log"].astype(float)
    plan.refuse(cv.notna() & sd_log.notna(), "your table gives both cv and sd_log. Keep one")
    cv = cv.fillna(_cv_from_log(plan, sd_log))
    used = given["used"].astype("boolean")
    plan.refuse(used.fillna(False) & ~rows["used"], "catchq cannot bring back an unused year")
    rows["new_used"] &= used.fillna(True).astype(bool)
    partial = plan.whole_series(cv.isna() & plan.counts & rows["new_used"])
    plan.set_rule(plan.whole_series(cv.notna()) & ~partial, "fixed")
    rows["new_cv"] = cv.fillna(rows["new_cv"])
