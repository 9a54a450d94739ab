import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import catchq
from catchq.frameworks.production.model import run_in
from tests.fits import codes, fit_of


@pytest.fixture(scope="module")
def model():
    folder = Path(catchq.example("model"))
    yield folder
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def diagnosed(model, tmp_path_factory):
    out = tmp_path_factory.mktemp("diagnosed")
    return catchq.diagnose(model, refit=True, out=out), out


def test_scenarios_are_those_of_the_refitted_check(model, diagnosed, tmp_path):
    result, out = diagnosed
    cv = catchq.check_cv(model, refit=True, out=tmp_path / "cv")
    alone = catchq.run_scenarios(model, advice=cv, out=tmp_path / "scenarios")
    columns = ["scenario", "status", "biomass_change", "aic_change"]
    own = catchq.part(result, "scenarios")
    pd.testing.assert_frame_equal(own.scenarios[columns], alone.scenarios[columns])
    pd.testing.assert_frame_equal(result.cv_series, cv.series)
    assert not result.findings.duplicated().any()
    page = (out / "report.html").read_text(encoding="utf-8")
    assert 'id="scenarios_overview"' in page and own.scenarios["description"].iloc[1] in page
    change = own.scenarios.query("recommended")["biomass_change"].iloc[0]
    lead = " ".join(repr(result).split("The evidence")[0].split())
    assert f"({change:+.0%}, " in lead and f"({change:+.0%}, " in page
    assert str(out) not in page
    assert "Did the remedies work?" in repr(catchq.load(out))


def test_the_report_explains_its_runs(diagnosed):
    page = (diagnosed[1] / "report.html").read_text(encoding="utf-8")
    terms = page.partition('id="terms"')[2]
    assert all(term in terms for term in ("Improved", "Misfit", "Remedy, rival", "Depletion"))


def test_runs_resume_and_a_plain_diagnosis_leaves_them(model, diagnosed):
    out = diagnosed[1]

    def fits():
        return {path: path.stat().st_mtime_ns for path in out.glob("runs/*/*/*.json")}

    before = fits()
    assert "scenarios_runs" not in catchq.diagnose(model, out=out, report=False)
    assert "scenarios_runs" in catchq.diagnose(model, refit=True, out=out, report=False)
    after = fits()
    assert before.keys() == after.keys()
    assert all(after[path] == time for path, time in before.items() if path.name != "run.json")


def test_a_model_counts_once_beside_its_scenario_runs(model, diagnosed):
    runs = sorted(path for path in diagnosed[1].glob("runs/scenarios_*/*") if path.is_dir())
    many = catchq.diagnose([model, *runs])
    assert len(runs) > 2
    pd.testing.assert_frame_equal(many.cv_collection, catchq.diagnose({"a": model}).cv_collection)


def test_a_model_that_cannot_be_run_costs_only_its_runs(model, stocks, tmp_path):
    settings = {"scenarios": {"only": ["remedy"], "retro": 1}}
    with pytest.warns(catchq.CatchqWarning, match="not run"):
        result = catchq.diagnose(
            {"table": stocks[0], "model": model}, refit=True, settings=settings, out=tmp_path / "o"
        )
    assert result.findings.query("code == 'model_not_run'")["group"].tolist() == ["table"]
    assert set(result.cv_series["assessment"]) == {"table", "model"}
    assert set(result.scenarios_scenarios["kind"]) == {"base", "remedy"}
    assert set(result.scenarios_mohn["assessment"]) == {"model"}
    assert "The run to adopt" in repr(result)
    assert "each stock adopt" in (tmp_path / "o/index.html").read_text(encoding="utf-8")


def test_a_function_refits_and_extreme_years_are_advice(model, tmp_path):
    called = []

    def refit(folder):
        called.append(folder)
        return run_in(folder)

    survey = catchq.example("long_survey")
    match = {catchq.read(model).observations["series"][0]: survey["survey"][0]}
    result = catchq.diagnose(
        model, surveys=survey, survey_of=match, refit=refit, out=tmp_path, report=False
    )
    assert catchq.part(result, "scenarios").settings["match"] == match
    assert set(result.scenarios_scenarios["status"]) == {"done", "predicted"}
    assert called and all(Path(folder).is_relative_to(tmp_path / "runs") for folder in called)


def test_the_command_line_takes_refit(cli, model, tmp_path):
    options = ["--no-report", "--out", tmp_path]
    assert cli("diagnose", model, "--refit", "true", *options).exit_code == 0
    assert "scenarios_runs" in catchq.load(tmp_path)


def test_the_hindcast_of_a_base_run_alone_is_printed(model, tmp_path):
    settings = {"scenarios": {"only": ["power"], "hindcast": 1}}
    result = catchq.diagnose(model, refit=True, settings=settings, out=tmp_path, report=False)
    assert result.scenarios_scenarios.query("not predicted")["kind"].tolist() == ["base"]
    assert f"{result.scenarios_hindcast['mase'][0]:.2f}" in repr(result).split("MASE")[1]


def test_settings_alone_run_nothing(model):
    assert "scenarios_runs" not in catchq.diagnose(model, settings={"scenarios": {"retro": 1}})
    with pytest.raises(catchq.InputError, match="refit cannot be set here"):
        catchq.diagnose(model, settings={"scenarios": {"refit": "ss3"}})


def two_series(rng):
    return pd.concat([fit_of(rng.normal(0, 0.3, 20), series=name) for name in "ab"])


def test_peels_and_scenarios_count_once_by_the_fullest_run():
    rng = np.random.default_rng(1)
    base, other = two_series(rng), two_series(rng)
    a, late = base["series"] == "a", base["year"] > 2000
    runs = {
        "peel": base[base["year"] < 2007].assign(predicted=lambda t: t["predicted"] * 1.1),
        "base": base,
        "other": other,
        "only_a": base[a],
        "only_b": base[~a],
        "renamed": base[a].assign(series=np.where(late[a], "a_late", "a_early")),
        "creep": base.assign(observed=base["observed"] / 1.02 ** ((base["year"] - 1990) * a)),
    }
    result, expected = catchq.diagnose(runs), catchq.diagnose({"base": base, "other": other})
    for table in ("cv_collection", "cv_defaults"):
        pd.testing.assert_frame_equal(result[table], expected[table])
    assert result.findings.query("code == 'same_model'")["subject"].tolist() == ["base"]
    assert set(result.cv_series["assessment"]) == set(runs)


def test_replicates_are_separate_even_if_one_series_was_not_resampled():
    rng = np.random.default_rng(2)
    fixed = fit_of(rng.normal(0, 0.3, 20), series="fixed")
    result = catchq.diagnose({str(i): pd.concat([fixed, two_series(rng)]) for i in range(3)})
    assert "same_model" not in codes(result)
    assert result.cv_collection["series"].sum() == 9


def test_each_index_follows_the_run_that_replaces_a_failed_one(model, diagnosed, tmp_path):
    def refit(folder):
        if "all_remedies" in Path(folder).name:
            raise RuntimeError("no optimum")
        run_in(folder)

    result = catchq.diagnose(model, refit=refit, out=tmp_path / "out", report=False)
    runs, changes = result["scenarios_scenarios"], result["scenarios_changes"]
    (name,) = runs["scenario"][runs["recommended"]]
    made = changes[changes["scenario"] == name]
    assert name != "all_remedies" and len(made)
    for row in result["cv_actions"].itertuples():
        others = row.other_actions.split(", ") if pd.notna(row.other_actions) else []
        assert {row.action, *others} == (
            set(made["action"][made["series"] == row.series]) or {"keep"}
        )
    assert "advice_overruled" in codes(result) and "advice_overruled" not in codes(diagnosed[0])
    with pytest.raises(catchq.InputError, match="The refits overruled this check"):
        catchq.apply_advice(model, catchq.part(result, "cv"), out=tmp_path / "new")
