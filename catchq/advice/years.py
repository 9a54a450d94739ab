"""Puts extreme survey years into a plan, dropped or down-weighted."""

import numpy as np
import pandas as pd

from catchq.advice import structure
from catchq.advice.matching import names_in, one_stock, refuse_unmatched
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.frameworks.plan import Plan
from catchq.frameworks.protocol import Edit
from catchq.stats.lognormal import cv_of
from catchq.survey.names import UNNAMED


def extreme_years(plan: Plan, result: Result) -> None:
    years = result["years"]
    years = years.assign(survey=years["survey"].fillna("") if "survey" in years else "")
    names = _surveys(plan, list(years["survey"].unique()))
    _shifts(plan, result["shifts"], names)
    if plan.choices.extreme_years != "drop":
        patchy = years[years["cause"].isin(["coverage"]) & years["flag"].isin(["high", "low"])]
        for survey, own in patchy.groupby("survey"):
            message = f"In {listing(own['year'])} its survey covered another area. Nothing changes."
            advice = "Give the model an index that allows for coverage, or drop the year."
            plan.say(names == survey, "warning", "coverage_not_applied", message, advice)
        years = years.drop(patchy.index)
    _take(plan, years, names)


def flagged_years(plan: Plan, result: Result, asked: bool) -> None:
    """The years that `cv` flags across a survey's ages. Asking to drop years also takes them."""
    years = one_stock(plan, result["year_effects"])
    years = years[years["flag"] != "none"]
    if years.empty:
        return
    if plan.choices.flagged_years or (asked and plan.choices.extreme_years == "drop"):
        year_table(plan, years)
        return
    message = "Its flagged years are left as they are."
    advice = "To down-weight or drop them, give the option flagged_years."
    flagged = names_in(plan, list(years["series"].unique())).notna()
    plan.say(flagged, "note", "flagged_years_kept", message, advice)


def year_table(plan: Plan, years: pd.DataFrame) -> None:
    """Rows of series, year, effect and flag."""
    years = one_stock(plan, years)
    names, surveys = names_in(plan, list(years["series"].unique())), years["series"]
    if "stock" in years and "stock" in plan.rows:
        names, surveys = plan.rows["stock"] + "/" + names, years["stock"] + "/" + surveys
    _take(plan, years.assign(survey=surveys), names)


def _take(plan: Plan, years: pd.DataFrame, names: pd.Series) -> None:
    """Drop or down-weight the flagged years. `names` has each row's survey."""
    rows = plan.rows
    flagged = years[years["flag"].isin(["high", "low"])]
    theirs, ours = (table["year"].astype(float) // 1 for table in (flagged, rows))
    if years.assign(year=years["year"] // 1).duplicated(["survey", "year"]).any():
        theirs, ours = flagged["year"].round(2), rows["time"].round(2)  # several surveys a year
    keys = pd.MultiIndex.from_arrays([flagged["survey"], theirs])
    at = keys.get_indexer(pd.MultiIndex.from_arrays([names, ours]))
    hit = pd.Series(at >= 0, rows.index)
    absent = flagged[flagged["survey"].isin(names) & ~np.isin(np.arange(len(flagged)), at)]
    for survey, own in absent.groupby("survey", sort=False):
        message = f"The model has no observation in the extreme year {listing(own['year'])}."
        plan.say(names.isin([survey]), "note", "year_not_in_model", message)
    if plan.choices.extreme_years == "drop":
        rows["new_used"] &= ~hit
    else:
        effect = np.append(flagged["effect"].to_numpy(float), np.nan)[at]
        _downweight(plan, hit & plan.counts, pd.Series(cv_of(np.log(effect)), rows.index))


def _shifts(plan: Plan, shifts: pd.DataFrame, names: pd.Series) -> None:
    for shift in shifts.to_dict("records"):
        survey = shift["survey"] if pd.notna(shift.get("survey")) else ""
        if plan.choices.remedies or (shift["known"] is True and plan.can(Edit.SPLIT_Q)):
            _split_at(plan, names == survey, shift["year"])
            continue
        message = (
            f"Its survey's catchability shifts by a factor of {shift['effect']:.2f} in "
            f"{shift['year']:g}, and the new input does not allow for that."
        )
        advice = "Give it a second q from that year, with the option remedies or split_q."
        plan.say(names == survey, "warning", "shift_not_applied", message, advice)


def _split_at(plan: Plan, where: pd.Series, year: float) -> None:
    for name in plan.rows["series"][where].unique():
        series = where & (plan.rows["series"] == name)
        years = plan.rows["year"][series & plan.counts]
        if years.min() < year <= years.max():
            structure.split_q(plan, series, year)
        else:
            message = f"Its survey shifts in {year:g}, but the model has no data on one side."
            plan.say(series, "note", "year_not_in_model", message)


def _surveys(plan: Plan, known: list[str]) -> pd.Series:
    """Each row's survey. A lone survey may be meant for the chosen series, or have no name."""
    rows, names = plan.rows, names_in(plan, known)
    alone = rows["series"].nunique() == 1 and not rows["kind"].eq("cpue").any()
    meant = plan.choices.series or (alone and set(known) <= {"", UNNAMED})
    if len(known) == 1 and names.isna().all() and meant:
        return pd.Series(known[0], rows.index, dtype=object).where(plan.chosen)
    refuse_unmatched(plan, names, [name or "an unnamed survey" for name in known], "list of years")
    return names


def _downweight(plan: Plan, hit: pd.Series, shift: pd.Series) -> None:
    """Add the year's effect, as a CV, to its CV as squares, unless its CV already covers it."""
    rows = plan.rows
    plan.refuse(hit & rows["new_cv"].isna(), "it has no CVs to raise. Drop the years instead")
    plan.refuse(hit & ~np.isfinite(shift), "the year has no estimated effect. Drop it instead")
    size = rows["new_cv"]
    covered = hit & ((size >= shift) | (rows["downweighted"] & (rows["error_rule"] != "fixed")))
    for one in plan.each_series(covered):
        message = f"Left {listing(rows['year'][one].unique())}, whose error covers its effect."
        plan.say(one, "note", "already_downweighted", message)
    raised = hit & ~covered
    # The raise counts as sampling error, so that what is added to that stays the same.
    added = plan.size("new_cv") ** 2 - plan.size("new_cv_sampling") ** 2
    rows["new_cv"] = rows["new_cv"].mask(raised, np.hypot(rows["new_cv"], shift))
    plan.set_size("new_cv_sampling", raised, (plan.size("new_cv") ** 2 - added) ** 0.5)
    rows["downweighted"] |= raised
