"""In a linear model with normal errors, every what-if must equal its exact refit."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats

from catchq.stats.estimated_errors import EstimatedErrors
from catchq.stats.linearised import FREE, Linearised, with_other_curvature
from catchq.stats.spectrum import Spectrum

N, FIRST, SECOND = 16, np.arange(8), np.arange(8, 16)
seeds = st.integers(0, 10_000)


@dataclass(frozen=True)
class Exact:
    """y = X b + e, with a normal prior on b for the other data, and quantities G b."""

    x: np.ndarray
    g: np.ndarray
    prior: np.ndarray
    y: np.ndarray
    sd: np.ndarray
    correlation: np.ndarray

    @classmethod
    def drawn(cls, seed, rho=0.0):
        random = np.random.default_rng(seed)
        x, g, sd = random.normal(size=(N, 4)), random.normal(size=(2, 4)), random.uniform(1, 2, N)
        return cls(
            x, g, np.ones(4), x @ random.normal(size=4) + random.normal(0, 2 * sd), sd, ar(rho)
        )

    @property
    def errors(self):
        return np.outer(self.sd, self.sd) * self.correlation

    @property
    def marginal(self):
        return self.errors + self.x * self.prior @ self.x.T

    @property
    def variance(self):
        information = self.x.T @ np.linalg.solve(self.errors, self.x)
        return np.linalg.inv(information + np.diag(1 / self.prior))

    @property
    def estimate(self):
        return self.variance @ self.x.T @ np.linalg.solve(self.errors, self.y)

    @property
    def squares(self):
        return self.y @ np.linalg.solve(self.marginal, self.y)

    @property
    def log_density(self):
        return stats.multivariate_normal(cov=self.marginal).logpdf(self.y)

    def with_effects(self, rows, effects, variance=FREE):
        x, k = np.zeros((N, effects.shape[1])), effects.shape[1]
        x[rows] = effects
        more = {"x": np.c_[self.x, x], "g": np.c_[self.g, np.zeros((2, k))]}
        return replace(self, **more, prior=np.r_[self.prior, [variance] * k])

    def covariance(self):
        both = np.r_[self.x, self.g]
        return both @ self.variance @ both.T

    def linearised(self):
        correlation = None if (self.correlation == np.eye(N)).all() else self.correlation
        residual = self.y - self.x @ self.estimate
        return Linearised.of(residual, self.sd, self.covariance(), correlation)


def ar(rho):
    """Within blocks of four rows."""
    return np.kron(np.eye(N // 4), rho ** np.abs(np.arange(4)[:, None] - np.arange(4)))


def close(expected):
    return approx(expected, rel=1e-4, abs=1e-4)


def assert_is_refit(found, base, refit):
    assert found.change == close(refit.g @ refit.estimate - base.g @ base.estimate)
    assert found.covariance == close(refit.g @ refit.variance @ refit.g.T)
    assert found.precision == close(np.linalg.inv(refit.marginal))
    assert found.gain == close(base.squares - refit.squares)


correlations = st.sampled_from([0.0, 0.6])


@given(seeds, correlations)
def test_leverage_and_the_residuals_covariance(seed, rho):
    exact = Exact.drawn(seed, rho)
    model, fitted = exact.linearised(), exact.covariance()[:N, :N]
    assert model.leverage == close(np.diag(fitted @ np.linalg.inv(exact.errors)))
    assert model.residual_covariance() == close(exact.errors - fitted)
    assert model.residual == close(exact.y - exact.x @ exact.estimate)


@given(seeds, correlations, st.floats(0.3, 5), st.sampled_from([None, 0.0, 0.8]))
def test_other_weights_and_correlations(seed, rho, multiplier, new_rho):
    base = Exact.drawn(seed, rho)
    sd = base.sd * np.where(np.arange(N) < 6, multiplier, 1)
    correlation = None if new_rho is None else ar(new_rho)
    refit = replace(base, sd=sd, correlation=ar(rho if new_rho is None else new_rho))
    found = base.linearised().with_errors(sd, correlation)
    assert_is_refit(found, base, refit)
    assert (found.gain - found.log_determinant) / 2 == close(refit.log_density - base.log_density)


@given(seeds, correlations, st.sampled_from([0.2, FREE]))
def test_effects_on_q(seed, rho, variance):
    base, effects = Exact.drawn(seed, rho), np.c_[FIRST > 3, FIRST / 8]
    found = base.linearised().with_effects(FIRST, effects, variance)
    assert_is_refit(found, base, base.with_effects(FIRST, effects, variance))


@given(seeds, correlations)
def test_other_observations(seed, rho):
    base, shift = Exact.drawn(seed, rho), np.linspace(-1, 2, N)
    assert_is_refit(base.linearised().shifted(shift), base, replace(base, y=base.y + shift))


@given(seeds, correlations)
def test_dropped_rows(seed, rho):
    """Errors are of the size of log errors, beside which a free effect's variance is vast."""
    base = Exact.drawn(seed, rho)
    base = replace(base, x=base.x / 10, y=base.y / 10, sd=base.sd / 10)
    kept = np.arange(6, N)
    rest = Exact(
        base.x[kept], base.g, base.prior, base.y[kept], base.sd[kept], base.correlation[6:, 6:]
    )
    found = base.linearised().without(np.arange(6))
    assert found.change == approx(base.g @ (rest.estimate - base.estimate), abs=0.01)


@given(seeds, correlations)
def test_changes_add_up_in_any_order_and_can_be_undone(seed, rho):
    base, step = Exact.drawn(seed, rho), (FIRST > 3)[:, None] * 1.0
    model, sd = base.linearised(), base.sd * np.linspace(1, 3, N)
    refit = replace(base, sd=sd).with_effects(FIRST, step)
    assert_is_refit(model.with_errors(sd).with_effects(FIRST, step), base, refit)
    assert_is_refit(model.with_effects(FIRST, step).with_errors(sd), base, refit)
    assert_is_refit(model.with_errors(sd).with_errors(base.sd), base, base)


@given(seeds, correlations)
def test_one_step_ahead_residuals(seed, rho):
    exact, order = Exact.drawn(seed, rho), np.random.default_rng(seed).permutation(N)
    root = np.linalg.cholesky(exact.marginal[np.ix_(order, order)])
    found = exact.linearised().one_step_ahead(order)[order]
    assert found == close(np.linalg.solve(root, exact.y[order]))


def test_the_row_that_sets_a_free_level_has_no_one_step_ahead_residual():
    exact = Exact.drawn(1).with_effects(FIRST, np.ones((8, 1)), 1e6)
    assert np.flatnonzero(np.isnan(exact.linearised().one_step_ahead(np.arange(N)))) == [0]


@given(seeds)
def test_other_curvature_is_that_of_other_weights(seed):
    base = Exact.drawn(seed)
    sd = base.sd * np.where(np.arange(N) % 2, 1, 1.5)
    found = with_other_curvature(base.covariance(), sd**-2 - base.sd**-2)
    assert found == close(replace(base, sd=sd).covariance())


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("integrated", [False, True], ids=["ML", "REML"])
def test_sds_are_estimated_afresh(seed, integrated):
    group = np.arange(N) // 8

    def fitted(exact):
        def deviance(logs):
            new = replace(exact, sd=np.exp(logs)[group])
            return -2 * new.log_density if integrated else new.squares + 2 * logs[group].sum()

        return replace(exact, sd=np.exp(optimize.minimize(deviance, [1, 1]).x)[group])

    base, step = Exact.drawn(seed), (FIRST > 3)[:, None] * 1.0
    base = fitted(replace(base, y=base.y + 6 * np.r_[step[:, 0], np.zeros(8)]))
    refit, model = fitted(base.with_effects(FIRST, step)), base.linearised()
    errors = EstimatedErrors(group, base.sd / 100, np.ones(N), 2, integrated, np.ones(N))
    assert errors.calibrated(model).expected == approx(1, abs=1e-3)
    found = errors.calibrated(model).estimate(model.with_effects(FIRST, step))
    assert found.sd == approx(refit.sd, rel=0.03)
    assert found.change == approx(refit.g @ refit.estimate - base.g @ base.estimate, abs=0.03)


MULTIPLIERS = np.array([0.7, 1, 2.5])


def assert_is_evidence(found, at, base, refit):
    assert found.log_ratio[at] == close(refit.log_density - base.log_density)
    assert found.change[at] == close(refit.g @ refit.estimate - base.g @ base.estimate)
    added = refit.covariance()[N:, N:] - base.covariance()[N:, N:]
    assert found.variance[at] == close(np.diag(added))


@given(seeds, correlations)
def test_marginal_likelihoods_equal_multivariate_normal_densities(seed, rho):
    base, effects, sds = Exact.drawn(seed, rho), np.c_[FIRST > 3, FIRST / 8], np.array([0.5, 2])
    spectrum = Spectrum(base.linearised(), SECOND)
    alone, each = spectrum.errors_alone(MULTIPLIERS), spectrum.one_of(effects, 2, MULTIPLIERS)
    together = spectrum.all_of(effects, sds, MULTIPLIERS)
    for i, multiplier in enumerate(MULTIPLIERS):
        scaled = replace(base, sd=base.sd * np.where(np.arange(N) < 8, 1, multiplier))
        assert_is_evidence(alone, (i, 0), base, scaled)
        for j in range(2):
            assert_is_evidence(each, (i, j), base, scaled.with_effects(SECOND, effects[:, [j]], 4))
            free = scaled.with_effects(SECOND, effects[:, [j]])
            assert each.estimate[i, j] == close(free.estimate[-1])
            assert each.se[i, j] == close(free.variance[-1, -1] ** 0.5)
            both = scaled.with_effects(SECOND, effects, sds[j] ** 2)
            assert_is_evidence(together, (i, j), base, both)


@given(seeds, correlations)
def test_an_index_against_the_other_data(seed, rho):
    exact = Exact.drawn(seed, rho)
    others = exact.y[:8] @ np.linalg.solve(exact.marginal[:8, :8], exact.y[:8])
    squares, df = Spectrum(exact.linearised(), SECOND).against_others()
    assert (squares, df) == (close(exact.squares - others), 8)


def test_a_steeper_index_is_that_of_a_refit():
    rng = np.random.default_rng(3)
    slopes, observed, sd = rng.normal(size=(9, 3)), rng.normal(size=9), rng.uniform(0.2, 0.5, 9)

    def fitted(x):
        inverse = np.linalg.inv(x.T @ (x / sd[:, None] ** 2) + np.eye(3))
        estimate, both = inverse @ x.T @ (observed / sd**2), np.vstack([x, np.eye(3)])
        return estimate, Linearised.of(observed - x @ estimate, sd, both @ inverse @ both.T)

    rows = np.arange(4)
    before, model = fitted(slopes)
    after, refit = fitted(slopes * np.where(np.arange(9) < 4, 0.6, 1)[:, None])
    found = model.steeper(rows, observed[rows], 0.6)
    assert found.change == pytest.approx(after - before, abs=1e-4)
    for name in ("score", "precision", "sensitivity", "covariance"):
        assert getattr(found, name) == pytest.approx(getattr(refit, name), abs=1e-3)
