"""No verdict unless the surveys are shown to follow the stock."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import catchq
from catchq.hyperstability.summary import verdicts
from catchq.hyperstability.support import _PERSISTENCE, _whitened, agreement
from tests.hyperstability.simulate import stocks, uninformative

pytestmark = pytest.mark.filterwarnings("ignore::catchq.CatchqWarning")


def against(seed):
    """The survey mirrors the stock."""
    table = stocks(seed, years=25, surveys=1, fleets=3, error=0.2)
    return table.assign(index=table["index"] ** np.where(table["kind"] == "survey", -1, 1))


@pytest.mark.parametrize("method", ["auto", "one-stage", "two-stage"])
def test_irish_sea_plaice_is_not_estimable(shared, method):
    path = shared / "pairs" / "cpue_vs_survey_irish_sea_plaice.csv"
    result = catchq.estimate_beta(path, method=method)
    found = result.estimates.query("age < 8 and status != 'too_few_years'")
    assert set(found["status"]) == {"survey_uninformative"}
    assert found["reason"][found["age"] == 2].str.contains("runs against the CPUE").all()
    assert len(found) >= 17
    assert result.population.empty
    assert set(verdicts(result)["verdict"]) == {"not estimated"}
    assert catchq.beta_prior("flatfish", result).posterior["beta"].isna().all()


@pytest.mark.parametrize("method", ["one-stage", "two-stage"])
def test_a_survey_that_runs_against_the_cpue_gives_no_verdict(method):
    result = catchq.estimate_beta(against(1), method=method, draws=200)
    for table in (result.estimates, result.published):
        assert table["beta"].isna().all()
    assert result.observations["fitted"].isna().all()
    assert result.population.empty
    codes = set(result.findings["code"]) - {"column_not_used"}  # the simulation's true values
    assert codes == {"survey_uninformative", "mean_not_estimated"}
    prior = catchq.beta_prior("cod", against(1), whole_stock=True)
    assert prior.posterior["beta"].isna().all()
    assert "survey_uninformative" in set(prior.findings["code"])
    assert catchq.estimate_beta(against(1), trust_surveys=True).estimates["beta"].notna().all()


@pytest.mark.parametrize("walks", [False, True])
def test_unrelated_surveys_pass_at_no_more_than_the_stated_level(walks):
    rng = np.random.default_rng(1)
    surveys, cpue = rng.standard_normal((2, 1500, 15))
    pairs = zip(surveys.cumsum(1) if walks else surveys, cpue.cumsum(1), strict=True)
    passed = sum(agreement(*pair)[1] <= 0.025 for pair in pairs)
    assert 0 < passed <= stats.binom.ppf(0.999, 1500, 0.025)


def test_the_level_is_2_5_percent():
    found = catchq.estimate_beta(stocks(1, 150), method="two-stage").estimates
    assert ((found["status"] == "survey_uninformative") == (found["survey_p"] > 0.025)).all()
    assert found["survey_p"].between(0.025, 0.05).any()
    assert found["survey_p"].between(0.0125, 0.025).any()


def test_whitening_gives_the_restricted_likelihood_of_an_ar1_series_with_gaps():
    time, y = np.array([0, 1, 2, 5, 6, 8]), np.array([0.3, -1, 0.2, 2, 1.1, 0.4])
    contrast, expected = np.diff(np.eye(6), axis=0), []
    for rho in _PERSISTENCE:
        covariance = contrast @ rho ** np.abs(time[:, None] - time) @ contrast.T
        squares = np.diff(y) @ np.linalg.solve(covariance, np.diff(y))
        expected.append(squares * np.linalg.det(covariance) ** (1 / 5))
    found = (_whitened(y[:, None], np.diff(time)) ** 2).sum(axis=(1, 2))
    np.testing.assert_allclose(found, expected)


def test_many_stocks_with_surveys_of_noise_have_no_mean():
    result = catchq.estimate_beta(uninformative(1, 100))
    assert result.population.empty
    assert result.estimates["beta"].notna().mean() < 0.1


def test_a_series_without_support_stays_in_the_mean():
    table = stocks(2, 30)
    checked, trusted = (
        catchq.estimate_beta(table, draws=200, trust_surveys=on) for on in (False, True)
    )
    assert checked.estimates["beta"].isna().any()
    pd.testing.assert_frame_equal(checked.distributions, trusted.distributions)
    assert "mean_includes_unsupported" in set(checked.findings["code"])


def test_a_fit_that_the_published_rules_drop_is_not_called_rejected():
    result = catchq.estimate_beta(stocks(8, years=25, error=0.3), min_phi=5)
    assert result.estimates["status"].item() == "low_contrast"
    assert verdicts(result)["verdict"].item() == "not estimated"
    assert "reject" not in repr(result)


def test_beta_takes_a_fit_and_leaves_out_its_effort(cli, tmp_path):
    table = stocks(8, years=25, error=0.3).drop(columns="true_beta")
    effort = table[table["kind"] == "cpue"].assign(series="days at sea", measures=" Effort")
    fit = pd.concat([table.assign(measures="Abundance"), effort])
    fit = fit.rename(columns={"index": "observed"}).assign(predicted=1.0, cv=0.3)
    result = catchq.estimate_beta(fit)
    assert result.estimates["beta"].item() == catchq.estimate_beta(table).estimates["beta"].item()
    assert "rows_not_used" in set(result.findings["code"])
    fit.drop(columns="kind").to_csv(tmp_path / "fit.csv", index=False)
    assert "--kind NAME=cpue" in " ".join(cli("beta", tmp_path / "fit.csv").output.split())
    kinds = ["--kind", "survey 1=survey", "--kind", "survey 2=survey", "--kind", "fleet 1=cpue"]
    assert "Beta is" in cli("beta", tmp_path / "fit.csv", *kinds).output


@pytest.mark.parametrize("surveys", [1, 2])
def test_fits_with_the_surveys_alone_are_suggested_only_where_they_work(surveys):
    table = stocks(3, years=60, surveys=surveys, fleets=4, error=0.3)
    common = np.exp(np.random.default_rng(1).normal(0, 0.4, 60))
    for name in ("fleet 1", "fleet 2"):
        table.loc[table["series"] == name, "index"] *= common
    advice = (
        catchq.estimate_beta(table).findings.set_index("code")["advice"][["shared_errors"]].iloc[0]
    )
    alone = catchq.estimate_beta(table[~table["series"].str.contains("fleet [234]")])
    assert ("only option" in advice) == (alone.estimates["status"].item() != "not_identified")
