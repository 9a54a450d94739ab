import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.tsa.stattools import acf

from catchq.stats.batch import Batch
from catchq.stats.slopes import lag_one, slope, slopes, variance_inflation

MEMBER = np.repeat([0, 1, 2], [5, 12, 30])


def test_weighted_slopes_match_statsmodels():
    random = np.random.default_rng(1)
    x, y = random.normal(size=(2, len(MEMBER)))
    weight = random.uniform(0.2, 5, len(MEMBER))
    found = np.array(slopes(y, x, weight, Batch(MEMBER, 3)))
    for i in range(3):
        own = i == MEMBER
        fit = sm.WLS(y[own], sm.add_constant(x[own]), weight[own]).fit()
        assert found[:, i] == pytest.approx([fit.params[1], *fit.conf_int()[1], fit.pvalues[1]])


def test_a_slope_is_tested_against_the_null_given():
    x, noise = np.random.default_rng(2).normal(size=(2, 15))
    found = slope(x + noise, x, null=1)
    assert found.p == pytest.approx(stats.linregress(x, noise).pvalue)
    assert found.estimate == pytest.approx(stats.linregress(x, x + noise).slope)


def test_there_is_no_slope_on_a_constant_and_no_test_of_two_points():
    assert np.isnan(slope(np.arange(5.0), np.ones(5))).all()
    two = slope(np.array([1.0, 3.0]), np.array([0.0, 1.0]))
    assert two.estimate == 2
    assert np.isnan(two.p)


def test_rounding_error_is_no_trend():
    x = np.arange(20.0)
    assert slope(1 + 1e-15 * x, x).p > 0.99


def test_lag_one_matches_statsmodels_and_stays_within_each_series():
    batch = Batch(MEMBER, 3)
    values = np.random.default_rng(3).normal(size=len(MEMBER)).cumsum()
    expected = [acf(values[i == MEMBER], nlags=1)[1] for i in range(3)]
    assert lag_one(values - batch.repeat(batch.mean(values)), batch) == pytest.approx(expected)


def test_inflation_is_that_of_a_slope_through_a_long_ar1_series():
    time = np.arange(1000.0) - 499.5
    correlation = 0.5 ** np.abs(time - time[:, None])
    exact = time @ correlation @ time / (time @ time)
    assert variance_inflation(np.array(0.5)) == pytest.approx(exact, rel=0.01)


def test_inflation_never_narrows_and_is_capped():
    assert variance_inflation(np.array([-0.5, 1.2])) == pytest.approx([1, 19])
    assert variance_inflation(np.array([1.2]), highest=0.95) == pytest.approx([39])
