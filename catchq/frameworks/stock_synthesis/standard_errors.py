"""Writes a fleet's new errors. SE = the data file's SE + variance adjustment + extra SD."""

import numpy as np
import pandas as pd

from catchq.frameworks import added_error
from catchq.frameworks.added_error import PRINTED, Floats
from catchq.frameworks.plan import differs
from catchq.frameworks.stock_synthesis.control import PHASE
from catchq.frameworks.stock_synthesis.fleet import Fleet
from catchq.frameworks.stock_synthesis.inputs import SE
from catchq.frameworks.stock_synthesis.reader import SE_FLOOR
from catchq.frameworks.text_file import digits
from catchq.stats.lognormal import cv_of

_AMOUNT = "variance adjustment"
_LARGEST_EXTRA_SD = 2.0  # on the log scale, or as a multiple of the largest normal observation
_FIRST_EXTRA_SD = 0.2  # of the mean SE


def new_se(rows: pd.DataFrame) -> pd.Series:
    normal_se = (rows["new_cv"] * rows["predicted"]).fillna(rows["se"])
    return rows["new_sd_log"].fillna(normal_se)


def write(fleet: Fleet) -> None:
    kept = fleet.rows[fleet.rows["new_used"]]
    fleet.refuse_if(
        (new_se(kept) <= 0).any(),
        "its errors are normal and some predictions are not positive, so a CV gives no SE. "
        "Set its SEs in the data file",
    )
    if (kept["error_rule"] == "fixed").any():
        _fix(fleet, kept)
    elif kept["error_changed"].any():
        _change_years(fleet, kept[kept["error_changed"]])
    if (kept["error_rule"] == "free").any():
        _free(fleet, kept)


def _file_se(fleet: Fleet, rows: pd.DataFrame) -> Floats:
    return np.array([fleet.inputs.data.numbers(line)[SE] for line in rows["line"]])


def _fix(fleet: Fleet, rows: pd.DataFrame) -> None:
    control, first = fleet.control, rows.iloc[0]
    extra, advised = _hold_extra_sd(fleet, first), new_se(rows).to_numpy(float)
    se, adjustment = _file_se(fleet, rows), control.adjustment(fleet.number)
    if not differs(se + adjustment + extra, advised, PRINTED).any():
        return
    wanted = float(digits(np.mean(advised - extra - se)))
    if differs(se + wanted + extra, se + adjustment + extra, PRINTED).any():
        adjustment = wanted
    totals = se + adjustment + extra if (se + adjustment > 0).all() else None
    # That version 3.24 adds linearly has not been seen in a run.
    untried = control.old_layout and fleet.plan.choices.errors_in != "control"
    if not untried and added_error.one_amount_serves(
        fleet.plan, fleet.where, totals, advised, _AMOUNT
    ):
        written = pd.Series(totals, rows.index)
        if first["error"] == "norm":
            cv = written / rows["predicted"].where(rows["predicted"] > 0)
        else:
            cv = cv_of(written)
        added_error.record_written(fleet.plan, cv)
    else:
        fleet.refuse_if(
            (advised <= extra).any(),
            f"a new SE is no more than its extra SD, {extra:g}. Set extra_sd to off",
        )
        adjustment = 0
        for line, value in zip(rows["line"], advised - extra, strict=True):
            fleet.inputs.data.set(line, SE, value)
        added_error.say_rewritten(fleet.plan, fleet.where, _AMOUNT, "SEs")
    control.set_adjustment(fleet.number, adjustment, first["variance_adjustment"])


def _hold_extra_sd(fleet: Fleet, first: pd.Series) -> float:
    """The extra SD that the refit will add."""
    if not (first["error_estimated"] or first["extra_sd"]):
        return 0.0
    if fleet.plan.choices.extra_sd == "keep":
        value = float(first["extra_sd"])
        fleet.control.fix_extra_sd(fleet.number, value)
        message = f"Its extra SD is held at {value:g}, which is part of the new totals."
        fleet.say("note", "extra_sd_kept", message)
        return value
    fleet.control.fix_extra_sd(fleet.number, 0)
    message = "Its extra SD is now fixed at 0, so that nothing is added twice."
    fleet.say("note", "extra_sd_off", message)
    return 0.0


def _free(fleet: Fleet, rows: pd.DataFrame) -> None:
    control = fleet.control
    fleet.refuse_if(
        control.old_layout and control.extra_sd_line(fleet.number) is None,
        "catchq adds an extra SD parameter only for version 3.30",
    )
    line = control.extra_sd_line(fleet.number)
    if line is not None and control.file.numbers(line)[PHASE] < 0:
        fleet.keep_prior_out(line)
    unit = rows["observed"].abs().max() if (rows["error"] == "norm").any() else 1
    start = rows["extra_sd"].iloc[0] or _FIRST_EXTRA_SD * rows["se"].mean()
    low, high = control.free_extra_sd(
        fleet.number, start, _LARGEST_EXTRA_SD * unit, fleet.last_phase
    )
    message = f"The model now estimates an extra SD from {low:g} to {high:g}, added to each SE."
    fleet.say("note", "extra_sd_freed", message)
    if control.switch_on_sd_offset():
        message = "An estimated SD needs sd_offset 1, and it was 0. This adds the log of each SD "
        message += "to the program's total. The objective that catchq reads always includes them."
        advice = "It can also move an estimated sigmaR or spread of size at age."
        fleet.say("note", "sd_offset_changed", message, advice)


def _change_years(fleet: Fleet, rows: pd.DataFrame) -> None:
    added_error.refuse_single_years(fleet.plan, fleet.where)
    se, advised = _file_se(fleet, rows), new_se(rows)
    new = advised - rows["extra_sd"] - rows["variance_adjustment"]
    too_low = (new <= 0) | (advised <= rows["extra_sd"])
    fleet.refuse_if(too_low.any(), "the new SE is below what the model adds to it")
    adjusted = rows["variance_adjustment"] + se
    total = adjusted.where(adjusted > 0, SE_FLOOR) + rows["extra_sd"]
    stale = differs(total, rows["se"], 1e-4) & differs(se, new, 1e-4)
    stale |= differs(fleet.control.adjustment(fleet.number), rows["variance_adjustment"], 1e-4)
    fleet.refuse_if(
        stale.any(),
        "its SEs in the input files are not those of the report. Run the model again, or "
        "apply all the advice in one call",
    )
    for line, value in zip(rows["line"], new, strict=True):
        fleet.inputs.data.set(line, SE, value)
