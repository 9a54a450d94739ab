"""Puts extreme survey years into a plan, dropped or down-weighted."""

import numpy as np
import pandas as pd

from catchq.advice.matching import names_in, refuse_unmatched
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.frameworks.plan import Plan
from catchq.stats.lognormal import cv_of
from catchq.survey.names import UNNAMED


def extreme_years(plan: Plan, result: Result) -> None:
    rows, years = plan.rows, result["years"]
    years = years.assign(survey=years["survey"].fillna("") if "survey" in years else "")
    names = _surveys(plan, list(years["survey"].unique()))
    flagged = years[years["flag"].isin(["high", "low"])]
    theirs, ours = (table["year"].astype(float) // 1 for table in (flagged, rows))
    if years.assign(year=years["year"] // 1).duplicated(["survey", "year"]).any():
        theirs, ours = flagged["year"].round(2), rows["time"].round(2)  # several surveys a year
    keys = pd.MultiIndex.from_arrays([flagged["survey"], theirs])
    at = keys.get_indexer(pd.MultiIndex.from_arrays([names, ours]))
    hit = pd.Series(at >= 0, rows.index)
    absent = flagged[flagged["survey"].isin(names) & ~np.isin(np.arange(len(flagged)), at)]
    if len(absent):
        message = f"The model has no observation in the extreme year {listing(absent['year'])}."
        plan.say(names.isin(absent["survey"]), "note", "year_not_in_model", message)
    if "shifts" in result:
        _name_shifts(plan, result["shifts"], names)
    if plan.choices.extreme_years == "drop":
        rows["new_used"] &= ~hit
    else:
        effect = np.append(flagged["effect"].to_numpy(float), np.nan)[at]
        _downweight(plan, hit & plan.counts, pd.Series(cv_of(np.log(effect)), rows.index))


def _name_shifts(plan: Plan, shifts: pd.DataFrame, names: pd.Series) -> None:
    for shift in shifts.to_dict("records"):
        survey = shift["survey"] if pd.notna(shift.get("survey")) else ""
        message = (
            f"Its survey's catchability shifts by a factor of {shift['effect']:.2f} in "
            f"{shift['year']:g}, and the new input does not allow for that."
        )
        advice = "Give the series a second q from that year."
        plan.say(names == survey, "warning", "shift_not_applied", message, advice)


def _surveys(plan: Plan, known: list[str]) -> pd.Series:
    """Each row's survey. A lone survey needs no name, if the series that it means is plain."""
    rows, names = plan.rows, names_in(plan, known)
    alone = rows["series"].nunique() == 1 and not ("kind" in rows and rows["kind"].eq("cpue").any())
    if len(known) == 1 and names.isna().all() and (plan.choices.series or alone):
        if not plan.choices.series and known[0] not in ("", UNNAMED):
            message = f"The extreme years are those of {known[0]}, which was taken as its survey."
            advice = "If that is so, confirm it with the match option. If not, discard this input."
            plan.say(plan.chosen, "warning", "survey_assumed", message, advice)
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
    if covered.any():
        message = f"Left {listing(rows['year'][covered].unique())}, whose error covers its effect."
        plan.say(covered, "note", "already_downweighted", message)
    raised = hit & ~covered
    # The raise counts as sampling error, so that what is added to that stays the same.
    added = plan.size("new_cv") ** 2 - plan.size("new_cv_sampling") ** 2
    rows["new_cv"] = rows["new_cv"].mask(raised, np.hypot(rows["new_cv"], shift))
    plan.set_size("new_cv_sampling", raised, (plan.size("new_cv") ** 2 - added) ** 0.5)
    rows["downweighted"] |= raised
