"""The familiar residual statistics of each series, and whether misfit explains its residuals."""

import numpy as np
import pandas as pd
from scipy import special

from catchq.core.groups import group_numbers, present
from catchq.core.text import listing
from catchq.cv import patterns
from catchq.cv.conflict import conflicts
from catchq.cv.kappa import FEWEST_POINTS
from catchq.cv.outliers import outliers
from catchq.cv.prepare import Fit
from catchq.cv.states import Case
from catchq.stats.basic import TAIL, by_df
from catchq.stats.batch import divide
from catchq.stats.slopes import slopes

MISFIT_LEVEL = 0.02  # for each of four tests, so that under a tenth of sound series fail any
BIAS_LEVEL = 0.005  # stricter, since only a model with a fixed or constrained q can have one
MISFITS = {"drift_p": "trend", "runs_p": "runs", "biomass_p": "biomass", "conflict_p": "conflict"}


def diagnose_series(fit: Fit, added: np.ndarray) -> pd.DataFrame:
    """One row for each series. A state-space model is judged on one-step-ahead residuals."""
    rows, series = fit.rows, fit.series
    state_space = series["state_space"].to_numpy()
    osa = rows["osa_residual"].to_numpy() if "osa_residual" in rows else np.nan
    z = np.where(fit.repeat(state_space), osa, fit.residual)
    # These residuals are known only in standard units, and not on the log scale.
    unscaled = state_space | (series["case"] == Case.NO_CV).to_numpy()
    total = np.maximum(fit.sampling**2 + fit.repeat(np.nan_to_num(added, posinf=0)) ** 2, 1e-6)
    weight = np.where(fit.repeat(unscaled), 1, 1 / fit.misfit.variance(total))
    y = np.where(fit.repeat(unscaled), z, fit.misfit.deviation)

    enough = (fit.batch.sum(np.isfinite(z)) >= FEWEST_POINTS) & (series["case"] != Case.EXACT_FIT)
    keep = np.isfinite(z) & fit.repeat(enough)
    batch, z, y, weight = fit.batch.only(keep), z[keep], y[keep], weight[keep]
    time, predicted = (rows[name].to_numpy(float)[keep] for name in ("time", "predicted"))

    drift = slopes(y, time, weight, batch)
    biomass = slopes(y, np.log(np.where(predicted > 0, predicted, 1)), weight, batch)
    bias, bias_p = patterns.level(y, weight, batch)
    runs, runs_p = patterns.runs_test(z, batch)
    partner, conflict_p = conflicts(z, np.floor(time).astype(int), batch, blocks(series))
    df = np.where(enough, batch.n - 1, np.nan)
    percent = np.where(unscaled, np.nan, 100)
    odd = rows["year"][keep][far := outliers(y, weight, z, batch)]
    odd_years = odd.groupby(batch.member[far]).agg(listing) if far.any() else odd
    table = pd.DataFrame(
        {
            "sdnr": np.sqrt(divide(batch.sum((z - batch.mean(z)[batch.member]) ** 2), df)),
            "sdnr_low": np.sqrt(by_df(special.chdtri, df, 1 - TAIL) / df),
            "sdnr_high": np.sqrt(by_df(special.chdtri, df, TAIL) / df),
            "rmse": _rmse(fit),
            "runs": np.where(enough, runs, np.nan),
            "runs_p": np.where(enough, runs_p, np.nan),
            **patterns.autocorrelation(z, time, batch),
            "drift": percent * np.expm1(np.minimum(drift.estimate, 700)),
            "drift_low": percent * np.expm1(np.minimum(drift.low, 700)),
            "drift_high": percent * np.expm1(np.minimum(drift.high, 700)),
            "drift_p": drift.p,
            # A state-space prediction holds the observation itself, so they always correlate.
            "biomass_slope": np.where(unscaled, np.nan, biomass.estimate),
            "biomass_p": np.where(unscaled, np.nan, biomass.p),
            "bias": percent * np.expm1(np.minimum(bias, 700)),
            "bias_p": bias_p,
            "conflict_with": series["series"].reindex(partner).to_numpy(),
            "conflict_p": conflict_p,
            "outlier_years": odd_years.reindex(series.index).astype(object),
        }
    )
    table["conflict_with"] = table["conflict_with"].where(conflict_p < MISFIT_LEVEL)
    return table


def blocks(series: pd.DataFrame) -> np.ndarray:
    """Series can conflict if they describe the same stock and age."""
    return group_numbers(series, present(series, "group", "age"))


def misfit_reasons(table: pd.DataFrame) -> pd.Series:
    """Such as 'trend, runs', or empty where the residuals look like noise."""
    reasons = pd.Series("", index=table.index, dtype=object)
    for column, word in MISFITS.items():
        reasons += np.where(table[column] < MISFIT_LEVEL, word + ", ", "")
    reasons += np.where(table["bias_p"] < BIAS_LEVEL, "bias", "")
    return reasons.str.removesuffix(", ")


def _rmse(fit: Fit) -> np.ndarray:
    bias = fit.misfit.lnorm * np.log1p(fit.assumed**2) / 2
    return np.asarray(np.sqrt(fit.batch.mean((fit.misfit.deviation - bias) ** 2)))
