"""Each significance level and interval of split_variance and smooth_index, worked by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import catchq
from tests.fits import codes

T = np.arange(30)
NOISE = 0.4 * np.sin(T**2)
STOCK = np.sin(T / 3)
Z = 1.959964


def series(log_index, cv=0.1, **columns):
    years = 1990 + np.arange(len(log_index))
    table = {"series": "s", "year": years, "index": np.exp(log_index), "cv": cv}
    return pd.DataFrame(table | columns)


def split(error, stock=STOCK, **columns):
    return catchq.split_variance(series(stock + error, vpa=np.exp(stock), **columns))


def test_the_slope_has_a_t_interval():
    row, line = split(NOISE).components.iloc[0], stats.linregress(STOCK, STOCK + NOISE)
    wanted = stats.t.interval(0.95, 28, line.slope, line.stderr)
    assert (row["slope_low"], row["slope_high"]) == pytest.approx(wanted)


@pytest.mark.parametrize("p", [0.049, 0.051])
def test_the_slope_is_tested_at_five_percent(p):
    line = stats.linregress(STOCK, NOISE)
    result = split(NOISE + (stats.t.isf(p / 2, 28) * line.stderr - line.slope) * STOCK)
    assert result.components["slope_p"][0] == pytest.approx(p)
    assert ("slope_not_one" in codes(result)) == (p < 0.05)


@pytest.mark.parametrize("p", [0.049, 0.051])
def test_autocorrelation_is_tested_at_five_percent(p):
    """Moran (1948) gives its mean and variance for noise: -1/n, and (n - 2)² / n²(n - 1)."""

    def error(share):
        return 0.2 * (share * np.cos(T / 2) + (1 - share) * (-1) ** T)

    def excess(share):
        u = error(share) - error(share).mean()
        z = (u[1:] @ u[:-1] / (u @ u) + 1 / 30) / np.sqrt(28**2 / (30**2 * 29))
        return z - stats.norm.isf(p / 2)

    result = split(error(optimize.brentq(excess, 0, 1)))
    assert result.components["autocorrelation_p"][0] == pytest.approx(p)
    assert ("errors_autocorrelated" in codes(result)) == (p < 0.05)


def variance_limits(error):
    """Where the deviance of a normal sample's variance is 3.84 above its least."""

    def excess(ratio):
        return (len(error) - 1) * (np.log(ratio) + 1 / ratio - 1) - Z**2

    ratios = optimize.brentq(excess, 0.1, 1), optimize.brentq(excess, 1, 10)
    return error.var(ddof=1) * np.array(ratios)


EXACT_VPA = 0.05 * T + 1e-4 * np.sin(T)


def test_beside_an_exact_vpa_the_limits_are_those_of_a_sample_variance():
    row = split(NOISE, EXACT_VPA).components.iloc[0]
    total, sampling = variance_limits(NOISE), np.log1p(0.1**2)
    for name, wanted in {
        "survey_variance_ml": total,
        "catchability_variance_ml": total - sampling,
        "variance_ratio_ml": total / sampling,
        "survey_cv": np.sqrt(np.expm1(total)),
        "added_cv": np.sqrt(np.expm1(total) - 0.1**2),
    }.items():
        assert [row[f"{name}_low"], row[f"{name}_high"]] == pytest.approx(wanted, rel=2e-3)


@pytest.mark.parametrize(
    ("limit", "times", "said"),
    [
        (0, 0.98, {"catchability_varies"}),
        (0, 1.02, set()),
        (1, 0.98, set()),
        (1, 1.02, {"below_sampling_variance"}),
    ],
)
def test_a_sampling_variance_outside_those_limits_is_reported(limit, times, said):
    result = split(NOISE, EXACT_VPA, cv=np.sqrt(np.expm1(times * variance_limits(NOISE)[limit])))
    assert codes(result) & {"catchability_varies", "below_sampling_variance"} == said


SHORT = np.array([0.0, 0.1, -0.1, 0.9, 0.2, 0.0, 0.3, 0.2, 0.5, 0.3])
ERROR = np.log1p(0.25**2)


def walk(y, process_sd, error=ERROR):
    """The deviance of a random walk seen with error, and the mean and variance of its states."""
    change = np.diff(np.eye(len(y)), axis=0)
    covariance = process_sd**2 * np.eye(len(y) - 1) + error * change @ change.T
    deviance = -2 * stats.multivariate_normal.logpdf(change @ y, cov=covariance)
    variance = np.linalg.inv(np.eye(len(y)) / error + change.T @ change / process_sd**2)
    return deviance, variance @ y / error, variance.diagonal()


def test_the_smoothed_sd_averages_the_squared_error_over_the_process_sd():
    result = catchq.smooth_index(series(SHORT, cv=0.25), added_cv=0)
    rows, grid = result["index"], np.linspace(0.001, 1.5, 400)
    deviance, means, variances = map(np.array, zip(*(walk(SHORT, x) for x in grid), strict=True))
    squared = variances + (means - np.log(rows["smoothed"].to_numpy())) ** 2
    wanted = np.sqrt(np.average(squared, axis=0, weights=np.exp(-deviance / 2)))
    assert rows["sd_log"].to_numpy() == pytest.approx(wanted, rel=0.02)
    conditional = np.sqrt(walk(SHORT, result.series["process_sd"][0])[2])
    assert rows["conditional_sd_log"].to_numpy() == pytest.approx(conditional, rel=1e-4)


def test_the_process_sd_has_profile_likelihood_limits():
    y = STOCK + NOISE
    row = catchq.smooth_index(series(y, cv=0.25), added_cv=0).series.iloc[0]
    least, *ends = (walk(y, row[f"process_sd{end}"])[0] for end in ("", "_low", "_high"))
    assert np.array(ends) - least == pytest.approx(3.84, abs=0.1)


def test_the_added_cv_of_the_smoother_has_profile_likelihood_limits():
    y = STOCK + 2 * NOISE
    row = catchq.smooth_index(series(y)).series.iloc[0]

    def profile(added):
        error = np.log1p(0.1**2 + added**2)
        return optimize.minimize_scalar(lambda x: walk(y, x, error)[0], bounds=(0.01, 1)).fun

    least, *ends = (profile(row[f"added_cv{end}"]) for end in ("", "_low", "_high"))
    assert np.array(ends) - least == pytest.approx(3.84, abs=0.15)


def test_the_moving_average_coefficient_has_profile_likelihood_limits():
    y = STOCK + 1.3 * NOISE
    row, change = catchq.smooth_index(series(y), method="ima").series.iloc[0], np.diff(y)

    def deviance(theta):
        shape = (1 + theta**2) * np.eye(29) - theta * (np.eye(29, k=1) + np.eye(29, k=-1))
        return 29 * np.log(change @ np.linalg.solve(shape, change)) + np.linalg.slogdet(shape)[1]

    least, *ends = (deviance(row[f"ma{end}"]) for end in ("", "_low", "_high"))
    assert np.array(ends) - least == pytest.approx(3.84, abs=0.15)


@pytest.mark.parametrize("method", ["kalman", "ar1", "ima"])
def test_every_band_is_95_percent_on_the_log_scale(method):
    result = catchq.smooth_index(series(STOCK + NOISE), method=method, survey_variance=0.05)
    for rows, centre, prefix in (
        (result["index"], "smoothed", ""),
        (result["index"][1:], "filtered", "filtered_"),
        (result.forecast, "forecast", ""),
    ):
        factor = np.exp(Z * rows[f"{prefix}sd_log"])
        assert rows[f"{prefix}low"].tolist() == pytest.approx((rows[centre] / factor).tolist())
        assert rows[f"{prefix}high"].tolist() == pytest.approx((rows[centre] * factor).tolist())


@pytest.mark.parametrize("p", [0.009, 0.011])
def test_a_lagging_filter_is_reported_at_one_percent(p):
    def smoothed(slope):
        return catchq.smooth_index(series(slope * T + NOISE, cv=0.25), added_cv=0)

    def excess(slope):
        residuals = smoothed(slope)["index"]["residual"].dropna()
        return residuals.sum() / np.sqrt(len(residuals)) - stats.norm.isf(p / 2)

    result = smoothed(optimize.brentq(excess, 0, 1, xtol=1e-5))
    assert ("filter_lags_trend" in codes(result)) == (p < 0.01)
