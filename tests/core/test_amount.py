import math

import pytest

from catchq.core.text import amount


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (186772.4, "187,000"),
        (186772.6, "187,000"),
        (999.7, "1,000"),
        (99.96, "100"),
        (12.345, "12.3"),
        (0.3, "0.300"),
        (-0.0012345, "-0.00123"),
        (0, "0"),
        (math.inf, "inf"),
        (math.nan, "-"),
    ],
)
def test_an_amount_has_three_significant_figures(value, text):
    assert amount(value) == text


def test_each_limit_has_its_own_three():
    assert amount(130202, 90765, 186772) == "130,000 (90,800 to 187,000)"
    assert amount(130202, math.nan, math.nan) == "130,000"
