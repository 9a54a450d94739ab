"""Each significance level and interval of estimate_beta and beta_prior, worked by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import catchq
from tests.fits import codes

Z = 1.959964
ENDS = ("", "_low", "_high")


def logs(beta, seed=1, years=40):
    """Two surveys and a CPUE series, by year. The errors are uncorrelated, even in this sample."""
    draws = np.random.RandomState(seed).normal(size=(years, 4))
    abundance, *errors = np.linalg.qr(draws - draws.mean(axis=0))[0].T * np.sqrt(years)
    return np.outer(abundance, [1, 1, beta]) * 0.7 + 0.25 * np.transpose(errors)


def indices(logs, stock="cod"):
    table = pd.DataFrame(np.exp(logs), columns=["spring", "autumn", "trawl"])
    table = table.assign(year=1900 + table.index).melt("year", None, "series", "index")
    kind = np.where(table["series"] == "trawl", "cpue", "survey")
    return table.assign(stock=stock, age=3, kind=kind)


def deviance(logs, beta):
    """The least over the variance of abundance and the three errors, with beta held."""

    def cost(x):
        covariance = np.exp(x[0]) * np.outer([1, 1, beta], [1, 1, beta]) + np.diag(np.exp(x[1:]))
        return -2 * stats.multivariate_normal.logpdf(logs, logs.mean(axis=0), covariance).sum()

    return optimize.minimize(cost, [-1, -3, -3, -3]).fun


def test_beta_has_profile_likelihood_limits_and_the_decline_follows_them():
    row = catchq.estimate_beta(indices(logs(0.6))).estimates.iloc[0]
    beta = np.array([row[f"beta{end}"] for end in ENDS])
    least, *ends = (deviance(logs(0.6), x) for x in beta)
    assert np.array(ends) - least == pytest.approx(Z**2, abs=0.01)
    wanted = 1 - 0.6 ** (1 / beta[[0, 2, 1]])
    assert [row[f"abundance_decline{end}"] for end in ENDS] == pytest.approx(wanted)


@pytest.mark.parametrize("p", [0.045, 0.055])
@pytest.mark.parametrize(("far", "code"), [(0.5, "hyperstable"), (1.5, "hyperdepleted")])
def test_the_verdict_is_a_likelihood_ratio_test_at_five_percent(far, code, p):
    def excess(beta):
        return deviance(logs(beta), 1) - deviance(logs(beta), beta) - stats.chi2.isf(p, 1)

    result = catchq.estimate_beta(indices(logs(optimize.brentq(excess, far, 1, xtol=1e-4))))
    assert (code in codes(result)) == (p < 0.05)


@pytest.mark.parametrize("p", [0.045, 0.055])
def test_a_trend_in_abundance_is_reported_at_five_percent(p):
    """In twelve years, a correlation that is significant is also large enough to report."""
    sample, falling = logs(0.6, years=12), np.linspace(1, -1, 12)

    def fit(trend):
        return catchq.estimate_beta(indices(sample + trend * np.outer(falling, [1, 1, 0.6])))

    t = stats.t.isf(p / 2, 10)
    wanted = -t / np.sqrt(10 + t**2)
    trend = optimize.brentq(
        lambda x: fit(x).estimates["trend_correlation"][0] - wanted, -1, 4, xtol=1e-3
    )
    assert ("fishing_power_confounded" in codes(fit(trend))) == (p < 0.05)


@pytest.fixture(scope="module")
def stocks():
    betas = np.linspace(0.4, 1.2, 8)
    return pd.concat(indices(logs(x, i, 100), f"stock {i}") for i, x in enumerate(betas))


def test_the_meta_analysis_has_profile_limits_and_a_95_percent_region(stocks):
    result = catchq.estimate_beta(stocks, method="two-stage")
    own, row = result.published, result.population.iloc[0]

    def cost(mean, variance):
        return (
            -2 * stats.norm.logpdf(own["beta"], mean, np.sqrt(variance + own["beta_se"] ** 2)).sum()
        )

    def least(function):
        return optimize.minimize_scalar(function, bounds=(0, 2), options={"xatol": 1e-8}).fun

    best = cost(row["mean"], row["variance"])
    for end in ENDS[1:]:
        by_mean = least(lambda x, end=end: cost(row[f"mean{end}"], x))
        by_variance = least(lambda x, end=end: cost(x, row[f"variance{end}"]))
        assert [by_mean - best, by_variance - best] == pytest.approx([Z**2] * 2, abs=1e-3)
    edge = result.regions.query("parameter == 'beta'")[["mean", "variance"]].to_numpy()
    assert np.array([cost(*point) for point in edge]) - best == pytest.approx(5.9915, abs=1e-3)


def test_one_stage_limits_of_long_series_are_near_normal_95_percent_limits(stocks):
    rows = catchq.estimate_beta(stocks, method="one-stage", draws=2000).estimates
    half = (rows["beta_high"] - rows["beta_low"]) / 2
    assert (half / rows["beta_se"]).mean() == pytest.approx(Z, rel=0.03)


def test_the_prior_and_the_posterior_have_normal_limits():
    result = catchq.beta_prior("cod", indices(logs(0.6)))
    prior, posterior = result.prior.iloc[0], result.posterior.iloc[0]
    wanted = stats.norm.interval(0.95, 0.75, np.sqrt(0.13))
    assert (prior["beta_low"], prior["beta_high"]) == pytest.approx(wanted)
    precision = np.array([1 / 0.13, posterior["data_beta_se"] ** -2])
    mean = np.average([0.75, posterior["data_beta"]], weights=precision)
    wanted = stats.norm.interval(0.95, mean, precision.sum() ** -0.5)
    assert (posterior["beta_low"], posterior["beta_high"]) == pytest.approx(wanted)


@pytest.mark.parametrize("p", [0.045, 0.055])
def test_a_conflict_with_the_prior_is_reported_at_five_percent(p):
    fit = catchq.estimate_beta(indices(logs(1.7)))
    beta, low = fit.published.loc[0, ["beta", "beta_low"]]
    variance = ((beta - 0.75) / stats.norm.isf(p / 2)) ** 2 - ((beta - low) / Z) ** 2
    result = catchq.beta_prior("cod", fit, widen=variance / 0.13)
    assert ("prior_conflict" in codes(result)) == (p < 0.05)
