"""The familiar residual statistics of each series, and whether misfit explains its residuals."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from catchq.core.groups import group_numbers, present
from catchq.core.text import listing
from catchq.cv import patterns
from catchq.cv.conflict import conflicts
from catchq.cv.indices import UNJUDGED, Indices
from catchq.cv.kappa import FEWEST_POINTS
from catchq.cv.outliers import outliers
from catchq.cv.prepare import Fit, Settings
from catchq.cv.shapes import Candidate
from catchq.cv.states import Case
from catchq.linear.explanations import Shape
from catchq.stats.basic import TAIL, by_df
from catchq.stats.batch import divide
from catchq.stats.slopes import Estimate, slopes

MISFIT_LEVEL = 0.02  # for each of four tests, so that under a tenth of sound series fail any
BIAS_LEVEL = 0.005  # stricter, since only a model with a fixed or constrained q can have one


class Residuals(NamedTuple):
    """By row, but for `one_step`."""

    deviation: np.ndarray  # on the log scale
    precision: np.ndarray
    z: np.ndarray  # standardised, and one step ahead where those are known
    one_step: np.ndarray  # by series: whether it has


def residuals_of(fit: Fit, added: np.ndarray) -> Residuals:
    """`added` is each series' estimated added error. Without one, the assumed error weighs."""
    rows, series = fit.rows, fit.series
    osa = rows["osa_residual"].to_numpy() if "osa_residual" in rows else np.full(len(rows), np.nan)
    one_step = series["state_space"].to_numpy() & (fit.batch.sum(np.isfinite(osa)) > 0)
    if fit.linear:
        order = np.argsort(fit.linear["time"], kind="stable")
        osa = np.append(fit.linear.fit.one_step_ahead(order), np.nan)[fit.linear_row]
        one_step = series["linearised"].to_numpy()
    total = fit.sampling**2 + fit.repeat(np.where(np.isposinf(added), 0, added)) ** 2
    total = np.maximum(np.where(np.isnan(total), fit.assumed**2, total), 1e-6)
    no_cv = fit.repeat(series["case"] == Case.NO_CV)
    return Residuals(
        np.where(no_cv, fit.residual, fit.misfit.deviation),
        np.where(no_cv, 1, 1 / fit.misfit.variance(total)),
        np.where(fit.repeat(one_step), osa, fit.residual),
        one_step,
    )


def diagnose_series(
    fit: Fit,
    indices: Indices,
    residuals: Residuals,
    shapes: dict[Shape, Candidate],
    settings: Settings,
) -> tuple[pd.DataFrame, np.ndarray]:
    """A row for each series, and which observations are outliers.

    A state-space model is judged on one-step-ahead residuals. Without them, patterns are still
    sought in its ordinary residuals, whose size and conflicts mean nothing.
    """
    rows, series = fit.rows, fit.series
    state_space = series["state_space"].to_numpy()
    z = np.where(fit.repeat(state_space), residuals.z, fit.residual)
    shrunk = state_space & ~residuals.one_step
    # These residuals are known only in standard units, and not on the log scale.
    unscaled = (residuals.one_step & state_space) | (series["case"] == Case.NO_CV).to_numpy()
    weight = np.where(fit.repeat(unscaled), 1, residuals.precision)
    y = np.where(fit.repeat(unscaled), z, residuals.deviation)

    enough = (fit.batch.sum(np.isfinite(z)) >= FEWEST_POINTS) & (series["case"] != Case.EXACT_FIT)
    keep = np.isfinite(z) & fit.repeat(enough)
    batch, z, y, weight = fit.batch.only(keep), z[keep], y[keep], weight[keep]
    if series["q_group"].notna().any():
        # An estimated q can take any level, and correlated residuals need not average zero.
        q_group = batch.repeat(series["q_group"].to_numpy())
        y, z = _about_q(y, weight, q_group), _about_q(z, np.ones(len(z)), q_group)
    time, predicted = (rows[name].to_numpy(float)[keep] for name in ("time", "predicted"))

    ages = indices.repeat(indices.table["n_ages"].clip(lower=1))
    is_index = (ages == 1) & ~series["case"].isin(UNJUDGED).to_numpy()
    is_index &= ~residuals.one_step | series["linearised"].to_numpy()
    own = batch.repeat(~is_index)

    def slope(shape: Shape, x: np.ndarray) -> Estimate[np.ndarray]:
        """A series that is a whole index has had its shapes fitted."""
        found = slopes(y[own], x[own], weight[own], batch.only(own))
        return Estimate(*np.where(is_index, list(map(indices.repeat, shapes[shape].size)), found))

    drift = slope(Shape.DRIFT, time)
    biomass = slope(Shape.POWER, np.log(np.where(predicted > 0, predicted, 1)))
    bias, bias_p = patterns.level(y, weight, batch)
    independent = np.nan_to_num(residuals.z[keep]) if fit.linear else z
    runs, runs_p = patterns.runs_test(independent, batch)
    bias_p[(series["q_sharers"] == 1).to_numpy()] = np.nan
    pulls = batch.repeat(~series["case"].isin(UNJUDGED).to_numpy())
    year = np.floor(time[pulls]).astype(int)
    partner, conflict_p = conflicts(independent[pulls], year, batch.only(pulls), blocks(series))
    conflict_p[shrunk] = np.nan
    df = np.where(enough & ~shrunk, batch.n - 1, np.nan)
    fitted_shape = is_index & series["linearised"].to_numpy()
    percent = np.where(unscaled & ~fitted_shape, np.nan, 100)
    no_slope = (unscaled | shrunk) & ~fitted_shape
    odd = rows["year"][keep][far := outliers(y, weight, z, batch, ages)]
    odd_years = odd.groupby(batch.member[far]).agg(listing) if far.any() else odd
    table = pd.DataFrame(
        {
            "sdnr": np.sqrt(divide(batch.sum((z - batch.repeat(batch.mean(z))) ** 2), df)),
            "sdnr_low": np.sqrt(by_df(special.chdtri, df, 1 - TAIL) / df),
            "sdnr_high": np.sqrt(by_df(special.chdtri, df, TAIL) / df),
            "rmse": _rmse(fit),
            "runs": np.where(enough, runs, np.nan),
            "runs_p": np.where(enough, runs_p, np.nan),
            "runs_p_ss3diags": _runs_as_ss3diags(fit),
            **patterns.autocorrelation(z, time, batch),
            **{
                f"drift{end}": percent * np.expm1(np.minimum(rate / settings.time_step, 700))
                for end, rate in zip(("", "_low", "_high"), drift, strict=False)
            },
            "drift_p": drift.p,
            # A state-space prediction holds the observation itself, so they always correlate.
            "biomass_slope": np.where(no_slope, np.nan, biomass.estimate),
            "biomass_p": np.where(no_slope, np.nan, biomass.p),
            "bias": np.where(unscaled, np.nan, 100) * np.expm1(np.minimum(bias, 700)),
            "bias_p": bias_p,
            "conflict_with": series["series"].reindex(partner).to_numpy(),
            "conflict_p": conflict_p,
            "pattern_residuals": np.where(residuals.one_step, "one-step-ahead", "ordinary"),
            "outlier_years": odd_years.reindex(series.index).astype(object),
        }
    )
    table["conflict_with"] = table["conflict_with"].where(conflict_p < MISFIT_LEVEL)
    outlier = np.zeros(len(rows), bool)
    outlier[keep] = far
    return table, outlier


def _about_q(values: np.ndarray, weight: np.ndarray, q_group: np.ndarray) -> np.ndarray:
    sums = (
        pd.DataFrame({"top": weight * values, "bottom": weight}).groupby(q_group).transform("sum")
    )
    return np.asarray(values - (sums["top"] / sums["bottom"]).fillna(0))


def _runs_as_ss3diags(fit: Fit) -> np.ndarray:
    """On log(observed / predicted), for more than 3 points that span more than 3 years."""
    rows, batch = fit.rows, fit.batch
    year = rows["year"].to_numpy(float)
    last, first = (np.append(year, np.nan)[batch.argmax(sign * year)] for sign in (1, -1))
    p = patterns.runs_test_normal((rows["observed"] - rows["predicted"]).to_numpy(), batch)
    return np.where((batch.n > 3) & (last - first > 3), p, np.nan)


def blocks(series: pd.DataFrame) -> np.ndarray:
    """Series can conflict if they describe the same stock and age."""
    return group_numbers(series, present(series, "group", "age"))


def _rmse(fit: Fit) -> np.ndarray:
    bias = fit.misfit.lnorm * np.log1p(fit.as_input(fit.assumed) ** 2) / 2
    return np.asarray(np.sqrt(fit.batch.mean((fit.misfit.deviation - bias) ** 2)))
