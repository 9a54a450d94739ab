"""The state-space model on real stocks, beside SAM, WHAM and ASAP, and on simulated ones.

Name the parts to run, of published, others, what_ifs and simulated. The default is all.
"""

import sys
import warnings
from unittest import mock

import numpy as np
import pandas as pd

import catchq
from catchq.core.text import interval
from catchq.stats.lognormal import cv_of
from tests.conftest import SHARED
from tests.studies.harness import NO_DATA, finish, leave, publish, show
from tests.studies.study_tuning_stocks import stock_and_year
from tests.tuning.ple4 import PLE4_OPTIONS, ple4_tables
from tests.tuning.simulate import stacked
from tests.tuning.surveyed import YEARS, Surveyed

STOCKS = 100
CASES = {
    "plain": {},
    "domed selection": {"dome": 0.07, "count": 2 * STOCKS},
    "many zeros": {"zeros": 0.4, "count": 2 * STOCKS},
    "year effects": {"year_sd": 0.25},
    "noisy catch": {"catch_sd": 0.3},
    "M varies unseen": {"m_sd": 0.4},
    "drifting commercial fleet": {"drift": 0.03, "kind": "cpue"},
    "drifting survey": {"drift": 0.03},
}
MODELS = ["SAM", "WHAM", "ASAP"]


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def within(truth, table, name):
    low, high = (table[f"{name}_{end}".lstrip("_")].to_numpy() for end in ("low", "high"))
    return 100 * np.mean((low <= truth) & (truth <= high))


def limits(last, name):
    unit, digits = (1e3, 1) if name == "ssb" else (1, 2)
    return interval(*last[[name, f"{name}_low", f"{name}_high"]] / unit, digits)


def published():
    if not SHARED.is_dir():
        leave("state-space-f", "hindcast-means", because=NO_DATA)
        return {}
    rows, peels, beside = [], [], {"mean_f": [], "ssb": []}
    peers = pd.read_csv(SHARED / "vpa" / "published_models.csv")
    for name, models in peers.groupby("stock"):
        models = models.set_index("model")
        ages = models["mean_f_ages"].iloc[0]
        result = catchq.tune_f(SHARED / "vpa" / name, mean_f_ages=ages, retro=7, hindcast=3)
        mohn, hidden = result.mohn.set_index("quantity"), result.hindcast
        last = result.summary.iloc[-1]
        stock = {"stock": stock_and_year(name, last)}
        peels.append(mohn["peels"]["mean_f"])
        rows.append(
            {
                **stock,
                "Mohn's rho, F": mohn["rho"]["mean_f"],
                "Mohn's rho, SSB": mohn["rho"]["ssb"],
                "hidden values": len(hidden),
                "RMSE": rms(np.log(hidden["observed"] / hidden["predicted"])),
                "within their limits, %": within(hidden["observed"], hidden, ""),
            }
        )
        for key, about, unit in (("mean_f", {"ages": ages}, 1), ("ssb", {}, 1e3)):
            theirs = models[key][MODELS]
            outside = max(last[key] / theirs.max(), theirs.min() / last[key], 1.0)
            own = stock | about | {"catchq": limits(last, key)}
            beside[key].append(own | (theirs / unit).to_dict() | {"fold outside": outside})
    publish("state-space-f", pd.DataFrame(beside["mean_f"]), 2, {"fold outside": 1})
    show("SSB, thousand t", pd.DataFrame(beside["ssb"]))
    show("Peels and hindcasts", table := pd.DataFrame(rows))
    f, ssb, rmse = own = table[["Mohn's rho, F", "Mohn's rho, SSB", "RMSE"]].abs().mean()
    covered = np.average(table["within their limits, %"], weights=table["hidden values"])
    sizes = peers[["rho_mean_f", "rho_ssb", "hidden_rmse"]].abs().set_axis(own.index, axis=1)
    means = sizes.groupby(peers["model"]).mean().reindex(["catchq", *MODELS])
    means.loc["catchq"] = own
    means.loc["catchq", "within their limits, %"] = covered
    publish("hindcast-means", means.reset_index(), 2, {"RMSE": 3})
    return {
        "every stock and peel converges": set(peels) == {7},
        f"hidden RMSE, {rmse:.3f}, is at most 1.09": rmse <= 1.09,
        f"hidden values covered, {covered:.1f}%, are 90 to 98%": 90 <= covered <= 98,
        f"the size of rho for F, {f:.3f}, is at most 0.20": f <= 0.2,
        f"the size of rho for SSB, {ssb:.3f}, is at most 0.24": ssb <= 0.24,
    }


def _other_stocks():
    eight = set(pd.read_csv(SHARED / "vpa" / "published_models.csv")["stock"])
    for folder in sorted(path for path in (SHARED / "vpa").iterdir() if path.is_dir()):
        if folder.name not in eight and "fleets" in (data := catchq.read(folder)):
            yield folder.name, data.catch, data.fleets, {}
    catch, fleets = (next(iter(catchq.read(x).tables.values())) for x in ple4_tables(SHARED))
    yield "ple4", catch, fleets, PLE4_OPTIONS


def others():
    if not SHARED.is_dir():
        return {}
    rows, converged = [], []
    for name, catch, fleets, options in _other_stocks():
        result = catchq.tune_f(catch, fleets, **options)
        rules = result.stocks.iloc[0]
        converged.append(rules["status"] == "converged")
        if not converged[-1]:
            rows.append({"stock": name, "mean F": f"{rules['status']}: {rules['reason']}"})
            continue
        last = result.summary.iloc[-1]
        ages = rules["mean_f_first_age"], rules["mean_f_last_age"]
        rho = result.mohn.set_index("quantity")["rho"]
        rows.append(
            {
                "stock": stock_and_year(name, last),
                "ages": "{}-{}".format(*ages),
                "mean F": limits(last, "mean_f"),
                "Mohn's rho, F": rho["mean_f"],
                "SSB, thousand t": limits(last, "ssb"),
                "Mohn's rho, SSB": rho["ssb"],
            }
        )
    show("Other real stocks", pd.DataFrame(rows))
    return {"the other stocks converge": all(converged)}


def what_ifs():
    """Each prediction that was judged reliable, beside the refit that it saved."""
    if not SHARED.is_dir():
        return {}
    pairs = {"left out": [], "constant q may drift": [], "drifting q is held": []}
    for folder in sorted(path for path in (SHARED / "vpa").iterdir() if path.is_dir()):
        if "fleets" not in (data := catchq.read(folder)):
            continue
        names = data.fleets["fleet"].unique().tolist()
        for drift in (None, names[:1]):
            options = {"retro": 0, "sensitivity": True, "method": "state-space", "drift": drift}
            quick = catchq.tune_f(data, **options)
            with mock.patch("catchq.tuning.state_space.what_if.SMALL_MOVE", 0):
                slow = catchq.tune_f(data, **options)
            drifts = quick.creep["method"] == "drift"
            for name, table, column, rows in (
                ("left out", "leave_out", "mean_f", slice(None)),
                ("constant q may drift", "creep", "mean_f_drift", ~drifts),
                ("drifting q is held", "creep", "mean_f_constant", drifts),
            ):
                miss = np.abs(np.log(quick[table][column] / slow[table][column]))
                pairs[name] += miss.where(quick[table]["predicted"])[rows].tolist()
    misses = {name: pd.Series(values) for name, values in pairs.items()}
    rows = [(name, len(x), x.count(), x.median(), x.max()) for name, x in misses.items()]
    table = pd.DataFrame(
        rows, columns=["fleet", "cases", "predicted", "median miss", "largest miss"]
    )
    show("Predictions beside refits", table)
    return {"no prediction misses log mean F by over 0.05": table["largest miss"].max() <= 0.05}


def _case(count=STOCKS, **options):
    stocks = [Surveyed(seed, **options) for seed in range(count)]
    data = stacked(x.catch for x in stocks), stacked(x.fleets for x in stocks)
    names = [f"s{i}" for i in range(count)]
    f, ssb = np.array([(x.mean_f, x.ssb) for x in stocks]).T

    def run(**more):
        result = catchq.tune_f(*data, mean_f_ages="3-6", bootstrap=0, retro=0, **more)
        last = result.summary[result.summary["year"] == YEARS[-1]]
        return result, last.set_index("stock").reindex(names).astype(float)

    (result, last), vpa = run(), run(method="vpa")[1]
    error = np.log(last["mean_f"] / f)
    accuracy = {
        "fits": error.count(),
        "RMSE": rms(error.dropna()),
        "bias": error.mean(),
        "VPA fits": vpa["mean_f"].count(),
        "VPA RMSE": (np.log(vpa["mean_f"] / f) ** 2).mean() ** 0.5,
        "F covered, %": within(f, last, "mean_f"),
        "SSB covered, %": within(ssb, last, "ssb"),
    }
    # The test for drift is the fit in which that fleet drifts.
    creep = (result if "kind" in options else run(drift=["A"])[0]).creep.query("fleet == 'A'")
    effects, by_name = result.year_effects, dict(zip(names, stocks, strict=True))
    true = [by_name[x.stock].effects[x.fleet][x.year - YEARS[0], 0] for x in effects.itertuples()]
    flagged = (effects["flag"] != "none").groupby([effects["stock"], effects["fleet"]]).any()
    added = result.added_cv
    return accuracy, {
        "fits with a drift": len(creep),
        "drift found, %": 100 * (creep["p_value"] < 0.05).mean(),
        "creep covered, %": within(100 * np.expm1(options.get("drift", 0)), creep, "creep"),
        "fleets with a flagged year, %": 100 * flagged.mean(),
        "year effects covered, %": within(np.exp(true), effects, "effect"),
        "median added CV": added["added_cv"].median(),
        "added CV covered, %": within(cv_of(options.get("year_sd", 0)), added, "added_cv"),
    }


def simulated():
    found = [_case(**options) for options in CASES.values()]
    accuracy, tests = (pd.DataFrame(list(x), index=list(CASES)) for x in zip(*found, strict=True))
    publish("state-space-simulated", accuracy.reset_index(names="case"), 3, {"bias": 2})
    show("Drift and year effects", tests.reset_index(names="case"))
    held = accuracy.drop("drifting survey")  # which the default assumes away
    hard = accuracy.loc[["domed selection", "many zeros"]].filter(like="covered").stack()
    return {
        "every simulated stock converges": accuracy["fits"].tolist()
        == [x.get("count", STOCKS) for x in CASES.values()],
        "F's error is below the VPA's": not (held["RMSE"] >= held["VPA RMSE"]).any(),
        "F is covered 88 to 98% of the time": held["F covered, %"].between(88, 98).all(),
        "with a dome or many zeros, F and SSB are covered 90 to 98% of the time": hard.between(
            90, 98
        ).all(),
    }


def main():
    warnings.simplefilter("ignore", catchq.CatchqWarning)
    parts = {"published": published, "others": others, "what_ifs": what_ifs, "simulated": simulated}
    finish({name: met for part in sys.argv[1:] or parts for name, met in parts[part]().items()})


if __name__ == "__main__":
    main()
