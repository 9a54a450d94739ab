"""Error and coverage of the last year's mean F, on simulated stocks.

An argument sets the stocks a case, for a trial that leaves the manual alone.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import catchq
from tests.studies.harness import TRIAL, finish, publish
from tests.tuning.simulate import CASES, Simulated, T, stacked

USUAL_STOCKS = 200
STOCKS = int(sys.argv[1]) if len(sys.argv) > 1 else USUAL_STOCKS
REPLICATES = 200
TARGET_RMSE = dict(zip(CASES, (0.10, 0.11, 0.13, 0.16, 0.26), strict=True))
STEADY = {"constant": 0, "rises 3% a year": 100 * np.expm1(0.03)}


def run(stocks, fleets, method="vpa", **options):
    """The last year of each stock, with the truth beside it, and the creep table."""
    result = catchq.tune_f(
        stacked([stock.catch for stock in stocks]),
        stacked(fleets),
        method=method,
        plus_group="none",
        mean_f_ages="3-6",
        retro=0,
        sensitivity=False,
        **options,
    )
    truth = pd.DataFrame(
        [(f"s{i}", stock.mean_f, stock.ssb) for i, stock in enumerate(stocks)],
        columns=["stock", "true_mean_f", "true_ssb"],
    )
    return truth.merge(result.summary.groupby("stock").tail(1), how="left"), result.creep


def rmse(last):
    return float(np.sqrt((np.log(last["mean_f"] / last["true_mean_f"]) ** 2).mean()))


def covered(rows, name, truth):
    """A stock with no answer counts as a miss."""
    return 100 * float(((rows[f"{name}_low"] <= truth) & (truth <= rows[f"{name}_high"])).mean())


def scores(case, stocks, fleets, creep):
    last, rates = run(stocks, fleets, bootstrap=REPLICATES)
    return {
        "catchability": case,
        "no answer": int(last["mean_f"].isna().sum()),
        "bias": float(np.log(last["mean_f"] / last["true_mean_f"]).mean()),
        "RMSE": rmse(last),
        "F covered, %": covered(last, "mean_f", last["true_mean_f"]),
        "SSB covered, %": covered(last, "ssb", last["true_ssb"]),
        "creep covered, %": np.nan if creep is None else covered(rates, "creep", creep),
    }


def commercial():
    rows = []
    for number, (case, log_q) in enumerate(CASES.items()):
        stocks = [Simulated([number, i], log_q) for i in range(STOCKS)]
        fleets = [stock.fleets for stock in stocks]
        others = {
            f"RMSE, `{method}`": rmse(run(stocks, fleets, method=method, bootstrap=0)[0])
            for method in ("laurec-shepherd", "lewy", "hybrid")
        }
        rows.append(scores(case, stocks, fleets, STEADY.get(case)) | others)
    return pd.DataFrame(rows)


def surveys():
    """Two surveys of ages 1 to 6, with log SD 0.3 by age and 0.2 shared within a year."""
    rows = []
    for case, drift in (("constant", 0), ("rises 3% a year", 0.03)):
        stocks = [Simulated([9, i]) for i in range(STOCKS)]
        q = 0.01 * np.exp(drift * T)[:, None]
        fleets = [
            pd.concat([stock.survey(f"at {t}", t, 0.3, 0.2, q) for t in (0.1, 0.7)]).query(
                "age < 7"
            )
            for stock in stocks
        ]
        rows.append(scores(case, stocks, fleets, STEADY[case]))
    return pd.DataFrame(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", catchq.CatchqWarning)
    trial = STOCKS != USUAL_STOCKS and TRIAL
    publish("vpa-fleets", table := commercial(), 3, {"bias": 2}, unless=trial)
    publish("vpa-surveys", surveyed := surveys(), 3, {"bias": 2}, unless=trial)
    table = table.set_index("catchability")
    coverage = [*table["F covered, %"][list(STEADY)], surveyed["F covered, %"][0]]
    finish(
        {
            f"RMSE at most {target + 0.03:.2f} when catchability is: {case}": table["RMSE"][case]
            <= target + 0.03
            for case, target in TARGET_RMSE.items()
        }
        | {
            "90 to 98% coverage: fleets constant or creeping steadily, and constant surveys": all(
                90 <= x <= 98 for x in coverage
            )
        }
    )
