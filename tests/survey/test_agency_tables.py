import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import catchq
from catchq.core.errors import InputError
from catchq.survey.read import TowInputs

# Stratum 10: 100 km2 x mean(10, 30) kg / 0.05 km2. Stratum 20: 300 km2 x mean(0, 5) kg / 0.05 km2.
TONNES, FISH = 55, 110_000
NM = 1.852
HAULS = pd.DataFrame(
    {"year": 2024, "tow_id": [1, 2, 3, 4], "stratum": [10, 10, 20, 20], "swept_km2": 0.05}
)
CATCH = pd.DataFrame(
    {"tow_id": [1, 2, 4], "species": "cod", "catch": [10, 30, 5], "number": [20, 60, 10]}
)
STRATA = pd.DataFrame({"stratum": [10, 20], "area_km2": [100, 300]})


def biomass(hauls=HAULS, catch=CATCH, strata=STRATA, **options):
    return catchq.stratified_biomass(hauls, catch=catch, strata=strata, **options)


def total(result):
    return result.biomass["biomass"].item()


def said(result, code):
    return " ".join(result.findings["message"][result.findings["code"] == code])


def test_the_bering_sea_tows_in_three_tables_give_the_same_results(shared):
    tows = pd.read_csv(shared / "tows" / "ebs_tows.csv")
    catch = tows.melt(["year", "tow_id"], list(tows.filter(like="kg_")), "species", "weight_kg")
    catch = catch[catch["weight_kg"] != 0].assign(species=lambda x: x["species"].str[3:])
    hauls = tows[["year", "tow_id", "stratum", "swept_km2"]]
    strata = tows[["stratum", "stratum_area_km2"]].drop_duplicates()
    whole = catchq.stratified_biomass(tows)
    pd.testing.assert_frame_equal(biomass(hauls, catch, strata).biomass, whole.biomass)
    apart = catchq.find_extremes(hauls, catch=catch, strata=strata, bootstrap=0)
    pd.testing.assert_frame_equal(apart.years, catchq.find_extremes(tows, bootstrap=0).years)


@pytest.mark.parametrize(
    ("hauls", "catch"),
    [
        pytest.param(
            {"CRUISE": 202401, "DISTANCE_FISHED": 2.5, "NET_WIDTH": 20, "HAUL": 7},
            "HAULJOIN SPECIES_CODE WEIGHT NUMBER_FISH",
            id="RACEBASE",
        ),
        pytest.param(
            {"year": 2024, "distance_fished_km": 2.5, "net_width_m": 20},
            "hauljoin species_code weight_kg count",
            id="FOSS",
        ),
        pytest.param(
            {"Year": 2024, "Area_swept_ha_der": 5},
            "Trawl_id Common_name total_catch_wt_kg total_catch_numbers",
            id="NWFSC",
        ),
        pytest.param(
            {"CRUISE6": "202402.0", "AREA_SWEPT_WINGS_MEAN_KM2": 0.05},
            "TOW SVSPP EXPCATCHWT EXPCATCHNUM",
            id="NEFSC",
        ),
        pytest.param(
            {"MISSION": "NED2024001", "DIST": 2.5 / NM, "net_width_ft": 20 / 0.3048, "AREA": 461},
            "SETNO SPEC TOTWGT TOTNO",
            id="DFO",
        ),
        pytest.param(
            {"date": "2024-06-01", "effort": 5, "effort_units": "ha"},
            "event_id itis catch_weight catch_numbers",
            id="surveyjoin",
        ),
    ],
)
def test_each_agency_s_headers_and_units(hauls, catch):
    names = catch.split()
    hauls = pd.DataFrame({names[0]: HAULS["tow_id"], "STRATUM": HAULS["stratum"], **hauls})
    catch = CATCH.set_axis(names, axis="columns")
    result = biomass(hauls, catch)
    assert total(result) == pytest.approx(TONNES)
    assert result.biomass[["year", "n_tows", "unit"]].to_numpy().tolist() == [[2024, 4, "t"]]
    counted = biomass(hauls, catch, measure="number")
    assert (total(counted), counted.biomass["unit"].item()) == (pytest.approx(FISH), "number")


def test_a_header_without_its_unit_is_refused_until_the_unit_is_given():
    strata = pd.DataFrame({"STRAT": ["010", "020"], "AREA": STRATA["area_km2"] / NM**2})
    with pytest.raises(InputError, match='"stratum_area_nm2": "AREA"'):
        biomass(strata=strata)
    result = biomass(strata=strata, column={"stratum_area_nm2": "AREA"})
    assert total(result) == pytest.approx(TONNES)
    with pytest.raises(InputError, match='"distance_m": "distance"'):
        biomass(HAULS.drop(columns="swept_km2").assign(distance=2500, net_width_m=20))
    with pytest.raises(InputError, match='"catch": "weight"'):
        biomass(catch=CATCH.rename(columns={"catch": "weight"}))


def test_a_cruise_that_shows_no_year_is_named():
    with pytest.raises(InputError, match="cruise '17' shows none"):
        biomass(HAULS.drop(columns="year").assign(cruise=17))


def test_a_single_table_takes_distance_and_width_and_numbers():
    wide = HAULS.assign(stratum_area_km2=[100, 100, 300, 300], n_cod=[20, 60, 0, 10])
    assert total(catchq.stratified_biomass(wide)) == pytest.approx(FISH)
    wide["kg_cod"] = wide["n_cod"] / 2
    assert total(catchq.stratified_biomass(wide, measure="number")) == pytest.approx(FISH)
    by_net = wide.drop(columns="swept_km2").assign(distance_m=2500, net_width_m=20)
    assert total(catchq.stratified_biomass(by_net)) == pytest.approx(TONNES)
    long = wide.drop(columns=["n_cod", "kg_cod"]).merge(CATCH.drop(columns="catch"), how="left")
    assert total(catchq.stratified_biomass(long)) == pytest.approx(FISH)


def test_what_does_not_join_is_named():
    catch = pd.concat([CATCH, CATCH[:1].assign(tow_id=99), CATCH[:1].assign(tow_id=5)])
    hauls = pd.concat([HAULS, HAULS[:1].assign(tow_id=5, stratum=77)])
    more = pd.DataFrame({"stratum": [77, 88], "area_km2": [0, 100]})
    result = biomass(hauls, catch, pd.concat([STRATA, more]))
    assert total(result) == pytest.approx(TONNES)
    assert "tow_id 99" in said(result, "catch_without_haul")
    assert "tow_id 3" in said(result, "haul_without_catch")
    assert "stratum 77" in said(result, "stratum_without_area")
    assert "stratum 88" in said(result, "stratum_without_haul")


def test_strata_are_matched_whatever_their_letter_case():
    hauls = HAULS.assign(stratum=["North", "North", "South deep", "South deep"])
    strata = STRATA.assign(stratum=["north", "South  Deep"])
    assert total(biomass(hauls, strata=strata)) == pytest.approx(TONNES)
    with pytest.raises(InputError, match="Spell each stratum in one way"):
        biomass(hauls.assign(stratum=["North", "north", *hauls["stratum"][2:]]), strata=strata)
    with pytest.raises(InputError, match="Spell each species in one way"):
        biomass(catch=CATCH.assign(species=["cod", "Cod", "cod"]))


@pytest.mark.parametrize(
    "strata", [STRATA[:1], STRATA.assign(area_km2=[100, np.nan]), STRATA.assign(stratum=[10, 2])]
)
def test_a_stratum_with_hauls_and_no_area_is_refused(strata):
    with pytest.raises(InputError, match="no area for stratum 20, with 2 hauls"):
        biomass(strata=strata)


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("PERFORMANCE", 1.1, -5),
        ("Performance", "Satisfactory", "Unsatisfactory"),
        ("abundance_haul", "Y", "N"),
    ],
)
def test_unfit_hauls_are_left_out_with_their_catches(header, good, bad):
    failed = HAULS[:2].assign(tow_id=[5, 6], swept_km2=[0.05, np.nan], **{header: bad})
    catch = pd.concat([CATCH, CATCH[:1].assign(tow_id=6)])
    result = biomass(pd.concat([HAULS.assign(**{header: good}), failed]), catch)
    assert (total(result), result.biomass["n_tows"].item()) == (pytest.approx(TONNES), 4)
    assert "2 rows" in said(result, "poor_hauls")
    assert not said(result, "catch_without_haul")


def test_seasons_are_never_averaged():
    fall = HAULS.assign(tow_id=HAULS["tow_id"] + 10, season="FALL")
    hauls = pd.concat([HAULS.assign(season="SPRING"), fall])
    catch = pd.concat([CATCH, CATCH.assign(tow_id=CATCH["tow_id"] + 10, catch=CATCH["catch"] * 3)])
    with pytest.raises(InputError, match='column={"survey": "season"}'):
        biomass(hauls, catch)
    apart = biomass(hauls, catch, column={"survey": "season"}).biomass.set_index("survey")
    assert apart["biomass"].to_dict() == pytest.approx({"SPRING": TONNES, "FALL": 3 * TONNES})
    whole = biomass(HAULS.assign(season=["SPRING", "SPRING", "SUMMER", "SUMMER"]))
    assert total(whole) == pytest.approx(TONNES)
    assert "season" in said(whole, "surveys_pooled")


def test_a_year_that_the_catch_table_lacks_is_refused():
    hauls = pd.concat([HAULS, HAULS.assign(year=2025, tow_id=HAULS["tow_id"] + 10)])
    with pytest.raises(InputError, match="no haul has any catch in 2025"):
        biomass(hauls)
    result = biomass(hauls, pd.concat([CATCH, CATCH[:1].assign(tow_id=11, catch=0)]))
    assert result.biomass["biomass"].tolist() == pytest.approx([TONNES, 0])


def test_sexes_are_added_up_and_other_repeats_are_refused():
    twice = pd.concat([CATCH.assign(CATCHSEX=1), CATCH.assign(CATCHSEX=2)])
    assert total(biomass(catch=twice)) == pytest.approx(2 * TONNES)
    with pytest.raises(InputError, match="given twice"):
        biomass(catch=twice.drop(columns="CATCHSEX"))
    with pytest.raises(InputError, match="tow_id 1 is repeated"):
        biomass(pd.concat([HAULS, HAULS.assign(year=2025)]))
    with pytest.raises(InputError, match="stratum 10 has more than one area"):
        biomass(strata=pd.concat([STRATA, STRATA.assign(area_km2=1)]))


def test_a_species_that_was_caught_but_never_counted_is_not_zero():
    result = biomass(catch=CATCH.assign(number=np.nan), measure="number")
    assert np.isnan(total(result))
    assert "cod" in said(result, "species_not_recorded")


def test_gear_and_vessel_reach_the_tows():
    tows = TowInputs(CATCH, STRATA).read(HAULS.assign(SVGEAR="Yankee", SVVESSEL="AL"))["tows"]
    assert tows[["gear", "vessel"]].drop_duplicates().to_numpy().tolist() == [["Yankee", "AL"]]


@pytest.mark.parametrize("names", ["region+season", "region,season"])
def test_a_name_is_made_of_several_columns(names):
    index = pd.DataFrame(
        {"species": "cod", "year": 2024, "biomass": [1, 2, 3], "region": ["3Ps", "3Ps", "2J"]}
    ).assign(season=["Spring", "Fall", "Fall"])
    with pytest.raises(InputError, match=r'column={"survey": "region\+season"}'):
        catchq.read(index)
    surveys = catchq.read(index, column={"survey": names})["survey"]["survey"]
    assert list(surveys) == ["3Ps Spring", "3Ps Fall", "2J Fall"]


def test_the_command_line_takes_three_files(tmp_path):
    for name, table in {"h": HAULS, "c": CATCH, "s": STRATA}.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    files = [tmp_path / "h.csv", "--catch", tmp_path / "c.csv", "--strata", tmp_path / "s.csv"]
    command = [sys.executable, "-m", "catchq", "biomass", *files, "--out", tmp_path / "out"]
    subprocess.run(command, check=True, capture_output=True)
    result = catchq.load(tmp_path / "out")
    assert (total(result), len(result.inputs)) == (pytest.approx(TONNES), 3)


DESIGNS = pd.DataFrame(
    {
        "SURVEY_DEFINITION_ID": 52,
        "DESIGN_YEAR": [1980, 1980, 1991, 1991, 1991],
        "AREA_ID": [10, 20, 10, 20, 10],
        "AREA_TYPE": ["STRATUM"] * 4 + ["SUBAREA"],
        "AREA_KM2": [200, 600, 100, 300, 400],
    }
)


@pytest.mark.parametrize(
    ("year", "tonnes", "level"),
    [(2024, 55, "note"), (1991, 55, "note"), (1990, 110, "warning"), (1975, 110, "warning")],
)
def test_a_haul_takes_the_latest_design_that_is_not_after_it(year, tonnes, level):
    result = biomass(HAULS.assign(year=year), strata=DESIGNS)
    assert total(result) == pytest.approx(tonnes)
    assert result.findings.set_index("code")["level"]["design_chosen"] == level
    assert not said(result, "stratum_without_haul")


def test_hauls_may_name_their_design():
    assert total(biomass(HAULS.assign(DESIGN_YEAR=1980), strata=DESIGNS)) == pytest.approx(110)


def test_another_survey_s_design_is_never_taken():
    other = DESIGNS[:2].assign(SURVEY_DEFINITION_ID=47, DESIGN_YEAR=2020, AREA_KM2=9)
    strata = pd.concat([DESIGNS, other], ignore_index=True)
    with pytest.raises(InputError, match="one SURVEY_DEFINITION_ID, or give the hauls that column"):
        biomass(strata=strata)
    assert total(biomass(HAULS.assign(SURVEY_DEFINITION_ID=52), strata=strata)) == TONNES
