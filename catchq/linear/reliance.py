"""What the answer rests on: each index, and each observation."""

import numpy as np
import pandas as pd
from scipy import special

from catchq.linear.model import LinearModel
from catchq.linear.what_if import WhatIf
from catchq.stats.linearised import FREE
from catchq.stats.spectrum import Spectrum

FOUND_FOUR_TIMES_IN_FIVE = 2.8  # standard errors, in a two-sided test at 5%
_RESTS_ON = 0.2  # the change in log biomass from a drift that could pass unseen


def index_table(model: LinearModel, time_step: float = 1) -> pd.DataFrame:
    fit, rows_of = model.fit, model.indices
    found = []
    for rows in rows_of.values():
        without = WhatIf(model)
        without.leave_out(rows)
        change = model.log_change(without.predict().model.change)
        trend = (model["year"][rows] - model["year"][rows].mean()) * time_step
        information = trend @ fit.precision[np.ix_(rows, rows)] @ trend + 1 / FREE
        drift = FOUND_FOUR_TIMES_IN_FIVE / np.sqrt(information) if trend.any() else np.nan
        moved = model.log_change(fit.sensitivity[:, rows] @ trend * drift)
        squares, df = Spectrum(fit, rows).against_others()
        p = special.chdtrc(df, squares) if df else np.nan
        found.append((len(rows), fit.leverage[rows].sum(), change, drift, moved, p))
    n, freedom, change, drift, moved, p = np.array(found).T
    return pd.DataFrame(
        {
            "series": list(rows_of),
            "n": n.astype(int),
            "freedom": freedom,
            "biomass_change_without": as_fraction(change),
            "blind_drift": as_fraction(drift),
            "blind_biomass_change": as_fraction(moved),
            "rests_on": np.abs(moved) >= _RESTS_ON,
            "against_others_p": p,
        }
    )


def observation_table(model: LinearModel) -> pd.DataFrame:
    """Each point is left out by itself, with the SDs as they are."""
    fit = model.fit
    precision = np.diag(fit.precision) + 1 / FREE
    changes = -(fit.sensitivity * fit.score / precision).T
    table = model.rows[["series", "age", "year", "time"]].astype({"age": "Int64", "year": int})
    return table.drop(columns=["age"] * table["age"].isna().all().item()).assign(
        leverage=fit.leverage,
        loo_residual=fit.score / np.sqrt(precision),
        biomass_change=as_fraction(model.log_change(changes)),
        f_change=as_fraction(model.log_change(changes, "f")),
    )


def residual_freedom(
    model: LinearModel, linear_row: np.ndarray, member: np.ndarray
) -> pd.DataFrame:
    """By series: the parameters that it determines, and how uneven its residuals' variances are.

    With A their covariance, the sum of their squares is nearly c times chi-square on tr A / c
    degrees of freedom, where c = tr A² / tr A (Satterthwaite 1946).
    """
    covariance, sd, found = model.fit.residual_covariance(), model.fit.sd, {}
    for series in np.unique(member[linear_row >= 0]):
        rows = linear_row[(member == series) & (linear_row >= 0)]
        own = covariance[np.ix_(rows, rows)] / np.outer(sd[rows], sd[rows])
        found[series] = (len(rows) - own.trace(), own.trace(), (own**2).sum() / own.trace())
    columns = ["model_freedom", "least_df", "chi_square_scale"]
    return pd.DataFrame.from_dict(found, "index", columns=columns)


def as_fraction(log_change: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.asarray(np.expm1(log_change))
