"""Each oddity of an input brings its finding."""

import pandas as pd
import pytest

import catchq
from tests import results
from tests.fits import codes
from tests.readers import lowestoft_files
from tests.readers.test_datras import fish, haul, write

pytestmark = pytest.mark.filterwarnings("ignore::catchq.CatchqWarning")


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("column_guessed", "Yr,index\n2001,5.5\n2002,6.5"),
        ("columns_as_series", "year,spring,autumn\n2001,5.5,7.5\n2002,6.5,8.5"),
        ("m_not_given", "year,1,2,3\n2001,50,30,10\n2002,60,20,15"),
        ("name_is_na", "series,year,index\nNA,2001,5.5\nNA,2002,6.5"),
        ("rows_skipped", "A title\nyear,index\n2001,5.5\n2002,6.5"),
        ("similar_names", "series,year,index\nIBTS,2001,5.5\nibts,2002,6.5"),
    ],
)
def test_a_table(code, text, tmp_path):
    (tmp_path / "a.csv").write_text(text + "\n")
    assert code in codes(catchq.read(tmp_path / "a.csv"))


def test_a_second_table_of_errors():
    index = pd.DataFrame({"year": [2001, 2002, 2003], "spring": [5.5, 6.5, 7.5]})
    errors = index.assign(spring=0.2)
    assert "errors_unmatched" not in codes(catchq.read(index, errors=errors))
    assert {"errors_read_as", "errors_unmatched"} <= codes(catchq.read(index, errors=errors[:2]))


def test_datras_catches_with_no_species_or_raising_factor(tmp_path):
    path = write(tmp_path / "a.csv", [haul(1)], [fish(1, 3, factor=-9), fish(1, 2, code=-9)])
    assert {"datras_no_species", "datras_no_subfactor"} <= codes(catchq.read(path))


def test_datras_hauls_that_record_part_of_the_bycatch(tmp_path):
    path = write(tmp_path / "a.csv", [haul(1) + ",0"], [fish(1, 3)])
    path.write_text(path.read_text().replace("DataType", "DataType,BycSpecRecCode"))
    assert "datras_bycatch_unrecorded" in codes(catchq.read(path))


def test_a_datras_folder_with_two_gears_and_a_stray_file(tmp_path):
    write(tmp_path / "a.csv", [haul(1)], [fish(1, 3)])
    later = write(tmp_path / "b.csv", [haul(1)], [fish(1, 3)], year=2001)
    later.write_text(later.read_text().replace("GOV", "ABD"))
    (tmp_path / "notes.csv").write_text("a,b\n1,2\n")
    assert {"datras_gears", "datras_other_files"} <= codes(catchq.read(tmp_path))


def test_a_lowestoft_folder_with_two_unlisted_tuning_files(tmp_path):
    tuning = lowestoft_files.TUNING
    changes = {
        "stock.idx": lowestoft_files.index("cn.dat", "nm.dat"),
        "fleets.tun": None,
        "a.tun": tuning,
        "b.tun": tuning.replace("31.5", "32.5"),
    }
    assert "tuning_file_unclear" in codes(catchq.read(lowestoft_files.write(tmp_path, changes)))


def test_catches_by_sex():
    hauls = results.tows().drop(columns="kg_cod").assign(tow_id=range(8))
    catch = hauls[["year", "tow_id"]].merge(pd.Series(["F", "M"], name="sex"), how="cross")
    catch = catch.assign(species="cod", weight_kg=2.0)
    result = catchq.stratified_biomass(hauls, catch=catch, column={"catch_part": "sex"})
    assert "catches_summed" in codes(result)


def test_years_that_share_no_stratum():
    tows = results.tows().assign(stratum=list("aabbccdd"))
    assert "no_common_strata" in codes(catchq.stratified_biomass(tows, common_strata=True))


def test_a_diagnosis_whose_shared_settings_do_not_apply():
    inputs = [results.recent("fit"), catchq.example("survey")]
    result = catchq.diagnose(
        inputs,
        surveys=catchq.example("survey"),
        survey_of={"other": "BOP"},
        skip=["smooth", "beta"],
    )
    assert {"own_survey_used", "series_not_in_fit"} <= codes(result)


def test_a_diagnosis_with_one_unreadable_input(tmp_path):
    results.recent("fit").to_csv(tmp_path / "fit.csv", index=False)
    (tmp_path / "survey.csv").write_text("survey,species,year,biomass\nA,cod,2001,much\n")
    assert "input_failed" in codes(catchq.diagnose(tmp_path, skip=["smooth", "beta"]))
