import numpy as np
import pytest

from catchq.stats.retrospective import mohn_rho


def test_rho_is_the_mean_relative_error_of_the_peels_that_have_one():
    found = mohn_rho(np.array([1.5, 1.8, np.nan, 1]), np.array([1, 2, 3, 0]))
    assert found == pytest.approx((0.2, 0.3, 2))


def test_without_a_peel_there_is_no_rho():
    found = mohn_rho(np.array([np.nan]), np.array([1.0]))
    assert np.isnan(found.rho) and found.peels == 0
