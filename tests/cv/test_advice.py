import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import catchq
from tests.fits import codes, fit_of, noise


def advise(fit, **options):
    result = catchq.check_cv(fit, **options)
    return result.series.iloc[0], result


@pytest.mark.parametrize(
    ("spread", "verdict"), [(0.4, "too_small"), (0.2, "consistent"), (0.08, "too_large")]
)
def test_verdicts(spread, verdict):
    row, result = advise(fit_of(noise(20, spread)))
    assert row.verdict == verdict
    assert result.reaches("warning") == (verdict != "consistent")
    assert np.sign(row.kappa) == (-1 if verdict == "too_large" else 1)


def test_the_survey_rule_blends_the_estimate_with_the_default():
    row, result = advise(fit_of(noise(20, 0.4)))
    added = 0.4**2 * 20 / 18 - 0.2**2
    assert (row.added_cv**2, row.weight) == pytest.approx((added, 18 / 26))
    expected = np.sqrt(0.2**2 + 18 / 26 * added + 8 / 26 * 0.2**2)
    np.testing.assert_allclose(result.observations["recommended_cv"], expected)


def test_cpue_may_go_below_its_assumed_cv_and_a_survey_may_not():
    fit = fit_of(noise(30, 0.1), 0.35)
    assert advise(fit)[0].recommended_cv == pytest.approx(0.35)
    row = advise(fit, kind={"trawl": "cpue"})[0]
    assert 0.1 < row.recommended_cv <= row.total_cv_high < 0.15


@given(seed=st.integers(0, 10_000), n=st.integers(4, 30), spread=st.floats(0.01, 1))
def test_advice_lies_inside_the_interval_and_above_the_sampling_cv(seed, n, spread):
    rng = np.random.default_rng(seed)
    row, result = advise(fit_of(rng.normal(0, spread, n), rng.uniform(0.05, 0.5, n)))
    assert row.added_cv_low <= row.recommended_added_cv <= row.added_cv_high
    assert (result.observations["recommended_cv"] >= result.observations["sampling_cv"]).all()


def test_error_already_added_is_not_counted_twice():
    row, _ = advise(fit_of(noise(30, 0.3), 0.3, sd_log_sampling=0.1))
    assert row.verdict == "consistent"
    assert row.already_added_cv == pytest.approx(np.sqrt(0.08))
    assert row.recommended_cv == pytest.approx(0.3, abs=0.015)


def test_following_advice_that_sits_at_its_limit_fails_no_gate():
    residuals = noise(40, 0.105)
    first, _ = advise(fit_of(residuals, 0.12), rule="published")
    assert first.recommended_added_cv == first.added_cv_high > 0
    refit = fit_of(residuals, first.recommended_cv * 1.005, sd_log_sampling=0.12)
    row, result = advise(refit, rule="published")
    assert row.verdict == "too_large" and codes(result) == {"cv_at_limit"}


def test_mean_cv():
    _, result = advise(fit_of(noise(5, 0.2), [0.24, 0.12, 0.16, 0.12, 0.44]), mean_cv=True)
    np.testing.assert_allclose(result.observations["sampling_cv"], 0.216)


def test_unused_rows_are_left_out_and_named():
    fit = fit_of([0.1, -0.1, 0.1, -0.1, np.log(99)], used=[True] * 4 + [False])
    row, result = advise(fit)
    assert (row.n, row.rmse) == (4, pytest.approx(0.1))
    assert "1994" in result.findings.set_index("code")["message"]["unused_rows"]


def test_zero_negative_and_missing_are_each_named():
    _, result = advise(fit_of(np.zeros(5), observed=[12, 0, np.nan, -9, 15]))
    said = result.findings.set_index("code")["message"]
    for code, year in {"zero_value": 1991, "missing_value": 1992, "negative_value": 1993}.items():
        assert str(year) in said[code]
    assert result.observations["year"].tolist() == [1990, 1994]


def test_ages_are_pooled_on_request_and_use_no_default():
    fit = pd.concat(fit_of(noise(12, 0.2 + 0.1 * age), age=age) for age in (1, 2))
    apart, pooled = (catchq.check_cv(fit, pool_ages=pool).series for pool in (False, True))
    assert apart["added_cv"].nunique() == 2
    np.testing.assert_allclose(apart["recommended_added_cv"], apart["added_cv"])
    np.testing.assert_allclose(pooled["added_cv"] ** 2, (0.09 + 0.16) * 12 / 20 - 0.04)


@pytest.mark.parametrize(
    ("columns", "n", "reason"),
    [
        ({}, 3, "too few points"),
        ({"measures": "effort"}, 20, "does not measure abundance"),
        ({"state_space": True}, 20, "state-space"),
        ({"error_estimated": True}, 20, "circular"),
        ({"error": "t"}, 20, "Student"),
        ({"likelihood_weight": 0}, 20, "does not fit it"),
        ({"likelihood_weight": 0.001}, 20, "almost no weight"),
    ],
)
def test_what_cannot_be_judged_is_not_tested(columns, n, reason):
    row, _ = advise(fit_of(noise(n, 0.02), **columns))
    assert row.verdict == "not_tested" and np.isnan(row.p_value)
    assert reason in row.reason


def test_misfit_that_could_not_be_checked_is_no_pass():
    assert "misfit_not_checked" in codes(advise(fit_of(noise(9, 0.1), state_space=True))[1])


T = np.arange(24)


@pytest.mark.parametrize(
    ("misfit", "code"),
    [
        (0.04 * (T - 11.5), "residual_trend"),
        (np.where((T > 5) & (T < 18), 0.3, -0.3), "residual_runs"),
        (-0.3 * np.sin(1.7 * T), "residual_biomass"),
        (0.2 + noise(24, 0.2), "residual_bias"),
    ],
)
def test_misfit_withholds_the_advice_and_keeps_the_number(misfit, code):
    row, result = advise(fit_of(misfit + noise(24, 0.05), 0.1))
    assert row.withheld and row.recommended_cv > 0.1
    assert result.findings["code"][0] == code


def test_indices_that_pull_against_each_other():
    pull, rng = noise(20, 0.3), np.random.default_rng(0)
    fit = pd.concat([fit_of(pull), fit_of(rng.normal(-pull, 0.1), series="sonar")])
    assert catchq.check_cv(fit).series["conflict_with"].tolist() == ["sonar", "trawl"]
    assert not catchq.check_cv(fit.assign(stock=fit["series"])).series["withheld"].any()


def test_one_point_that_decides_is_named():
    row, result = advise(fit_of(np.where(T == 7, 1.2, noise(24, 0.18))))
    assert (row.verdict, row.decisive_year) == ("too_small", 1997)
    assert "one_point_decides" in codes(result)


def test_a_collection_recovers_its_added_cv_and_its_autocorrelation():
    rng = np.random.default_rng(2)
    shocks = rng.normal(0, np.hypot(0.2, 0.25), (60, 21))
    stocks = {"noise": shocks[:, 1:], "sticky": (shocks[:, 1:] + shocks[:, :-1]) / np.sqrt(2)}
    plain, sticky = (
        catchq.check_cv(
            pd.concat(fit_of(row, stock=f"s{i}") for i, row in enumerate(rows)), parameters=0
        )
        for rows in stocks.values()
    )
    row = plain.collection.iloc[0]
    assert row.best_default == pytest.approx(0.25, abs=0.051)  # one step of the search
    assert row.pooled_cv == pytest.approx(0.25, abs=0.035)  # four SEs
    assert row.pooled_cv_low < row.pooled_cv < row.pooled_cv_high
    assert row.sign_p < 1e-6
    assert plain.defaults.iloc[:, 3:].sum(axis=1).eq(60).all()
    assert "pooled_autocorrelation" in codes(sticky)
    assert row.same_sign / row.pairs == pytest.approx(0.5, abs=0.06)


def test_q_is_judged_only_for_swept_area_surveys():
    fit = pd.concat(
        fit_of(noise(8, 0.2), stock=stock, q=q, species="hoki", kind=kind)
        for stock, q, kind in [("a", 0.02, "survey"), ("b", 1.58, "survey"), ("c", 1e-6, "cpue")]
    )
    result = catchq.check_cv(fit)
    assert result.q["plausible"].tolist() == [True, False]
    assert "79-fold" in result.findings.set_index("code")["message"]["q_spread"]
    assert catchq.check_cv(fit.drop(columns="species")).q.empty
    assert "q" in result.plot_names()


def test_an_unknown_series_in_an_option_is_refused():
    with pytest.raises(catchq.InputError, match="sonar, and the series are trawl"):
        advise(fit_of(noise(8, 0.2)), kind={"sonar": "cpue"})


def test_the_printed_advice():
    text = " ".join(repr(advise(fit_of(noise(20, 0.4)))[1]).split())
    assert "trawl: widen its log SD to 0.38 on average" in text
    assert (
        "Its assumed log SD, 0.20 on average, is too small. Its 20 residuals (P <0.001) imply "
        "0.42 (0.32 to 0.62). The advice blends that with the published default."
    ) in text


def test_petrale_needs_more_variance_and_hake_estimates_its_own(shared):
    folder = shared / "frameworks" / "ss3"
    petrale = catchq.check_cv(folder / "petrale_3.30.24.Report.sso.gz").series.set_index("series")
    hake = catchq.check_cv(folder / "hake_3.30.dev.Report.sso").series.set_index("series")
    assert petrale["verdict"]["WCGBTS"] == "too_small"
    assert "circular" in hake["reason"]["Acoustic_Survey"]
    assert hake["added_cv_low"]["Acoustic_Survey"] > 0
