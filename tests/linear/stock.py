"""A stock whose log biomass is a random walk. It is linear, so its fit and covariance are exact."""

from typing import NamedTuple

import numpy as np
import pandas as pd

YEARS = np.arange(1995, 2025)
SD, WALK = 0.1, 0.15
NAMES = ("A", "B", "C")


class Fitted(NamedTuple):
    fit: pd.DataFrame
    covariance: pd.DataFrame


def truth(year):
    return 0.6 * np.sin((year - 1995) / 4)


def data(seed=0, names=NAMES, seasons=(0.0,), ages=None, noise=1.0):
    """Each series' noise is scaled to be of just the assumed size, times `noise`."""
    levels = {"series": names, "age": ages or [0], "year": YEARS, "part": seasons}
    table = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    z = pd.Series(np.random.default_rng(seed).standard_normal(len(table)))
    z = z.groupby(table["series"]).transform(lambda x: (x - x.mean()) / x.std())
    return table.drop(columns=["part", *["age"] * (not ages)]).assign(
        time=table["year"] + table["part"],
        observed=np.exp(truth(table["year"]) + noise * SD * z),
        sd_log=SD,
        error="lognorm",
        used=True,
        kind="survey",
    )


def with_fault(table, series, log_factor):
    return table.assign(
        observed=table["observed"] * np.exp((table["series"] == series) * log_factor)
    )


def with_step(table, series, year=2010, factor=1.8):
    return with_fault(table, series, np.log(factor) * (table["year"] >= year))


def fitted(table, fixed_q=()):
    """The first year's biomass is known, and each series has a free q."""
    since = (table["year"].to_numpy()[:, None] >= YEARS[1:]) * 1.0
    levels = pd.get_dummies(table["series"]).drop(columns=list(fixed_q)).to_numpy(float)
    x, weight = np.c_[since, levels], (table["used"] / table["sd_log"] ** 2).to_numpy(float)
    is_walk = np.arange(x.shape[1]) < since.shape[1]
    variance = np.linalg.inv(x.T * weight @ x + np.diag(np.where(is_walk, WALK**-2, 1e-6)))
    estimate = variance @ (x.T * weight) @ np.log(table["observed"].to_numpy(float))
    both, names = np.vstack([x, is_walk]), [*(f"row {i}" for i in range(len(x))), "biomass"]
    covariance = pd.DataFrame(both @ variance @ both.T, pd.Index(names, name="name"), names)
    biomass = 1000 * np.exp(since @ estimate[is_walk])
    fit = table.assign(predicted=np.exp(x @ estimate), biomass=biomass, f=100 / biomass)
    return Fitted(fit, covariance.reset_index())


def last_biomass(table):
    fit = fitted(table).fit
    return fit["biomass"][fit["year"] == YEARS[-1]].iloc[0]
