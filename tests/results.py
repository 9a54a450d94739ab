"""A small result of every analysis, and of each variant that has other tables or columns.

`python -m tests.results tests/saved/format_N` saves those that the folder lacks, and lists the
plots of each. Run it only with the release that the folder stands for.
"""

import contextlib
import json
import sys
import tempfile
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import catchq
from catchq import example

QUICK = {"tune": {"bootstrap": 100, "retro": 2}}


def recent(name, first=2013):
    table = example(name)
    return table[table["year"] >= first]


def tows():
    table = pd.DataFrame({"year": [2001] * 4 + [2002] * 4, "stratum": ["a", "a", "b", "b"] * 2})
    return table.assign(stratum_area_km2=100, swept_km2=0.05, kg_cod=range(1, 9))


def long_tows():
    """Six species in ten years, all of them scarce in 2012."""
    year = np.repeat(np.arange(2008, 2018), 8)
    catch = 50 * np.exp(np.random.RandomState(1).normal(0, 0.3, (6, len(year))))
    catch *= np.where(year == 2012, 0.4, 1)
    table = pd.DataFrame({"year": year, "stratum": np.resize(["a", "b"], len(year))})
    species = {f"kg_s{i}": values for i, values in enumerate(catch)}
    return table.assign(stratum_area_km2=100, swept_km2=0.05, **species)


def extremes_with_evidence():
    sea = pd.DataFrame({"year": np.arange(2008, 2018), "temperature": np.sin(np.arange(10))})
    return catchq.find_extremes(long_tows(), cpue=example("fit"), covariates=sea, bootstrap=100)


def extremes_of_two_surveys():
    """The second survey's catchability steps up in 2012."""
    table = example("long_survey").query("2008 <= year <= 2017")
    second = table["species"].isin(table["species"].unique()[6:])
    table = table.assign(
        survey=np.where(second, "autumn", "spring"),
        species="s" + (table.groupby("year").cumcount() % 6).astype(str),
        biomass=table["biomass"] * np.where(second & (table["year"] >= 2012), 8, 1),
    )
    return catchq.find_extremes(table)


def fit_at_age():
    """With every optional column of a fit table."""
    table = recent("fit").query("series != 'trawl CPUE'")
    return table.assign(
        age=np.where(table["series"] == "trawl survey", 1, 2),
        series="survey",
        season=1,
        month=7,
        time=table["year"] + 0.5,
        error="lnorm",
        used=table["year"] != 2015,
        cv_sampling=0.1,
        q=0.4,
        species="cod",
        swept_area=True,
        measures="numbers",
        likelihood_weight=1,
        cv_group="young",
        error_estimated=False,
        state_space=False,
        ages_correlated=False,
        osa_residual=np.log(table["observed"] / table["predicted"]) / table["cv"],
    )


def few_stocks():
    return example("many_stocks").query("age == 2 and stock <= 'simulated D'")


def casal2_advice():
    """The model is named by a relative path, so that the result holds none of this machine."""
    rows = recent("fit").query("series == 'trawl survey'").round().to_dict("records")
    line = "{year} stock 0 0 {observed} {predicted} {residual} 0.15 0 0.15 1"
    report = [
        "Casal2\nCall: casal2 -e\nVersion: v22.09 (2022-09-08)\n",
        "*observation[trawl]\nobservation_type: biomass\nlikelihood: lognormal\nValues {dataframe}",
        "year category age length observed expected residual error_value process_error "
        "adjusted_error neglogLike",
        *(line.format(**row, residual=row["observed"] - row["predicted"]) for row in rows),
        "*end\n",
    ]
    config = [
        "@observation trawl\ntype biomass\nlikelihood lognormal\nyears 2013:2024\ntable obs",
        *("{year} {observed} 0.15".format(**row) for row in rows),
        "end_table\n",
    ]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("estimate.log").write_bytes("\n".join(report).encode())
        Path("config.csl2").write_bytes("\n".join(config).encode())
        return catchq.apply_advice("estimate.log", added_cv={"trawl": 0.2})


def reweighted():
    def refit(table):
        return table.assign(biomass=1000.0, f=0.3)

    return catchq.reweight(refit(recent("fit")), refit)


def scenarios():
    def refit(table):
        ratio = (table["observed"] / table["predicted"]).where(table["used"])
        scale = ratio.groupby(table["series"]).transform("mean").fillna(1)
        return table.assign(
            predicted=table["predicted"] * scale, biomass=1000 * scale.mean(), f=0.3
        )

    return catchq.run_scenarios(refit(recent("fit").assign(used=True)), refit, hindcast=1)


def influence_of_a_table():
    """A fit at age, with the covariance of a model that estimates a level for each age."""
    fit = fit_at_age()[["series", "age", "year", "observed", "predicted", "cv"]]
    effects = np.vstack([pd.get_dummies(fit["age"]), [0.5, 0.5]]).astype(float)
    names = [*map(str, range(len(fit))), "biomass"]
    covariance = pd.DataFrame(0.002 * effects @ effects.T, columns=names)
    return catchq.measure_influence(
        fit, covariance=covariance.set_axis(names).reset_index(names="name")
    )


def diagnosis_of_everything():
    inputs = [recent(name) for name in ("fit", "catch", "pair")]
    inputs += [recent("fleets").query("fleet == 'survey' and age <= 3"), long_tows()]
    return catchq.diagnose(inputs, settings=QUICK)


CASES = {
    "read": lambda: catchq.read(example("fit")),
    "read catch": lambda: catchq.read(recent("catch", 2023)),
    "read fleets": lambda: catchq.read(recent("fleets", 2023)),
    "read index": lambda: catchq.read(recent("index")),
    "read indices": lambda: catchq.read(recent("indices", 2020)),
    "read pair": lambda: catchq.read(recent("pair")),
    "read survey": lambda: catchq.read(recent("long_survey", 2022)),
    "read tows": lambda: catchq.read(tows()),
    "cv": lambda: catchq.check_cv(example("fit")),
    "cv at age": lambda: catchq.check_cv(fit_at_age()),
    "cv without a model": lambda: catchq.check_cv(recent("index")),
    "cv with a covariance": lambda: catchq.check_cv(example("model")),
    "influence": lambda: catchq.measure_influence(example("model")),
    "influence of a table": influence_of_a_table,
    "extremes": lambda: catchq.find_extremes(
        example("long_survey"), species="simulated species 1", variants=True
    ),
    "extremes published": lambda: catchq.find_extremes(
        example("survey"), species=example("survey")["species"][0], variants=True
    ),
    "extremes with evidence": extremes_with_evidence,
    "extremes of two surveys": extremes_of_two_surveys,
    "biomass": lambda: catchq.stratified_biomass(tows()),
    "tune": lambda: catchq.tune_f(
        recent("catch"), recent("fleets").query("age <= 3"), method="vpa", **QUICK["tune"]
    ),
    "tune state-space": lambda: catchq.tune_f(
        recent("catch"), recent("fleets").query("age <= 3"), retro=2, hindcast=2
    ),
    "variance": lambda: catchq.split_variance(example("pair")),
    "variance at age": lambda: catchq.split_variance(recent("pair").assign(age=3)),
    "smooth": lambda: catchq.smooth_index(example("index")),
    "smooth at age": lambda: catchq.smooth_index(recent("index").assign(age=3)),
    "smooth ar1": lambda: catchq.smooth_index(result("variance"), method="ar1"),
    "beta": lambda: catchq.estimate_beta(example("indices")),
    "beta pooled": lambda: catchq.estimate_beta(few_stocks(), method="one-stage", draws=1000),
    "prior": lambda: catchq.beta_prior("cod"),
    "prior with an estimate": lambda: catchq.beta_prior("cod", few_stocks()),
    "diagnose": lambda: catchq.diagnose(recent("fit"), skip=["smooth", "beta"]),
    "diagnose everything": diagnosis_of_everything,
    "diagnose many": lambda: catchq.diagnose([recent("fit")], each=True, skip=["smooth", "beta"]),
    "apply": lambda: catchq.apply_advice(recent("fit"), result("cv")),
    "apply to an index": lambda: catchq.apply_advice(
        recent("index", 2010), result("extremes"), beta={"trawl survey": 0.8}
    ),
    "apply to files": casal2_advice,
    "apply a tuning": lambda: catchq.apply_advice(recent("catch"), result("tune")),
    "reweight": reweighted,
    "scenarios": scenarios,
}


@cache
def result(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", catchq.CatchqWarning)
        return CASES[name]()


def save_all(home):
    for name in CASES:
        if not (folder := home / name.replace(" ", "_")).exists():
            result(name).save(folder)
    folders = sorted(path.parent for path in home.glob("*/result.json"))
    plots = {folder.name: catchq.load(folder).plot_names() for folder in folders}
    lines = (f" {json.dumps(name)}: {json.dumps(names)}" for name, names in plots.items())
    (home / "plots.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    save_all(Path(sys.argv[1]))
