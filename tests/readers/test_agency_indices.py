"""Tables as other programs write them, and the checks on a column that is only guessed."""

import ast
import io
import re

import numpy as np
import pandas as pd
import pytest

import catchq
from catchq.core.errors import InputError
from catchq.sources.reading import read_source
from catchq.tables.kinds import SURVEY
from tests.fits import codes

YEARS, VALUES = [2001, 2002, 2003], [927.6, 1264.2, 876.6]
CV = np.sqrt(np.expm1(0.15**2))  # of a log SD of 0.15
BASE = pd.DataFrame({"Year": YEARS})


@pytest.fixture(params=["frame", "csv"])
def given(request, tmp_path):
    """A table as a data frame, or as R's write.csv saves it."""

    def give(table):
        table.to_csv(tmp_path / "table.csv", na_rep="NA")
        return table if request.param == "frame" else tmp_path / "table.csv"

    return give


def stacked(table, **labels):
    ((name, values),) = labels.items()
    return pd.concat([table.assign(**{name: value}) for value in values], ignore_index=True)


def suggestions(source, *kinds):
    with pytest.raises(InputError) as refusal:
        read_source(source, *kinds)
    return [ast.literal_eval(text) for text in re.findall(r"column=(\{.*?\})", str(refusal.value))]


@pytest.mark.parametrize(("separator", "sign"), [(",", ","), ("\t", ","), (";", "."), ("\t", ".")])
def test_a_number_with_two_separators_settles_what_one_means(tmp_path, separator, sign):
    text = 'year|index\n2001|"1,250,400"\n2002|"950,200"\n'
    (tmp_path / "a.csv").write_text(text.replace(",", sign).replace("|", separator))
    assert catchq.read(tmp_path / "a.csv")["index"]["index"].tolist() == [1_250_400, 950_200]


def test_a_file_with_commas_between_columns_is_not_asked_for_them(tmp_path):
    (tmp_path / "a.csv").write_text('year,index\n2001,"250,400"\n2002,"950,200"\n')
    with pytest.raises(InputError, match="Save the table with decimal points and no thousands"):
        catchq.read(tmp_path / "a.csv")


@pytest.mark.parametrize(("fleet", "series"), [(None, "index"), (6, "6")])
def test_nwfsc_s_design_based_index(given, fleet, series):
    table = BASE.assign(Season=None, Fleet=fleet, Value=VALUES, seLogB=0.15)
    for own in (table, table[["Year", "Fleet", "Value", "seLogB"]]):
        rows = catchq.read(given(own))["index"]
        assert (set(rows["series"]), rows["index"].tolist()) == ({series}, VALUES)
        assert rows["cv"].tolist() == pytest.approx([CV] * 3)


def test_a_column_value_with_no_error_could_be_anything():
    with pytest.raises(InputError, match="no column index"):
        catchq.read(BASE.assign(fleet="trawl", value=VALUES))


RCEATTLE = BASE.assign(
    Fleet_name="Trawl", Fleet_code=2, Species=1, Month=6, Q_block=1, Observation=VALUES, Log_sd=0.15
)


def test_rceattle_s_index_table(given):
    rows = catchq.read(given(RCEATTLE))["index"]
    assert (set(rows["series"]), rows["index"].tolist()) == ({"Trawl"}, VALUES)
    assert rows["cv"].tolist() == pytest.approx([CV] * 3)
    result = catchq.read(given(RCEATTLE.assign(Year=[2001, -2002, 2003])))
    assert result["index"]["year"].tolist() == [2001, 2003] and "rows_skipped" in codes(result)


def test_observations_beside_numbers_that_may_be_predictions_are_no_index():
    with pytest.raises(InputError, match="no column predicted"):
        catchq.read(RCEATTLE.assign(yhat=1000.5))


def test_rema_s_tidy_table(given):
    table = BASE.assign(model_name="m", sd_log_pred=0.1, pred=1000, obs=[900, None, 800])
    table = table.assign(obs_cv=[0.25, None, 0.25], sd_log_obs=[0.246, None, 0.246])
    rows = catchq.read(given(stacked(table, strata=["East", "West"])))["observations"].dropna(
        subset="observed"
    )
    assert rows[["series", "observed", "predicted", "cv"]].to_numpy().tolist() == [
        [name, value, 1000, 0.25] for name in ("East", "West") for value in (900, 800)
    ]


@pytest.mark.parametrize("area", [[5000, 5200, 4900], [512.5, 512.5, 512.5]])
def test_an_area_s_size_is_not_the_name_of_a_series(given, area):
    rows = catchq.read(given(BASE.assign(area=area, biomass=VALUES)))["index"]
    assert set(rows["series"]) == {"index"}


def test_an_area_s_code_is_the_name_of_a_series(given):
    rows = catchq.read(given(stacked(BASE.assign(biomass=VALUES), area=[610, 620])))["index"]
    assert set(rows["series"]) == {"610", "620"}


@pytest.mark.parametrize(
    "header", ["biomass_A cv_A biomass_B cv_B", "A.est A.cv B.est B.cv", "obs_A A_cv obs_B B_cv"]
)
def test_columns_in_pairs(given, header):
    cells = zip(header.split(), [VALUES, 0.2, [5.5, None, 7.5], [0.3, None, 0.4]], strict=True)
    source = given(BASE.assign(**dict(cells)))
    wanted = [["A", value, 0.2] for value in VALUES] + [["B", 5.5, 0.3], ["B", 7.5, 0.4]]
    assert catchq.read(source)["index"][["series", "index", "cv"]].to_numpy().tolist() == wanted
    survey = read_source(source, SURVEY)["survey"]
    assert survey[["species", "biomass", "cv"]].to_numpy().tolist() == wanted


def test_an_error_that_two_columns_could_own_is_refused():
    with pytest.raises(InputError):
        catchq.read(BASE.assign(biomass_A=VALUES, cpue_A=VALUES, cv_A=0.2))


def test_r4ss_s_cpue_with_time_and_no_year(given):
    times = [2001.5, 2002.5, 2003.5]
    table = pd.DataFrame({"Fleet": 2, "Fleet_name": "S", "Time": times, "Obs": VALUES, "Exp": 900})
    rows = catchq.read(given(table.assign(SE=0.15, Use=[1, -1, 1])))["observations"]
    assert rows[["time", "sd_log", "used"]].to_numpy().tolist() == [
        [time, 0.15, time != 2002.5] for time in times
    ]


VAST = pd.DataFrame({"Time": YEARS, "Stratum": "All", "Units": "kg", "Estimate": VALUES}).assign(
    **{"Std. Error for Estimate": 99.0, "Std. Error for ln(Estimate)": 0.15}
)


def test_vast_s_categories_are_the_species_of_a_survey(given):
    rows = read_source(given(stacked(VAST, Category=["cod", "hake"])), SURVEY)["survey"]
    assert rows[["species", "year", "biomass"]].to_numpy().tolist() == [
        [name, *row] for name in ("cod", "hake") for row in zip(YEARS, VALUES, strict=True)
    ]
    assert rows["cv"].tolist() == pytest.approx([CV] * 6)
    assert "index" in catchq.read(given(VAST.assign(Category="Category_1")))


def test_extremes_gives_the_same_from_vast_s_table():
    survey = catchq.example("long_survey")[["species", "year", "biomass"]]
    vast = survey.set_axis(["Category", "Time", "Estimate"], axis=1).assign(Stratum="All")
    found, wanted = (catchq.find_extremes(x, bootstrap=0)["years"] for x in (vast, survey))
    pd.testing.assert_frame_equal(found, wanted)


def test_a_time_of_day_is_not_the_year():
    with pytest.raises(InputError, match="no column year, and Time holds 830"):
        catchq.read(VAST.assign(Time=[830, 915, 1400]))
    assert catchq.read(VAST.assign(Time=[1, 2, 3]))["index"]["year"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "text",
    [
        "zone,year,pred,obs,cv|E,2001,9,8,0.2|W,2001,9,8,0.2",
        "zone,year,index|E,2001,9|W,2001,8",
        "Fleet,zone,year,index|a,E,2001,9|a,W,2001,8",
        "Fleet,zone,year,index|NA,E,2001,9|NA,W,2001,8",
        "common_name,fleet,year,obs,pred,cv|cod,a,2001,9,8,0.2|hake,a,2001,9,8,0.2",
        "Species,fleet,Year,Observation|1,a,2001,9.5|2,a,2001,8.5",
        "Category,Time,Stratum,Estimate|cod,2001,All,9|hake,2001,All,8",
        "Time,Estimate|201,9|202,8",
        "Fleet,Survey,year,index|a,b,2001,9",
        "year,biomass_A,cv_A,biomass_B,cv_B|2001,90,20,80,30",
        "year,A,A_se,B,B_se|2001,2,0.4,3,0.5",
        "year,obs,pred,obs_cv|2001,90,80,20|2002,80,80,30",
        "zone,year,1,2|E,2001,9,8|W,2001,9,8",
    ],
)
def test_every_suggestion_works(given, text):
    source = given(pd.read_csv(io.StringIO(text.replace("|", "\n"))))
    options = suggestions(source)
    assert options
    for column in options:
        assert catchq.read(source, column=column).tables


def test_vast_s_strata_are_kept_apart_as_suggested():
    table = stacked(stacked(VAST, Category=["cod", "hake"]), Stratum=["North", "South"])
    (column,) = suggestions(table, SURVEY)
    assert set(read_source(table, SURVEY, column=column)["survey"]["survey"]) == {"North", "South"}


def test_a_refusal_names_no_column_that_catchq_added():
    table = stacked(BASE.assign(index=VALUES), zone=["E", "W"])
    with pytest.raises(InputError, match=r"\(year 2001\)"):
        catchq.read(table)
    with pytest.raises(InputError, match=r"the table has Year, index, zone\. "):
        catchq.read(table, column={"cv": "CV"})
