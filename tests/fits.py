"""Small fit tables with known residuals."""

import numpy as np
import pandas as pd


def fit_of(log_residuals, sd_log=0.2, **columns):
    """One series whose log residuals are given. Predicted biomass wanders without a trend."""
    log_residuals = np.asarray(log_residuals, float)
    t = np.arange(len(log_residuals))
    predicted = 100 * np.exp(0.3 * np.sin(1.7 * t))
    table = {
        "series": "trawl",
        "kind": "survey",
        "year": 1990 + t,
        "observed": predicted * np.exp(log_residuals),
        "predicted": predicted,
        "sd_log": sd_log,
    }
    return pd.DataFrame({k: v for k, v in (table | columns).items() if v is not None})


def noise(n, sd):
    """Residuals with no pattern, and a root mean square of exactly `sd`."""
    return sd * np.resize([1, -1, -1, 1], n)


def ages_of(*residuals):
    return pd.concat(fit_of(own, age=age) for age, own in enumerate(residuals, 1))


def waves(*sds):
    """For each SD, residuals that are orthogonal to the others'."""
    return [sd * 2**0.5 * np.cos(np.arange(24) * np.pi * k / 12) for k, sd in enumerate(sds, 7)]


def codes(result):
    return set(result.findings["code"])
