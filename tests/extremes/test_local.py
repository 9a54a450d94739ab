"""The trend-proof test, shifts and year effects, on surveys with a known truth.

One survey in twenty has a false flag, so what depends on chance is asserted as a rate.
"""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.structural import UnobservedComponents

import catchq
from catchq.extremes import gls
from catchq.extremes.trajectories import Trajectories, Variances
from tests.extremes.simulate import FIRST, odd, step, surveys

MANY = 40


def by_survey(result, rows, value):
    """For each survey, a dictionary of `value` by year."""
    found = {name: {} for name in result.surveys["survey"]}
    for name, year, x in zip(rows["survey"], rows["year"], rows[value], strict=True):
        found[name][year] = x
    return list(found.values())


def share_flagged(result, wanted):
    """The share of surveys with just these flags."""
    flags = by_survey(result, result.years.query("flag != 'none'"), "flag")
    return np.mean([own == wanted for own in flags])


def share_shifted(result, years):
    return np.mean([list(own) == years for own in by_survey(result, result.shifts, "effect")])


def codes(result):
    return set(result.findings["code"])


def test_residuals_match_a_kalman_smoother_that_skips_each_year():
    years = np.array([0, 1, 2, 3, 6, 7, 8, 10, 11, 12])
    y = np.random.RandomState(1).normal(size=10).cumsum()
    y[4] = np.nan
    paths = Trajectories(years * 1.0, y[None])
    precision = paths.precision(Variances(np.array([0.3]), np.array([0.2])))
    size, variance = gls.estimate(precision, paths.y, np.eye(10))
    assert np.isnan(size[0, 4])
    for i in np.isfinite(y).nonzero()[0]:
        full = np.full(13, np.nan)
        full[np.delete(years, i)] = np.delete(y, i)
        model = UnobservedComponents(
            full, "local linear deterministic trend", use_exact_diffuse=True
        )
        fit = model.smooth([0.3, 0.2])
        assert size[0, i] == pytest.approx(y[i] - fit.smoothed_state[0, years[i]])
        assert variance[0, i] == pytest.approx(0.3 + fit.smoothed_state_cov[0, 0, years[i]])


def test_a_shared_decline_fools_only_the_published_test():
    years = catchq.find_extremes(surveys(1, 100)).years
    fooled = (years[["flag", "published_flag"]] != "none").groupby(years["survey"]).any().mean()
    assert fooled["flag"] <= 0.13
    assert fooled["published_flag"] > 0.75


def test_a_modest_odd_year_is_found_and_measured():
    years = catchq.find_extremes(surveys(2, 100, shared=odd(1.4, 15), missing=0.05)).years
    year = years[years["year"] == FIRST + 15]
    assert (year["flag"] == "high").mean() > 0.75
    assert year["effect"].median() == pytest.approx(1.4, rel=0.03)
    assert ((year["effect_low"] < 1.4) & (year["effect_high"] > 1.4)).mean() > 0.85


@pytest.mark.parametrize("at", [(0,), (1,), (15,), (28,), (29,), (14, 15), (14, 16)])
def test_large_anomalies_flag_no_neighbour_and_no_shift(at):
    result = catchq.find_extremes(surveys(4, MANY, shared=odd(0.2, *at)))
    assert share_flagged(result, {FIRST + i: "low" for i in at}) >= 0.75
    assert share_shifted(result, []) >= 0.9
    effects = result.years.groupby("year")["effect"].median().to_numpy()
    assert effects == pytest.approx(np.exp(odd(0.2, *at)), rel=0.08)
    last = result.years.query("year == @FIRST + 29 and flag != 'none'")["survey"]
    assert set(result.findings.query("code == 'last_year_uncertain'")["group"]) == set(last)


@pytest.mark.parametrize("at", [2, 15, 28])
def test_a_step_is_a_shift_and_not_an_odd_year(at):
    result = catchq.find_extremes(surveys(4, MANY, shared=step(2, at)))
    assert share_shifted(result, [FIRST + at]) >= 0.85
    assert share_flagged(result, {}) >= 0.75
    shifts = result.shifts
    assert (shifts["previous_year"] == shifts["year"] - 1).all()
    assert ((shifts["effect_low"] < 2) & (shifts["effect_high"] > 2)).mean() >= 0.8
    assert result.surveys["added_cv"].median() < 0.05
    assert result.drivers.query("event == 'shift'")["agrees"].mean() >= 0.9


def test_two_steps_and_an_odd_year_are_told_apart():
    shared = step(2, 8) + step(0.5, 22) + odd(0.5, 15)
    result = catchq.find_extremes(surveys(4, MANY, shared=shared))
    assert share_shifted(result, [FIRST + 8, FIRST + 22]) >= 0.85
    assert share_flagged(result, {FIRST + 15: "low"}) >= 0.75


def test_a_slow_drift_is_not_a_string_of_steps():
    drift = np.log(4) * ((np.arange(30) - 12) / 6).clip(0, 1)
    result = catchq.find_extremes(surveys(5, MANY, shared=drift))
    assert share_shifted(result, []) >= 0.8
    assert (result.findings["code"] == "shared_drift").sum() >= 0.75 * MANY


def test_the_added_cv_recovers_the_spread_of_the_effects():
    truth = np.random.RandomState(6).normal(0, 0.15, (MANY, 30))
    found = catchq.find_extremes(surveys(7, MANY, shared=truth)).surveys
    assert found["added_cv"].mean() == pytest.approx(0.15, abs=0.025)
    assert ((found["added_cv_low"] < 0.15) & (found["added_cv_high"] > 0.15)).mean() >= 0.8


def test_units_trends_row_order_and_other_surveys_change_nothing():
    both = surveys(8, 2, shared=odd(1.6, 9), missing=0.02)
    one = both[both["survey"] == "survey 0001"].sample(frac=1, random_state=1)
    expected = catchq.find_extremes(both).years.query("survey == 'survey 0001'")
    expected = expected.reset_index(drop=True)
    pd.testing.assert_frame_equal(catchq.find_extremes(one).years, expected, check_exact=True)
    own = one["species"].str[-2:].astype(int)
    tilted = one.assign(
        biomass=one["biomass"] * 10.0**own * (1 + own / 50) ** (one["year"] - FIRST)
    )
    local = ["mean_rank", "p_value", "flag", "effect", "effect_low"]
    pd.testing.assert_frame_equal(catchq.find_extremes(tilted).years[local], expected[local])


def test_gaps_between_years_count():
    data = surveys(9, 15, years=12)
    gappy = data.assign(year=data["year"] + 10 * (data["year"] > FIRST + 5))
    close, apart = (catchq.find_extremes(x).years for x in (data, gappy))
    width = [np.log(x["effect_high"] / x["effect_low"])[5::12] for x in (close, apart)]
    assert (width[1] / width[0]).median() > 1.05


def test_a_zero_is_missing_to_the_trend_proof_test():
    data = surveys(10, years=12)
    hole = (data["species"] == "species 03") & (data["year"] == FIRST + 4)
    zero = catchq.find_extremes(data.assign(biomass=data["biomass"].mask(hole, 0)))
    assert zero.years["p_value"].equals(catchq.find_extremes(data[~hole]).years["p_value"])
    assert "species 03 (1994)" in zero.findings.set_index("code")["message"]["zero_value"]


@pytest.mark.parametrize(("years", "method"), [(7, "rank"), (8, "local")])
def test_the_default_changes_at_eight_surveys(years, method):
    assert catchq.find_extremes(surveys(1, years=years)).surveys["method"][0] == method


def test_the_published_test_on_a_long_series_warns():
    result = catchq.find_extremes(surveys(1, shared=step(2, 15)), method="rank")
    assert result.years["flag"].equals(result.years["published_flag"])
    assert result.shifts.empty
    assert "rank_test_long_series" in codes(result)


def test_own_species_plays_no_part_in_its_adjustment():
    data = surveys(4, shared=odd(0.25, 15))
    mine = data["species"] == "species 00"
    result = catchq.find_extremes(data, species="Species_00")
    pd.testing.assert_frame_equal(result.years, catchq.find_extremes(data[~mine]).years)
    rows, years = result.adjusted, result.years
    assert years["flag"][15] == "low"
    assert rows["biomass"].tolist() == data["biomass"][mine].tolist()
    assert rows["effect"].tolist() == years["effect"].mask(years["flag"] == "none", 1).tolist()
    assert rows["adjusted_biomass"].tolist() == pytest.approx(rows["biomass"] / rows["effect"])
    added = np.expm1(np.log(rows["effect"]) ** 2)
    assert rows["inflated_cv"].tolist() == pytest.approx(np.sqrt(0.2**2 + added))
    assert 0.2 < rows["adjusted_cv"][15] < 0.25


def test_adjusting_all_years_takes_out_most_of_the_year_effects():
    truth = np.random.RandomState(1).normal(0, 0.2, (10, 30))
    result = catchq.find_extremes(surveys(4, 10, shared=truth), species="species 00", adjust="all")
    assert (np.log(result.adjusted["effect"]) - truth.ravel()).std() < 0.6 * truth.std()
    assert result.adjusted["inflated_cv"].median() > 0.24


def test_what_cannot_be_adjusted_is_said():
    data = surveys(4, shared=step(4, 15)).drop(columns="cv")
    data = data[(data["year"] != FIRST + 5) | (data["species"] == "species 00")]
    result = catchq.find_extremes(data, species="species 00")
    assert {"not_adjusted", "cv_missing", "shift_not_adjusted"} <= codes(result)
    assert result.adjusted["effect"][5] == 1


@pytest.mark.parametrize(
    ("file", "survey", "year", "flag"),
    [
        ("alaska_published", "GOA", 2001, "low"),
        ("ebs_standard_derived", "EBS_standard", 1999, "low"),
        ("westcoast_triennial_derived", "WC_triennial", 2004, "high"),
    ],
)
def test_known_anomalies(shared, file, survey, year, flag):
    years = catchq.find_extremes(shared / "surveys" / f"{file}.csv").years
    assert years.set_index(["survey", "year"])["flag"][survey, year] == flag


def test_the_west_coast_survey_drifts_and_does_not_step(shared):
    result = catchq.find_extremes(shared / "surveys" / "westcoast_annual_published.csv")
    assert result.shifts.empty
    assert "shared_drift" in codes(result)
