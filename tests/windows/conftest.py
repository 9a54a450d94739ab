import pytest

from catchq.examples.production import example_series, fitted_in


@pytest.fixture
def model(tmp_path):
    return fitted_in(tmp_path / "Þorskur 鱈 (base)", example_series()[:2])
