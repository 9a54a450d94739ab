"""Puts the variance split and its caveats into words."""

from collections.abc import Iterator

import numpy as np

from catchq.core.findings import Said
from catchq.core.rows import Row
from catchq.core.text import count, estimate_text, p_text
from catchq.variance.states import Status

FEWEST = 6  # shared years
SHORT = 15  # shared years, below which the estimates are called rough
LEVEL = 0.05
SLOPE, AUTOCORRELATION, DEPENDENT = "slope", "autocorrelation", "VPA not independent"
_FLAT = 1e-12  # a variance that is only rounding


def obstacle(y: np.ndarray, z: np.ndarray) -> Said | None:
    """Why a series cannot be split."""
    if len(y) < FEWEST:
        message = f"The index and the VPA share {count(len(y), 'usable year')}, and need {FEWEST}."
        return "error", "too_few_years", message, ""
    for values, what in ((y, "The index"), (z, "The VPA"), (y - z, "The ratio of index to VPA")):
        if values.var() < _FLAT:
            message = f"{what} is the same in every year."
            return "error", "no_variation", message, "Check that the columns are the right ones."
    return None


def failed_assumptions(row: Row, dependent: bool) -> list[str]:
    """`dependent` says whether the VPA was fitted to the survey."""
    fails = {
        SLOPE: row["slope_p"] < LEVEL,
        AUTOCORRELATION: row["autocorrelation_p"] < LEVEL,
        DEPENDENT: dependent,
    }
    return [name for name, failed in fails.items() if failed]


def series_findings(row: Row, failed: list[str]) -> Iterator[Said]:
    if row["years_left_out"]:
        message = f"Left out {count(row['years_left_out'], 'shared year')} at the VPA's end."
        yield "note", "vpa_years_left_out", message, ""
    if row["status"] == Status.OK:
        yield from _assumptions(row, failed)
        yield from _split(row, failed)


def _assumptions(row: Row, failed: list[str]) -> Iterator[Said]:
    if SLOPE in failed:
        message = f"The slope of log index on log VPA is {estimate_text(row, 'slope')}, not 1."
        advice = (
            "The two may not be proportional, and the misfit counts as error. Check that they "
            "cover the same ages and area."
        )
        yield "warning", "slope_not_one", message, advice
    if AUTOCORRELATION in failed:
        message = (
            f"Log index less log VPA has autocorrelation {row['autocorrelation']:.2f} "
            f"(P {p_text(row['autocorrelation_p'])}), where the split assumes none."
        )
        advice = (
            "Slow drift in catchability or in the VPA counts as survey error, and the intervals "
            "are too narrow."
            if row["autocorrelation"] > 0
            else "Look for something that alternates from one survey to the next."
        )
        yield "warning", "errors_autocorrelated", message, advice
    if row["process_sd"] == 0:
        message = (
            "Survey error this large hides any change in the stock: the smoothed index is flat."
        )
        yield "note", "errors_not_separable", message, "Rely on its interval, not on the line."
    if row["n"] < SHORT:
        message = f"With {row['n']} shared years, the estimates are rough."
        yield "note", "short_series", message, "Quote the intervals."


def _split(row: Row, failed: list[str]) -> Iterator[Said]:
    for name, words in (("survey", "survey"), ("vpa", "VPA"), ("catchability", "catchability")):
        if (value := row[f"{name}_variance"]) < 0:
            message = f"The moment estimate of the {words} variance is negative, {value:.3f}."
            advice = f"Use the likelihood estimate, {estimate_text(row, f'{name}_variance_ml', 3)}."
            yield "note", "negative_component", message, advice
    if np.isnan(row["sampling_variance"]):
        message = "There are no sampling CVs, so catchability cannot be told from sampling error."
        yield "note", "no_sampling_cv", message, "Add a cv column."
    elif row["added_cv_low"] > 0:
        message = (
            f"The survey's variance is {estimate_text(row, 'variance_ratio_ml', 1)} times its "
            "sampling variance."
        )
        advice = f"Add {row['added_cv']:.2f} to its CVs, as squares."
        if DEPENDENT in failed:
            advice = (
                "The VPA was fitted to this survey, so check its CVs with cv before changing them."
            )
        elif failed:
            advice = "Deal with the misfit before adding to its CVs."
        yield "warning", "catchability_varies", message, advice
    elif row["variance_ratio_ml_high"] < 1:
        message = (
            f"The survey's variance is only {estimate_text(row, 'variance_ratio_ml')} of what "
            "its CVs imply."
        )
        advice = "The CVs may already include added variance, or the VPA may follow the survey."
        yield "warning", "below_sampling_variance", message, advice
