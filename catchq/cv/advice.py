"""The recommended CV of every observation, by either rule."""

import numpy as np
import pandas as pd

from catchq.cv.adopted import RunRule
from catchq.cv.evidence_rule import EvidenceRule
from catchq.cv.misfit import Misfits, names_of
from catchq.cv.prepare import Fit, Settings
from catchq.cv.published import PublishedRule
from catchq.cv.states import Basis, Case
from catchq.linear.recommendation import Run
from catchq.stats.basic import Z
from catchq.tables.check import LARGEST_CV
from catchq.tables.fleet_kind import FleetKind

RULES = {"evidence": EvidenceRule, "published": PublishedRule}


def recommend(
    fit: Fit, judged: pd.DataFrame, misfits: Misfits, settings: Settings, run: Run | None
) -> tuple[pd.DataFrame, np.ndarray]:
    """Columns for the series table, and a recommended CV for each row."""
    series, batch = fit.series, fit.batch
    rule = (
        RunRule(fit, judged, settings, run) if run else RULES[settings.rule](fit, judged, settings)
    )
    cpue, basis = (series["kind"] == FleetKind.CPUE).to_numpy(), rule.basis
    amount, effective = rule.errors(cpue)
    recommended = fit.as_input(effective)
    mean = batch.mean(recommended)
    other_kind = np.full(batch.size, np.nan)
    if series["kind_assumed"].any():
        other_kind = batch.mean(fit.as_input(rule.errors(~cpue).recommended))

    implausible = (mean > LARGEST_CV) & (basis == Basis.DATA)
    reasons = rule.misfits(misfits).assign(implausible=implausible) & np.isfinite(mean)[:, None]
    misfit = reasons.any(axis=1)
    reasons["default only"] = (series["case"] == Case.STATE_SPACE) & (basis == Basis.DEFAULT)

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
            "weight": np.select(
                [basis == Basis.DATA, basis == Basis.DEFAULT], [rule.weight, 0], np.nan
            ),
            "withheld": reasons.any(axis=1),
            "withheld_reason": names_of(reasons),
            "misfit": misfit,
            "below_sampling": _is_below_sampling(fit),
            "other_kind_cv": np.where(series["kind_assumed"], other_kind, np.nan),
            "in_pooled_cv": judged["kappa"].notna() & (~misfit | rule.pools_misfits),
            "implausible": implausible,
        }
    )
    for end in ("", "_low", "_high"):
        total = batch.mean(np.hypot(fit.sampling, fit.repeat(judged[f"added_cv{end}"])))
        table[f"implied_total{end}"] = np.where(cpue, judged[f"total_cv{end}"], total)
    return table, recommended


def _is_below_sampling(fit: Fit) -> np.ndarray:
    """An estimated error that lies below the sampling error by more than its own uncertainty."""
    series, batch = fit.series, fit.batch
    margin = np.exp(-Z / np.sqrt(2 * np.maximum(batch.n, 1)))  # the SE of a log SD is 1 / root 2n
    below = batch.mean(fit.assumed) < margin * batch.mean(fit.sampling)
    return np.asarray(below & series["error_estimated"] & (series["kind"] != FleetKind.CPUE))
