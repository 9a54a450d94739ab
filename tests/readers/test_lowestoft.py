import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import catchq
from tests.readers.lowestoft_files import (
    CATCH,
    CATCH_ROWS,
    FILES,
    FLEET_CATCH,
    TUNING,
    index,
    quantity,
    write,
)

NAMES = ("cn.dat", "sw.dat", "nm.dat", "mo.dat", "fleets.tun")


@pytest.fixture
def read(tmp_path):
    return lambda changes=None: catchq.read(write(tmp_path, changes))


def codes(result):
    return set(result.findings["code"])


def m_named(name, title, code):
    listed = index(*(name if old == "nm.dat" else old for old in NAMES))
    return {"stock.idx": listed, "nm.dat": None, name: quantity(title, code, "0.2", layout=3)}


def assert_clean(result):
    assert result.catch["catch"].tolist() == CATCH
    assert result.catch["stock_weight"].tolist() == [0.5, 1.5, 2.5] * 4
    assert result.catch["m"].tolist() == [0.2] * 12
    assert result.catch["maturity"].tolist() == np.repeat([0.1, 0.2, 0.3, 0.4], 3).tolist()
    assert result.fleets["catch"].tolist() == FLEET_CATCH
    assert result.fleets["fleet"].unique().tolist() == ["Spring survey", "Trawlers"]


def test_all_four_formats_and_the_fleets(read, tmp_path):
    result = read()
    assert_clean(result)
    assert result.findings.empty
    assert result.settings["framework"] == "lowestoft"
    assert {item["name"] for item in result.inputs} == set(FILES)
    assert result.catch[["year", "age"]].iloc[4].tolist() == [2002, 2]
    assert result.fleets.iloc[-1].tolist() == ["Trawlers", 2003, 3, 7.5, 1700, 0, 1]
    assert_clean(catchq.read(tmp_path / "stock.idx"))
    assert list(catchq.read(tmp_path / "fleets.tun").tables) == ["fleets"]


def between_numbers(mark):
    return lambda text: re.sub(r"(?<=\d) (?=\d)", mark, text)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\t\t\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", "\n\n  "),
        lambda text: text.rstrip("\n"),
        lambda text: text + "\x1a",
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: ("Þorskur " + text).encode("cp1252"),
        lambda text: "\n" + text.partition("\n")[2],
        lambda text: re.sub(r"(?<=\d)\n", " # 6 is a plus group\n#' stop('never run')\n", text),
        lambda text: text.replace("101.5", "1.015D+02"),
        between_numbers("\t \t"),
        between_numbers(", "),
        lambda text: between_numbers(",")(text).replace("\n", ",,,\n"),
        lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", between_numbers(";")(text)),
    ],
)
def test_files_as_people_save_them(read, save):
    assert_clean(read({name: save(text) for name, text in FILES.items()}))


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"stock.idx": index(*NAMES[::-1])}, None),
        (
            {"stock.idx": index("demo.dat", *NAMES[1:]), "demo.dat": quantity("", 2, *CATCH_ROWS)},
            None,
        ),
        ({"stock.idx": index(*NAMES, "x.dat"), "x.dat": quantity("X", 40, "1")}, "file_skipped"),
        ({"cn.dat": quantity("Catch numbers, discards from 2002", 2, *CATCH_ROWS)}, None),
        ({"stock.idx": index("CN.DAT", r"C:\wg\sw.dat", "./nm.dat", *NAMES[3:])}, None),
        ({"stock.idx": index("caton.dat", *NAMES)}, "file_absent"),
        ({"stock.idx": index(*NAMES[:-1])}, "tuning_file_found"),
        ({"stock.idx": None, "notes.txt": "Some notes\n"}, "file_skipped"),
        ({"nm.dat": quantity("Maturity", 6, "0.2", layout=3)}, None),
        (m_named("cod_nm.dat", "Natural mortality", 13), "file_type_guessed"),
        ({"stock.idx": None, "old_nm.dat": quantity("M", 5, "0.9", layout=3)}, "file_skipped"),
        ({"stock.idx": index("cn.dat", "sw.dat", "mo.dat", "fleets.tun")}, "file_found"),
        ({"cn.dat": FILES["cn.dat"] + "2004 was revised\n"}, "stray_line"),
        ({"mo.dat": FILES["mo.dat"] + "2004 was revised\n"}, "stray_line"),
        ({"fleets.tun": TUNING + "2004 was revised\n"}, "stray_line"),
        ({"nm.dat": quantity("M", 5, "0.2", layout=3, years="2001 2005")}, "coverage_differs"),
        ({"sw.dat": quantity("Weights", 4, *["0.5 1.5 2.5"] * 4, layout=2)}, "surplus_rows"),
        ({"mo.dat": quantity("Maturity", 6, "0.1 0.2 0.3", "0.4", layout=5)}, None),
        ({"cn.dat": quantity("Catch", 2, *(x + " 0 1999" for x in CATCH_ROWS))}, "surplus_values"),
        ({"cn.dat": quantity("Catch", 2, *(x.replace(" ", "\n", 1) for x in CATCH_ROWS))}, None),
        ({"cn.dat": FILES["cn.dat"] + "Checked in May\n"}, "stray_line"),
        ({"cn.dat": quantity("Catch, 2=plusgroup", 2, *CATCH_ROWS)}, "plus_group_in_title"),
        ({"fleets.tun": TUNING.replace("102", "101")}, "fleet_count"),
        ({"fleets.tun": TUNING.replace("Trawlers", "not used\nTrawlers")}, "stray_line"),
    ],
)
def test_quirks_give_the_clean_result(read, changes, code):
    result = read(changes)
    assert_clean(result)
    assert code in codes(result) if code else not codes(result)


@pytest.mark.parametrize("name", ["NA", "007", "4X-survey", "Survey #2", "Þorskur", "1999 2004"])
def test_a_fleet_keeps_its_name(read, name):
    fleets = read({"fleets.tun": TUNING.replace("Trawlers", name)}).fleets
    assert fleets["fleet"].unique().tolist() == ["Spring survey", name]


def test_fleets_of_one_name_stay_apart(read):
    result = read({"fleets.tun": TUNING.replace("Trawlers", "Spring survey")})
    assert result.fleets["fleet"].unique().tolist() == ["Spring survey", "Spring survey (2)"]
    assert "fleet_renamed" in codes(result)


@pytest.mark.parametrize("row", ["-1 -1 -1", "0 23 6", "-9 23 6", "NA 23 6", "1600 -1 NA"])
def test_missing_codes_are_never_a_number(read, row):
    fleets = read({"fleets.tun": TUNING.replace("1600 23 6", row)}).fleets
    index_ = fleets["catch"] / fleets["effort"]
    assert index_.isna().tolist() == [False] * 8 + [True] * 2 + [False] * 2


def test_zero_is_not_missing(read):
    result = read({"cn.dat": quantity("Catch", 2, "0 NA -9", *CATCH_ROWS[1:])})
    np.testing.assert_array_equal(result.catch["catch"][:3], [0, np.nan, np.nan])
    assert "2001" in result.findings.query("code == 'missing_code'")["message"].iloc[0]


def test_a_biomass_index_has_no_age(read):
    biomass = "SSB\n2001 2002\n1 1 0 0\n-1 -1\n1 500\n1 600\n"
    fleets = read({"fleets.tun": TUNING.replace("102", "103") + biomass}).fleets
    assert fleets["catch"][fleets["age"].isna()].tolist() == [500, 600]


def test_files_of_different_years_are_joined_by_year(read):
    result = read(
        {
            "cn.dat": quantity("Catch", 2, *CATCH_ROWS[:3], years="2001 2003"),
            "nm.dat": quantity(
                "M", 5, "0.1", "0.2", "0.3", "0.4", "0.5", layout=5, years="2000 2004"
            ),
        }
    )
    assert result.catch.groupby("year")["m"].max().to_dict() == {2001: 0.2, 2002: 0.3, 2003: 0.4}
    assert result.fleets["year"].max() == 2004
    assert result.findings["message"].str.contains("overlap is 2001 to 2003").any()


def with_discards(title):
    return {
        "stock.idx": index(*NAMES, "a.dat", "b.dat", "c.dat"),
        "cn.dat": quantity(title, 2, *CATCH_ROWS),
        "a.dat": quantity("Thrown back", 22, "10 0 0", layout=2),
        "b.dat": quantity("Mean weight in landings", 3, "2", layout=3),
        "c.dat": quantity("Mean weight in discards", 23, "1", layout=3),
    }


def test_landings_and_discards_are_added_once(read):
    result = read(with_discards("Landings in numbers"))
    assert result.catch["catch"][:2].tolist() == [111.5, 52]
    assert result.catch["catch_weight"][:2].tolist() == pytest.approx([213 / 111.5, 2])
    assert "discards_added" in codes(result)
    for title in ("Total catch numbers", "Catch numbers, includes discards"):
        assert read(with_discards(title)).catch["catch"].tolist() == CATCH


def test_a_file_listed_twice_fills_both_places(read):
    result = read(
        {
            "stock.idx": index("cn.dat", "cw.dat", "cw.dat", "nm.dat", "pf.dat", "pf.dat"),
            "cw.dat": quantity("Catch weights", 3, "2", layout=3),
            "pf.dat": quantity("F before spawning", 7, "0.25", layout=3),
        }
    )
    assert result.catch[["stock_weight", "m_before_spawning"]].iloc[0].tolist() == [2, 0.25]


def test_a_choice_of_tuning_files_is_left_to_the_user(read, tmp_path):
    result = read({"stock.idx": index(*NAMES[:-1]), "other.tun": TUNING})
    assert "fleets" not in result
    assert "fleets.tun, other.tun" in " ".join(result.findings["message"])
    with pytest.raises(catchq.InputError, match=r"several tuning files.*option.*fleets"):
        catchq.tune_f(tmp_path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sw.dat": None}, r"stock.idx, line 4: there is no file 'sw.dat'"),
        ({"stock.idx": index("cn.dat"), "nm.dat": None}, "no file holds natural mortality"),
        ({"stock.idx": index("nm.dat")}, "no file holds catch numbers"),
        ({"other.idx": FILES["stock.idx"]}, "several index files"),
        (
            {
                "stock.idx": None,
                "natmor.dat": FILES["nm.dat"],
                "nm.dat": None,
                "nm.txt": FILES["nm.dat"],
            },
            "both this file and nm.txt",
        ),
        ({"nm.dat": "0.2\n"}, "nm.dat.* no Lowestoft header"),
        (m_named("cod_nm.dat", "Values", 6), "could mean maturity or m"),
        ({"nm.dat": quantity("M", 5, "0.2", layout=4)}, "line 5: the format code is '4'"),
        ({"nm.dat": quantity("M", 5, "0.2", years="2004 2001")}, "line 3: expected the first"),
        ({"mo.dat": quantity("Maturity", 6, "0 50 100", layout=2)}, "line 6: 50 is above 1"),
        ({"sw.dat": quantity("Weights", 4, "1 2 3", "1 2 4", layout=2)}, "line 7: .* differs"),
        ({"cn.dat": quantity("Catch", 2, *CATCH_ROWS[:3])}, "4 years, and 3 rows"),
        ({"cn.dat": quantity("Catch", 2, *CATCH_ROWS, "1 2 3")}, "4 years, and 5 rows"),
        ({"cn.dat": FILES["cn.dat"].replace("104 ", "")}, "line 7: expected 3 values"),
        ({"cn.dat": FILES["cn.dat"].replace("104", "1 040")}, "line 7: this row has 4 values"),
        ({"cn.dat": FILES["cn.dat"].replace("104", "1,040")}, "line 7: '1,040' is not a number"),
        ({"cn.dat": FILES["cn.dat"].replace("104", "1e999")}, "'1e999' is not a number"),
        (with_discards("Catch in numbers"), "whether it includes the discards"),
        ({"fleets.tun": TUNING.replace("102", "103")}, "declares 3 fleets and holds 2"),
        ({"fleets.tun": TUNING.replace("1 33 14.5\n", "")}, "line 4: .* 3 years, and 2 rows"),
        ({"fleets.tun": TUNING.replace("2002 2004", "2003 2004")}, "line 9: expected a fleet"),
        ({"fleets.tun": TUNING.replace("0.25 0.5", "3 6")}, "line 5: the season .* '1 1 3 6'"),
    ],
)
def test_faults_are_named(read, changes, message):
    with pytest.raises(catchq.InputError, match=message):
        read(changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"nm.dat": quantity("M", 5, "0.2", layout=3, years="1 1000000000")},
        {"nm.dat": quantity("M", 5, "0.2", layout=3, ages="0 1000000000")},
        {"fleets.tun": TUNING.replace("2002 2004", "2002 1000002002")},
    ],
)
def test_a_billion_years_allocates_nothing(read, changes):
    read()
    tracemalloc.start()
    try:
        with pytest.raises(catchq.InputError, match="1,000,000,00. .* above catchq's limit"):
            read(changes)
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


def test_the_command_gives_one_message(cli, tmp_path):
    write(tmp_path, {"cn.dat": FILES["cn.dat"][:-12]})
    done = cli("tune", tmp_path)
    assert done.exit_code == 2
    assert "cn.dat, line 3" in done.output
    assert "index file, or its folder" in cli("tune", tmp_path / "nm.dat").output


def test_a_table_under_a_title_is_not_mistaken_for_lowestoft(tmp_path):
    table = catchq.example("index")
    (tmp_path / "t.csv").write_text("Survey results\n2024\n" + table.to_csv(index=False))
    pd.testing.assert_series_equal(catchq.read(tmp_path / "t.csv")["index"]["year"], table["year"])


def test_a_column_of_years_is_not_read_as_data(tmp_path):
    path = tmp_path / "fleets.tun"
    path.write_text("cod\n101\ntrawl\n2001 2002\n1 1 0 1\n1 2\n2001 1 5 6\n2002 1 7 8\n")
    with pytest.raises(catchq.InputError, match="line 7: each row starts with its year"):
        catchq.read(path)
