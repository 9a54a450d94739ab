"""Writes a plan into GMACS's table of indices and its additional CVs."""

from collections import Counter

import numpy as np
import pandas as pd

from catchq.frameworks import added_error
from catchq.frameworks.gmacs.errors import total_sd
from catchq.frameworks.gmacs.inputs import INITIAL, LOWER, PHASE, UPPER, Inputs
from catchq.frameworks.plan import Plan, differs
from catchq.frameworks.text_file import TextFile, digits
from catchq.stats.lognormal import cv_of, sd_log_of

_OFF = 0.0001  # an additional CV must be positive, and this is the customary none


def write(plan: Plan) -> list[TextFile]:
    rows, native, inputs = plan.rows, plan.native, Inputs(plan.model)
    plan.refuse(rows["new_used"] & ~(rows["new_observed"] > 0), "GMACS needs a positive value")
    plan.refuse(rows["new_used"] & ~rows["used"], "its emphasis is 0. Set that in the control file")
    # Earlier advice may have put the original sampling error in place of the file's CV.
    in_file = _cv_for(native["sd_log"], native["index_lambda"], native["additional_cv"])
    places = inputs.places(native.assign(cv_in_file=in_file))
    added = native["additional_cv"].copy()
    rewritten = rows["error_changed"] & rows["new_used"]
    fixed = rows["error_rule"] == "fixed"
    if (fixed & rows["changed"]).any():
        parameter, lines = inputs.added_cvs(native)
        for own in parameter[fixed & rows["changed"]].unique():
            where = parameter == own
            added[where], alone = _fix(plan, inputs.control, lines[own], where, places["cv"])
            inputs.set_in_pin(own, added[where].iloc[0])
            rewritten[where] = rows["new_used"][where] & (not alone)
    for where in plan.each_series(rewritten & (rows["error_rule"] != "fixed")):
        added_error.refuse_single_years(plan, where)
    plan.refuse(
        rewritten & (rows["new_sd_log"] <= sd_log_of(added)),
        "the new CV is below its additional CV. Set the CV of the whole series",
    )
    cv = _cv_for(rows["new_sd_log"][rewritten], native["index_lambda"], added)
    for row in rows.index[rewritten]:
        inputs.data.set(places["line"][row], places["at"][row] + 1, cv[row])
    for row in rows.index[differs(rows["new_observed"], rows["observed"]) & rows["new_used"]]:
        inputs.data.set(places["line"][row], places["at"][row], rows["new_observed"][row])
    _drop(inputs, places["line"][rows["used"] & ~rows["new_used"]].tolist())
    return inputs.files


def _cv_for(sd_log: pd.Series, index_lambda: pd.Series, added_cv: pd.Series) -> pd.Series:
    return pd.Series(cv_of(np.sqrt(index_lambda * (sd_log**2 - sd_log_of(added_cv) ** 2))))


def _fix(
    plan: Plan, control: TextFile, line: int, where: pd.Series, cv: pd.Series
) -> tuple[float, bool]:
    """Fix the additional CV of these rows. Gives it, and whether it alone makes their totals."""
    rows, given = plan.rows, control.numbers(line)
    kept = where & rows["new_used"]
    advised, index_lambda = rows["new_sd_log"][kept], plan.native["index_lambda"][kept]
    others = kept & (rows["error_rule"] != "fixed")
    least = float(np.clip(_OFF, given[LOWER], given[UPPER]))
    sampling = np.asarray(total_sd(cv[kept], index_lambda, 0))
    added = float(digits(max(cv_of(added_error.amount_for(sampling, advised.mean())), least)))
    totals = total_sd(cv[kept], index_lambda, added)
    possible = added <= given[UPPER]
    if others.any() and not (possible and not differs(totals, advised, added_error.PRINTED).any()):
        if plan.choices.errors_in == "control":
            reason = "it shares its additional CV with a series that is to change"
            plan.refuse(others, f"{reason}. Set errors_in to auto")
        alone = False
    else:
        reached = totals.to_numpy() if possible else None
        alone = added_error.one_amount_serves(
            plan, where, reached, advised.to_numpy(), "additional CV"
        )
    if alone:
        added_error.record_written(plan, pd.Series(cv_of(totals), totals.index))
    else:
        added = least
        added_error.say_rewritten(plan, kept, "additional CV", "CVs")
    message = (
        "It shares an additional CV that is now fixed, so its errors are held at their totals."
    )
    plan.say(others, "note", "additional_cv_shared", message)
    rows.loc[others, "error_rule"] = "fixed"
    rows.loc[where & rows["error_estimated"], "penalised"] = True  # its prior leaves the objective
    plan.derive()
    control.set(line, INITIAL, added)
    control.set(line, PHASE, -abs(given[PHASE]))
    return added, alone


def _drop(inputs: Inputs, lines: list[int]) -> None:
    data = inputs.data
    for (line, at), count in Counter(map(inputs.count_of, lines)).items():
        data.replace(line, at, str(int(data.words(line)[at]) - count))
    for line in lines:
        data.comment_out(line)
