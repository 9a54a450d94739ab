"""Each significance level and interval of find_extremes, against a computation by hand."""

from functools import reduce

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import catchq
from tests.extremes.simulate import FIRST, odd, step, surveys, tows

SEED = 1


def precise(log_effects, sd=0.05):
    """One survey, with little noise beside `log_effects`, which is by species and year."""
    species, years = log_effects.shape
    logs = log_effects + np.random.RandomState(SEED).normal(0, sd, log_effects.shape)
    names = [f"s{i:02}" for i in range(species)], FIRST + np.arange(years)
    index = pd.MultiIndex.from_product(names, names=["species", "year"])
    return pd.DataFrame({"biomass": 100 * np.exp(logs.ravel())}, index).reset_index()


def standard_error(row):
    assert row["effect_low"] * row["effect_high"] == pytest.approx(row["effect"] ** 2)
    return np.log(row["effect_high"] / row["effect"]) / 1.959964


@pytest.fixture(scope="module")
def graded():
    """Surveys with one odd year, from too slight to find to plain."""
    shared = np.array([odd(times, 5, years=12) for times in np.linspace(1.1, 1.5, 150)])
    return catchq.find_extremes(surveys(SEED, 150, years=12, shared=shared))


@pytest.mark.parametrize("test", ["", "published_"])
def test_a_year_is_flagged_at_five_percent(graded, test):
    p, flag = graded.years[f"{test}p_value"], graded.years[f"{test}flag"]
    assert p.between(0.03, 0.05).any() and p.between(0.05, 0.08).any()
    assert ((flag != "none") == (p <= 0.05)).all()


def test_the_p_of_a_year_is_the_exact_tail_of_its_rank_sum_allowing_for_all_years(graded):
    law = reduce(np.convolve, [np.full(12, 1 / 12)] * 20)
    distance = np.abs(np.arange(20, 241) / 20 - 6.5)

    def p_of(deviation):
        return 1 - (1 - min(law[distance >= deviation - 1e-9].sum(), 1)) ** 12

    quiet = graded.years.groupby("survey").filter(lambda rows: (rows["flag"] == "none").all())
    quiet = quiet[~quiet["survey"].isin(graded.findings["group"])]
    assert len(quiet) > 100
    wanted = [p_of(abs(rank - 6.5)) for rank in quiet["mean_rank"]]
    assert quiet["p_value"].tolist() == pytest.approx(wanted, abs=1e-6)
    least = min(x for x in distance if p_of(x) <= 0.05)
    for threshold in (quiet["threshold_high"] - 6.5, 6.5 - quiet["threshold_low"]):
        assert threshold.between(least - 0.049, least + 1e-9).all()  # mean ranks step by 0.05


@pytest.mark.parametrize(("shape", "table"), [(odd, "years"), (step, "shifts")])
def test_where_species_disagree_an_effect_has_the_error_of_their_mean(shape, table):
    sizes = np.resize([1.5, 4], 12)
    result = catchq.find_extremes(precise(np.array([shape(x, 30, years=60) for x in sizes])))
    row = result[table].set_index("year").loc[FIRST + 30]
    own = result.drivers[result.drivers["year"] == FIRST + 30]
    logs, share = np.log(own["ratio"]), own["weight"]
    by_hand = np.sqrt(share @ (logs - share @ logs) ** 2 / 11)
    assert standard_error(row) == pytest.approx(by_hand, rel=0.08)


def test_a_shift_must_stand_out_from_the_yearly_variation_at_one_percent():
    """Its P is the larger of that test's and the rank test's, which is seldom the larger here."""
    shared = np.array([step(times, 8, years=16) for times in np.linspace(1.4, 2.2, 100)])
    shared += 0.07 * np.sin(np.arange(16) ** 2)
    p = catchq.find_extremes(surveys(SEED, 100, years=16, shared=shared)).shifts["p_value"]
    assert p.between(0.005, 0.01).any()
    assert (p > 0.01).mean() < 0.03


def test_the_added_cv_has_profile_likelihood_limits():
    """With precise species, the shared series is all but known: a line, a walk and noise."""
    t = np.arange(30)
    shared = 0.2 * np.sin(t**2)
    row = catchq.find_extremes(precise(np.tile(shared, (20, 1)), sd=0.01)).surveys.iloc[0]
    second = np.diff(np.eye(30), 2, axis=0)

    def deviance(sd):
        variances = (sd**2 * np.eye(30) + x**2 * np.minimum.outer(t, t) for x in t / 100)
        laws = (stats.multivariate_normal(cov=second @ v @ second.T) for v in variances)
        return min(-2 * law.logpdf(second @ shared) for law in laws)

    least = optimize.minimize_scalar(deviance, bounds=(0.05, 0.4)).fun
    for limit in (row["added_cv_low"], row["added_cv_high"]):
        assert deviance(np.sqrt(np.log1p(limit**2))) - least == pytest.approx(3.84, abs=0.3)


def test_a_covariate_has_a_95_percent_interval_and_is_named_at_five_percent():
    warm = np.sin(np.arange(30) ** 2)
    shared = np.outer(np.linspace(0.01, 0.06, 100), warm)
    table = pd.DataFrame({"year": FIRST + np.arange(30), "warm": warm})
    result = catchq.find_extremes(surveys(SEED, 100, shared=shared), covariates=table)
    rows, p = result.covariates, result.covariates["p_adjusted"]
    assert p.between(0.02, 0.05).any() and p.between(0.05, 0.1).any()
    named = result.findings.query("code == 'covariate_associated'")["group"]
    assert set(named) == set(rows["survey"][p <= 0.05])
    near = rows[p.between(0.02, 0.1)]
    z = [abs(np.log(row["effect"])) / standard_error(row) for _, row in near.iterrows()]
    assert z == pytest.approx(stats.norm.isf(near["p_value"] / 2), rel=0.03)


def test_sampling_error_explains_a_flag_above_five_percent():
    data = pd.concat(
        tows(SEED + i, together=0.3, years=6, shared=odd(0.7, 3, years=6)).assign(survey=f"{i}")
        for i in range(60)
    )
    rows = catchq.find_extremes(data, bootstrap=200).sampling.query("flag != 'none'")
    p = rows["p_value"]
    assert p.between(0.02, 0.05).any() and p.between(0.05, 0.1).any()
    assert (rows["explained"] == (p > 0.05)).all()
    assert rows["p_error"].tolist() == pytest.approx(np.sqrt(p * (1 - p) / 200).tolist())
