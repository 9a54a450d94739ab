"""Puts the verdicts and their caveats into words."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from catchq.core.findings import Finding, Level
from catchq.core.rows import Row as Row
from catchq.core.rows import row_views
from catchq.core.text import interval, labels, listing, p_text
from catchq.cv.conflict import MOST_SERIES
from catchq.cv.diagnostics import blocks
from catchq.cv.indices import UNJUDGED
from catchq.cv.kappa import FEWEST_POINTS
from catchq.cv.scale import scale_name
from catchq.cv.states import Basis, Case, Verdict
from catchq.tables.fleet_kind import FleetKind

FEWEST_FOR_COLLECTION = 6  # series; with fewer, no sign test can be significant
_KIND_MATTERS = 0.05  # the relative change in the advice that is worth a note
_BY_INDEX = ("cv_not_tested", "ages_correlated")  # said once for all the ages of an index
_WITHHELD = "The advice is withheld: more variance would only hide this. "
Said = tuple[Level, str, str, str]


def series_findings(series: pd.DataFrame) -> list[Finding]:
    change = series["other_kind_cv"] / series["recommended_cv"] - 1
    series = series.assign(kind_matters=change.abs() > _KIND_MATTERS)
    series["index"] = labels(series, ("stock", "series")) if "age" in series else series["subject"]
    quiet = (
        (series["verdict"] == Verdict.CONSISTENT)
        & ~series["withheld"]
        & series["decisive_year"].isna()
    )
    quiet &= (series["likelihood_weight"] == 1) & ~series["ages_correlated"]
    quiet &= series["outlier_years"].isna() & ~series["kind_matters"]
    findings = [
        Finding(
            level,
            code,
            row["index" if code in _BY_INDEX else "subject"],
            message,
            advice,
            row["group"],
        )
        for row in row_views(series[~quiet])
        for level, code, message, advice in (*_misfit(row), *_verdict(row), *_caveats(row))
    ]
    unknown: dict[str, dict[str, None]] = {}
    for row in row_views(series.loc[~series["kind_known"], ["group", "series"]]):
        unknown.setdefault(row["group"], {})[row["series"]] = None
    for group, names in unknown.items():
        message = f"The input gives no kind for {listing(names)}, so the survey rule applies."
        advice = "For CPUE, say so in a kind column or with the kind option."
        findings.append(_note("kind_unknown", group, message, advice))
    blind = (series["case"] == Case.STATE_SPACE) & (series["n"] >= FEWEST_POINTS)
    for stock, rows in series[blind & (series["pattern_residuals"] == "ordinary")].groupby(
        "group", sort=False
    ):
        message = (
            f"With no one-step-ahead residuals, {listing(rows['series'].unique())} could not be "
            "checked for conflict. Other patterns were sought in the ordinary residuals, which the "
            "model shrinks: one that is found is real evidence, but a pass is weaker."
        )
        advice = "Where the framework can, cv computes them: in R, cq_check_cv(fit, osa = TRUE)."
        findings.append(_note("misfit_not_checked", str(stock), message, advice))
    block = blocks(series)
    for group in series["group"][np.bincount(block)[block] > MOST_SERIES].unique():
        message = f"With over {MOST_SERIES} series in one stock, none was checked for conflict."
        advice = "If they belong to different stocks, add a stock column."
        findings.append(_note("conflict_not_checked", group, message, advice))
    return findings


def collection_findings(collection: pd.DataFrame) -> list[Finding]:
    findings = []
    for row in collection[collection["series"] >= FEWEST_FOR_COLLECTION].to_dict("records"):
        subject = f"all {row['kind']} series" + (" by age" if row["by_age"] else "")
        if row["pairs_p"] < 0.05 and 2 * row["same_sign"] > row["pairs"]:
            message = (
                f"{row['same_sign']:,} of {row['pairs']:,} residuals a year apart share a sign "
                f"(P {p_text(row['pairs_p'])})."
            )
            advice = (
                "Errors persist from year to year, so the indices say less than their CVs imply."
            )
            findings.append(Finding("warning", "pooled_autocorrelation", subject, message, advice))
        if pd.notna(row["decisive_series"]):
            message = (
                f"{row['decisive_series']} decides the pooled estimate of {row['pooled_cv']:.2f}, "
                f"which is {row['pooled_cv_without']:.2f} without it."
            )
            advice = "Do not take the pooled estimate as a default for other series."
            findings.append(Finding("warning", "one_series_decides", subject, message, advice))
    return findings


def _note(code: str, group: str, message: str, advice: str) -> Finding:
    return Finding("note", code, group or "fit", message, advice, group)


def _misfit(row: Row) -> Iterator[Said]:
    if not row["withheld"]:
        return
    said = []
    if row["fails_trend"]:
        rate = interval(row["drift"], row["drift_low"], row["drift_high"], 1)
        how = "" if math.isnan(row["drift"]) else f" by {rate} percent a year"
        message = f"The residuals trend{how} (P {p_text(row['drift_p'])})."
        said.append(("residual_trend", message, "Run scenarios, to try a q that changes."))
    if row["fails_runs"]:
        message = f"The residuals run in only {row['runs']:.0f} blocks (P {p_text(row['runs_p'])})."
        said.append(("residual_runs", message, "Look for a change in the index or in the stock."))
    if row["fails_biomass"]:
        message = (
            f"The index varies as predicted biomass to the power {1 + row['biomass_slope']:.2f} "
            f"(P {p_text(row['biomass_p'])})."
        )
        said.append(("residual_biomass", message, "It may not be proportional to abundance."))
    if row["fails_conflict"]:
        message = f"It pulls against {row['conflict_with']} (P {p_text(row['conflict_p'])})."
        said.append(("index_conflict", message, "Run scenarios, which leaves each out in turn."))
    if row["fails_bias"]:
        how = "" if math.isnan(row["bias"]) else f", by {row['bias']:+.0f} percent"
        message = f"The index lies to one side of the fit{how} (P {p_text(row['bias_p'])})."
        remedy = (
            "Give it its own q." if row["q_sharers"] > 1 else "Check any fixed q, or prior on q."
        )
        said.append(("residual_bias", message, remedy))
    for i, (code, message, advice) in enumerate(said):
        yield "warning", code, message, advice if i else _WITHHELD + advice


def _verdict(row: Row) -> Iterator[Said]:
    scale = scale_name(row["error"])
    if row["case"] == Case.EXACT_FIT:
        message = "Its predictions equal its observations, so there are no residuals to judge."
        advice = "Check that the two columns differ, and that the model has no parameter a year."
        yield "warning", "exact_fit", message, advice
    elif row["verdict"] == Verdict.NOT_TESTED:
        yield "note", "cv_not_tested", f"Not tested: {row['reason']}.", _untested_advice(row)
    elif row["within_chance"]:
        message = (
            f"The assumed {scale} looks {row['verdict'].replace('_', ' ')} "
            f"(P {p_text(row['p_value'])}), but no more so than chance allows in so many ages."
        )
        yield "note", "within_chance", message, "The index passes as a whole."
    elif (
        row["verdict"] == Verdict.TOO_LARGE and row["provisional"] and row["basis"] == Basis.ASSUMED
    ):
        message = (
            f"The assumed {scale}, {row['assumed_cv']:.2f} on average, looks too large "
            f"(P {p_text(row['p_value'])}), but a model that follows its index could explain that."
        )
        yield "note", "provisional", message, "The option refit measures how closely it does."
    elif at_limit(row):
        message = (
            f"The assumed {scale}, {row['assumed_cv']:.2f} on average, is at the edge of what the "
            f"residuals allow (P {p_text(row['p_value'])}), as is the advice."
        )
        yield "note", "cv_at_limit", message, "It leans on the default. No change is needed."
    elif row["verdict"] != Verdict.CONSISTENT:
        message = (
            f"The assumed {scale}, {row['assumed_cv']:.2f} on average, is "
            f"{row['verdict'].replace('_', ' ')} ({_test(row)})."
        )
        yield "warning", f"cv_{row['verdict']}", message, _advice(row)


def _test(row: Row) -> str:
    if math.isnan(row["freed_cv_low"]):
        return f"P {p_text(row['p_value'])}"
    return "the model estimates " + interval(*(row[f"freed_cv{e}"] for e in ("", "_low", "_high")))


def at_limit(row: Row) -> bool:
    """Advice held at the end of its interval has P of 0.05, so a refit can tip just past that."""
    if not 0.02 < row["p_value"] < 0.05:
        return False
    close = abs(row["recommended_cv"] / row["assumed_cv"] - 1) < 0.02
    return bool(close and row["recommended_added_cv"] != 0)


def _advice(row: Row) -> str:
    if row["withheld_reason"] == "implausible":
        return "No plausible error would cover its residuals. Check its units and predictions."
    if row["withheld"]:
        return "Deal with the misfit first."
    if row["basis"] == Basis.NONE:
        return "The residuals give no usable CV: check the predictions."
    if (
        row["verdict"] == Verdict.TOO_LARGE
        and row["kind"] == FleetKind.SURVEY
        and row["recommended_added_cv"] == 0
    ):
        return "A survey's CV should not go below its sampling CV. Is the model overfitting it?"
    if row["case"] == Case.STATE_SPACE and math.isnan(row["freed_cv_low"]):
        least = f"a {scale_name(row['error'])} of at least {row['recommended_cv']:.2f}"
        return f"The model shrinks its residuals, so it needs {least}. reweight frees the SD."
    return (
        f"Use the advice, a {scale_name(row['error'])} of {row['recommended_cv']:.2f} on average."
    )


def _untested_advice(row: Row) -> str:
    if row["basis"] == Basis.MODEL and row["by_age"]:
        return "The model's own estimates stand."
    if row["basis"] == Basis.MODEL:
        estimate = f"a {scale_name(row['error'])} of {row['assumed_cv']:.2f} on average"
        return f"The model's own estimate, {estimate}, stands."
    if row["case"] == Case.STATE_SPACE:
        return "Its SD is fixed: refit with the SD free, as reweight does."
    return "The recommendation is the published default." if row["basis"] == Basis.DEFAULT else ""


def _caveats(row: Row) -> Iterator[Said]:
    if isinstance(row["outlier_years"], str):
        message = f"In {row['outlier_years']} it lies far beyond its other residuals."
        advice = "Check that value and its units. No error should be fitted to it."
        yield "warning", "outlier", message, advice
    if row["below_sampling"]:
        message = (
            f"The model estimates a {scale_name(row['error'])} of {row['assumed_cv']:.2f}, which "
            f"is below its sampling error of {row['sampling_cv']:.2f}."
        )
        advice = (
            "The model may be following it too closely. Refit with the error no lower than that."
        )
        yield "warning", "estimate_below_sampling", message, advice
    if row["kind_matters"]:
        taken, other = ("CPUE", "survey") if row["kind"] == FleetKind.CPUE else ("a survey", "cpue")
        message = (
            f"It was taken as {taken}. As the other kind, its advice would be a "
            f"{scale_name(row['error'])} of {row['other_kind_cv']:.2f}, in place of "
            f"{row['recommended_cv']:.2f}."
        )
        yield "note", "kind_matters", message, f"If that is wrong, set its kind option to {other}."
    if not math.isnan(row["decisive_year"]):
        message = f"One point, {row['decisive_year']:g}, decides the verdict."
        yield "note", "one_point_decides", message, "Check that year before changing any CV."
    if row["likelihood_weight"] not in (0, 1) and row["case"] not in UNJUDGED:
        acts = row["assumed_cv"] / row["likelihood_weight"] ** 0.5
        message = (
            f"The model multiplies its likelihood by {row['likelihood_weight']:g}, so its "
            f"{scale_name(row['error'])} of {row['assumed_cv']:.2f} acts as about {acts:.2f}."
        )
        advice = "Any advice is for the model's input, with that weight left as it is."
        yield "note", "likelihood_weighted", message, advice
    if row["ages_correlated"] and row["pooled_series"] > 1 and row["df"] > 0:
        message = "Its ages are correlated within a year, so the pooled interval is too narrow."
        yield "note", "ages_correlated", message, ""
