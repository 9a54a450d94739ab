import pandas as pd
import pytest

import catchq

VALUES = [1010.3, 1503.7, 1444.0, 858.1, 914.5, 853.7, 990.0, 1200.5, 700.1, 820.9, 1100.2, 971.5]
R4SS = pd.DataFrame(
    {"year": range(2001, 2013), "seas": 7, "index": [2] * 6 + [3] * 6, "obs": VALUES, "se_log": 0.2}
)


@pytest.mark.parametrize(
    "column", [None, {"index": "obs"}, {"series": "index"}, {"series": "index", "index": "obs"}]
)
def test_r4ss_s_table_has_a_series_for_each_fleet(tmp_path, column):
    R4SS.to_csv(tmp_path / "cpue.csv", index=False)
    for source in (R4SS, tmp_path / "cpue.csv"):
        table = catchq.read(source, column=column)["index"]
        assert table["series"].tolist() == ["2"] * 6 + ["3"] * 6
        assert table["index"].tolist() == VALUES


def test_one_fleet_a_named_fleet_and_a_fit():
    assert catchq.smooth_index(R4SS.assign(index=2))["index"]["observed"].tolist() == VALUES
    named = catchq.read(R4SS.assign(fleet_name="trawl"))["index"]
    assert (set(named["series"]), named["index"].tolist()) == ({"trawl"}, VALUES)
    fit = catchq.read(R4SS.assign(exp=1000.0))["observations"]
    assert (set(fit["series"]), fit["observed"].tolist()) == ({"2", "3"}, VALUES)


def test_a_few_repeated_whole_numbers_are_an_index_only_on_request():
    table = R4SS.rename(columns={"obs": "value"})
    with pytest.raises(catchq.InputError, match="only the numbers 2, 3"):
        catchq.read(table)
    chosen = catchq.read(table, column={"index": "value"})["index"]
    assert (set(chosen["series"]), chosen["index"].tolist()) == ({"2", "3"}, VALUES)
    assert set(catchq.read(table, column={"index": "index"})["index"]["index"]) == {2, 3}


def test_row_numbers_are_never_the_values():
    table = pd.DataFrame({"year": range(2001, 2013), "value": VALUES}).reset_index()
    with pytest.raises(catchq.InputError, match="the rows' numbers"):
        catchq.read(table)
    assert catchq.read(table, column={"index": "value"})["index"]["index"].tolist() == VALUES
