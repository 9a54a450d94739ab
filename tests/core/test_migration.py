"""Results of earlier releases gain what they lack, and nothing else changes."""

import json
from pathlib import Path

import pandas as pd
import pytest

import catchq
from catchq.core import store
from catchq.core.migration import migrate
from catchq.core.packing import RESULT, unpack
from catchq.core.text import labels

SAVED = Path(__file__).parents[1] / "saved"
FOLDERS = sorted(path.parent for path in SAVED.glob("*/*/result.json"))
RELEASES = sorted({folder.parent.name for folder in FOLDERS})


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda x: f"{x.parent.name}/{x.name}")
def test_it_keeps_what_was_saved_and_changes_nothing_the_second_time(folder):
    saved, about = store.read(folder)
    once = migrate(about["analysis"], saved)
    for name, table in saved.items():
        pd.testing.assert_frame_equal(once[name][list(table)], table, check_dtype=False)
    twice = migrate(about["analysis"], once)
    assert list(twice) == list(once)
    for name, table in once.items():
        pd.testing.assert_frame_equal(twice[name], table)


@pytest.mark.parametrize("release", RELEASES)
def test_findings_gain_the_keys_of_the_rows_that_they_name(release):
    for name in ("variance_at_age", "cv_at_age", "tune"):
        found = catchq.load(SAVED / release / name).findings
        assert labels(found).tolist() == found["subject"].tolist()
    found = catchq.load(SAVED / release / "extremes_with_evidence").findings
    assert found["year"][found["code"] == "extreme_year"].tolist() == [2012]


@pytest.mark.parametrize("release", RELEASES)
def test_a_diagnosis_and_its_parts_are_filled_in(release):
    result = catchq.load(SAVED / release / "diagnose_everything")
    assert set(result.biomass_biomass["unit"]) == {"t"}
    assert set(result.tune_stocks["method_used"]) <= {"vpa", "state-space"}
    assert "extremes_changes" in result and "failed_assumptions" in result.variance_components
    small = result.findings[result.findings["code"] == "cv_too_small"]
    assert small[["analysis", "series"]].to_numpy().tolist() == [["cv", "trawl survey"]]
    said = result.verdicts[result.verdicts["analysis"] == "cv"]
    assert set(said["series"]) == set(result.cv_series["series"]) and said["answered"].all()
    many = catchq.load(SAVED / release / "diagnose_many").findings
    assert set(many["series"][many["code"] == "cv_too_small"]) == {"trawl survey"}


def test_failed_assumptions_are_those_that_were_warned_of():
    components = pd.DataFrame({"series": ["a, age 1", "a", "b"], "age": [None, 2, None]})
    found = pd.DataFrame(
        [("slope_not_one", "a, age 1"), ("vpa_not_independent", "a, age 1"), ("cv_filled", "b")],
        columns=["code", "subject"],
    ).assign(level="warning")
    tables = {"components": components.astype({"age": "Int64"}), "findings": found}
    new = migrate("variance", tables)
    assert new["components"]["failed_assumptions"].tolist() == [
        "slope, VPA not independent", "", "",
    ]  # fmt: skip
    assert new["findings"]["series"].tolist() == ["a, age 1", "a, age 1", "b"]
    assert new["findings"]["age"].isna().all()
    assert "failed_assumptions" not in tables["components"]


def test_an_earlier_result_that_r_holds_is_migrated_too():
    folder = SAVED / "format_1" / "biomass"
    tables, about = store.read(folder)
    result = unpack({RESULT: {"tables": tables, "about": json.dumps(about)}})
    assert result.biomass["filled_biomass"].isna().all()
    assert repr(result) == repr(catchq.load(folder))
