"""What a diagnosis takes from a folder, and what it makes of the data inside a fit."""

import shutil

import pytest

import catchq
from tests.fits import fit_of, noise

STRAYS = {
    "catch.csv": "year,fleet,catch\n2001,1,50\n",
    "index.csv": "year,index\n2001,lots\n",
    "ssb.csv": "year,biomass\n2001,900\n2002,800\n2003,850\n",
    "empty.csv": "",
    "a_fit.csv": fit_of(noise(9, 0.2)).to_csv(index=False),
}


@pytest.mark.parametrize("model", ["ss3/simple_3.24U.Report.sso", "tmb/rema_ai_pcod.rds"])
def test_stray_files_beside_a_model_are_only_named(shared, tmp_path, model):
    pytest.importorskip("rpy2")
    shutil.copy(shared / "frameworks" / model, tmp_path)
    catchq.example("long_survey").to_csv(tmp_path / "trawl.csv", index=False)
    for name, text in STRAYS.items():
        (tmp_path / name).write_text(text)
    result = catchq.diagnose(tmp_path, settings={"extremes": {"bootstrap": 0}}, skip=["smooth"])
    skipped = result.findings["subject"][result.findings["code"] == "file_skipped"]
    assert set(skipped) == set(STRAYS) and not result.reaches("error")
    assert "extremes_years" in result
    assert set(result.cv_series["series"]) == set(
        catchq.read(shared / "frameworks" / model)["observations"]["series"]
    )


def test_it_is_an_error_if_nothing_was_analysed(cli, tmp_path):
    catchq.example("catch").to_csv(tmp_path / "catch.csv", index=False)
    done = cli("diagnose", tmp_path)
    assert done.exit_code == 2 and "Nothing was analysed" in done.output


@pytest.fixture
def sam(shared):
    pytest.importorskip("rpy2")
    return shared / "frameworks/tmb/sam_nscod.rds"


def test_the_data_inside_a_fit_are_tuned_as_a_cross_check(sam):
    result = catchq.diagnose(sam, skip=["cv", "smooth"])
    tuned = catchq.part(result, "tune")
    assert tuned["terminal"].equals(catchq.tune_f(sam, bootstrap=0, retro=0)["terminal"])
    assert "given_fit" in tuned and set(tuned.findings["level"]) <= {"note"}


def test_a_cross_check_that_cannot_be_made_fails_nothing(sam):
    result = catchq.diagnose(sam, skip=["smooth"], settings={"tune": {"only": ["another's"]}})
    assert "another's" in result.analyses.set_index("analysis")["reason"]["tune"]
    assert not result.reaches("error")
