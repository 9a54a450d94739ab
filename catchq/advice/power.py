"""Puts beta into a plan: as the model's power parameter, or else as a corrected index."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from catchq.advice.matching import lined_up, names_in
from catchq.core.errors import InputError
from catchq.core.result import Result
from catchq.core.syntax import option
from catchq.core.text import interval, listing
from catchq.frameworks.plan import Plan, differs
from catchq.frameworks.protocol import Edit

SMALLEST_BETA = 0.05
WIDEST = 1.0  # of an interval of beta that is acted on
WIDEST_RATIO = 4.0  # of its limits, and so of the changes in log abundance that they imply


def own(plan: Plan, beta: Mapping[str, float]) -> None:
    if plan.named(beta, "beta").any():
        _set(plan, plan.rows["series"].map(beta).astype(float), np.nan)


def estimated(plan: Plan, result: Result, table: str = "estimates") -> None:
    advice = lined_up(plan, result[table], "estimate of beta")
    sound = advice["found"] & (advice["status"] == "ok") & advice["beta"].notna()
    message = "It has no usable estimate of beta, so it is unchanged."
    plan.say(advice["found"] & ~sound, "warning", "advice_withheld", message, "See its reason.")
    sound &= ~_withheld(plan, advice, sound, posterior=table == "posterior")
    beta = advice["beta"].astype(float).where(sound)
    _set(plan, beta, advice["beta_se"].astype(float))
    message = "Beta was estimated from this index, so the model now uses its data twice."
    plan.say(sound, "note", "data_used_twice", message, "Treat the run as a sensitivity test.")


def _withheld(plan: Plan, advice: pd.DataFrame, sound: pd.Series, posterior: bool) -> pd.Series:
    """A posterior is narrower than its prior, which can be applied, so no width rules it out."""
    low, high = advice["beta_low"].astype(float), advice["beta_high"].astype(float)
    reaches_zero = sound & ~(low > 0)
    narrow = (high - low <= WIDEST) & (high <= WIDEST_RATIO * low)
    too_wide = sound & ~reaches_zero & ~narrow & (not posterior)
    code, outcome = "advice_withheld", ", so the series is unchanged."
    remedy = "Try values of your own with the beta option."
    if plan.choices.include_withheld:
        code, outcome = "withheld_applied", ". It is applied, as asked."
        remedy = "Treat the run as a sensitivity test."
    for where, why in ((reaches_zero, "reaches 0"), (too_wide, "is too wide to act on")):
        for one in plan.each_series(where):
            values = advice.loc[one, ["beta", "beta_low", "beta_high"]].drop_duplicates()
            betas = listing((interval(*row) for row in values.to_numpy(float)), 3)
            message = f"Beta is {betas}, and its interval {why}{outcome}"
            plan.say(one, "warning", code, message, remedy)
    return (reaches_zero | too_wide) & (not plan.choices.include_withheld)


def published(plan: Plan, result: Result) -> None:
    """The prior, or the posterior where the prior was updated with the stock's own estimate."""
    if "posterior" in result and result["posterior"]["status"].eq("ok").any():
        estimated(plan, result, "posterior")
        return
    rows, priors = plan.rows, result["prior"].set_index("group")
    groups = names_in(plan, list(priors.index))
    if groups.isna().all():
        if len(priors) > 1:
            raise InputError(f"The advice holds priors for {listing(priors.index)}. Give one.")
        wanted = plan.chosen & (bool(plan.choices.series) | rows["kind"].isin(["cpue"]))
        if not wanted.any():
            raise InputError("The model marks no series as CPUE. Name it with the series option.")
        groups = pd.Series(priors.index[0], rows.index, dtype=object).where(wanted)
    ageless = groups.notna() & (rows["age"].isna() if "age" in rows else True)
    caveat = "the published priors are for trawl CPUE at one age, and this is a whole-stock index"
    if not plan.choices.whole_stock:
        plan.refuse(
            ageless, f"{caveat}. To use one all the same, give {option('whole_stock', True)}"
        )
    advice = "Their authors advise against this. Widen the prior, and report the run without it."
    plan.say(ageless, "warning", "prior_on_whole_stock", caveat.capitalize() + ".", advice)
    _set(plan, groups.map(priors["mean"]).astype(float), groups.map(priors["sd"]).astype(float))


def free(plan: Plan, where: pd.Series) -> None:
    """Let the model estimate a power, starting from the one that it has."""
    rows = plan.rows
    if not where.any():
        return
    plan.refuse(where & ~rows["takes_power"], "the model has no power for it")
    plan.refuse(where & (rows["power"] != ""), "two pieces of advice set its beta. Give one")
    rows["new_beta"] = rows["new_beta"].mask(where, rows["beta"].fillna(1))
    rows.loc[where, "power"] = "estimated"


def _set(plan: Plan, beta: pd.Series, sd: pd.Series | float) -> None:
    rows, how = plan.rows, plan.choices.power
    given, prior_sd = beta.notna(), pd.Series(sd, rows.index)
    plan.refuse(given & (rows["power"] != ""), "two pieces of advice set its beta. Give one")
    plan.refuse(given & (beta < SMALLEST_BETA), f"a beta below {SMALLEST_BETA} leaves no signal")
    parameter = given & rows["takes_power"] & plan.can(Edit.POWER)
    with_prior = (how == "auto") & (prior_sd > 0) & plan.can(Edit.POWER_PRIOR)
    mode = np.select([with_prior, how == "estimated"], ["prior", "estimated"], "fixed")
    _replaced(plan, parameter, beta, pd.Series(mode, rows.index))
    rows["power"] = rows["power"].mask(parameter, pd.Series(mode, rows.index))
    rows["new_beta"] = rows["new_beta"].mask(parameter, beta)
    rows["new_beta_sd"] = rows["new_beta_sd"].mask(parameter & with_prior, prior_sd)
    if how == "auto":
        message = f"{plan.model.title} takes no prior on its power, so beta is fixed at the mean."
        advice = "Try the ends of its interval too, or set power to estimated."
        plan.say(parameter & (prior_sd > 0) & ~with_prior, "note", "beta_fixed", message, advice)
    if (rest := given & ~parameter).any():
        if how == "estimated":
            plan.refuse(rest, "the model has no power for it. Leave out power to correct the index")
        _correct(plan, rest, beta, prior_sd.fillna(0) * (how == "auto"))


def _replaced(plan: Plan, where: pd.Series, beta: pd.Series, mode: pd.Series) -> None:
    """Warn where the model has a power of its own, unless it stays as it is."""
    present, free = plan.rows["beta"], plan.rows["beta_estimated"]
    fixed = ~free & present.notna() & differs(present, 1)
    changed = (mode != "fixed") | differs(present, beta, 1e-5)
    advice = "Compare the run with the model as it was, or leave this series out."
    for rows, verb in ((free & (mode != "estimated"), "estimates"), (fixed & changed, "has")):
        for one in plan.each_series(where & rows):
            values = listing(f"{x:.3g}" for x in present[one].dropna().unique())
            message = (
                f"The model already {verb} a power for it{f' (beta {values})' if values else ''}, "
                "and this replaces that."
            )
            plan.say(one, "warning", "power_replaced", message, advice)


def _correct(plan: Plan, where: pd.Series, beta: pd.Series, sd: pd.Series) -> None:
    """Raise the index to 1/beta about its geometric mean. Errors follow by the delta method."""
    rows = plan.rows
    done = plan.whole_series(rows["corrected_beta"].notna())
    plan.refuse(
        where & rows["corrected_beta"].notna() & differs(rows["corrected_beta"], beta, 1e-5),
        "it was already corrected for another beta. Start from the original model",
    )
    message = "It was already corrected for this beta, so it is unchanged."
    plan.say(where & done, "note", "already_corrected", message)
    rows.loc[where, "power"] = "corrected"
    each = where & ~done & plan.counts & (rows["observed"] > 0)
    log_index = np.log(rows["observed"].where(each))
    centre = log_index.groupby(plan.member).transform("mean")
    rows["new_observed"] = rows["new_observed"].mask(
        each, np.exp(centre + (log_index - centre) / beta)
    )
    from_beta = (log_index - centre) * sd / beta**2
    total, sampling = plan.log_sd("new_cv"), plan.log_sd("new_cv_sampling")
    new_sampling = np.hypot(sampling / beta, from_beta)
    # What the model estimates beyond the sampling error, it will estimate again.
    beyond = np.sqrt((total**2 - sampling**2).clip(lower=0)).where(rows["error_estimated"])
    plan.set_log_sd(
        "new_cv", each, np.hypot(new_sampling, beyond).fillna(np.hypot(total / beta, from_beta))
    )
    plan.set_log_sd("new_cv_sampling", each, new_sampling)
    rows["corrected_beta"] = rows["corrected_beta"].mask(each, beta)
    message = "The model has no power parameter for it, so the index is raised to 1/beta."
    advice = "An error in beta moves all years together, which CVs cannot say: try other values."
    plan.say(each, "note", "index_corrected", message, advice)
