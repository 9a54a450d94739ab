"""Tables of other shapes are read, and no row or block is lost or misread in silence."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl.styles import PatternFill

import catchq
from catchq.tables.headers import UnknownTable

CPUE = "Year,North,South\n2011,,2.0\n2012,1.2,2.2\n2013,1.1,1.8\n2014,1.3,\n"
SE = "Year,North,South\n2011,,0.25\n2012,0.2,0.25\n2013,0.2,0.25\n2014,0.2,\n"
VALUES = np.array([1.2, 1.1, 1.3, 2.0, 2.2, 1.8])
ERRORS = np.array([0.2] * 3 + [0.25] * 3)
SURVEY = ["species", "year", "biomass"]


@pytest.fixture
def save(tmp_path):
    def save(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.fixture
def workbook(tmp_path):
    def workbook(rows, change=lambda sheet: None):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        change(book.active)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


def codes(result):
    return set(result.findings["code"])


def test_one_series_is_smoothed_as_if_it_were_named(save):
    table = pd.DataFrame({"year": range(2011, 2021), "cv": 0.2})
    table["index"] = [900, 860, 940, 780, 820, 700, 740, 650, 690, 2100]
    result = catchq.smooth_index(save(table.to_csv(index=False)))
    named = catchq.smooth_index(table.assign(series="index"))
    assert "series_unnamed" in codes(result)
    for name in named.tables:
        pd.testing.assert_frame_equal(result[name], named[name])


def test_an_index_written_as_a_models_input(save):
    table = catchq.read(save("year,month,fleet,obs,logse\n2011,7,4,900,0.1\n"))["index"]
    assert (table["index"].item(), table["cv"].item()) == pytest.approx((900, 0.100251), abs=1e-6)


def test_labels_that_may_be_series_are_named(save):
    found = catchq.read(save("boat,year,index\nA,2001,5\nB,2002,6\n")).findings
    assert "boat" in found[found["code"] == "series_unnamed"]["advice"].item()


@pytest.mark.parametrize(
    ("name", "form", "cv"),
    [
        ("se.csv", None, np.sqrt(np.exp(ERRORS**2) - 1)),
        ("cv.csv", None, ERRORS),
        ("se.csv", "cv", ERRORS),
        ("se.csv", "se", ERRORS / VALUES),
        ("se.csv", "variance", np.sqrt(ERRORS) / VALUES),
    ],
)
def test_a_column_for_each_series_with_errors_beside(save, name, form, cv):
    column = {form: "errors"} if form else None
    result = catchq.read(save(CPUE), errors=save(SE, name), column=column)
    assert list(result["index"]["series"]) == ["North"] * 3 + ["South"] * 3
    assert list(result["index"]["year"]) == [2012, 2013, 2014, 2011, 2012, 2013]
    assert list(result["index"]["index"]) == list(VALUES)
    assert list(result["index"]["cv"]) == pytest.approx(cv)
    assert len(result.inputs) == 2


def test_errors_go_by_name_and_year_and_gaps_are_named():
    index, errors = (pd.read_csv(io.StringIO(text)) for text in (CPUE, SE))
    errors = errors.iloc[:0:-1, ::-1]
    result = catchq.read(index, errors=errors, column={"cv": "errors"})
    assert list(result["index"]["cv"].fillna(0)) == [0.2, 0.2, 0.2, 0, 0.25, 0.25]
    said = zip(result.findings["series"].fillna(""), result.findings["message"], strict=True)
    assert ("South", "There is no error for 2011.") in said


@pytest.mark.parametrize(
    ("errors", "message"),
    [
        (SE.replace("South", "East"), "no series East"),
        (SE.replace("0.25", "25"), "do not look like log SDs"),
        (SE.replace("0.25", "-1"), "below 0"),
        (CPUE, "the index again"),
    ],
)
def test_errors_that_do_not_fit(save, errors, message):
    with pytest.raises(catchq.InputError, match=message):
        catchq.read(save(CPUE), errors=save(errors, "se.csv"))


def test_errors_under_other_names_go_in_order(save):
    errors = save(SE.replace("North,South", "b,a"), "cv.csv")
    result = catchq.read(save(CPUE), errors=errors)
    assert list(result["index"]["cv"]) == list(ERRORS)
    assert "errors_in_order" in codes(result)


def test_first_years_with_no_value(save):
    assert list(catchq.read(save("Yr,A,B\n2011,,\n2012,,2.2\n"))["index"]["index"]) == [2.2]


def test_analyses_take_the_pair():
    long = catchq.example("indices")[["series", "kind", "year", "index"]]
    long = long.drop_duplicates(["series", "year"]).dropna()
    index = long.pivot(index="year", columns="series", values="index")
    pair = {"errors": index * 0 + 0.2, "column": {"cv": "errors"}}
    long = long.assign(cv=0.2).sort_values(["series", "year"])
    kind = {"kind": dict(zip(long["series"], long["kind"], strict=True)), "draws": 200}
    for analysis, more in [
        (catchq.smooth_index, {}),
        (catchq.check_cv, {}),
        (catchq.estimate_beta, kind),
    ]:
        wide, tidy = analysis(index, **pair, **more), analysis(long, **more)
        name = next(iter(tidy.tables))
        numbers = tidy[name].select_dtypes("number")
        pd.testing.assert_frame_equal(wide[name][numbers.columns], numbers)


def test_each_series_with_its_cv_beside_it(save):
    table = catchq.read(save("year,A,A_cv,B,cv B\n2001,5,0.1,7,0.3\n2002,6,0.2,8,0.4\n"))["index"]
    assert list(table["index"]) == [5, 6, 7, 8]
    assert list(table["cv"]) == [0.1, 0.2, 0.3, 0.4]


def test_a_column_of_remarks_is_no_series(save):
    table = catchq.read(save("year,A,B,Remarks\n2001,5,7,new net\n2002,6,8,\n"))["index"]
    assert list(table["series"]) == ["A", "A", "B", "B"]


def test_series_called_cpue_and_survey(save):
    result = catchq.read(save("Year,CPUE,Survey\n2001,1.5,70\n2002,1.6,81\n2003,1.7,92\n"))
    assert list(result["index"]["series"]) == ["CPUE"] * 3 + ["Survey"] * 3


@pytest.mark.parametrize(
    "text",
    [
        ",2001,2002,2003\n0,1,2,3\n1,4,5,6\n",
        "Numbers, thousands\nage,X2001,X2002,X2003\n0,1,2,3\n1+,4,5,6\n",
        '"2001" "2002" "2003"\n"0" 1 2 3\n"1" 4 5 6\n',
        ",0,1\n2001,1,4\n2002,2,5\n2003,3,6\n",
    ],
)
@pytest.mark.parametrize("kind", ["catch", "index"])
def test_ages_down_or_across(save, text, kind):
    table = catchq.read(save(text, f"{kind}.csv"))[kind].sort_values(["age", "year"])
    assert list(table[kind]) == [1, 2, 3, 4, 5, 6]
    assert list(table["age"]) == [0, 0, 0, 1, 1, 1]
    assert list(table["year"]) == [2001, 2002, 2003] * 2


@pytest.mark.parametrize("first", ["", ",cv"])
@pytest.mark.parametrize("second", ["", ",cv"])
def test_stacked_blocks_stop_at_the_second_header(save, first, second):
    def block(name, cv):
        return f"species,year,biomass{cv}\n{name},2001,10{cv and ',0.2'}\n"

    with pytest.raises(catchq.InputError, match="line 4: a second header"):
        catchq.read(save(block("cod", first) + "\n" + block("sole", second)))


def test_titles_and_comments_are_named(save):
    found = catchq.read(save("Trawl\nspecies,year,biomass\ncod,2001,1\n# no more\n")).findings
    assert [text[:15] for text in found["message"]] == ["Left out line 1", "Left out line 4"]


def test_numeric_cells_stay_numbers(workbook):
    rows = [SURVEY, ["cod", 2001, 1.234], ["cod", 2002, "1,5"], ["cod", 2003, 2.125]]
    assert list(catchq.read(workbook(rows)).survey["biomass"]) == [1.234, 1.5, 2.125]


def test_a_point_that_may_mark_thousands_stops(save, workbook):
    rows = [SURVEY, ["cod", 2001, 950], ["cod", 2002, "1.565"], ["cod", 2003, "12.040"]]
    text = "\n".join("\t".join(map(str, row)) for row in rows)
    for path in (workbook(rows), save(text)):
        with pytest.raises(catchq.InputError, match=r"3: biomass is '1\.565'.*thousands"):
            catchq.read(path)


def test_a_far_coloured_cell_is_no_column(workbook):
    def colour(sheet):
        sheet["XFD2"].fill = PatternFill("solid", fgColor="FFFF00")

    assert len(catchq.read(workbook([SURVEY, ["cod", 2001, 950]], colour)).survey) == 1


def test_merged_cells(workbook):
    rows = [["series", "age", "year", "index"], ["a", 1, 2001, 5], ["a", None, 2002, 6]]
    result = catchq.read(workbook(rows, lambda sheet: sheet.merge_cells("B2:B3")))
    assert list(result["index"]["age"]) == [1, 1]
    assert codes(result) == {"merged_cells"}
    assert codes(catchq.read(workbook(rows))) == {"age_left_blank"}


@pytest.mark.parametrize("mark", ['"', '""""', "''", "\u3003", "Ditto"])
def test_ditto_marks(save, mark):
    with pytest.raises(catchq.InputError, match=r"line 3: .*ditto mark"):
        catchq.read(save(f"species,year,biomass\ncod,2001,9\n{mark},2002,10\n{mark},2003,11\n"))


def test_an_unknown_format(save):
    with pytest.raises(UnknownTable, match="neither a table nor"):
        catchq.read(save("# Number of parameters = 12\n1 2 3 4 5 6 7 8\n# q:\n0.1 0.2\n"))


@settings(
    derandomize=True,
    max_examples=120,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    wide=st.booleans(),
    separator=st.sampled_from(",;\t"),
    damages=st.lists(
        st.tuples(
            st.sampled_from(["header", "blank", "comment", "cut", "extra", "ditto", "quote"]),
            st.integers(1, 6),
        ),
        min_size=1,
        max_size=3,
    ),
    sunk=st.integers(0, 2),
)
def test_damage_is_refused_or_named_or_harmless(save, wide, separator, damages, sunk):
    if wide:
        header = ["year", "a", "b"]
        rows = [[str(2000 + i), f"{i}.5", f"1{i}.5"] for i in range(6)]
    else:
        header = ["series", "year", "index"]
        rows = [[s, str(2000 + i), f"{lead}{i}.5"] for s, lead in ("a0", "b1") for i in range(6)]
    truth = {(s, 2000 + i, i + more) for s, more in (("a", 0.5), ("b", 10.5)) for i in range(6)}
    rows.insert(sunk, header)
    for damage, at in damages:
        row = rows[at]
        rows[at : at + 1] = {
            "header": [header, row],
            "blank": [[], row],
            "comment": [["# checked"], row],
            "cut": [row[:-1]],
            "extra": [[*row, "7"]],
            "ditto": [['"', *row[1:]]],
            "quote": [[*row[:-1], '"' + "".join(row[-1:])]],
        }[damage]
    try:
        result = catchq.read(save("\n".join(map(separator.join, rows)) + "\n"))
    except catchq.InputError:
        return
    read = set(result["index"][["series", "year", "index"]].itertuples(index=False, name=None))
    assert read <= truth
    assert read == truth or "warning" in set(result.findings["level"])


@pytest.mark.parametrize("space", [" ", "\xa0", "'"])
def test_a_series_with_spaced_thousands_is_not_taken_for_remarks(save, space):
    text = "year;North;South;West\n2011;1 200,5;2,5;3\n2012;12 001 300;2;4\n".replace(" ", space)
    table = catchq.read(save(text))["index"]
    assert table["index"][table["series"] == "North"].tolist() == [1200.5, 12_001_300]


def test_ages_across_may_have_a_decimal_point(save):
    table = catchq.read(save("year,1.0,2.0,m\n2011,5,6,0.2\n2012,7,8,0.2\n"))["catch"]
    assert table[["age", "catch"]].to_numpy().tolist() == [[1, 5], [2, 6], [1, 7], [2, 8]]


def test_a_sheet_of_notes_is_no_rival_to_a_wide_table(workbook):
    rows = [["Year", "North", "South"], [2011, 1.5, 2.5], [2012, 1.2, 2.2]]
    path = workbook(rows, lambda sheet: sheet.parent.create_sheet("Notes", 0).append(["By me"]))
    result = catchq.read(path)
    assert result["index"]["index"].tolist() == [1.5, 1.2, 2.5, 2.2]
    assert "Left out the sheet Notes" in " ".join(result.findings["message"])


def test_names_are_read_in_the_code_page_of_windows(tmp_path, monkeypatch):
    monkeypatch.setattr("catchq.core.system.ON_WINDOWS", True)
    monkeypatch.setattr("locale.getencoding", lambda: "cp1251")
    path = tmp_path / "index.csv"
    name = "Треска"
    path.write_bytes(f"series,year,index\n{name},2011,1.5\n".encode("cp1251"))
    assert catchq.read(path)["index"]["series"].tolist() == [name]
