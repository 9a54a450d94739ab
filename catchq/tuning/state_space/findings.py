"""Says what the state-space model left out, and where its answer should not be trusted."""

from collections.abc import Iterator

import numpy as np

from catchq.core.findings import Finding, Level
from catchq.core.groups import Tables
from catchq.core.text import estimate_text, number, records
from catchq.tuning.findings import high_f_findings
from catchq.tuning.fleets import Series
from catchq.tuning.state_space.fit import Fit
from catchq.tuning.subjects import about, say

DRIFT_LEVEL = 0.05
MANY_ZEROS = 0.25
MUCH_UNSEEN = 0.4
LOOSE_CATCH = 0.4  # a log SD at which the model has largely set the catch aside


def model_findings(
    fit: Fit, series: Series, active: np.ndarray, tables: Tables
) -> Iterator[Finding]:
    stock = fit.model.stock
    message = "Left out, with too few positive values."
    yield from series.say(stock, ~active, "note", "series_too_short", message)
    zeros = (series.catch == 0).sum(axis=1) / np.maximum(np.isfinite(series.catch).sum(axis=1), 1)
    message = "Zeros are taken as below its smallest positive value."
    yield from series.say(stock, active & (zeros > 0), "note", "fleet_zero", message)
    many, message = active & (zeros > MANY_ZEROS), f"Over {MANY_ZEROS:.0%} of the values are zero."
    advice = "If they mark years without sampling, leave those cells empty."
    yield from series.say(stock, many, "note", "series_sparse", message, advice)
    if (last := stock.years[0] + fit.model.points.year.max()) < stock.years[-1]:
        message = f"No index goes beyond {last}, so later F rests on the catches alone."
        yield say("warning", "fleet_stopped", message, "To stop there, give last_year.")
    yield from high_f_findings(stock, fit.f[-1])
    yield from _catch_findings(fit)
    yield from _unseen_spawners(fit)
    yield from _drift_findings(tables)


def _catch_findings(fit: Fit) -> Iterator[Finding]:
    sds = {error.ages: sd for error, sd in fit.sd.items() if error.kind == "catch"}
    if len(sds) == 3 and (sd := list(sds.values())[1]) > LOOSE_CATCH:
        message = f"The catch at ages {list(sds)[1]} is fitted with a log SD of {sd:.2f}."
        advice = "Catch and indices disagree, and the model follows the indices. Check both, and M."
        yield say("warning", "catch_fits_poorly", message, advice)


def _unseen_spawners(fit: Fit) -> Iterator[Finding]:
    """A low F at old ages can keep fish that are not there, and no index would show it."""
    stock, oldest = fit.model.stock, fit.model.series.age.max()
    spawners = np.nan_to_num(fit.n[-1] * stock.spawning_weight[-1])
    if oldest >= 0 and (unseen := spawners[oldest + 1 :].sum()) > MUCH_UNSEEN * spawners.sum():
        message = (
            f"{unseen / spawners.sum():.0%} of the last year's SSB is above age "
            f"{stock.ages[oldest]}, which no index sees."
        )
        advice = "It rests on F at those ages. Compare with a lower plus_group."
        yield say("warning", "spawners_unseen", message, advice)


def _drift_findings(tables: Tables) -> Iterator[Finding]:
    """A drift is a warning only where it takes F beyond its limits."""
    for row in records(tables["creep"]):
        if row["status"] != "converged":
            yield about(row["fleet"])(
                "note", "drift_not_tested", "The refit for it did not converge."
            )
        if row["method"] != "constant" or not row["p_value"] < DRIFT_LEVEL:
            continue
        last = tables["summary"].iloc[-1]
        rate, f = estimate_text(row, "creep", 1), row["mean_f_drift"]
        message = (
            f"Its catchability is taken as constant, and changes by {rate}% a year if it may. "
            f"Mean F is then {number(f)}."
        )
        advice = (
            "Missing catch or a change in M looks the same. If it is real, give the option drift."
        )
        level: Level = "note" if last["mean_f_low"] < f < last["mean_f_high"] else "warning"
        yield about(row["fleet"])(level, "catchability_drift", message, advice)
