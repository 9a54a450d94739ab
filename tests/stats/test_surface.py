import numpy as np
import pytest

from catchq.stats.surface import map_surface

CENTRE = np.array([[1.0, 2.5, 0], [2, 0.7, 1.5]])
SE = np.array([[0.2, 0.05, 0.5], [0.3, 0.1, 0.2]])


def normal_deviance(first, second):
    return ((np.abs(first[:, None]) - CENTRE[0]) / SE[0]) ** 2 + (
        (np.abs(second) - CENTRE[1]) / SE[1]
    ) ** 2


def test_a_normal_likelihood_gives_its_wald_limits_cut_at_zero():
    found = map_surface(normal_deviance, np.full((2, 3), 5.0), both=True)
    assert found.best == pytest.approx(CENTRE, abs=1e-4)
    assert found.low == pytest.approx(np.maximum(CENTRE - 1.96 * SE, 0), abs=1e-3)
    assert found.high == pytest.approx(CENTRE + 1.96 * SE, abs=1e-3)
