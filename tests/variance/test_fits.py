"""A fit as the only input."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import catchq
from tests.fits import codes, fit_of


def stock_and_survey(years=40, seed=1):
    rng = np.random.default_rng(seed)
    return np.cumsum(rng.normal(0, 0.2, years)), rng.normal(0, 0.3, years)


def fit_with(log_observed, log_predicted, **columns):
    fit = fit_of(log_observed, sd_log=0.1, **columns)
    return fit.assign(observed=np.exp(log_observed), predicted=np.exp(log_predicted))


def test_a_power_and_a_changing_q_are_taken_out_of_the_predictions():
    stock, error = stock_and_survey()
    q = np.repeat([1.0, 2.0], 20)
    expected = np.log(q) + 0.6 * stock
    fit = fit_with(expected + error, expected, q=q, beta=0.6)
    result = catchq.split_variance(fit)
    assert np.ptp(np.log(result["index"]["vpa"]) - stock) == approx(0, abs=1e-9)
    assert (result.findings["code"] == "predictions_freed").sum() == 2
    assert catchq.split_variance(fit, fit)["index"]["vpa"].tolist() == approx(np.exp(expected))


@pytest.mark.parametrize("share", [0.2, 0.5])
def test_a_model_that_follows_its_index_understates_its_variance_by_that_share(share):
    stock, error = stock_and_survey(100)
    result = catchq.split_variance(fit_with(stock + error, stock + share * error))
    assert result.components["survey_variance"][0] == approx((1 - share) * error.var(), rel=0.25)
    assert "predictions_freed" not in codes(result)


def test_the_split_of_a_fit_is_never_firm():
    stock, error = stock_and_survey()
    fit = fit_with(stock + error, stock + 0.1 * error)
    split = catchq.split_variance(fit)
    assert "with cv" in split.findings.set_index("code")["advice"]["catchability_varies"]
    assert "advice_withheld" in codes(catchq.apply_advice(fit, split))
    many = catchq.split_variance(pd.concat(fit.assign(series=name) for name in "abcde"))
    assert str(many).count("VPA not independent") >= 5


def test_year_classes_are_not_smoothed_away():
    rng = np.random.default_rng(1)
    year_classes = rng.normal(0, 0.8, 40)
    observed = year_classes + rng.normal(0, 0.1, 40)
    whole = fit_with(observed, year_classes, series="biomass")
    fit = pd.concat([whole.assign(series="by age", age=1, error_estimated=True), whole])

    def error(result):
        rows = result["index"][result["index"]["series"] == "by age"]
        return np.std(np.log(rows["smoothed"].to_numpy()) - year_classes)

    result = catchq.smooth_index(fit)
    alone = catchq.smooth_index(
        result["index"][["series", "year"]].assign(index=result["index"]["observed"])
    )
    assert error(result) < 0.15 < 0.5 < error(alone)
    assert result.series["basis"].tolist() == ["survey", "model"]
    assert result.series["survey_variance"][1] == approx(0.01)
    assert "smoothed_by_age" in codes(result)
