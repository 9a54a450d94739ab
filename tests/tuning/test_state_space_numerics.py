"""The state-space model's algebra, against dense matrices and finite differences."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from catchq.tuning.state_space.fit import estimate
from catchq.tuning.state_space.model import PRIOR_SD, Points
from catchq.tuning.state_space.normal_equations import NormalEquations
from catchq.tuning.state_space.zeros import ONLY_A_GAP, as_observed
from tests.tuning.surveyed import Surveyed


def dense(equations, entries):
    matrix = np.zeros((equations.row.max() + 1, equations.column.max() + 1))
    np.add.at(matrix, (equations.row, equations.column), entries)
    return matrix


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 4), st.integers(1, 3))
def test_normal_equations_agree_with_a_dense_solve_and_inverse(seed, years, states, constants):
    random, size = np.random.default_rng(seed), years * states + constants
    rows = [[column] for column in range(size)]
    for year in np.repeat(np.arange(years), 5):
        near = np.r_[year * states : min(year + 2, years) * states, years * states : size]
        rows.append(random.choice(near, random.integers(1, 6)))  # a state may appear twice
    row = np.repeat(np.arange(len(rows)), [len(x) for x in rows])
    equations = NormalEquations(row, np.concatenate(rows), years, states, constants)
    entries = np.append(np.ones(size), random.normal(size=len(row) - size))
    residual, weight = random.normal(size=len(rows)), random.uniform(0.5, 5, len(rows))
    gradient = random.normal(size=size)

    found, j = equations.solve(entries, residual, weight, gradient), dense(equations, entries)
    covariance = np.linalg.inv(j.T * weight @ j)
    step = -covariance @ (j.T @ (weight * residual) + gradient)
    assert found.step == pytest.approx(step, abs=1e-6)
    assert found.change == pytest.approx(j @ step, abs=1e-6)
    assert found.variance == pytest.approx(np.diag(j @ covariance @ j.T), abs=1e-6)
    assert found.covariance.times(j.T) == pytest.approx(covariance @ j.T, abs=1e-6)
    assert found.with_fitted == pytest.approx((j @ covariance)[row, equations.column], abs=1e-6)


@pytest.fixture(params=[8, "none"])
def fit(request, tune, monkeypatch):
    """A fit with every kind of term: a season, a drift, each measure and an oldest ratio."""
    fits = []

    def keep(model, like):
        fits.append(estimate(model, like))
        return fits[-1]

    monkeypatch.setattr("catchq.tuning.state_space.fit.estimate", keep)
    stock = Surveyed(1)
    ssb = stock.biomass_index("S").assign(start=0.2, end=0.6)
    others = [ssb.assign(fleet=x, measures=x) for x in ("exploitable", "numbers", "catch", "f")]
    fleets = pd.concat([stock.fleets.assign(end=0.9), ssb, *others])
    options = {"first_year": 2015, "drift": ["A"], "oldest_ratio": 0.8}
    tune(
        stock.catch.assign(catch_weight=2),
        fleets,
        method="auto",
        plus_group=request.param,
        **options,
    )
    return fits[0]


def test_the_jacobian_agrees_with_finite_differences(fit):
    model, moves = fit.model, 1e-6 * np.eye(fit.model.size)
    slopes = [(model.evaluate(fit.x + h)[0] - model.evaluate(fit.x - h)[0]) / 2e-6 for h in moves]
    j = dense(model.equations, model.evaluate(fit.x)[1])
    np.testing.assert_allclose(j, np.transpose(slopes), atol=1e-6)


def test_an_index_of_ssb_counts_the_mature_share_of_each_age(fit):
    model, stock = fit.model, fit.model.stock
    stock.maturity[3] = np.linspace(0, 1, len(stock.ages))
    rows, x = np.flatnonzero(model.series.fleet == "S"), np.append(fit.x, 0)
    (term,) = model.index_terms(Points(rows, np.array([3]), np.zeros(1)))
    z = model.f_factor * np.exp(x[model.f[3]]) + stock.m[3]
    alive = np.exp(x[model.n[3]]) * (np.exp(-0.2 * z) - np.exp(-0.6 * z)) / (0.4 * z)
    ssb = (alive * stock.weight[3] * stock.maturity[3]).sum()
    predicted = np.exp(term.evaluate(x[term.columns])[0] - x[model.q[rows]])
    assert predicted == pytest.approx([ssb], rel=1e-6)


def test_shared_survival_is_a_stationary_ar1_that_persists(fit):
    model = fit.model
    own = [number for error, number in model.errors.items() if error.kind == "shared survival"]
    j = dense(model.equations, model.evaluate(fit.x)[1])[model.error == own[0]][:, model.shared]
    lag = np.abs(np.subtract.outer(np.arange(model.years), np.arange(model.years)))
    np.testing.assert_allclose(np.linalg.inv(j.T @ j), 0.8**lag / (1 - 0.8**2), rtol=1e-8)


def test_the_gradient_is_the_slope_of_half_the_log_determinant(fit):
    def half_log_det(x):
        j = dense(fit.model.equations, fit.model.evaluate(x)[1])
        return np.linalg.slogdet(j.T * fit.weight @ j + 1e-8 * np.eye(len(x)))[1] / 2

    for direction in np.random.default_rng(1).normal(size=(3, fit.model.size)):
        h = 1e-4 * direction
        slope = (half_log_det(fit.x + h) - half_log_det(fit.x - h)) / 2e-4
        assert fit.gradient @ direction == pytest.approx(slope, abs=0.02)


def test_a_zero_pulls_as_its_log_likelihood_does():
    def minus_log_likelihood(excess):
        return -np.log(ONLY_A_GAP + (1 - ONLY_A_GAP) * stats.norm.cdf(-excess / 0.4))

    excess = np.linspace(-2, 3, 21)
    residual, count = as_observed(excess, np.full(len(excess), 0.4))
    slope = (minus_log_likelihood(excess + 1e-6) - minus_log_likelihood(excess - 1e-6)) / 2e-6
    np.testing.assert_allclose(count * residual / 0.4**2, slope, atol=1e-6)
    assert ((count > 0) & (count < 1)).all()


def test_the_variance_adds_how_far_the_states_move_with_the_sds(fit):
    model, j, w = fit.model, fit.jacobian.toarray(), fit.weight
    free = [number for error, number in model.errors.items() if error.kind in PRIOR_SD]
    prior = np.array([PRIOR_SD[x.kind] / sd for x, sd in fit.sd.items() if x.kind in PRIOR_SD])
    covariance = np.linalg.inv(j.T * w @ j)
    working = 2 * fit.residual[:, None] * (model.error[:, None] == free)
    precision = np.diag(w) - (j.T * w).T @ covariance @ (j.T * w)
    information = working.T @ precision @ working / 2 + np.diag(2 * prior**2)

    def states(error, change):
        weight = w * np.exp(-2 * change * (model.error == error))
        return -np.linalg.solve(j.T * weight @ j, j.T @ (weight * fit.residual) + fit.gradient)

    moves = np.transpose([(states(k, 1e-4) - states(k, -1e-4)) / 2e-4 for k in free])
    expected = np.diag(covariance + moves @ np.linalg.solve(information, moves.T))
    assert fit.variance(model.n[-1, :, None]) == pytest.approx(expected[model.n[-1]], rel=1e-3)
