"""Calibration of the CV verdict, the added CV and withheld advice, beside the published kappa.

Assumed log SDs are uniform on 0.1 to 0.35. Residuals come from a weighted fit of an intercept
and a slope, or of the intercept alone where a trend must stay in them.
"""

import numpy as np
import pandas as pd

import catchq
from tests.studies.harness import finish, publish, show

SERIES = 20_000


def simulate(seed, n, true_sd, parameters=2, drift=0.0, together=1, series=SERIES):
    """`together` series share a stock, and so its biomass, which is a random walk."""
    rng = np.random.default_rng(seed)
    assumed = rng.uniform(0.1, 0.35, (series, n))
    t = np.arange(n) - (n - 1) / 2
    y = drift * t + rng.normal(0, true_sd(assumed), assumed.shape)
    design, weight = np.vander(t, parameters, increasing=True), assumed**-2
    normal = np.einsum("sn,ni,nj->sij", weight, design, design)
    residual = y - np.linalg.solve(normal, ((weight * y) @ design)[..., None])[..., 0] @ design.T
    walk = rng.normal(0, 0.15, (series // together, n)).cumsum(axis=1)
    predicted = 1000 * np.exp(walk).repeat(together, axis=0)
    number = np.arange(series).repeat(n)
    fit = pd.DataFrame(
        {
            "stock": number // together,
            "series": number % together,
            "kind": "survey",
            "year": np.tile(1980 + np.arange(n), series),
            "observed": (predicted * np.exp(residual)).ravel(),
            "predicted": predicted.ravel(),
            "sd_log": assumed.ravel(),
        }
    )
    return catchq.check_cv(fit, parameters=parameters).series


def rates(series):
    return {
        "too small, %": 100 * series["verdict"].eq("too_small").mean(),
        "too large, %": 100 * series["verdict"].eq("too_large").mean(),
        "kappa > 2, %": 100 * series["kappa"].gt(2).mean(),
        "kappa < -2, %": 100 * series["kappa"].lt(-2).mean(),
    }


def accuracy(series, truth=0.2):
    covered = (series["added_cv_low"] <= truth) & (truth <= series["added_cv_high"])
    error = series["added_cv"] - truth
    return {
        "mean added CV": series["added_cv"].mean(),
        "RMSE": np.sqrt(np.mean(error**2)),
        "coverage, %": 100 * covered.mean(),
    }


def main():
    sizes = (5, 6, 10, 20, 40)
    right = pd.DataFrame({"points": n, **rates(simulate(n, n, lambda c: c))} for n in sizes)
    wrong = pd.DataFrame(
        {"points": n, **rates(simulate(n + 50, n, lambda c: 1.5 * c))} for n in sizes
    )
    added = pd.DataFrame(
        {"points": n, **accuracy(simulate(n + 100, n, lambda c: np.hypot(c, 0.2)))} for n in sizes
    )
    cases = {
        "noise, one series": simulate(1, 20, lambda c: c, 1),
        "noise, four series in a stock": simulate(2, 20, lambda c: c, 1, together=4),
        "noise, four series in a stock, 40 years": simulate(3, 40, lambda c: c, 1, together=4),
        "4% drift, noise 0.2": simulate(4, 20, lambda c: 0.2, 1, drift=0.04),
        "4% drift, noise as assumed": simulate(5, 20, lambda c: c, 1, drift=0.04),
    }
    withheld = pd.Series({name: 100 * case["withheld"].mean() for name, case in cases.items()})
    publish("cv-right", right)
    publish("cv-too-small", wrong[["points", "too small, %", "kappa > 2, %"]])
    publish("cv-added", added, 2, {"RMSE": 3})
    show("Advice withheld", withheld.rename_axis("case").reset_index(name="withheld, %"))
    at_20 = added.set_index("points").loc[20]
    finish(
        {
            "false alarms 1.5 to 3.5%": right.iloc[:, 1:3].stack().between(1.5, 3.5).all(),
            "detection at least 65%": wrong.set_index("points")["too small, %"][20] >= 65,
            "coverage 93 to 97%": 93 <= at_20["coverage, %"] <= 97,
            "RMSE at most 0.09": at_20["RMSE"] <= 0.09,
            "withheld in at most 10% of noise": withheld.iloc[:3].max() <= 10,
            "withheld in at least 80% of drift": withheld.iloc[3:].min() >= 80,
        }
    )


if __name__ == "__main__":
    main()
