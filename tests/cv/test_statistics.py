"""The statistics against published values and independent implementations."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import catchq
from catchq.cv.kappa import kappa, masr_quantiles
from catchq.cv.patterns import runs_p
from catchq.stats.basic import binomial_tail, sign_test
from tests.fits import fit_of, noise

QUANTILES = {
    4: (0.222618, 0.868410, 2.615410),
    5: (0.201262, 0.764892, 1.947492),
    6: (0.255549, 0.756953, 1.643604),
    10: (0.310683, 0.711293, 1.295602),
    11: (0.306486, 0.702722, 1.276316),
    20: (0.389386, 0.689480, 1.073572),
    40: (0.459503, 0.681270, 0.943892),
}


def random_fit(seed, n=20, sd=0.35):
    rng = np.random.default_rng(seed)
    return fit_of(rng.normal(0, sd, n), rng.uniform(0.1, 0.35, n))


def only(result):
    return result.series.iloc[0]


@pytest.mark.parametrize("n", QUANTILES)
def test_masr_quantiles_are_exact(n):
    np.testing.assert_allclose(masr_quantiles(n), QUANTILES[n], atol=1e-6)
    np.testing.assert_allclose(kappa(np.array(QUANTILES[n]), np.full(3, n)), [-2, 0, 2], atol=1e-4)


def test_the_papers_sign_tests():
    assert binomial_tail(21, 30) == pytest.approx(0.0214, abs=5e-5)
    assert binomial_tail(13, 18) == pytest.approx(0.0481, abs=5e-5)
    p = [sign_test(k, n) for k, n in ((246, 405), (226, 352), (20, 53))]
    assert p == pytest.approx([1.8e-5, 1.09e-7, 0.098], rel=0.01)


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        ("norm", (0.8825 - 1) / 0.5),
        ("lognorm", np.log(0.8825) / 0.5),
        ("lnorm", (np.log(0.8825) + np.log(1.25) / 2) / np.sqrt(np.log(1.25))),
    ],
)
def test_the_three_error_models(error, expected):
    scale = {"sd_log": 0.5} if error == "lognorm" else {"sd_log": None, "cv": 0.5}
    fit = fit_of(np.full(10, np.log(0.8825)), error=error, **scale)
    np.testing.assert_allclose(catchq.check_cv(fit).observations["residual"], expected)


@given(seed=st.integers(0, 10_000), n=st.integers(5, 40), parameters=st.integers(0, 3))
def test_the_verdict_and_added_cv_agree_with_scipy(seed, n, parameters):
    fit = random_fit(seed, n)
    row = only(catchq.check_cv(fit, parameters=parameters))
    law, r = stats.chi2(n - parameters), np.log(fit.observed / fit.predicted)

    def squares(added):
        return np.sum(r**2 / (fit.sd_log**2 + added**2))

    def solve(target):
        return optimize.brentq(lambda a: squares(a) - target, 0, 99) if squares(0) > target else 0

    assert row.p_value == pytest.approx(2 * min(law.cdf(squares(0)), law.sf(squares(0))))
    expected = [solve(target) for target in (law.mean(), law.ppf(0.975), law.ppf(0.025))]
    assert [row.added_cv, row.added_cv_low, row.added_cv_high] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("positive", "negative"), [(2, 2), (3, 3), (4, 6), (1, 7)])
def test_the_runs_test_agrees_with_enumeration(positive, negative):
    n = positive + negative
    signs = [np.isin(range(n), at) for at in itertools.combinations(range(n), positive)]
    runs = np.array([1 + np.count_nonzero(np.diff(row)) for row in signs])
    for count in np.unique(runs):
        assert runs_p(int(count), positive, negative) == pytest.approx(np.mean(runs <= count))


def test_the_familiar_numbers_agree_with_statsmodels():
    fit = random_fit(1)
    result = catchq.check_cv(fit)
    row, z = only(result), result.observations["residual"]
    r = np.log(fit.observed / fit.predicted)
    line = sm.WLS(r, sm.add_constant(fit.year), 1 / (fit.sd_log**2 + row.added_cv**2)).fit()
    assert row.sdnr == pytest.approx(z.std())
    assert row.rmse == pytest.approx(np.sqrt(np.mean(r**2)))
    assert row.lag1 == pytest.approx(sm.tsa.acf(z)[1])
    assert row.drift_p == pytest.approx(line.pvalues["year"])
    drift = 100 * np.expm1([line.params["year"], *line.conf_int().loc["year"]])
    assert [row.drift, row.drift_low, row.drift_high] == pytest.approx(drift)


@pytest.mark.parametrize(
    ("years", "pairs"),
    [([1990.8, 1991.8, 1993.8, 1999], 1), ([1990, 1990.5, 1991, 1991.5, 1992], 3)],
)
def test_pairs_are_exactly_one_year_apart(years, pairs):
    row = only(catchq.check_cv(fit_of(noise(len(years), 0.2), year=years)))
    assert (row.n, row.pairs) == (len(years), pairs)


@given(seed=st.integers(0, 10_000), scale=st.floats(1e-3, 1e6))
def test_row_order_units_and_other_stocks_change_nothing(seed, scale):
    fit = random_fit(seed).assign(stock="cod")
    other = random_fit(seed + 1, 7).assign(stock="ling")
    scaled = fit.assign(observed=fit.observed * scale, predicted=fit.predicted * scale)
    mixed = pd.concat([other, scaled]).sample(frac=1, random_state=seed)
    cod = catchq.check_cv(mixed).series.query("stock == 'cod'").reset_index(drop=True)
    numbers = cod.select_dtypes("number").columns
    pd.testing.assert_frame_equal(cod[numbers], catchq.check_cv(fit).series[numbers], atol=1e-7)


def test_a_smoother_recovers_a_known_cv_without_a_model():
    rng, year = np.random.default_rng(3), np.arange(1980, 2020)
    index = pd.concat(
        pd.DataFrame({"series": f"s{i}", "year": year}).assign(
            index=np.exp(np.sin(year / 15) + rng.normal(0, 0.25, 40))
        )
        for i in range(40)
    )
    series, truth = catchq.check_cv(index).series, np.sqrt(np.expm1(0.25**2))
    assert series["implied_cv"].mean() == pytest.approx(truth, rel=0.05)
    assert ((series["implied_cv_low"] < truth) & (truth < series["implied_cv_high"])).mean() > 0.85
