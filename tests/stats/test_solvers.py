import numpy as np
import pytest
from scipy import optimize

from catchq.stats.solvers import bisect, damped_newton, levenberg_marquardt, newton_from_below


def test_bisection_finds_each_cube_root():
    target = np.array([0.001, 2, 900])
    found = bisect(lambda x: x**3 < target, np.zeros(3), np.full(3, 10.0))
    assert found == pytest.approx(np.cbrt(target), abs=1e-10)


def log_roots(target):
    return newton_from_below(lambda x: (target - np.log(x)) * x, np.ones(len(target)), 1e-7)


def test_newton_rises_to_each_root_and_never_falls():
    assert log_roots(np.array([0.5, 30, -1, np.nan])) == pytest.approx(np.exp([0.5, 30, 0, 0]))


def test_a_root_does_not_depend_on_the_rest_of_its_batch():
    assert log_roots(np.array([0.5, 30]))[0] == log_roots(np.array([0.5]))[0]


def rosenbrock(x, _):
    parts = (optimize.rosen, optimize.rosen_der, optimize.rosen_hess, np.ones_like)
    return [np.array([part(row) for row in x]) for part in parts]


def test_levenberg_marquardt_respects_floors_and_held_parameters():
    start = np.array([[-1.2, 1], [3, 1], [0.5, 1]])
    free = np.array([[True, True], [True, True], [False, True]])
    floor = np.array([[-np.inf, -np.inf], [2, -np.inf], [-np.inf, -np.inf]])
    found = levenberg_marquardt(rosenbrock, start, free, floor)
    assert found.converged.all()
    assert found.x == pytest.approx(np.array([[1, 1], [2, 4], [0.5, 0.25]]), abs=1e-4)
    assert found.cost == pytest.approx([0, 1, 0.25], abs=1e-8)


@pytest.mark.parametrize("jacobian", [None, np.eye(2)])
def test_damped_newton_agrees_with_scipy_and_stops_at_a_bound(jacobian):
    target = np.array([[1.0, -2, 50], [0.5, 1, 50]])

    def equations(x, systems):
        return x + 0.3 * np.sin(x[::-1]) - target[:, systems]

    found = damped_newton(equations, np.zeros((2, 3)), (-5, 5), 1e-10, jacobian)
    assert found.converged.all()
    for i in (0, 1):
        assert found.x[:, i] == pytest.approx(optimize.fsolve(equations, [0, 0], args=(i,)))
    assert list(found.x[:, 2]) == [5, 5]
