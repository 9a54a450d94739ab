import numpy as np

from catchq.tables.fleet_kind import kind_by_season


def test_a_fleet_has_one_kind_from_its_mean_season():
    fleet = np.array([0, 1, 0, 1, 2, 3, 3, 4])
    season = np.array([1, 0.1, 0.6, 0.9, 0.75, np.nan, 1, np.nan])
    expected = ["cpue", "survey", "cpue", "survey", "survey", "cpue", "cpue", "survey"]
    assert kind_by_season(fleet, season).tolist() == expected
