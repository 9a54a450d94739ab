"""An error is read in any usual form, and no column of numbers is dropped unannounced."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import catchq

YEARS = np.arange(2011, 2021)
VALUE = np.array([900.0, 860, 940, 780, 820, 700, 740, 650, 690, 2100])
SD_LOG = np.array([0.1] * 9 + [0.9])
CV = np.sqrt(np.expm1(SD_LOG**2))
SE = CV * VALUE
LOWER, UPPER = (VALUE * np.exp(z * SD_LOG) for z in (-1.959964, 1.959964))
INDEX = {"series": "All", "year": YEARS, "index": VALUE}
OUTPUTS = {
    "VAST, for Stock Synthesis": {
        "Year": YEARS,
        "Unit": 1,
        "Fleet": "All",
        "Estimate_metric_tons": VALUE,
        "SD_log": SD_LOG,
        "SD_mt": SD_LOG * VALUE,
    },
    "VAST": {
        "Category": "cod",
        "Time": YEARS,
        "Stratum": "All",
        "Estimate": VALUE,
        "Std. Error for Estimate": SD_LOG * VALUE,
        "Std. Error for ln(Estimate)": SD_LOG,
    },
    "sdmTMB": {"area": "All", "year": YEARS, "est": VALUE, "log_est": np.log(VALUE), "se": SD_LOG},
    "rema": {"strata": "All", "year": YEARS, "biomass": VALUE, "cv": CV},
}


@pytest.fixture
def read(tmp_path):
    def read(table, **column):
        path = tmp_path / "table.csv"
        path.write_text(
            table if isinstance(table, str) else pd.DataFrame(table).to_csv(index=False)
        )
        return catchq.read(path, column=column)

    return read


def said(result, code):
    return " ".join(result.findings.query("code == @code")["message"])


@pytest.mark.parametrize("program", OUTPUTS)
def test_programs_own_tables_are_smoothed_with_their_errors(program):
    smoothed = catchq.smooth_index(pd.DataFrame(OUTPUTS[program]))
    expected = catchq.smooth_index(pd.DataFrame(INDEX | {"cv": CV}))
    for name, table in expected.tables.items():
        pd.testing.assert_frame_equal(smoothed[name], table, rtol=1e-4)


@pytest.mark.parametrize(
    "errors",
    [
        {"CV%": 100 * CV},
        {"CV (%)": CV},
        {"CV%": [f"{100 * cv}%" for cv in CV]},
        {"cv_pct": 100 * CV},
        {"log.se": SD_LOG},
        {"var_log": SD_LOG**2},
        {"SE": SE},
        {"se": SD_LOG},
        {"index_sd": SE},
        {"Variance": SE**2},
        {"cv": np.nan, "var": SE**2},
        {"lwr": LOWER, "upr": UPPER},
        {"2.5%": LOWER, "97.5%": UPPER},
        {"lcl": np.maximum(VALUE - 1.959964 * SE, 0), "ucl": VALUE + 1.959964 * SE},
        {"lower90": VALUE - 1.644854 * SE, "upper90": VALUE + 1.644854 * SE},
    ],
    ids="+".join,
)
@pytest.mark.parametrize("keys", [{}, {"vpa": 1.5}, {"kind": "survey"}, {"species": "cod"}])
def test_each_form_gives_the_cv(read, errors, keys):
    result = read(INDEX | keys | errors)
    assert next(iter(result.tables.values()))["cv"].to_numpy() == pytest.approx(CV, rel=1e-5)
    assert next(iter(errors.keys() - {"cv"})) in said(result, "error_converted")


def test_an_se_of_either_scale_is_asked_about(read):
    table = INDEX | {"index": VALUE / 1000, "se": SD_LOG}
    with pytest.raises(catchq.InputError, match='{"se": "se"} or column={"sd_log": "se"}'):
        read(table)
    assert read(table, sd_log="se")["index"]["cv"].to_numpy() == pytest.approx(CV)
    assert read(table, se="se")["index"]["cv"][0] == pytest.approx(0.1 / 0.9)
    limits = {"lwr": LOWER / 1000, "upr": UPPER / 1000}
    assert read(table | limits)["index"]["cv"].to_numpy() == pytest.approx(CV)


def test_the_column_option_outranks_a_header(read):
    assert read(INDEX | {"cv": 0.5, "x": SE}, se="x")["index"]["cv"].to_numpy() == pytest.approx(CV)
    assert read(INDEX | {"cv": 0.5}, cv_percent="cv")["index"]["cv"][0] == 0.005


def test_r4ss_cpue_table(read):
    table = {"Fleet": 2, "Fleet_name": "Acoustic", "Area": 1, "Yr": YEARS, "Obs": VALUE / 1000}
    table |= {"Exp": 0.8, "SE": SD_LOG, "SE_input": 0.05, "Dev": np.log(VALUE / 800), "Use": 1}
    result = read(table)
    assert result.observations["sd_log"].to_numpy() == pytest.approx(SD_LOG)
    assert set(result.observations["series"]) == {"Acoustic"}
    assert "SE_input" in said(result, "column_not_used")


def test_alaska_variances_belong_to_their_own_quantity(read):
    table = {"SURVEY_DEFINITION_ID": 47, "SPECIES_CODE": 21720, "YEAR": YEARS, "BIOMASS_MT": VALUE}
    table |= {"BIOMASS_VAR": (0.2 * VALUE) ** 2, "POPULATION_COUNT": 1000, "POPULATION_VAR": 90000}
    assert read(table).survey["cv"].to_numpy() == pytest.approx(0.2)
    assert read(table, biomass="POPULATION_COUNT").survey["cv"].to_numpy() == pytest.approx(0.3)
    with pytest.raises(catchq.InputError, match='column={"variance": "BIOMASS_VAR"}'):
        read(table, cv="BIOMASS_VAR")


def test_the_column_that_tells_rows_apart_is_named(read):
    text = "SURVEY,YEAR,AREA_NAME,SPECIES_CODE,BIOMASS,BIOMASS_VAR\n"
    text += "SHELF,2015,EAST,11,935,34969\nSHELF,2015,WEST,11,550,12100\n"
    with pytest.raises(catchq.InputError, match=r'column={"survey": "SURVEY\+AREA_NAME"}'):
        read(text)
    assert read(text, survey="SURVEY+AREA_NAME").survey["cv"].tolist() == pytest.approx([0.2] * 2)


@pytest.mark.parametrize("header", ["+gp", "plusgroup", "3+", "X3.", "3plus"])
def test_a_plus_group_is_read(read, header):
    table = read(f"year,1,2,{header},m\n2000,10,20,30,0.2\n")["catch"]
    assert table[["age", "catch"]].to_numpy().tolist() == [[1, 10], [2, 20], [3, 30]]


def test_columns_and_options_left_over_are_named_once(read):
    text = "year,stratum,stratum_area_km2,swept_km2,kg_cod,Kg sole,kg.dab,haddock_kg,ship\n"
    result = read(text + "2001,A,100,.05,1,2,3,4,Tangaroa\n", sd_log="kg.dab")
    (message,) = catchq.read(result).findings.query("code == 'column_not_used'")["message"]
    assert all(name in message for name in ("Kg sole", "sd_log=kg.dab", "haddock_kg"))
    assert "ship" not in message


@given(st.from_regex(r"z[a-z_ ]{0,8}z", fullmatch=True))
def test_any_other_column_of_numbers_is_named(read, header):
    assert header in said(read(INDEX | {header: SE}), "column_not_used")


@pytest.mark.parametrize("years", [("98", "99", "00", "01"), ("98", "99", "2000", "2001")])
def test_two_digit_years(read, years):
    with pytest.raises(catchq.InputError, match="two-digit years"):
        read({"series": "a", "year": years, "index": 5})


def test_row_numbers_are_not_the_index(read):
    result = read("index,series,year,cpue\n0,a,2001,5.5\n1,a,2002,6.5\n2,a,2003,4.5\n")
    assert result["index"]["index"].tolist() == [5.5, 6.5, 4.5]
    assert said(result, "row_numbers")


def test_an_empty_tow_from_r_is_no_species(read):
    text = "year,stratum,stratum_area_km2,swept_km2,tow_id,species,catch\n"
    result = read(text + "2010,N,100,0.05,1,cod,4.5\n2010,N,100,0.05,2,NA,0\n")
    assert result["tows"]["species"].isna().tolist() == [False, True]


def test_a_missing_used_is_named(read):
    text = "series,year,observed,predicted,cv,used\na,2001,9,10,0.1,TRUE\na,2002,1,10,0.1,NA\n"
    assert "line 3" in said(read(text), "used_missing")


def test_all_causes_are_given_at_once(read):
    with pytest.raises(catchq.InputError, match=r"(?s)index is 'lots'.*cv is 20.*duplicate"):
        read("series,year,index,cv\na,2001,lots,0.2\na,2002,5,20\na,2002,6,0.2\n")


@pytest.mark.parametrize(
    ("rows", "faults"),
    [
        (
            ["series,year,observed,cv", "a,2001,lots,0.2", "a,2002,5,20", "a,2002,6,0.2"],
            ["no column predicted", "observed is 'lots'", "cv is 20", "duplicate"],
        ),
        (
            ["series,year,observed,predicted", "a,soon,1,2", "a,2002,5,6"],
            ["no column cv or sd_log", "year is 'soon'"],
        ),
        (["series,year,observed", "a,2001,1", "a,2002,5"], ["no column predicted", "no column cv"]),
        (  # rows are not called duplicates for want of the column that would tell them apart
            ["series,observed,predicted,cv", "a,1,2,0.2", "a,5,x,0.2"],
            ["no column year", "predicted is 'x'"],
        ),
        (
            ["series,year,observed,predicted,cv", "a,2001,1,2,0", "a,2001,5,6,0.2"],
            ["duplicate", "is zero or missing"],
        ),
        (  # nor is a percentage too large, or an error in another form absent
            ["series,year,observed,predicted,CV%", "a,2001,x,2,20", "a,2002,5,6,30"],
            ["observed is 'x'"],
        ),
        (["series,year,observed,se", "a,2001,1,0.2", "a,2002,5,0.2"], ["no column predicted"]),
        (
            ["series,year,observed,predicted,var", "a,soon,10,9,x", "a,2002,15,16,4"],
            ["year is 'soon'", "var is 'x'"],
        ),
    ],
)
def test_a_fit_is_told_each_fault_once(tmp_path, rows, faults):
    path = tmp_path / "fit.csv"
    path.write_text("\n".join(rows))
    with pytest.raises(catchq.InputError) as refusal:
        catchq.check_cv(path)
    lines = str(refusal.value).splitlines()
    assert len(lines) == len(faults), lines
    assert all(fault in line for fault, line in zip(faults, lines, strict=True)), lines
