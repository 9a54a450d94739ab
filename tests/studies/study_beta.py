"""Bias and coverage of the mean of beta, and verdicts from surveys that say nothing.

An argument sets the number of replicates, for a trial that leaves the manual alone.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import special

import catchq
from catchq.hyperstability.design import arrange
from catchq.hyperstability.summary import headline
from catchq.hyperstability.support import group_supported, survey_support
from tests.hyperstability.simulate import stocks, uninformative
from tests.studies.harness import TRIAL, finish, publish, show

REPLICATES = 40
DRAWS = 600  # a fifth of the default, which only adds noise
SCENARIOS = {
    "300 stocks, beta 1": {"count": 300, "mean": 1.0},
    "300 stocks, beta 0.7": {"count": 300, "mean": 0.7, "sd": 0.3},
    "12 stocks, 4 related ages, 2 fleets": {
        **{"count": 12, "mean": 0.7, "sd": 0.3},
        **{"ages": 4, "fleets": 2, "shared": 0.7},
    },
}
UNINFORMATIVE = {
    "one survey of noise": {},
    "one random walk": {"survey_walks": True},
    "one survey of noise, abundance without memory": {"stock_walks": False},
    "one random walk, 30 years": {"survey_walks": True, "years": 30},
    "two surveys of noise": {"surveys": 2},
    "two random walks": {"surveys": 2, "survey_walks": True},
    "12 stocks, one random walk each": {"together": 12, "survey_walks": True},
}
VERDICTS = ("hyperstable", "hyperdepleted", "not following abundance")


def regression(table):
    """The mean slope of log CPUE on the first survey's log, with a t interval."""
    place = [key for key in ("stock", "age") if key in table]
    logs = np.log(table.pivot(index=[*place, "year"], columns="series", values="index"))
    logs -= logs.groupby(place).transform("mean")
    products = logs.mul(logs["survey 1"], axis=0).groupby(place).sum()
    slopes = products.filter(like="fleet").div(products["survey 1"], axis=0).to_numpy().ravel()
    half = special.stdtrit(len(slopes) - 1, 0.975) * slopes.std(ddof=1) / len(slopes) ** 0.5
    return {
        "mean": slopes.mean(),
        "mean_low": slopes.mean() - half,
        "mean_high": slopes.mean() + half,
    }


def survey_check(table):
    """What the test of the surveys withholds. It alters no figure that it lets through."""
    design = arrange(table.assign(time=table["year"]), {})
    support, cpue = survey_support(design, np.ones(len(design.survey), bool)), ~design.survey
    return {
        "mean withheld": not group_supported(design, support, cpue),
        "series withheld": support.lacking[cpue].mean(),
    }


def replicate(seed, scenario):
    table = stocks(seed, **scenario)
    options = {"method": "one-stage", "draws": DRAWS, "seed": seed, "trust_surveys": True}
    result = catchq.estimate_beta(table, **options)
    truth = table.drop(columns=["year", "index", "kind"]).drop_duplicates()
    pooled = result.distributions.query("parameter == 'beta'").set_index("method")
    for method, own in (("one-stage", result.estimates), ("two-stage", result.published)):
        kept = own.merge(truth).query("status == 'ok'")
        yield pooled.loc[method].to_dict() | {
            "method": method,
            "rejected": 1 - len(kept) / len(own),
            "series coverage": kept["true_beta"]
            .between(kept["beta_low"], kept["beta_high"])
            .mean(),
        }
    yield regression(table) | {"method": "regression"}


def share_of_verdicts(rows):
    return np.mean([headline(row) in VERDICTS for row in rows.to_dict("records")])


def false_verdicts(seed, replicates, together=1, **scenario):
    """Each replicate is a group of its own. The published table has the two-stage series."""
    groups = replicates if together > 1 else 10 * replicates
    table = uninformative(seed, groups * together, **scenario)
    table["replicate"] = pd.factorize(table["stock"])[0] // together
    result = catchq.estimate_beta(table, method="one-stage", by="replicate", draws=200, seed=seed)
    posterior = catchq.beta_prior("cod", result, whole_stock=True).posterior
    return {
        "replicates": groups,
        "one-stage, %": 100 * share_of_verdicts(result.estimates),
        "two-stage, %": 100 * share_of_verdicts(result.published),
        "posterior under the cod prior, %": 100 * share_of_verdicts(posterior),
        "replicates given a mean, %": 100 * len(result.population) / groups,
    }


def uninformative_surveys(replicates, trial):
    rows = {
        name: false_verdicts(seed, replicates, **scenario)
        for seed, (name, scenario) in enumerate(UNINFORMATIVE.items())
    }
    table = pd.DataFrame.from_dict(rows, orient="index")
    columns = ["case", "one-stage, %", "two-stage, %"]
    publish("beta-uninformative", table.reset_index(names="case"), unless=trial, columns=columns)
    worst = table.filter(regex="stage|posterior").max(axis=1)
    return {f"{name}: at most 5% of series get a verdict": x <= 5 for name, x in worst.items()}


def accuracy(seeds, scenario):
    runs = pd.DataFrame([row for seed in seeds for row in replicate(seed, scenario)])
    true = scenario["mean"]
    runs["covered"] = (runs["mean_low"] <= true) & (true <= runs["mean_high"])
    methods = runs.groupby("method", sort=False)
    return pd.DataFrame(
        {
            "bias of the mean": methods["mean"].mean() - true,
            "its SE": methods["mean"].sem(),
            "mean covered, %": 100 * methods["covered"].mean(),
            "series rejected, %": 100 * methods["rejected"].mean(),
            "single series covered, %": 100 * methods["series coverage"].mean(),
        }
    )


def bias_and_coverage(replicates, trial):
    targets, tables, withheld = {}, {}, {}
    for number, (name, scenario) in enumerate(SCENARIOS.items()):
        seeds = range(1000 * number, 1000 * number + replicates)
        tables[name] = accuracy(seeds, scenario)
        checks = pd.DataFrame([survey_check(stocks(seed, **scenario)) for seed in seeds])
        withheld[name] = 100 * checks.mean().add_suffix(", %")
        targets[f"{name}: every replicate keeps its mean"] = not checks["mean withheld"].any()
        bias, coverage = tables[name].loc["one-stage", ["bias of the mean", "mean covered, %"]]
        if scenario["count"] == 300:
            targets[f"{name}: the one-stage mean is biased by at most 0.03"] = abs(bias) <= 0.03
        targets[f"{name}: one-stage coverage is at least 90%"] = coverage >= 90
    table = pd.concat(tables, names=["case"]).reset_index()
    columns = ["case", "method", "bias of the mean", "mean covered, %"]
    rows = (table["method"] != "regression") | (table["case"] == table["case"][0])
    publish("beta-bias", table, 3, unless=trial, columns=columns, rows=rows)
    show("beta-withheld", pd.DataFrame(withheld).T.reset_index(names="case"))
    return targets


def main(replicates=REPLICATES):
    warnings.simplefilter("ignore", catchq.CatchqWarning)
    trial = replicates != REPLICATES and TRIAL
    finish(bias_and_coverage(replicates, trial) | uninformative_surveys(replicates, trial))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
