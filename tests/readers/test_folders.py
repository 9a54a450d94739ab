"""A folder or file is read as its own program reads it. All the cases are invented."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import catchq
from tests.readers.lowestoft_files import CATCH, CATCH_ROWS, TUNING, quantity

CASES = Path(__file__).parent / "folder_cases"


def codes(result):
    return set(result.findings["code"])


@pytest.mark.parametrize(
    "case",
    [
        "sam_one_fleet_titled_landings",
        "sam_one_code",
        "sam_copied_file",
        "sam_fleet_d",
        "index_omits_m",
    ],
)
def test_standard_names_decide(case):
    folder = CASES / case / "stock"
    result = catchq.read(folder)
    for column, name in {"catch": "cn", "catch_weight": "cw", "m": "nm", "maturity": "mo"}.items():
        expected = np.loadtxt(folder / f"{name}.dat", skiprows=5).ravel()
        assert result.catch[column].tolist() == expected.tolist()
    assert "fleets" in result
    assert "warning" not in set(result.findings["level"])
    assert ("file_found" in codes(result)) == (case == "index_omits_m")


def test_one_fleet_is_not_the_whole_catch():
    result = catchq.read(CASES / "sam_one_fleet_titled_landings" / "stock")
    assert result.catch["catch"][0] == 97.46
    assert result.findings["message"].str.contains("cn_C.dat, cn_D.dat").any()


def test_sam_ignores_the_fleet_count():
    result = catchq.read(CASES / "sam_fleet_count" / "survey.dat")
    assert result.fleets["catch"][:3].tolist() == [14.23, 8.257, 2.964]
    assert "fleet_count" in codes(result)


def as_sam_writes(folder, **rows):
    """Every file has one code, and a title that is its own name."""
    plain = {
        "nm": "0.2",
        "mo": "0.5",
        "sw": "2",
        "dw": "7",
        "lw": "8",
        "lf": "1",
        "pf": "0",
        "pm": "0",
    }
    for name, values in ({k: [f"{v} {v} {v}"] * 4 for k, v in plain.items()} | rows).items():
        years = f"{2005 - len(values)}  2004"
        text = quantity(f"{name}.dat auto written", 2, *values, years=years)
        (folder / f"{name}.dat").write_text(text)
    (folder / "survey.dat").write_text(TUNING)
    return folder


def test_what_sam_writes_with_files_that_are_not_needed(tmp_path):
    as_sam_writes(tmp_path, cn=CATCH_ROWS, cw=["1 2 3"] * 4, mo_raw=["9 9"], dw=["oops"])
    (tmp_path / "old_survey.dat").write_text(TUNING[:-20])
    (tmp_path / "notes.txt").write_text("Runs\n1\nbase\n")
    result = catchq.read(tmp_path)
    assert result.catch["catch"].tolist() == CATCH
    assert result.catch[["catch_weight", "m", "maturity"]].iloc[2].tolist() == [3, 0.2, 0.5]
    assert result.settings["tuning_file"] == "survey.dat"


@pytest.mark.parametrize("second", ["", "any words", "7"])
def test_sam_skips_the_second_line(tmp_path, second):
    for path in as_sam_writes(tmp_path, cn=CATCH_ROWS).iterdir():
        title, _, rest = path.read_text().split("\n", 2)
        path.write_text(f"{title}\n{second}\n{rest}")
    result = catchq.read(tmp_path)
    assert result.catch["catch"].tolist() == CATCH
    assert result.fleets["fleet"].nunique() == 2


def test_sams_fleets_are_added(tmp_path):
    catches = {"cn_00001": ["NA 1 3", "NA 1 3", "NA NA 3"], "cn_00002": ["5 3 1"] * 3}
    as_sam_writes(tmp_path, **catches, cw_00001=["1 1 1"] * 4, cw_00002=["5 5 5"] * 4)
    summed = quantity("cn_sum.dat", 2, "7 8 9", "#'@sumof", "##' 1:2", years="2001 2001")
    (tmp_path / "cn_sum.dat").write_text(summed)
    result = catchq.read(tmp_path)
    np.testing.assert_array_equal(result.catch["catch"], [7, 8, 9, *[5, 4, 4] * 2, 5, np.nan, 4])
    assert result.catch["catch_weight"][3:6].tolist() == [5, 4, 2]
    assert {"fleets_added", "fleet_catch_missing"} <= codes(result)


def test_sams_fleets_may_share_their_weights(tmp_path):
    as_sam_writes(tmp_path, cn_00001=CATCH_ROWS, cn_00002=CATCH_ROWS, cw=["1 2 3"] * 4)
    assert catchq.read(tmp_path).catch[["catch", "catch_weight"]].iloc[1].tolist() == [104, 2]


@pytest.mark.parametrize(
    ("name", "column", "first"),
    [
        ("code_tab.txt", "year", 2001),
        ("fleets_tab.txt", "effort", 1000),
        ("ints_first.csv", "year", 1983),
    ],
)
def test_tables_are_not_taken_for_lowestoft(name, column, first):
    (table,) = catchq.read(CASES / "taken_for_lowestoft" / name).tables.values()
    assert table[column][0] == first


def test_indented_keywords():
    row = catchq.check_cv(CASES / "ss3_indented_keywords")["series"].iloc[0]
    assert (row["n"], row["rmse"]) == (6, pytest.approx(0.1, abs=1e-4))


def test_a_model_with_no_index():
    with pytest.raises(catchq.InputError, match="The model has no index"):
        catchq.read(CASES / "ss3_no_index")


def test_a_data_file_gives_an_index():
    table = catchq.read(CASES / "ss3_data_file" / "data.ss")["index"]
    assert table["index"].tolist() == [510, 470, 530, 440]
    assert table["cv"].tolist() == pytest.approx([np.sqrt(np.expm1(0.04))] * 4)


DATA = """2001 #_StartYr
2004 #_EndYr
1 -1 1 1 0 Trawl
3 1 1 2 0 Reef
2001 1 1 900 0.01
-9999 0 0 0 0
1 1 -1 0
2 1 0 0
2001 1 1 50 10
2001 7 1 40 10
2002 7 2 470 0.2
2003 7 -2 530 0.2
2005 7 2 440 0.2
-9999 1 1 1 1
"""


def test_a_data_files_fleets_errors_and_unused_rows(tmp_path):
    (tmp_path / "cod.dat").write_text(DATA)
    result = catchq.read(tmp_path / "cod.dat")
    table = result["index"].sort_values("year")
    assert table["series"].tolist() == ["Trawl", "Trawl", "Reef"]
    assert table["year"].tolist() == [2001, 2001.5, 2002]
    assert table["cv"].tolist() == pytest.approx([0.2, 0.25, 0.20202], abs=1e-5)
    assert {"data_file_read", "index_rows_skipped"} <= codes(result)


@given(st.integers(20, len(DATA)), st.integers(0, 20), st.text("019 .-#\nex", max_size=6))
def test_a_damaged_data_file_never_gives_catches_as_an_index(tmp_path, at, lost, junk):
    (tmp_path / "cod.dat").write_text(DATA[:at] + junk + DATA[at + lost :])
    with contextlib.suppress(catchq.InputError):
        assert 900 not in catchq.read(tmp_path / "cod.dat")["index"]["index"].tolist()


def test_quarters_as_years():
    steps = catchq.check_cv(CASES / "ss3_quarters_as_years")
    years = catchq.check_cv(CASES / "ss3_quarters_as_years", time_step=0.25)
    assert "years_not_calendar" in codes(steps) - codes(years)
    quarterly = 1 + steps["series"]["drift"][0] / 100
    assert quarterly == pytest.approx(1.01, abs=0.001)
    assert 1 + years["series"]["drift"][0] / 100 == pytest.approx(quarterly**4)
    assert years["actions"]["factor"][0] == pytest.approx(quarterly**4)
    assert years["series"]["drift_p"][0] == pytest.approx(steps["series"]["drift_p"][0])


def test_a_catch_split_by_lettered_fleets_is_named_as_the_cause(tmp_path):
    as_sam_writes(tmp_path, cn_A=CATCH_ROWS, cn_C=CATCH_ROWS, cn_D=CATCH_ROWS)
    with pytest.raises(catchq.InputError, match=r"split by fleet \(cn_A.dat, cn_C.*added up.$"):
        catchq.read(tmp_path)
    (tmp_path / "nm.dat").rename(tmp_path / "nm.bak")
    with pytest.raises(catchq.InputError, match=r"split by fleet.*needs natural mortality"):
        catchq.read(tmp_path)

    (tmp_path / "nm.bak").rename(tmp_path / "nm.dat")
    for number, letter in enumerate("ACD", 1):
        (tmp_path / f"cn_{letter}.dat").rename(tmp_path / f"cn_{number:05}.dat")
    assert catchq.read(tmp_path).catch["catch"].tolist() == [3 * value for value in CATCH]
