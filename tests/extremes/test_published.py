"""The published rank test, against the papers and against enumeration."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

import catchq
from catchq.extremes import permutation, published
from catchq.extremes.ranks import mean_ranks, midranks
from catchq.stats.multiplicity import sidak
from tests.extremes import simulate


def table(rows):
    wide = pd.DataFrame(rows, columns=2000 + np.arange(len(rows[0])))
    return wide.rename_axis(index="species", columns="year").stack().rename("biomass").reset_index()


def test_bay_of_plenty():
    result = catchq.find_extremes(catchq.example("survey"))
    years = result.years
    assert years["mean_rank"].tolist() == [2.25, 1.25, 4.75, 4.5, 3.75, 4.5]
    assert years["flag"].tolist() == ["none", "low", "none", "none", "none", "none"]
    assert years["p_value"][:2].tolist() == pytest.approx([0.70112, 0.0453704], rel=1e-5)
    assert years["p_value"].equals(years["published_p_value"])
    assert (years["published_p_error"] == 0).all()
    assert (years["threshold_low"] == 1.25).all()
    ratios = result.ratios
    assert ratios["neighbour"].tolist() == [1983, 1990]
    assert ratios["median_ratio"].round(1).tolist() == [1.2, 3.0]
    assert ratios["n_above"].tolist() == [1, 3]
    assert result.surveys.loc[0, ["method", "published_exact"]].tolist() == ["rank", True]


@pytest.mark.parametrize(
    ("d", "p"), [(1.25, 0.70112), (2, 0.130385), (2.25, 0.0453704), (2.5, 0.0092222)]
)
def test_exact_tails(d, p):
    null = published.rank_test(np.tile(np.arange(6.0), (4, 1)), 1).null
    assert null.p(np.array(8 * d)) == pytest.approx(p, rel=1e-5)


def enumerated(biomass, statistic):
    ranks = stats.rankdata(biomass, axis=1) - (biomass.shape[1] + 1) / 2
    every = np.array(list(itertools.product(*map(itertools.permutations, ranks))))
    return (statistic(every).max(1)[:, None] >= statistic(ranks[None])[0] - 1e-9).mean(0)


def two_groups(ranks):
    mean = ranks.mean(1, keepdims=True)
    inverse = ((-ranks - mean) ** 2).sum(2) < ((ranks - mean) ** 2).sum(2) - 1e-9
    return np.abs(np.where(inverse[..., None], -ranks, ranks).mean(1))


@settings(max_examples=15)
@given(arrays(float, (3, 4), elements=st.integers(0, 4), fill=st.nothing()))
def test_each_null_matches_enumeration_with_ties_and_zeros(biomass):
    plain = enumerated(biomass, lambda r: np.abs(r.mean(1)))
    assert published.rank_test(biomass, 1).p == pytest.approx(plain)
    absolute = enumerated(biomass, lambda r: np.abs(r).mean(1))
    assert published.absolute_test(biomass, 1).p == pytest.approx(absolute)


def test_two_groups_null_matches_enumeration():
    biomass = np.array([[1, 2, 3, 4], [4, 3, 1, 1], [0, 3, 2, 5.0]])
    expected = enumerated(biomass, two_groups)
    assert published.two_groups_test(biomass, 1).p == pytest.approx(expected, abs=0.012)


def test_the_seeded_null_has_the_error_that_it_states():
    random = np.random.RandomState(0)
    scores = np.tile(2.0 * np.arange(10) - 9, (15, 1))
    largest = np.abs((2 * random.rand(60_000, 15, 10).argsort() - 9).sum(1)).max(1)
    nulls = [permutation.null_of(scores, seed) for seed in range(20)]
    p = np.array([null.p(np.array(61)) for null in nulls])
    assert not nulls[0].exact
    assert p.mean() == pytest.approx((largest >= 61).mean(), abs=0.003)
    assert 0.6 < p.std() / nulls[0].error(p.mean()) < 1.4


@given(arrays(float, (3, 7), elements=st.sampled_from([0, 1, 2, 3, 4, np.nan])))
def test_midranks_match_scipy(values):
    expected = np.array([pd.Series(row).rank() for row in values])
    np.testing.assert_array_equal(midranks(values), expected)


def test_one_years_law_respects_missing_species_and_ties():
    residuals = np.array([[1, 2, 3, 4, 5], [0, 0, np.nan, 1, 2], [3, np.nan, np.nan, 1, 9]])
    test = mean_ranks(residuals)
    for year in (0, 1, 3, 4):
        own = [row[np.isfinite(row)] for row in test.scores if np.isfinite(row[year])]
        totals = np.abs([sum(draw) for draw in itertools.product(*own)])
        tail = (totals >= abs(np.nansum(test.scores[:, year]))).mean()
        assert test.p[year] == pytest.approx(sidak(tail, 5))
    assert np.isnan(test.p[2])


def test_the_normal_law_takes_over_smoothly(monkeypatch):
    residuals = np.random.RandomState(1).normal(size=(200, 10)) + 0.25 * np.eye(10)[3]
    exact = mean_ranks(residuals)
    monkeypatch.setattr("catchq.extremes.ranks._MOST_EXACT", 199)
    assert mean_ranks(residuals).p == pytest.approx(exact.p, abs=0.02)


def test_zeros_are_ranked_and_an_incomplete_species_is_left_out():
    data = table([[0, 0, 3, 4], [0, 2, 3, 4], [9, np.nan, 3, 1], [9, 5, -9, 1]])
    result = catchq.find_extremes(data)
    assert result.years["mean_rank"].tolist() == [1.25, 1.75, 3, 4]
    assert {"species_incomplete", "negative_value", "no_power"} <= set(result.findings["code"])
    assert "too little data" in repr(result)


def test_variants_find_species_that_respond_in_opposite_ways():
    data = simulate.surveys(1, 20, years=7, species=12, decline=False)
    most = data["species"] < "species 09"
    data["biomass"] *= np.where(data["year"] == 1993, np.where(most, 6, 1 / 6), 1)
    data["cv"] = np.where(most, 0.4, 0.41)
    result = catchq.find_extremes(data, variants=True)
    assert result.years.query("flag != 'none'")["survey"].nunique() <= 5
    extreme = result.variants[result.variants["extreme"]]
    found = extreme.query("year == 1993")["variant"].value_counts()
    assert (found[["low_cv", "absolute", "two_groups"]] >= 15).all()
    assert (extreme["year"] == 1993).mean() > 0.8
    assert (extreme["n_species"] == np.where(extreme["variant"] == "low_cv", 9, 12)).all()


def test_a_variant_without_cvs_says_so():
    result = catchq.find_extremes(catchq.example("survey"), variants=True)
    assert result.variants.query("variant == 'low_cv'")["p_value"].isna().all()
    assert "variant_not_run" in set(result.findings["code"])
