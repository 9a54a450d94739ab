"""The search's quick algebra, against least squares with each species' whole covariance."""

import numpy as np
import pytest

from catchq.extremes.events import View, _likeliest_first
from catchq.extremes.shapes import Event, shapes
from catchq.extremes.trajectories import Trajectories

TIME = np.arange(14.0)


def paths(seed, missing=0.0):
    random = np.random.RandomState(seed)
    y = random.normal(size=(6, len(TIME))).cumsum(1)
    return Trajectories(TIME, np.where(random.rand(*y.shape) < missing, np.nan, y))


@pytest.mark.parametrize("missing", [0, 0.15])
def test_residuals_match_direct_least_squares(missing):
    # The year 8 is the difference of the two steps, so one column is redundant.
    events = [Event("year", 3, 3), Event("year", 8, 8), Event("step", 8, 8), Event("step", 9, 9)]
    view = View(paths(1, missing), frozenset(events))
    for s, seen in enumerate(view.paths.seen):
        time = TIME[seen]
        error, walk = view.variances.error[s], view.variances.walk[s]
        inverse = np.linalg.inv(error * np.eye(len(time)) + walk * np.minimum.outer(time, time))
        x = np.column_stack([time**0, time, shapes(TIME, events)[seen]])
        blind = inverse - inverse @ x @ np.linalg.pinv(x.T @ inverse @ x, 1e-12) @ x.T @ inverse
        information = np.where(blind.diagonal() > 1e-8, blind.diagonal(), np.nan)
        expected = blind @ view.paths.y[s, seen] / np.sqrt(information)
        np.testing.assert_allclose(view.year_residuals[s, seen], expected, atol=1e-7)
        assert np.isnan(view.year_residuals[s, ~seen]).all()


@pytest.mark.parametrize("seed", range(10))
def test_events_that_fit_exactly_alike_keep_their_order(seed):
    view = View(paths(seed), frozenset([Event("step", 12, 12)]))
    last_two = [Event("year", 12, 12), Event("year", 13, 13)]
    assert _likeliest_first(view, last_two) == last_two
