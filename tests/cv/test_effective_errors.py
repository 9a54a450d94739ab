"""Weights, t errors and advice that can be followed."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import catchq
from tests.fits import fit_of, noise

T = np.arange(24)


@given(weight=st.floats(0.05, 10), sd=st.floats(0.05, 0.4), error=st.sampled_from(["sd_log", "cv"]))
def test_a_weight_is_judged_as_the_error_that_it_amounts_to(weight, sd, error):
    def fit(sd_log, **more):
        own = {"sd_log": sd_log} if error == "sd_log" else {"cv": np.expm1(sd_log**2) ** 0.5}
        table = fit_of(noise(24, 0.3), **({"sd_log": None} | own), kind="cpue", **more)
        return table.assign(predicted=table["predicted"] * np.exp((error == "cv") * sd_log**2 / 2))

    plain = catchq.check_cv(fit(sd)).series.iloc[0]
    weighted = catchq.check_cv(fit(sd * weight**0.5, likelihood_weight=weight)).series.iloc[0]
    assert weighted.verdict == plain.verdict
    assert weighted.effective_cv == pytest.approx(plain.assumed_cv)
    assert weighted.recommended_sd_log / weight**0.5 == pytest.approx(plain.recommended_sd_log)


def test_a_downweighted_index_is_not_widened_again():
    fit = fit_of(noise(24, 0.38), 0.15, likelihood_weight=0.15)
    result = catchq.check_cv(fit)
    assert result.actions["action"].item() == "keep"
    assert not catchq.apply_advice(fit, result).series["changed"].item()


def t_fits(scale, count=400):
    rng = np.random.default_rng(1)
    fits = [fit_of(scale * rng.standard_t(4, 30), stock=i) for i in range(count)]
    return catchq.check_cv(pd.concat(fits).assign(error="t", t_df=4), parameters=0).series


def test_t_errors_are_tested_on_their_own_distribution():
    sound, noisy = t_fits(0.2), t_fits(0.36)
    assert 0.92 < (sound["verdict"] == "consistent").mean() < 0.98
    assert (noisy["verdict"] == "too_small").mean() > 0.85
    assert noisy["total_cv"].median() == pytest.approx(0.36, rel=0.04)
    assert 0.92 < ((noisy["total_cv_low"] < 0.36) & (noisy["total_cv_high"] > 0.36)).mean() < 0.99


def test_a_t_residual_is_the_normal_deviate_of_the_same_probability():
    found = catchq.check_cv(fit_of(noise(8, 0.5), error="t", t_df=5)).observations["residual"]
    np.testing.assert_allclose(found, stats.norm.ppf(stats.t.cdf(noise(8, 2.5), 5)))


@pytest.mark.parametrize("other", [{"measures": "effort"}, {"likelihood_weight": 0.001}])
def test_only_a_fitted_index_of_abundance_can_be_in_conflict(other):
    y = np.random.default_rng(2).normal(0, 0.2, 24)
    fit = pd.concat([fit_of(y), fit_of(-y, series="other")])
    assert catchq.check_cv(fit).actions["action"][0] == "leave_out"
    fit = pd.concat([fit_of(y), fit_of(-y, series="other", **other)])
    assert list(catchq.check_cv(fit).actions["action"]) == ["keep", "none"]


def test_an_index_that_moves_against_its_prediction_gets_no_power():
    fit = fit_of(-1.25 * 0.3 * np.sin(1.7 * T) + noise(24, 0.05), 0.1)
    row = catchq.check_cv(fit).actions.iloc[0]
    assert row.factor < 0 and row.action == "leave_out" and "does not track" in row.reason


@pytest.mark.parametrize(
    ("groups", "action", "words"),
    [([1, 2], "keep", ""), ([1, 1], "refit", "own q"), ([None, None], "refit", "is fixed")],
)
def test_the_advice_on_a_bias_depends_on_how_q_is_estimated(groups, action, words):
    ages = [
        fit_of(level + np.roll(noise(24, 0.2), age), 0.25, age=age, q_group=group)
        for age, level, group in zip((1, 2), (0.18, -0.18), groups, strict=True)
    ]
    row = catchq.check_cv(pd.concat(ages)).actions.iloc[0]
    assert row.action == action and words in row.reason


def test_leaving_out_comes_before_correlating_ages():
    one = pd.concat(
        fit_of(noise(24, 0.3) + np.roll(noise(24, 0.05), age), 0.3, age=age) for age in (1, 2, 3)
    )
    other = one.assign(series="other", observed=one["predicted"] ** 2 / one["observed"])
    actions = catchq.check_cv(pd.concat([one, other])).actions
    assert set(actions["action"]) == {"leave_out"}
    assert actions["other_actions"].str.contains("correlate_ages").all()


def test_the_fixed_part_of_an_estimated_error_is_told_apart():
    fit = catchq.example("fit").query("series == 'trawl survey'")
    fit = fit.assign(error_estimated=True, fixed_error=0.25, cv=0.26)
    assert "0.25 is fixed by you" in catchq.check_cv(fit)["actions"]["reason"][0]
