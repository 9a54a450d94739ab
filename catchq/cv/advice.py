"""The recommended CV of every observation."""

import numpy as np
import pandas as pd

from catchq.cv.diagnostics import misfit_reasons
from catchq.cv.prepare import Fit
from catchq.cv.verdict import ESTIMABLE

# Francis, Hurst and Renwick (2003): added to a survey's sampling CV, and a CPUE series' total.
DEFAULT_CV = 0.2
DEFAULT_WORTH = 8  # the degrees of freedom at which data and default weigh the same


def recommend(fit: Fit, judged: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Columns for the series table, and a recommended CV for each row."""
    series, batch = fit.series, fit.batch
    cpue = (series["kind"] == "cpue").to_numpy()
    basis = _basis(series)
    weight = np.where(series["by_age"], 1, judged["df"] / (judged["df"] + DEFAULT_WORTH))
    estimate, low, high = (
        np.where(cpue, judged[f"total_cv{end}"], judged[f"added_cv{end}"])
        for end in ("", "_low", "_high")
    )
    blend = np.clip(np.sqrt(weight * estimate**2 + (1 - weight) * DEFAULT_CV**2), low, high)
    amount = np.select([basis == "data", basis == "default"], [blend, DEFAULT_CV], np.nan)
    base = fit.sampling * fit.spread(~cpue)
    recommended = np.hypot(base, fit.spread(amount))
    recommended = np.where(fit.spread(basis == "model"), fit.assumed, recommended)
    # Residuals that are all zero give a CV of zero, which no model can use.
    recommended[~(np.isfinite(recommended) & (recommended > 0))] = np.nan
    mean = batch.mean(recommended)

    reasons = misfit_reasons(judged).where(np.isfinite(mean), "")
    unchecked = (series["case"] == "state_space") & (basis == "default")
    reasons = reasons.mask(unchecked, (reasons + ", default only").str.removeprefix(", "))
    own_total = (basis == "model") & ~series["has_sampling"].to_numpy()
    already = np.sqrt(np.maximum(batch.mean(fit.assumed**2 - fit.sampling**2), 0))
    already = np.where(series["has_sampling"], already, np.where(own_total, np.nan, 0))
    default = batch.mean(np.hypot(base * fit.spread(~own_total), DEFAULT_CV))
    table = pd.DataFrame(
        {
            "assumed_cv": batch.mean(fit.assumed),
            "sampling_cv": np.where(own_total, np.nan, batch.mean(fit.sampling)),
            "already_added_cv": already,
            "recommended_added_cv": np.where(
                basis == "model", already, np.where(cpue, np.nan, amount)
            ),
            "recommended_cv": mean,
            "default_cv": np.where(series["by_age"] | (own_total & ~cpue), np.nan, default),
            "basis": np.where(np.isfinite(mean), basis, "none"),
            "weight": np.select([basis == "data", basis == "default"], [weight, 0], np.nan),
            "withheld": reasons != "",
            "withheld_reason": reasons.mask(reasons == ""),
        }
    )
    return table, recommended


def _basis(series: pd.DataFrame) -> np.ndarray:
    """What the recommendation rests on: data, the model's own estimate, the default, or none."""
    case, estimated = series["case"], series["error_estimated"]
    unjudged = case.isin(["state_space", "too_short"])
    # With no sampling part to build on, adding to an estimated total would count error twice.
    model = estimated & (unjudged | ((case == "estimated") & ~series["has_sampling"]))
    default = unjudged & ~series["by_age"]
    return np.select([model, case.isin(ESTIMABLE), default], ["model", "data", "default"], "none")
