"""Against dense matrix algebra, on uneven times with unequal errors."""

import numpy as np
import pytest

from catchq.stats import random_walk

TIME = np.array([0.0, 1, 2, 5, 6, 8, 9])
Y, NOISE = np.random.default_rng(1).normal(size=(2, 7))
ERROR, PROCESS = 0.1 + NOISE**2, 0.3
COVARIANCE = PROCESS * np.minimum.outer(TIME, TIME) + np.diag(ERROR)
DIFFERENCE = np.diff(np.eye(7), axis=0)
OF_CHANGES = DIFFERENCE @ COVARIANCE @ DIFFERENCE.T


def test_deviance_of_series_end_to_end():
    walks = random_walk.Walks(np.repeat([0, 1], 7), np.tile(TIME, 2), np.r_[Y, 2 * Y + 5])
    squares = np.diff(Y) @ np.linalg.solve(OF_CHANGES, np.diff(Y))
    expected = np.linalg.slogdet(OF_CHANGES)[1] + squares * np.array([1, 4])
    assert walks.deviance(np.array(PROCESS), np.tile(ERROR, 2)) == pytest.approx(expected)


def test_innovations_are_those_of_the_cholesky_factor():
    residual, variance = random_walk.innovations(
        np.diff(TIME), np.diff(Y), np.array([PROCESS]), np.array([0.5])
    )
    factor = np.linalg.cholesky(np.diag(PROCESS * np.diff(TIME)) + 0.5 * DIFFERENCE @ DIFFERENCE.T)
    assert variance[:, 0] == pytest.approx(np.diag(factor) ** 2)
    assert residual[:, 0] / np.diag(factor) == pytest.approx(np.linalg.solve(factor, np.diff(Y)))


def test_two_filters_make_the_smoother():
    (past, from_past), (future, from_future) = random_walk.two_filters(
        np.zeros(7, int), TIME, Y, 1 / ERROR[None], np.array([[PROCESS]])
    )
    precision = (from_past + from_future + 1 / ERROR)[0]
    mean = (past * from_past + future * from_future + Y / ERROR)[0] / precision
    prior = DIFFERENCE.T / (PROCESS * np.diff(TIME)) @ DIFFERENCE
    posterior = np.linalg.inv(prior + np.diag(1 / ERROR))
    assert mean == pytest.approx(posterior @ (Y / ERROR))
    assert 1 / precision == pytest.approx(np.diag(posterior))


def test_equal_variances_give_the_golden_ratio_as_gain():
    assert random_walk.steady_gain(np.array(2.0), np.array(2.0)) == pytest.approx(0.6180340)


def test_contrasts_are_independent_and_blind_to_lines_and_gaps():
    seen = np.array([TIME >= 0, TIME != 5])
    found = zip(*random_walk.walk_contrasts(TIME, seen), seen, strict=True)
    for contrasts, eigenvalues, exists, own in found:
        assert exists.sum() == own.sum() - 2
        assert np.where(own, 3 + 2 * TIME, 99) @ contrasts == pytest.approx(0, abs=1e-9)
        covariance = contrasts.T @ (np.eye(7) + np.minimum.outer(TIME, TIME)) @ contrasts
        assert covariance == pytest.approx(np.diag(exists * (1 + eigenvalues)), abs=1e-9)
