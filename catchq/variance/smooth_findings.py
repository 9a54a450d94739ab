"""What to know before using a smoothed index."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from catchq.core.findings import Finding, Said
from catchq.core.rows import Row, row_views
from catchq.core.syntax import command, option
from catchq.core.text import count, estimate_text, number
from catchq.variance.panel import Arrays, Panel
from catchq.variance.states import Basis, Status

FEWEST = {"kalman": 4, "ar1": 6, "ima": 6}  # surveys
WIDEST_WEIGHT = 0.6  # a range of weights beyond this leaves the amount of smoothing open
MANY_ZEROS = 0.2  # of the surveys
TREND_Z = 2.576  # two-sided P of 0.01


def obstacle(n: int, varies: bool, variance: float, method: str) -> Said | None:
    """Why a series cannot be smoothed. `variance` is NaN when it is to be estimated."""
    if n < FEWEST[method]:
        message = f"It has {count(n, 'positive value')}, and needs {FEWEST[method]}."
        return "error", "too_few_years", message, ""
    if not varies:
        return "error", "no_variation", "The index is the same in every year.", "Check the column."
    if variance == 0:
        message = "The survey's error is fixed at zero, so there is nothing to smooth."
        return "error", "no_survey_error", message, "Add a cv column, or let catchq estimate it."
    return None


def separable(series: Arrays) -> np.ndarray:
    """Whether the data show both kinds of error, and roughly settle their balance."""
    both = (series["process_sd_low"] > 0) & (series["survey_variance_low"] != 0)
    both &= series["weight_high"] - series["weight_low"] <= WIDEST_WEIGHT
    if "ma" in series:
        inside = (series["ma_low"] > 0) & (series["ma_high"] < 1)
        both &= inside | (series["basis"] != Basis.SURVEY)
    return np.asarray(both)


def series_findings(
    panel: Panel, series: Arrays, residual: np.ndarray, added_cv: float | None
) -> list[Finding]:
    index, ends = panel.given["index"], np.isfinite(residual)
    surveyed = np.flatnonzero(index >= 0)
    last = np.zeros(panel.batch.size, int)
    last[panel.batch.member[surveyed]] = surveyed
    columns = series | {
        "zeros": panel.batch.sum(index == 0),
        "ends_in_zero": index[last] == 0,
        "trend": panel.mean(residual) * np.sqrt(panel.batch.only(ends).n),
    }
    return [
        panel.about[i](*said)
        for i, row in enumerate(row_views(pd.DataFrame(columns)))
        if row["status"] == Status.OK
        for said in (*_balance(row), *_theta(row), *_data(row, added_cv))
    ]


def _balance(row: Row) -> Iterator[Said]:
    if row["separable"]:
        return
    message = "The data cannot separate change in the stock from survey error: "
    alone = row["basis"] == Basis.SURVEY
    advice = _fix_the_error() if alone else "Rely on the interval, not on the line."
    if row["process_sd"] == 0:
        message += "the best fit puts it all down to the survey, and the smoothed index is flat."
        yield "warning", "errors_not_separable", message, advice
    elif row["survey_variance"] <= 0:
        message += "the best fit puts it all down to the stock, and nothing is smoothed."
        yield "warning", "errors_not_separable", message, advice
    elif "ma" in row and alone:
        message += f"the IMA model's theta is {estimate_text(row, 'ma')}."
        yield "note", "errors_not_separable", message, advice
    else:
        low, high = number(row["weight_low"]), number(row["weight_high"])
        message += f"a new survey could deserve any weight from {low} to {high}."
        yield "note", "errors_not_separable", message, advice


def _theta(row: Row) -> Iterator[Said]:
    theta = row.get("theta", 0.5)
    if theta <= 0:
        message = (
            f"Theta is {theta:.2f}: changes persist, where survey error would reverse them. The "
            "index is left as it is, with no interval."
        )
        yield "warning", "theta_out_of_range", message, _fix_the_error()
    elif theta >= 0.9998:
        message = (
            f"Theta is {theta:.2f}: the survey variance takes up the whole residual variance. The "
            "filtered index is the model's forecast, with no interval."
        )
        yield "warning", "theta_out_of_range", message, "Use the kalman method."


def _data(row: Row, added_cv: float | None) -> Iterator[Said]:
    if row["ends_in_zero"] or row["zeros"] >= MANY_ZEROS * (row["n"] + row["zeros"]):
        surveys = count(int(row["zeros"]), "survey")
        if row["ends_in_zero"]:
            surveys += ", including the last"
        message = (
            f"The index is zero in {surveys}. Zeros count as missing, so the smoothed index is "
            "too high if they mean that the stock was scarce."
        )
        yield "warning", "zeros_matter", message, "Cut years before the species was recorded."
    if added_cv is not None and np.isnan(row["sampling_cv"]):
        message = f"There are no sampling CVs, so {added_cv:g} is taken as the whole CV."
        yield "note", "no_sampling_cv", message, "Add a cv column."
    if abs(row["trend"]) > TREND_Z:
        way, side = ("rises", "low") if row["trend"] > 0 else ("falls", "high")
        message = f"The index {way} steadily, so the filtered index and forecast run {side}."
        yield "note", "filter_lags_trend", message, "The model has no trend: allow for that."


def _fix_the_error() -> str:
    return (
        f"Fix the survey's error with {option('added_cv')} or {option('survey_variance')}. With an "
        f"independent VPA, {command('variance')} with {option('vpa')} estimates it."
    )
