"""Is the recommended run nearer the truth than an estimated extra SD on every index?

Faults are planted in the linearisations of the shared Stock Synthesis models. Each simulated fit
goes to `measure_influence` as a fit table and a covariance table.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

import catchq
from tests.linear.planted import Stock, with_extra_sds
from tests.studies.harness import NO_DATA, TRIAL, finish, leave, publish

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data" / "assessments"
REPEATS = 60
LIKE_THE_PRIORS = ("step", "drift")
OTHERS = (
    "small step", "threefold step", "late step", "late drift", "random walk", "hump",
    "twice the noise", "odd year",
)  # fmt: skip
# Each case gives the shapes in the longest index, and in the shortest that has six years.
CASES = {
    "no fault": ((), ()),
    **{shape: ((shape,), ()) for shape in (*LIKE_THE_PRIORS, *OTHERS)},
    "step in a short index": ((), ("step",)),
    "drift in a short index": ((), ("drift",)),
    "step, with twice the noise": (("step", "twice the noise"), ()),
    "step, and a drift in a short index": (("step",), ("drift",)),
}


def one_fit(stock, shapes, random):
    indices = stock.by_length[0], stock.by_length[-1]
    fault = np.zeros(len(stock.model.rows))
    for rows, own in zip(indices, shapes, strict=True):
        fault += sum(stock.fault(shape, rows, random) for shape in own)
    planted = stock.simulate(fault, random)
    found = catchq.measure_influence(planted.fit, covariance=planted.covariance)
    run, estimate = found.scenarios.query("recommended").iloc[0], found.stock.iloc[0]

    def squared(change):
        """The mean, over the part of the error that the residuals cannot show."""
        return (planted.error + change) ** 2 + planted.sd**2

    def covered(low, high):
        ends = planted.error + np.log1p([estimate[low], estimate[high]])
        return 100 * np.diff(norm.cdf(ends / planted.sd)).item()

    return {
        "base": squared(0),
        "extra": squared(with_extra_sds(planted)),
        "run": squared(np.log1p(run["biomass_change"])),
        "estimate": squared(np.log1p(estimate["change"])),
        "changed": 100 * (run["kind"] != "base"),
        "own limits": covered("own_low", "own_high"),
        "limits": covered("change_low", "change_high"),
    }


def simulate(repeats):
    rows = []
    for i, folder in enumerate(sorted(FOLDER.glob("ss3_*/"))):
        stock = Stock(folder)
        for j, (case, shapes) in enumerate(CASES.items()):
            if shapes[1] and len(stock.by_length) < 2:
                continue
            random = np.random.default_rng([i, j])
            times = repeats if case in ("no fault", *LIKE_THE_PRIORS) else repeats // 4
            about = {"model": folder.name.removeprefix("ss3_"), "case": case}
            rows += [about | one_fit(stock, shapes, random) for _ in range(times)]
    return pd.DataFrame(rows)


def summary(fits, by):
    means = fits.groupby(by, sort=False).mean(numeric_only=True)
    ratios = means[["base", "run", "estimate"]].div(means["extra"], axis=0) ** 0.5
    return pd.DataFrame(
        {
            "fits": fits.groupby(by, sort=False).size(),
            "error with an extra SD": means["extra"] ** 0.5,
            "the model as it is": ratios["base"],
            "the one run": ratios["run"],
            "the estimate": ratios["estimate"],
            "changed, %": means["changed"],
            "own limits, %": means["own limits"],
            "limits, %": means["limits"],
        }
    )


def main(repeats=REPEATS):
    if not FOLDER.is_dir():
        leave("one-run-cases", "one-run-models", because=NO_DATA)
        return
    fits, unless = simulate(repeats), TRIAL if repeats != REPEATS else None
    main_cases = fits[fits["case"].isin(LIKE_THE_PRIORS)]
    cases = summary(pd.concat([main_cases.assign(case="a step or a drift"), fits]), "case")
    publish("one-run-cases", cases.reset_index(), unless=unless)
    publish("one-run-models", summary(main_cases, "model").reset_index(), unless=unless)
    faulty, sound = cases.loc["a step or a drift"], cases.loc["no fault"]
    worst = sound[["the one run", "the estimate"]].max() / sound["the model as it is"]
    print(cases.head(2).round(3).to_string(), f"\nWith no fault, over the base: {worst:.3f}")
    finish(
        {
            "the one run's error is at most 0.95 of an extra SD's": faulty["the one run"] <= 0.95,
            "the estimate's is at most 0.90": faulty["the estimate"] <= 0.90,
            "the limits cover at least 85%": faulty["limits, %"] >= 85,
            "at most 5% of sound models are changed": sound["changed, %"] <= 5,
            "their error is at most 1.04 of the base's": worst <= 1.04,
        }
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
