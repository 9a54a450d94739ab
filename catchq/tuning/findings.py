"""Says which rules a tuning applied, and where its answer should not be trusted."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from catchq.core.findings import Finding, Level
from catchq.core.groups import Tables
from catchq.core.text import interval, listing
from catchq.tuning.bootstrap import MOST_FAILED, Replicates
from catchq.tuning.fit import SPARSE, Fit, combination, long_enough, sparse
from catchq.tuning.tables import basis
from catchq.tuning.uncovered import PATTERN_YEARS

HIGH_F = 2.0
WEAK = 4.0  # times that an error in the last year's data is multiplied
LARGE_RHO = 0.2
LARGE_FLEET_EFFECT = 0.25
LARGE_OLDEST_EFFECT = 0.15
FEW_REPLICATES = 200


def _say(level: Level, code: str, message: str, advice: str = "", subject: str = "") -> Finding:
    return Finding(level, code, subject, message, advice)


def rule_findings(fit: Fit) -> Iterator[Finding]:
    stock, series, year = fit.stock, fit.series, fit.stock.years[-1]
    short = ~long_enough(series, fit.method)
    thin = sparse(series) & ~short
    stopped = ~np.isin(series.fleet, series.fleet[np.isfinite(series.catch[:, -1])])
    idle = ~fit.active & ~short & ~thin & ~stopped & ~(series.catch[:, -1] > 0)
    zeros = fit.active & (series.catch == 0).any(axis=1)
    if stopped.any():
        names = listing(np.unique(series.fleet[stopped]), 30)
        yield _say("note", "fleet_stopped", f"No say in F, having no data for {year}: {names}.")
    for code, chosen, words in (
        ("series_too_short", short, "Left out, with too few years for the method"),
        (
            "series_sparse",
            thin & ~stopped,
            f"No say in F, being zero in over {SPARSE:.0%} of years",
        ),
        ("series_without_last_year", idle, f"No say in F, being zero or missing in {year}"),
        ("fleet_zero", zeros, "Zeros count in a line through Q, but not on the log scale"),
    ):
        if chosen.any():
            yield _say("note", code, f"{words}: {series.describe(stock, chosen)}.")
    if fit.logged.any():
        message = (
            f"The line through Q falls to zero by {year} for {series.describe(stock, fit.logged)}, "
            "so it was fitted to log Q instead."
        )
        yield _say("warning", "extrapolation_below_zero", message, "Look at that fleet's plot.")
    source = basis(fit)
    for word, rule in (
        ("recent_selection", "F keeps its ratio to the nearest tuned ages over"),
        ("mean_numbers", "N is the geometric mean of"),
    ):
        if len(ages := stock.ages[source == word]):
            message = f"No fleet tunes age {listing(ages)}. There, {rule} the {PATTERN_YEARS} years"
            yield _say("note", "age_without_fleet", f"{message} before {year}.")
    if len(given := stock.ages[: stock.oldest][source[: stock.oldest] == "input"]):
        level: Level = "warning" if len(series) and not fit.active.any() else "note"
        message = f"F in {year} is an input at age {listing(given, 20)}, so it was not tuned."
        yield _say(level, "f_input", message, "Leave f empty where it should be tuned.")


def trust_findings(fit: Fit, tables: Tables, replicates: Replicates) -> Iterator[Finding]:
    stock, last_f = fit.stock, fit.f[-1, :, 0]
    if (high := last_f > HIGH_F).any():
        message = f"F in {stock.years[-1]} is above {HIGH_F:g} at age {listing(stock.ages[high])}."
        advice = "Few stocks are fished so hard. Check the fleets' estimates at those ages."
        yield _say("warning", "f_very_high", message, advice)
    if fit.equations.combine == "catch" and combination(stock, fit.series, "auto") != "catch":
        message = "The fleets are weighted by catch, and not all are a part of the total catch."
        advice = "The one with the largest units then decides. Combine by precision."
        yield _say("warning", "combine_doubtful", message, advice)
    if fit.amplification > WEAK:
        message = (
            f"An error of 1% in the last year's fleet data moves F by {fit.amplification:.0f}%."
        )
        advice = "Recent Q depends on the F being tuned."
        if (fit.method[fit.active] != "laurec-shepherd").any():
            advice += " Compare with a constant catchability: the method laurec-shepherd."
        yield _say("warning", "weakly_identified", message, advice)
    yield from _bootstrap_findings(replicates)
    yield from _drift_findings(tables["creep"])
    table = tables["catchability"]
    if (gone := table["q_fitted"].isna().to_numpy()).any():
        names = listing(np.unique(table["fleet"].to_numpy()[gone]))
        message = f"In some years the line through Q of {names} is below zero, and is left empty."
        yield _say("note", "fitted_q_below_zero", message)


def _bootstrap_findings(replicates: Replicates) -> Iterator[Finding]:
    asked, failed, at_limit = replicates.asked, replicates.failed, replicates.at_limit
    if 0 < asked < FEW_REPLICATES:
        message = f"Limits from {asked} replicates are rough."
        yield _say("note", "few_replicates", message, "Use 1,000 for a report.")
    if failed:
        effect = "there are no limits" if failed > MOST_FAILED * asked else "are left out"
        message = f"{failed:,} of {asked:,} bootstrap replicates did not converge, and {effect}."
        yield _say("warning" if failed > 0.025 * asked else "note", "bootstrap_failures", message)
    if at_limit > 0.025 * asked:
        message = f"In {at_limit:,} of {asked:,} replicates F ran to 0 or to 5 at some age."
        advice = "They count at that value, so the true limits may be wider."
        yield _say("warning", "bootstrap_at_limit", message, advice)


def _drift_findings(creep: pd.DataFrame) -> Iterator[Finding]:
    for values in creep.to_numpy():
        row = dict(zip(creep.columns, values, strict=True))
        drifts = row["creep_low"] > 1e-6 or row["creep_high"] < -1e-6
        if drifts and row["used"] and row["method"] == "laurec-shepherd":
            rate = interval(row["creep"], row["creep_low"], row["creep_high"], 1)
            message = f"Its catchability is taken as constant, and changes by {rate}% a year."
            way = "low" if row["creep"] > 0 else "high"
            advice = (
                f"If that is real, F is too {way}. But a VPA whose recent N is too {way} looks the "
                "same, so check the catch, M and the oldest-age rule first."
            )
            yield _say("warning", "catchability_drift", message, advice, row["fleet"])


def rerun_findings(tables: Tables) -> Iterator[Finding]:
    if "retro" in tables:
        retro, rho = tables["retro"], tables["mohn"].set_index("quantity")["rho"]
        if len(failed := retro["year"][retro["status"] != "converged"]):
            message = f"The peels that end in {listing(failed)} have no answer. Rho omits them."
            yield _say("note", "peel_failed", message)
        names = {"mean_f": "mean F", "ssb": "SSB"}
        if large := [f"{rho[k]:.2f} for {v}" for k, v in names.items() if abs(rho[k]) > LARGE_RHO]:
            message = f"Mohn's rho is {' and '.join(large)}, beyond {LARGE_RHO:g} either way."
            advice = "Expect the last year to be revised likewise. The limits do not include this."
            yield _say("warning", "retrospective_pattern", message, advice)
    if "leave_out" in tables:
        rows = tables["leave_out"]
        for row in rows[rows["mean_f_change"].abs() > LARGE_FLEET_EFFECT].to_dict("records"):
            message = f"Without it, mean F changes by {row['mean_f_change']:+.0%}."
            advice = "The fleets disagree: see the fleet_estimates table."
            yield _say("warning", "fleet_decides", message, advice, row["fleet"])
    if "sensitivity" in tables:
        yield from _oldest_age_findings(tables["sensitivity"])


def _oldest_age_findings(rows: pd.DataFrame) -> Iterator[Finding]:
    large = (rows[["mean_f_change", "ssb_change"]].abs() > LARGE_OLDEST_EFFECT).any(axis=1)
    effects = []
    for row in rows[large | (rows["status"] != "converged")].to_dict("records"):
        ssb = f" and SSB by {row['ssb_change']:+.0%}" if pd.notna(row["ssb_change"]) else ""
        effect = f"changes mean F by {row['mean_f_change']:+.0%}{ssb}"
        effect = effect if row["status"] == "converged" else "leaves no answer"
        effects.append(f"by {row['multiplier']:g} {effect}")
    if effects:
        message = f"Multiplying F at the oldest age {'; '.join(effects)}."
        advice = (
            "The data do not fix it. If selection is domed, lower oldest_ratio or give f there."
        )
        yield _say("warning", "oldest_age_matters", message, advice)
