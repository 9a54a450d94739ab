"""Says which rules the VPA applied, and where its answer should not be trusted."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from catchq.core.findings import Finding, Level
from catchq.core.groups import Tables
from catchq.core.text import estimate_text, listing, records
from catchq.tuning.bootstrap import Replicates
from catchq.tuning.estimator import Basis
from catchq.tuning.findings import bootstrap_findings, high_f_findings
from catchq.tuning.subjects import about, say
from catchq.tuning.vpa.fit import SPARSE, Fit, combination, long_enough, sparse
from catchq.tuning.vpa.tables import basis
from catchq.tuning.vpa.uncovered import PATTERN_YEARS

WEAK = 4.0  # times that an error in the last year's data is multiplied


def rule_findings(fit: Fit) -> Iterator[Finding]:
    stock, series, year = fit.stock, fit.series, fit.stock.years[-1]
    short = ~long_enough(series, fit.method)
    thin = sparse(series) & ~short
    stopped = ~np.isin(series.fleet, series.fleet[np.isfinite(series.catch[:, -1])])
    idle = ~fit.active & ~short & ~thin & ~stopped & ~(series.catch[:, -1] > 0)
    zeros = fit.active & (series.catch == 0).any(axis=1)
    for fleet in np.unique(series.fleet[stopped]):
        yield about(fleet)("note", "fleet_stopped", f"No say in F, having no data for {year}.")
    often_zero = f"No say in F, being zero in over {SPARSE:.0%} of years."
    for code, chosen, message in (
        ("series_too_short", short, "Left out, with too few years for the method."),
        ("series_sparse", thin & ~stopped, often_zero),
        ("series_without_last_year", idle, f"No say in F, being zero or missing in {year}."),
        ("fleet_zero", zeros, "Zeros count in a line through Q, but not on the log scale."),
    ):
        yield from series.say(stock, chosen, "note", code, message)
    message = f"The line through Q falls to zero by {year}, so it was fitted to log Q instead."
    advice = "Look at that fleet's plot."
    yield from series.say(stock, fit.logged, "warning", "extrapolation_below_zero", message, advice)
    source = basis(fit)
    for word, rule in (
        (Basis.RECENT_SELECTION, "F keeps its ratio to the nearest tuned ages over"),
        (Basis.MEAN_NUMBERS, "N is the geometric mean of"),
    ):
        if len(ages := stock.ages[source == word]):
            message = f"No fleet tunes age {listing(ages)}. There, {rule} the {PATTERN_YEARS} years"
            yield say("note", "age_without_fleet", f"{message} before {year}.")
    if len(given := stock.ages[: stock.oldest][source[: stock.oldest] == Basis.INPUT]):
        level: Level = "warning" if len(series) and not fit.active.any() else "note"
        message = f"F in {year} is an input at age {listing(given, 20)}, so it was not tuned."
        yield say(level, "f_input", message, "Leave f empty where it should be tuned.")


def trust_findings(fit: Fit, tables: Tables, replicates: Replicates) -> Iterator[Finding]:
    stock = fit.stock
    yield from high_f_findings(stock, fit.f[-1, :, 0])
    if fit.equations.combine == "catch" and combination(stock, fit.series, "auto") != "catch":
        message = "The fleets are weighted by catch, and not all are a part of the total catch."
        advice = "The one with the largest units then decides. Combine by precision."
        yield say("warning", "combine_doubtful", message, advice)
    if fit.amplification > WEAK:
        message = (
            f"An error of 1% in the last year's fleet data moves F by {fit.amplification:.0f}%."
        )
        advice = "Recent Q depends on the F being tuned."
        if (fit.method[fit.active] != "laurec-shepherd").any():
            advice += " Compare with a constant catchability: the method laurec-shepherd."
        yield say("warning", "weakly_identified", message, advice)
    yield from bootstrap_findings(replicates)
    yield from _drift_findings(tables["creep"])
    table = tables["catchability"]
    for fleet in np.unique(table["fleet"].to_numpy()[table["q_fitted"].isna().to_numpy()]):
        message = "In some years the line through its Q is below zero, and is left empty."
        yield about(fleet)("note", "fitted_q_below_zero", message)


def _drift_findings(creep: pd.DataFrame) -> Iterator[Finding]:
    for row in records(creep):
        drifts = row["creep_low"] > 1e-6 or row["creep_high"] < -1e-6
        if drifts and row["used"] and row["method"] == "laurec-shepherd":
            rate = estimate_text(row, "creep", 1)
            message = f"Its catchability is taken as constant, and changes by {rate}% a year."
            way = "low" if row["creep"] > 0 else "high"
            advice = (
                f"If that is real, F is too {way}. But a VPA whose recent N is too {way} looks the "
                "same, so check the catch, M and the oldest-age rule first."
            )
            yield about(row["fleet"])("warning", "catchability_drift", message, advice)
