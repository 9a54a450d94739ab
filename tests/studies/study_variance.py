"""Bias, coverage and squared error of the variance split and the smoothed index.

An argument sets the series a row, for a trial that leaves the manual alone.
"""

import sys

import numpy as np
import pandas as pd

import catchq
from tests.conftest import SHARED
from tests.studies.harness import NO_DATA, TRIAL, finish, publish, show

USUAL_SERIES = 1000
SERIES = int(sys.argv[1]) if len(sys.argv) > 1 else USUAL_SERIES
PAIRS = SHARED / "pairs/survey_vs_vpa_northeast_us.csv"
SURVEY, VPA = 0.2, 0.02
CASES = {
    "random walk": {},
    "smooth stock": {"stock": "smooth"},
    "stock is noise": {"stock": "noise"},
    "noisy VPA": {"vpa": 0.1},
    "a fifth of years missing": {"missing": 0.2},
    "uneven sampling CVs": {"uneven": 0.4},
    "persistent VPA error": {"vpa": 0.1, "persistence": 0.8},
}


def autoregress(noise, phi):
    for t in range(1, noise.shape[1]):
        noise[:, t] = phi * noise[:, t - 1] + np.sqrt(1 - phi**2) * noise[:, t]
    return noise


def simulate(years, seed, size=SERIES, stock="walk", vpa=VPA, missing=0, uneven=0, persistence=0):
    """Sampling variance averages 0.08 of the survey's 0.2."""
    rng, shape = np.random.default_rng(seed), (size, years)
    steps = rng.normal(0, 0.45, shape)
    level = {"walk": steps, "smooth": autoregress(steps / 2, 0.6)}.get(stock)
    level = steps if level is None else level.cumsum(axis=1)
    own = np.exp(rng.normal(0, 2 * uneven, shape))
    own *= 0.08 / own.mean(axis=1, keepdims=True)
    table = pd.DataFrame(
        {
            "series": np.repeat(np.arange(size), years).astype(str),
            "year": np.tile(np.arange(years), size) + 1980,
            "index": np.exp(level + rng.normal(0, np.sqrt(own + SURVEY - 0.08))).ravel(),
            "vpa": np.exp(
                level + autoregress(rng.normal(0, np.sqrt(vpa), shape), persistence)
            ).ravel(),
            "cv": np.sqrt(np.expm1(own)).ravel(),
            "truth": np.exp(level).ravel(),
        }
    )
    return table[rng.random(len(table)) >= missing]


def covers(table, truth, name=""):
    return float(((table[f"{name}low"] <= truth) & (truth <= table[f"{name}high"])).mean())


def split(table, vpa=VPA):
    parts = catchq.split_variance(table).components
    return {
        "moment mean": parts["survey_variance"].mean(),
        "moment SD": parts["survey_variance"].std(),
        "likelihood mean": parts["survey_variance_ml"].mean(),
        "likelihood SD": parts["survey_variance_ml"].std(),
        "coverage": covers(parts, SURVEY, "survey_variance_ml_"),
        "VPA coverage": covers(parts, vpa, "vpa_variance_ml_"),
        "VPA negative": (parts["vpa_variance"] < 0).mean(),
        "slope warning": (parts["slope_p"] < 0.05).mean(),
        "autocorrelation warning": (parts["autocorrelation_p"] < 0.05).mean(),
    }


def smooth(table, source, **options):
    """The last year is held back, to judge the forecast."""
    result = catchq.smooth_index(source, **options)
    truth = table[["series", "year", "truth"]]
    rows, ahead = result["index"].merge(truth), result["forecast"].merge(truth)
    error = np.log(rows[["observed", "filtered", "smoothed"]].div(rows["truth"], axis=0)) ** 2
    last, raw = rows["year"] == rows["year"].max(), error["observed"].mean()
    has = rows.dropna(subset=["low", "filtered_low"])
    return {
        "series": len(result["series"]),
        "filtered": error["filtered"].mean() / raw,
        "filtered, last year": error["filtered"][last].mean() / error["observed"][last].mean(),
        "smoothed": error["smoothed"].mean() / raw,
        "filtered coverage": covers(has, has["truth"], "filtered_"),
        "smoothed coverage": covers(has, has["truth"]),
        "forecast coverage": covers(ahead.dropna(), ahead.dropna()["truth"]),
        "not separable": 1 - result["series"]["separable"].mean(),
    }


def smoothers(years):
    """A last year gives one error a series, so the default at 25 years gets ten times as many."""
    table = simulate(years + 1, 100 + years, SERIES * (10 if years == 25 else 1))
    known = table[table["year"] < table["year"].max()]
    alone = known[["series", "year", "index"]]
    runs = {"kalman, no CVs": (alone, {}), "kalman, CVs": (known, {})}
    if years == 25:
        known, alone = (rows.head(SERIES * years) for rows in (known, alone))
        from_vpa = catchq.split_variance(known)
        runs |= {
            "kalman, CVs, added CV 0": (known, {"added_cv": 0}),
            "kalman, variance from the VPA": (from_vpa, {}),
            "ima, survey alone": (alone, {"method": "ima"}),
            "ima, variance from the VPA": (from_vpa, {"method": "ima"}),
            "ar1, variance from the VPA": (from_vpa, {"method": "ar1"}),
        }
    return [
        {"years": years, "method": name, **smooth(table, source, **options)}
        for name, (source, options) in runs.items()
    ]


def stock_name(words):
    places = {"gulf", "maine", "southern", "new", "england"}
    return " ".join(word.title() if word in places else word for word in words)


def northeast():
    table = pd.read_csv(PAIRS).query("vpa_spread < 1.1")
    parts = catchq.split_variance(table, column={"series": "survey", "vpa": "vpa_n"}).components
    shown = {
        "stock": parts["stock"].str.split("_").map(stock_name),
        "survey": parts["series"],
        "years": parts["n"],
        "sampling variance": parts["sampling_variance"],
        "ratio, moments": parts["variance_ratio"],
        "ratio, likelihood": parts["variance_ratio_ml"],
        "low": parts["variance_ratio_ml_low"],
        "high": parts["variance_ratio_ml_high"],
        "filtered / raw": parts["filtered_vs_vpa"] / parts["raw_vs_vpa"],
        "assumptions": np.where(
            parts[["slope_p", "autocorrelation_p"]].min(axis=1) < 0.05, "fail", "pass"
        ),
    }
    return pd.DataFrame(shown)


def main():
    trial = SERIES != USUAL_SERIES and TRIAL
    lengths = pd.DataFrame({"years": n, **split(simulate(n, n))} for n in (8, 15, 25, 40))
    columns = ["moment mean", "likelihood mean", "likelihood SD", "coverage"]
    publish("split-by-years", lengths, 3, unless=trial, columns=["years", *columns])
    others = pd.DataFrame(
        {"case": name, **split(simulate(25, 7, **case), case.get("vpa", VPA))}
        for name, case in CASES.items()
    )
    show("split-by-case", others)
    errors = pd.DataFrame(row for years in (15, 25, 40) for row in smoothers(years))
    columns = ["method", "filtered", "smoothed", "filtered coverage", "forecast coverage"]
    publish("smoothed-index", errors, 3, unless=trial, columns=columns, rows=errors["years"] == 25)

    if PAIRS.exists():
        show("northeast-surveys", northeast())
    else:
        print(f"\nThe northeast US surveys were not run, because {NO_DATA}.")

    judged = lengths[lengths["years"] >= 15]
    bias = (judged[["moment mean", "likelihood mean"]] / SURVEY - 1).abs().to_numpy()
    default = errors[(errors["years"] == 25) & errors["method"].str.fullmatch("kalman, (no )?CVs")]
    finish(
        {
            "survey variance unbiased within 10%": (bias <= 0.1).all(),
            "its interval covers 90 to 98%": judged["coverage"].between(0.9, 0.98).all(),
            "filtered squared error at most 0.8": (
                default[["filtered", "filtered, last year"]].to_numpy() <= 0.8
            ).all(),
            "smoothed squared error at most 0.6": (default["smoothed"] <= 0.6).all(),
        }
    )


if __name__ == "__main__":
    main()
