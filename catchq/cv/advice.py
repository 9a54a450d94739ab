"""The recommended CV of every observation."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from catchq.cv.error_models import added_cv
from catchq.cv.prepare import Fit, Settings
from catchq.cv.states import Basis, Case, Verdict
from catchq.cv.verdict import ESTIMABLE
from catchq.stats.basic import Z
from catchq.stats.solvers import bisect
from catchq.tables.check import LARGEST_CV
from catchq.tables.fleet_kind import FleetKind

DEFAULT_WORTH = 8  # the degrees of freedom at which data and default weigh the same
_ENDS = ("", "_low", "_high")


class _Advice(NamedTuple):
    amount: np.ndarray  # by series: what a survey adds to its sampling error, or a CPUE total
    recommended: np.ndarray  # by observation


def recommend(
    fit: Fit, judged: pd.DataFrame, misfit: pd.Series, settings: Settings
) -> tuple[pd.DataFrame, np.ndarray]:
    """Columns for the series table, and a recommended CV for each row. `misfit` is in words."""
    series, batch = fit.series, fit.batch
    cpue = (series["kind"] == FleetKind.CPUE).to_numpy()
    basis = _basis(series, judged, settings)
    weight = np.where(series["by_age"], 1, judged["df"] / (judged["df"] + DEFAULT_WORTH))
    amount, effective = _advise(fit, judged, settings, basis, weight, cpue)
    recommended = fit.as_input(effective)
    mean = batch.mean(recommended)
    other_kind = np.full(batch.size, np.nan)
    if series["kind_assumed"].any():
        other = _advise(fit, judged, settings, basis, weight, ~cpue).recommended
        other_kind = batch.mean(fit.as_input(other))

    reasons = _reasons(fit, judged, misfit, basis, mean, settings)
    own_total = (basis == Basis.MODEL) & ~series["has_sampling"].to_numpy()
    already = np.sqrt(np.maximum(batch.mean(fit.assumed**2 - fit.sampling**2), 0))
    already = np.where(series["has_sampling"], already, np.where(own_total, np.nan, 0))
    below_sampling = batch.sum(effective < fit.sampling * (1 - 1e-9)) > 0
    added = np.where(cpue | below_sampling, np.nan, amount)
    stands = (basis == Basis.MODEL) | ((basis == Basis.ASSUMED) & ~cpue)
    base = fit.sampling * fit.repeat(~cpue & ~own_total)
    default = batch.mean(np.hypot(base, settings.default_cv))
    table = pd.DataFrame(
        {
            "assumed_cv": batch.mean(fit.as_input(fit.assumed)),
            "effective_cv": batch.mean(fit.assumed),
            "sampling_cv": np.where(own_total, np.nan, batch.mean(fit.sampling)),
            "already_added_cv": already,
            "recommended_added_cv": np.where(stands, already, added),
            "recommended_cv": mean,
            "default_cv": np.where(series["by_age"] | (own_total & ~cpue), np.nan, default),
            "basis": np.where(np.isfinite(mean), basis, Basis.NONE),
            "weight": np.select([basis == Basis.DATA, basis == Basis.DEFAULT], [weight, 0], np.nan),
            "withheld": reasons != "",
            "withheld_reason": reasons.mask(reasons == ""),
            "below_sampling": _is_below_sampling(fit),
            "other_kind_cv": np.where(series["kind_assumed"], other_kind, np.nan),
        }
    )
    return table, recommended


def _is_below_sampling(fit: Fit) -> np.ndarray:
    """An estimated error that lies below the sampling error by more than its own uncertainty."""
    series, batch = fit.series, fit.batch
    margin = np.exp(-Z / np.sqrt(2 * np.maximum(batch.n, 1)))  # the SE of a log SD is 1 / root 2n
    below = batch.mean(fit.assumed) < margin * batch.mean(fit.sampling)
    return np.asarray(below & series["error_estimated"] & (series["kind"] != FleetKind.CPUE))


def _basis(series: pd.DataFrame, judged: pd.DataFrame, settings: Settings) -> np.ndarray:
    case, estimated = series["case"], series["error_estimated"]
    unjudged = case.isin([Case.STATE_SPACE, Case.TOO_SHORT])
    if settings.rule == "published":
        # With no sampling part to build on, adding to an estimated total would count error twice.
        model = estimated & (unjudged | ((case == Case.ESTIMATED) & ~series["has_sampling"]))
        default = unjudged & ~series["by_age"]
        cases = {Basis.MODEL: model, Basis.DATA: case.isin(ESTIMABLE), Basis.DEFAULT: default}
    else:
        tested = judged["verdict"] != Verdict.NOT_TESTED
        left_alone = _is_unproven(judged) & (not settings.mean_cv)
        cases = {
            Basis.MODEL: estimated & (unjudged | (case == Case.ESTIMATED)),
            Basis.ASSUMED: left_alone | (unjudged & ~tested),
            Basis.DATA: tested,
        }
    return np.select(list(cases.values()), list(cases), Basis.NONE)


def _is_unproven(judged: pd.DataFrame) -> pd.Series:
    too_large = (judged["verdict"] == Verdict.TOO_LARGE) & judged["provisional"]
    return (judged["verdict"] == Verdict.CONSISTENT) | too_large | judged["within_chance"]


def _advise(
    fit: Fit,
    judged: pd.DataFrame,
    settings: Settings,
    basis: np.ndarray,
    weight: np.ndarray,
    cpue: np.ndarray,
) -> _Advice:
    """Francis, Hurst and Renwick (2003): amount² = w estimate² + (1 - w) default².

    The amount is kept inside the estimate's interval. The evidence rule also keeps it between what
    the model assumes and the estimate.
    """
    evidence = settings.rule == "evidence"
    base = (fit.floor if evidence else fit.sampling) * fit.repeat(~cpue)
    added = judged[[f"added_cv{end}" for end in _ENDS]].to_numpy().T
    if evidence and (lowered := fit.batch.sum(fit.floor < fit.sampling) > 0).any():
        own_df = np.where(lowered, fit.batch.n - settings.parameters, 0)
        added = np.where(lowered, added_cv(fit.misfit, fit.floor, fit.batch, own_df), added)
    total = judged[[f"total_cv{end}" for end in _ENDS]].to_numpy().T
    estimate, low, high = np.where(cpue, total, added)
    blend = np.sqrt(weight * estimate**2 + (1 - weight) * settings.default_cv**2).clip(low, high)
    if evidence:
        now = _assumed_amount(fit, base)
        blend = blend.clip(np.minimum(now, estimate), np.maximum(now, estimate))
        blend = np.where(_is_unproven(judged), now, blend)
    amount = np.select(
        [basis == Basis.DATA, basis == Basis.DEFAULT], [blend, settings.default_cv], np.nan
    )
    recommended = np.hypot(base, fit.repeat(amount))
    if evidence:  # an error that a refit estimated is taken as it is, in the assumed proportions
        freed = (fit.series["freed_cv"] / fit.batch.mean(fit.assumed)).to_numpy()
        freed = np.where(fit.series["freed_cv_low"].notna() & (basis == Basis.DATA), freed, np.nan)
        recommended = np.where(fit.repeat(freed > 0), fit.assumed * fit.repeat(freed), recommended)
        amount = np.where(freed > 0, np.nan, amount)
    stands = fit.repeat(np.isin(basis, [Basis.MODEL, Basis.ASSUMED]))
    recommended = np.where(stands, fit.assumed, recommended)
    recommended[~(np.isfinite(recommended) & (recommended > 0))] = np.nan
    return _Advice(amount, recommended)


def _assumed_amount(fit: Fit, base: np.ndarray) -> np.ndarray:
    """The amount that, added to `base` as squares, gives each series its present mean error."""
    assumed = np.nan_to_num(fit.batch.mean(fit.assumed))
    amount = np.where(fit.batch.sum(base) > 0, 0.0, assumed)
    adds = (fit.batch.mean(base) < assumed * (1 - 1e-9)) & (amount == 0)
    if not adds.any():
        return amount
    rows = fit.repeat(adds)
    batch, own = fit.batch.only(rows), base[rows]
    found = bisect(lambda a: batch.mean(np.hypot(own, batch.repeat(a))) < assumed, amount, assumed)
    return np.where(adds, found, amount)


def _reasons(
    fit: Fit,
    judged: pd.DataFrame,
    reasons: pd.Series,
    basis: np.ndarray,
    mean: np.ndarray,
    settings: Settings,
) -> pd.Series:
    """Why each series' advice is withheld, or empty text."""
    odd = judged["outlier_years"].notna() & (judged["verdict"] != Verdict.CONSISTENT)
    reasons = reasons.mask(odd & (reasons == "odd year"), "")
    further = {
        "outlier": odd & (settings.rule == "evidence"),
        "implausible": (mean > LARGEST_CV) & (basis == Basis.DATA),
        "default only": (fit.series["case"] == Case.STATE_SPACE) & (basis == Basis.DEFAULT),
    }
    for word, applies in further.items():
        reasons = reasons.mask(applies, reasons + ", " + word)
    return reasons.str.removeprefix(", ").where(np.isfinite(mean), "")
