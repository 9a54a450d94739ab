import shutil

import pandas as pd
import pytest

import catchq
from catchq import example
from tests.fits import codes, fit_of, noise

QUICK = {"tune": {"bootstrap": 0, "retro": 0}}


def statuses(result):
    return dict(result.analyses[["analysis", "status"]].to_numpy())


@pytest.fixture(scope="module")
def whole():
    data = [example(name) for name in ("fit", "catch", "fleets", "pair", "indices")]
    return catchq.diagnose(data, surveys=example("long_survey"), settings=QUICK)


def test_each_part_equals_the_analysis_run_alone(whole):
    assert set(statuses(whole).values()) == {"done"}
    alone = {
        "cv": catchq.check_cv(example("fit")),
        "extremes": catchq.find_extremes(example("long_survey")),
        "tune": catchq.tune_f(example("catch"), example("fleets"), **QUICK["tune"]),
        "variance": catchq.split_variance(example("pair")),
        "beta": catchq.estimate_beta(example("indices")),
    }
    for analysis, result in alone.items():
        part = catchq.part(whole, analysis)
        assert repr(part) == repr(result)
        for name, table in result.tables.items():
            pd.testing.assert_frame_equal(part[name], table)


def test_the_answers_are_joined(whole):
    trawl = whole.added_cv.query("subject == 'trawl survey'").set_index("source")
    assert list(trawl.index) == ["residuals", "year effects", "variance split", "smoother"]
    assert trawl["added_cv"]["residuals"] == whole.cv_series["added_cv"][0]
    row = whole.flagged_residuals.iloc[0]
    assert (row.year, row.flag, row.same_survey, row.same_sign) == (2012, "low", True, True)
    severity = whole.findings["level"].map({"error": 0, "warning": 1, "note": 2})
    assert severity.is_monotonic_increasing and "residual_in_extreme_year" in codes(whole)


def test_a_survey_under_another_name_is_matched_only_on_request():
    survey = example("long_survey").assign(survey="IBTS")

    def level(**options):
        found = catchq.diagnose(example("fit"), survey, skip=["smooth", "beta"], **options).findings
        return found["level"][found["code"] == "residual_in_extreme_year"].tolist()

    assert level() == ["note"]
    assert level(survey_of={"trawl survey": "ibts"}) == ["warning"]


def test_it_says_what_further_data_would_allow_and_extras_fail_no_gate():
    result = catchq.diagnose(fit_of(noise(20, 0.2)))
    done = {name for name, status in statuses(result).items() if status == "done"}
    assert done == {"cv", "smooth"}
    assert "With more data" in repr(result)
    assert result["analyses"]["reason"].str.startswith("Catch at age with tuning fleets").any()
    assert not result.reaches("warning")


def test_settings_come_from_toml_and_a_folders_own_file_wins(cli, tmp_path):
    stock = tmp_path / "cod"
    stock.mkdir()
    fit_of(noise(20, 0.4)).rename(columns={"year": "Ár"}).to_csv(stock / "run3.csv", index=False)
    (stock / "budget.csv").write_text("item,cost\nfuel,3\n")
    (tmp_path / "all.toml").write_text('skip = ["smooth"]\n[cv]\nparameters = 0\nmean_cv = true\n')
    own = '[cv]\nparameters = 1\n[read."run*.csv"]\ncolumn = { year = "Ár" }\n'
    (stock / "catchq.toml").write_text(own, encoding="utf-8")
    words = "--settings", tmp_path / "all.toml", "--no-report", "--out", tmp_path / "out"
    assert cli("diagnose", stock, *words, "--fail-on", "warning").exit_code == 1
    result = catchq.load(tmp_path / "out")
    used = catchq.part(result, "cv").settings
    assert (used["parameters"], used["mean_cv"], statuses(result)["smooth"]) == (1, True, "skipped")
    assert "file_skipped" in codes(result)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[cv]\nparameter = 1", r"\[cv\]: there is no option parameter"),
        ("[tune]\nretro = -1", r"\[tune\]: Option retro"),
        ("[cvs]", "no setting 'cvs'"),
        ("cv = 3", "not a section"),
        ("[cv", "not valid TOML"),
    ],
)
def test_bad_settings_are_refused_before_anything_runs(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(catchq.InputError, match="bad.toml.*" + message):
        catchq.diagnose(example("fit"), settings=tmp_path / "bad.toml")


def test_one_bad_file_leaves_the_rest_and_gives_status_2(cli, stocks):
    (stocks[0] / "survey.csv").write_text("species,year,biomass\ncod,2001,lots\n")
    done = cli("diagnose", stocks[0])
    assert done.exit_code == 2
    assert "survey.csv, line 2" in " ".join(done.output.split()) and "trawl" in done.output
    with pytest.raises(catchq.InputError, match="line 2"):
        catchq.diagnose(stocks[0] / "survey.csv")


def test_two_fits_in_one_folder_are_never_mixed(cli, stocks):
    shutil.copy(stocks[1] / "fit.csv", stocks[0] / "old.csv")
    with pytest.warns(catchq.CatchqWarning, match="fit.csv and old.csv both hold fit data"):
        catchq.diagnose(stocks[0])


def test_another_result_is_replaced_only_on_request(stocks, tmp_path):
    options = {"out": tmp_path / "out", "report": False}
    catchq.diagnose(stocks[0], **options)
    with pytest.raises(catchq.InputError, match="result of something else"):
        catchq.diagnose(stocks[1], **options)
    catchq.diagnose(stocks[1], overwrite=True, **options)
    assert catchq.load(tmp_path / "out").settings["name"] == "hake"


def test_a_result_saved_beside_its_model_hides_nothing(cli, shared, tmp_path):
    shutil.copy(shared / "frameworks/ss3/simple_3.24U.Report.sso", tmp_path)
    for _ in range(2):
        assert cli("diagnose", tmp_path, "--out", tmp_path, "--no-report").exit_code == 0
    assert catchq.check_cv(tmp_path).series["n"].equals(catchq.load(tmp_path).cv_series["n"])


def test_a_fits_companion_and_other_r_objects_fail_nothing(shared, tmp_path):
    pytest.importorskip("rpy2")
    for end in ("rds", "osa.rds", "tidy.rds"):
        shutil.copy(shared / f"frameworks/tmb/rema_ai_pcod.{end}", tmp_path)
    assert not catchq.diagnose(tmp_path).reaches("error")


def test_real_folders_and_files(shared):
    inputs = [
        shared / "vpa" / "north_sea_cod",
        shared / "frameworks" / "ss3" / "hake_3.30.dev.Report.sso",
    ]
    result = catchq.diagnose(inputs, each=True, settings=QUICK)
    assert result.assessments["assessment"].tolist() == ["north_sea_cod", "hake_3.30.dev"]
    assert result.assessments["status"].eq("done").all()
    assert result.assessments["analyses"].tolist() == ["tune", "cv, smooth"]


@pytest.mark.parametrize(
    ("fleet", "columns", "kind", "status"),
    [
        (["survey"], [], {}, "needs_data"),
        (["survey"], ["kind"], {}, "needs_data"),
        (["survey", "trawl"], [], {"trawl": "survey"}, "needs_data"),
        (["survey", "trawl"], [], {}, "done"),
        (["survey", "trawl"], ["kind"], {}, "done"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Nothing was analysed")
def test_beta_runs_on_fleets_only_if_one_is_commercial(fleet, columns, kind, status):
    fleets = example("fleets").drop(columns=columns)
    settings = {"beta": {"kind": kind, "method": "two-stage"}}
    found = catchq.diagnose(fleets[fleets["fleet"].isin(fleet)], settings=settings).analyses
    assert found.set_index("analysis")["status"]["beta"] == status
