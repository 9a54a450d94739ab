"""Every routine must give the same limits for the variance of a normal sample."""

import numpy as np
import pytest
from scipy import stats

from catchq.stats import profile

DF, ESTIMATE = 12, 2.0
CUTOFF = stats.chi2.ppf(0.95, 1)
LIMITS = np.ravel(profile.variance_limits(ESTIMATE, DF, np.array([CUTOFF])))


def excess(variance):
    return DF * (ESTIMATE / variance - np.log(ESTIMATE / variance) - 1)


def test_the_closed_form_lies_at_the_chi_square_cutoff():
    assert LIMITS[0] < ESTIMATE < LIMITS[1]
    assert excess(LIMITS) == pytest.approx([profile.CUTOFF, CUTOFF])


def test_grid_limits():
    grid = np.linspace(0.1, 10, 9901)
    assert profile.grid_limits(grid, 7 + excess(grid)) == pytest.approx(LIMITS, abs=1e-3)


def test_scalar_limits_search_outwards_and_stop_at_a_bound():
    assert profile.scalar_limit(excess, ESTIMATE, 0.01) == pytest.approx(LIMITS[1])
    assert profile.scalar_limit(excess, ESTIMATE, -1, bound=0.01) == pytest.approx(LIMITS[0])
    assert profile.scalar_limit(excess, ESTIMATE, -1, bound=1.5) == 1.5


def test_secant_limits_refine_a_coarse_grid():
    grid = np.linspace(0.5, 7.5, 15)[:, None]
    found = profile.secant_limits(grid, excess(grid), excess)
    assert found[:, 0] == pytest.approx(LIMITS, rel=0.01)


def test_newton_limits_are_infinite_beyond_the_range():
    side = np.array([-1, 1, 1])

    def at(distance, problems):
        v = ESTIMATE + side[problems] * distance
        return excess(v), side[problems] * DF * (v - ESTIMATE) / v**2

    found = profile.newton_limits(at, np.full(3, 0.1), np.array([1.9, 100, 1]))
    assert ESTIMATE + side * found == pytest.approx([*LIMITS, np.inf], abs=1e-4)
