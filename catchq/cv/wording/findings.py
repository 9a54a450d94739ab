"""The sentences of cv's findings, made from their values."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from catchq.core.findings import Level
from catchq.core.rows import Row
from catchq.core.template import fill
from catchq.core.text import interval
from catchq.cv.states import Basis, Case, Verdict
from catchq.cv.wording import actions
from catchq.tables.fleet_kind import FleetKind

Sentence = str | Callable[[Row], str]


class Words(NamedTuple):
    level: Level
    code: str
    message: Sentence
    advice: Sentence = ""

    def sentences(self, row: Row) -> tuple[str, str]:
        message, advice = (
            fill(words, row) if isinstance(words, str) else words(row)
            for words in (self.message, self.advice)
        )
        return message, advice


def _trend(row: Row) -> str:
    rate = interval(row["drift"], row["drift_low"], row["drift_high"], 1)
    how: str = "" if pd.isna(row["drift"]) else f" by {rate} percent a year"
    return fill(f"The residuals trend{how} ({{drift_p:p}}).", row)


def _slope(row: Row) -> str:
    power = f"{1 + row['biomass_slope']:.2f}"
    return fill(f"The index varies as its prediction to the power {power} ({{biomass_p:p}}).", row)


def _bias(row: Row) -> str:
    how: str = "" if pd.isna(row["bias"]) else ", by {bias:+.0f} percent"
    return fill(f"The index lies to one side of the fit{how} ({{bias_p:p}}).", row)


def _wrong_size(row: Row) -> str:
    freed = pd.notna(row["freed_cv_low"])
    test: str = "the model estimates {freed_cv:interval}" if freed else "{p_value:p}"
    return fill(f"{_ASSUMED}, is {{size}} ({test}).", row)


def _size_advice(row: Row) -> str:
    if row["implausible"]:
        return "No plausible error would cover its residuals. Check its units and predictions."
    if row["withheld"]:
        return "Deal with the misfit first, since more variance would only hide it."
    if row["basis"] == Basis.NONE:
        return "The residuals give no usable CV: check the predictions."
    at_floor = row["kind"] == FleetKind.SURVEY and row["recommended_added_cv"] == 0
    if row["verdict"] == Verdict.TOO_LARGE and at_floor:
        return "A survey's CV should not go below its sampling CV. Is the model overfitting it?"
    if row["case"] == Case.STATE_SPACE and pd.isna(row["freed_cv_low"]):
        text = "The model shrinks its residuals, so it needs a {scale} of at least "
        return fill(text + "{recommended_cv:number}. {reweight:command} frees the SD.", row)
    return fill("Use the advice, a {scale} of {recommended_cv:number} on average.", row)


def _untested_advice(row: Row) -> str:
    if row["basis"] == Basis.MODEL:
        return "The model's own estimate stands."
    if row["case"] == Case.STATE_SPACE:
        return fill("Its SD is fixed: refit with the SD free, as {reweight:command} does.", row)
    return "The recommendation is the published default." if row["basis"] == Basis.DEFAULT else ""


def _weighted(row: Row) -> str:
    acts = row["assumed_cv"] / row["likelihood_weight"] ** 0.5
    text = "The model multiplies its likelihood by {likelihood_weight:g}, so its {scale} of "
    return fill(text + f"{{assumed_cv:number}} acts as about {acts:.2f}.", row)


def _other_kind(row: Row) -> str:
    taken = "CPUE" if row["kind"] == FleetKind.CPUE else "a survey"
    text = f"It was taken as {taken}. As the other kind, its advice would be a {{scale}} of "
    return fill(text + "{other_kind_cv:number}, in place of {recommended_cv:number}.", row)


_ASSUMED = "The assumed {scale}, {assumed_cv:number} on average"
_PROPOSES = "A model absorbs part of any misfit, so residuals only propose this. A refit decides."

STEP = Words("warning", "q_step", actions.shape, _PROPOSES)
DRIFT = Words("warning", "residual_trend", actions.shape, _PROPOSES)
POWER = Words("warning", "residual_biomass", actions.shape, _PROPOSES)
ODD_YEAR = Words("warning", "odd_year", actions.shape, _PROPOSES)
SEASON = Words("warning", "q_by_season", actions.shape, _PROPOSES)
COVARIATE = Words("warning", "q_covariate", actions.shape, _PROPOSES)
AGAINST_OTHERS = Words(
    "warning",
    "against_other_data",
    "It disagrees with what all the other data predict ({against_others_p:p}).",
)
TIE = Words(
    "warning",
    "remedies_disagree",
    "The data cannot choose between explanations that are predicted to change biomass by "
    "{low:+.0%} to {high:+.0%}.",
    "{influence:command} shows each. Choose on outside evidence, or show them all.",
)
SHARED_STEP = Words(
    "note",
    "shared_step",
    "The same step, in about {year:g}, shows in {names}.",
    "That can also mean a change in an index that lacks it, in the catch data, or in M.",
)
Q_WAS_FIXED = Words(
    "note",
    "fixed_q_changed",
    "The model holds its q by a fixed value or a prior, and the recommended run lets it change.",
    "Check that the reason for holding it allows that.",
)
NOT_ACTED_ON = "With all the indices weighed together, that is no reason for a further change."
PROVISIONAL_SHAPE = Words(
    "note",
    "provisional",
    actions.shape,
    "Its residuals are small enough for the model's own freedom to explain this.",
)
TREND = Words("warning", "residual_trend", _trend, "Try a changing q with {scenarios:command}.")
SLOPE = Words("warning", "residual_biomass", _slope, "It may not be proportional to abundance.")
RUNS = Words(
    "warning",
    "residual_runs",
    "The residuals run in blocks ({runs_p:p}).",
    "Look for a change in the index or in the stock.",
)
CONFLICT = Words(
    "warning", "index_conflict", actions.CONFLICT, "{scenarios:command} leaves each out in turn."
)
BIAS = Words("warning", "residual_bias", _bias, "Check any fixed q, or prior on q.")
SHARED_Q = BIAS._replace(advice="Give it its own q.")
YEAR_EFFECTS = Words(
    "warning",
    "year_effects",
    actions.year_effects,
    "The model counts each age as separate evidence. Correlate them, or else fix its errors at "
    "{widening:number} times their size.",
)
SHARED_SD = Words("warning", "sd_not_shared", actions.shared_sd, "Give it an SD of its own.")
EXACT_FIT = Words(
    "warning",
    "exact_fit",
    "Its predictions equal its observations, so there are no residuals to judge.",
    "Check that the two columns differ, and that the model has no parameter a year.",
)
NOT_TESTED = Words("note", "cv_not_tested", "Not tested: {reason}.", _untested_advice)
WITHIN_CHANCE = Words(
    "note",
    "within_chance",
    "The assumed {scale} looks {size} ({p_value:p}), but no more so than chance allows in so many "
    "tests.",
    "It is left as it is.",
)
PROVISIONAL_SIZE = Words(
    "note",
    "provisional",
    _ASSUMED + ", looks too large ({p_value:p}), but a model that follows its index could explain "
    "that.",
    "With {refit:option}, catchq measures how closely it does.",
)
AT_LIMIT = Words(
    "note",
    "cv_at_limit",
    _ASSUMED + ", is at the edge of what the residuals allow ({p_value:p}), as is the advice.",
    "It leans on the default. No change is needed.",
)
TOO_SMALL = Words("warning", "cv_too_small", _wrong_size, _size_advice)
TOO_LARGE = Words("warning", "cv_too_large", _wrong_size, _size_advice)
OUTLIER = Words(
    "warning",
    "outlier",
    actions.OUTLIER,
    "Check that value and its units. No error should be fitted to it.",
)
BELOW_SAMPLING = Words(
    "warning",
    "estimate_below_sampling",
    "The model estimates a {scale} of {assumed_cv:number}, which is below its sampling error of "
    "{sampling_cv:number}.",
    "The model may be following it too closely. Refit with the error no lower than that.",
)
KIND_MATTERS = Words("note", "kind_matters", _other_kind, "If that is wrong, give {kind:option}.")
ONE_POINT = Words(
    "note",
    "one_point_decides",
    "One point, {decisive_year:g}, decides the verdict.",
    "Check that year before changing any CV.",
)
WEIGHTED = Words(
    "note",
    "likelihood_weighted",
    _weighted,
    "Any advice is for the model's input, with that weight left as it is.",
)
POOLED_AGES = Words(
    "note",
    "ages_correlated",
    "Its ages are correlated within a year, so the pooled interval is too narrow.",
)
YEARS_FLAGGED = Words(
    "note",
    "years_flagged",
    "All its ages are off together in {years}, by those factors.",
    "To down-weight or drop those years, give {apply:command} the option {flagged_years:option}.",
)
KIND_UNKNOWN = Words(
    "note",
    "kind_unknown",
    "The input gives no kind for {names}, so the survey rule applies.",
    "For CPUE, say so in a kind column or with {kind:option}.",
)
NO_OSA = Words(
    "note",
    "misfit_not_checked",
    "With no one-step-ahead residuals, {names} could not be checked for conflict. Other patterns "
    "were sought in the ordinary residuals, which the model shrinks: one that is found is real "
    "evidence, but a pass is weaker.",
    "Where the framework can, {cv:command} computes them with {osa:option}.",
)
TOO_MANY = Words(
    "note",
    "conflict_not_checked",
    "With over {most} series in one stock, none was checked for conflict.",
    "If they belong to different stocks, add a stock column.",
)
PERSISTENT = Words(
    "warning",
    "pooled_autocorrelation",
    "{same_sign:,} of {pairs:,} residuals a year apart share a sign ({pairs_p:p}).",
    "Errors persist from year to year, so the indices say less than their CVs imply.",
)
ONE_SERIES = Words(
    "warning",
    "one_series_decides",
    "{decisive_series} decides the pooled estimate of {pooled_cv:number}, which is "
    "{pooled_cv_without:number} without it.",
    "Do not take the pooled estimate as a default for other series.",
)
