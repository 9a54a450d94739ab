import numpy as np
import pytest
from statsmodels.stats.multitest import multipletests

from catchq.stats.multiplicity import bonferroni, holm, sidak, sidak_level

P = np.array([0.01, 0.04, 0.03, 0.005, 0.6, 0.04])


def test_adjustments_match_statsmodels():
    assert sidak(P, len(P)) == pytest.approx(multipletests(P, method="sidak")[1])
    assert bonferroni(P, len(P)) == pytest.approx(multipletests(P, method="bonferroni")[1])
    assert holm(P) == pytest.approx(multipletests(P, method="holm")[1])


def test_holm_does_not_count_a_test_that_was_not_made():
    adjusted = holm(np.insert(P, 2, np.nan))
    assert np.isnan(adjusted[2])
    assert np.delete(adjusted, 2) == pytest.approx(holm(P))


def test_sidak_keeps_its_precision_at_both_ends():
    assert sidak(np.array([1e-20, 1.0]), 30) == pytest.approx([3e-19, 1], rel=1e-12, abs=0)


def test_the_level_for_each_test_inverts_sidak():
    assert sidak(sidak_level(0.05, 12), 12) == pytest.approx(0.05)
