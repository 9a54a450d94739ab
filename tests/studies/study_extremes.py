"""False alarms, power and coverage of the extreme-year tests, on surveys with a known truth."""

import numpy as np
import pandas as pd
from scipy import signal, stats

import catchq
from tests.extremes import simulate
from tests.extremes.simulate import FIRST, odd, step
from tests.studies.harness import finish, publish, show

COUNT = 800
FEW = 200


def run(seed, count=COUNT, **settings):
    return catchq.find_extremes(simulate.surveys(seed, count, **settings))


def grid(result, column):
    return result.years.pivot(index="survey", columns="year", values=column).to_numpy()


def covered(result, truth):
    return (grid(result, "effect_low") <= np.exp(truth)) & (
        np.exp(truth) <= grid(result, "effect_high")
    )


def false_alarms():
    cases = {
        "no trend": {"decline": False},
        "shared decline": {},
        "no trend, 10% missing": {"decline": False, "missing": 0.1},
        "shared decline, 10% missing": {"missing": 0.1},
        "shared decline, 8 surveys": {"years": 8},
        "shared decline, 12 surveys, 5 species": {"years": 12, "species": 5},
    }
    rows = []
    for seed, (name, settings) in enumerate(cases.items()):
        result = run(seed, **settings)
        flags, shifts = result.surveys["n_flagged"] > 0, result.surveys["n_shifts"] > 0
        published = np.isin(grid(result, "published_flag").astype(str), ["high", "low"]).any(1)
        rate = np.nan if "missing" in settings else published.mean()
        rows.append((name, flags.mean(), shifts.mean(), (flags | shifts).mean(), rate))
    return pd.DataFrame(rows, columns=["case", "odd year", "shift", "either", "published"])


def odd_years():
    rows = []
    for seed, (name, at, missing) in enumerate(
        [
            ("mid-series", 15, 0),
            ("last", 29, 0),
            ("mid-series, 10% missing", 15, 0.1),
            ("last, 10% missing", 29, 0.1),
        ],
        10,
    ):
        truth = odd(1.4, at)
        result = run(seed, FEW if missing else COUNT, shared=truth, missing=missing)
        flags, cover = grid(result, "flag"), covered(result, truth)
        published = np.nan if missing else (grid(result, "published_flag")[:, at] == "high").mean()
        beside = (np.delete(flags, at, 1)[:, at - 1 : at + 1] == "low").any(1).mean()
        size = np.median(grid(result, "effect")[:, at])
        found = (flags[:, at] == "high").mean()
        rows.append((name, found, published, beside, size, cover[:, at].mean(), cover.mean()))
    columns = "1.4-fold year", "found", "published", "neighbour flagged low", "median effect"
    return pd.DataFrame(rows, columns=[*columns, "coverage, that year", "coverage, all years"])


def lasting():
    walk = np.random.RandomState(20).normal(0, 0.1, (FEW, 30)).cumsum(1)
    cases = {
        "2-fold step": step(2, 15),
        "2-fold step, and a 0.5-fold year 8 years before": step(2, 15) + odd(0.5, 7),
        "1.4-fold step": step(1.4, 15),
        "2-fold drift over 6 years": np.log(2) * ((np.arange(30) - 12) / 6).clip(0, 1),
        "shared random walk, SD 0.1": walk,
    }
    rows = []
    for seed, (name, shared) in enumerate(cases.items(), 21):
        result = run(seed, FEW, shared=shared)
        right = result.shifts[result.shifts["year"] == FIRST + 15]
        true = float(np.exp(shared[-1])) if "step" in name else np.nan
        cover = ((right["effect_low"] <= true) & (true <= right["effect_high"])).mean()
        known = (len(right) / FEW, cover) if "step" in name else (np.nan, np.nan)
        rows.append((name, *known, *(result.surveys[["n_shifts", "n_flagged"]] > 0).mean()))
    return pd.DataFrame(
        rows, columns=["case", "right year", "coverage", "any shift", "any odd year"]
    )


def random_effects():
    rows = []
    for seed, (sd, years, species) in enumerate(
        [(0.1, 30, 20), (0.2, 30, 20), (0.2, 10, 20), (0.2, 30, 5)], 30
    ):
        truth = np.random.RandomState(seed + 100).normal(0, sd, (FEW, years))
        result = run(seed, FEW, shared=truth, years=years, species=species)
        cv, found = np.sqrt(np.expm1(sd**2)), result.surveys
        cover = ((found["added_cv_low"] <= cv) & (cv <= found["added_cv_high"])).mean()
        effects = covered(result, truth).mean()
        rows.append(
            (
                cv,
                years,
                species,
                found["added_cv"].mean(),
                cover,
                effects,
                (found["n_shifts"] > 0).mean(),
            )
        )
    columns = "true CV", "surveys", "species", "mean added CV", "its coverage"
    return pd.DataFrame(rows, columns=[*columns, "coverage of effects", "any shift"])


def caught_together(years, luck):
    tows = pd.concat(
        simulate.tows(i, together=luck, years=years).assign(survey=str(i)) for i in range(FEW)
    )
    sampling = catchq.find_extremes(tows, bootstrap=400).sampling
    flagged = sampling[sampling["flag"] != "none"]
    firm = flagged[flagged["p_value"] <= 0.05]
    return {
        "years": years,
        "log SD of a tow's luck": luck,
        "a year is flagged": flagged["survey"].nunique() / FEW,
        "a flag survives": firm["survey"].nunique() / FEW,
    }


def idle_covariates():
    random = np.random.RandomState(40)
    shared = random.normal(0, 0.05, (FEW, 30)) + random.normal(0, 0.05, (FEW, 30)).cumsum(1)
    table = simulate.surveys(41, FEW, shared=shared)
    covariates = table[["survey", "year"]].drop_duplicates()
    for name in "abcde":
        covariates[name] = signal.lfilter([1], [1, -0.8], random.normal(size=(FEW, 30))).ravel()
    tried = catchq.find_extremes(table, covariates=covariates).covariates
    fooled = (tried.groupby("survey")["p_adjusted"].min() <= 0.05).mean()
    return pd.DataFrame({"covariates": [5], "any is significant": [fooled]})


def main():
    publish("false-alarms", alarms := false_alarms(), 3, columns=["case", "either", "published"])
    columns = ["1.4-fold year", "found", "published", "coverage, that year"]
    publish("odd-year", power := odd_years(), 3, {"median effect": 2}, columns=columns)
    columns = ["case", "right year", "any shift", "any odd year"]
    publish("steps", steps := lasting(), 3, columns=columns)
    show("every-year", spread := random_effects())
    tows = pd.DataFrame(caught_together(years, luck) for years in (6, 12) for luck in (0.35, 0.8))
    show("resampled-tows", tows)
    show("covariates", idle_covariates())
    coverage = [
        *power["coverage, that year"],
        *power["coverage, all years"],
        *spread["coverage of effects"][:2],
    ]
    finish(
        {
            "false alarms in at most 7% of surveys": alarms["either"].max() <= 0.07,
            "a 1.4-fold year found 90% of the time in mid-series": power["found"][0] >= 0.9,
            "and 75% of the time in the last year": power["found"][1] >= 0.75,
            "a 2-fold step found in the right year 90% of the time": steps["right year"][0] >= 0.9,
            "coverage of the year effect is 90 to 98%": all(0.9 <= x <= 0.98 for x in coverage),
            "a false flag survives resampling in 5% of surveys, give or take chance": (
                tows["a flag survives"].max() <= stats.binom.ppf(0.999, FEW, 0.05) / FEW
            ),
        }
    )


if __name__ == "__main__":
    main()
