"""Controls, reuse, retries and hindcasts: what makes a change that is measured a true one."""

import functools
import json
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import catchq
from catchq.examples.production import example_series, fitted_in
from catchq.frameworks.production.framework import Production
from catchq.frameworks.production.model import INPUT, OUTPUT, fit_model, run_in, to_bytes
from catchq.refit import identity, process
from catchq.refit.runs import Run
from tests.refit.test_engine import conduct

DROP = "without_acoustic_survey"


def scaled(folder, scale):
    """Biomass is in proportion to the catches, so no change depends on `scale`."""
    model = json.loads((folder / INPUT).read_bytes())
    model["catch"] = [scale * catch for catch in model["catch"]]
    (folder / OUTPUT).write_bytes(to_bytes(fit_model(model)))


def codes(result):
    return set(result.findings["code"])


def test_changes_are_measured_from_the_control(model):
    true, other = (
        catchq.run_scenarios(model, functools.partial(scaled, scale=scale), only=DROP)
        for scale in (1, 1.5)
    )
    assert other.scenarios["biomass"][0] == pytest.approx(1.5 * true.scenarios["biomass"][0], 1e-3)
    change = true.scenarios["biomass_change"][1]
    assert other.scenarios["biomass_change"][1] == pytest.approx(change, abs=1e-3)
    assert "base_not_reproduced" in codes(other) - codes(true)


def test_reweighting_is_measured_from_the_control(model):
    true, other = (catchq.reweight(model, functools.partial(scaled, scale=s)) for s in (1, 1.5))
    changes = [loop.trajectory["biomass_change"].iloc[-1] for loop in (true, other)]
    assert changes[0] and changes[1] == pytest.approx(changes[0], abs=1e-3)
    assert "base_not_reproduced" in codes(other) - codes(true)


def test_nothing_more_is_run_if_the_control_fails(model, tmp_path):
    with pytest.raises(catchq.CatchqError, match="no change can be measured"):
        catchq.run_scenarios(model, lambda folder: 1 / 0, out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["base.refitted"]


def test_a_function_is_known_by_its_code_and_all_that_it_holds(tmp_path):
    def closure(scale):
        return lambda folder: scaled(folder, scale)

    def kinds():
        functions = [functools.partial(scaled, scale=s) for s in (1, 2)]
        functions += [closure(1), closure(2), lambda folder: 1, lambda folder: 2, closure(data)]
        return list(map(identity.of_function, functions))

    data = tmp_path / "data.csv"
    data.write_text("1")
    first = kinds()
    assert len(set(first) - {None}) == 7 and kinds() == first
    data.write_text("2")
    assert kinds()[:-1] == first[:-1] and kinds()[-1] != first[-1]
    assert identity.of_function(closure(sys.stdout)) is None


def test_a_command_is_known_by_its_script_and_what_that_names(tmp_path):
    (tmp_path / "fit.py").write_text("import prior")
    found = set()
    for value in (1, 2, 1):
        (tmp_path / "prior.py").write_text(f"R = {value}")
        found.add(identity.of_command([sys.executable, str(tmp_path / "fit.py")]))
    assert len(found) == 2
    assert identity.of_command([sys.executable, "-m", "my_model"]) is None


def test_a_moved_run_is_read_from_its_own_folder_and_a_damaged_one_is_redone(model, tmp_path):
    first = conduct(model, True, ["a"], out=tmp_path / "runs")["a"]
    shutil.move(tmp_path / "runs", tmp_path / "earlier")
    conduct(model, True, ["a"], sd_log=0.5, out=tmp_path / "runs")
    for reused in (True, False):
        again = conduct(model, True, ["a"], out=tmp_path / "earlier")["a"]
        assert again.reused == reused
        pd.testing.assert_frame_equal(again.trajectory, first.trajectory)
        (tmp_path / "earlier" / "a" / OUTPUT).write_bytes(b"")


def same(table):
    return table


def test_a_fit_that_is_an_object_is_resumed_from_tables(tmp_path):
    first, again = (
        catchq.run_scenarios(catchq.example("fit"), same, only="drop", out=tmp_path) for _ in "ab"
    )
    assert "runs_reused" in codes(again) and not list(tmp_path.rglob("*.pickle"))
    pd.testing.assert_frame_equal(again.fits, first.fits)


def test_the_folder_is_checked_before_any_run_and_holds_no_path(model, cli, tmp_path):
    out, words = tmp_path / "out", ["--only", DROP, "--out", tmp_path / "out"]
    assert cli("scenarios", model, *words).exit_code == 0
    assert all(tmp_path.name not in path.read_text("utf-8") for path in out.rglob("*.json"))
    other = fitted_in(tmp_path / "other", example_series())
    refused = cli("scenarios", other, *words)
    assert "another fit" in refused.stderr and not list(out.glob("*.earlier_*"))
    assert cli("scenarios", other, *words, "--overwrite").exit_code == 0
    (tmp_path / "steps.csv").write_text("mine")
    assert "never replaced" in cli("reweight", model, "--out", tmp_path).stderr
    assert not (tmp_path / "base.refitted").exists()


def test_a_log_is_capped_and_keeps_its_last_words(model, tmp_path, monkeypatch):
    monkeypatch.setattr(process, "LONGEST_LOG", 300_000)
    code = "print('x' * 3_000_000, flush=True); print('the end'); exit(1)"
    run = conduct(model, f'"{sys.executable}" -c "{code}"', ["a"], out=tmp_path)["a"]
    assert "the end" in run.reason
    assert (tmp_path / "a" / process.LOG).stat().st_size <= 300_000


def test_a_near_miss_is_restarted(model, monkeypatch):
    def refit(folder):
        fit = fit_model(json.loads((folder / INPUT).read_bytes()))
        (folder / OUTPUT).write_bytes(to_bytes(fit | {"converged": (folder / "on").exists()}))

    assert conduct(model, refit, ["a"])["a"].status == "not_converged"
    monkeypatch.setattr(Production, "restart", lambda _, at: (at / "on").touch() or True)
    assert conduct(model, refit, ["a"])["a"].status == "done"


def test_a_warm_start_comes_first_and_a_cold_one_second(model, monkeypatch):
    write, starts = Production.write, []

    def with_start(self, plan):
        new = write(self, plan)
        new.files["start"] = b"warm" if plan.choices.warm_start else b"cold"
        return new

    def refit(folder):
        starts.append((folder / "start").read_text())
        return run_in(folder) if (folder.name, starts[-1]) == ("a", "cold") else 1 / 0

    monkeypatch.setattr(Production, "write", with_start)
    monkeypatch.setattr(Production, "error_in", lambda *_: "its own words")
    runs = conduct(model, refit, ["a", "b"])
    assert starts == ["warm", "warm", "cold", "cold"]
    assert runs["a"].status == "done" and "its own words" in runs["b"].reason


def test_a_failed_run_gets_no_peels_and_hindcasts_share_them(model):
    def refit(folder):
        return 1 / 0 if folder.name == "bad" or ".peel" in folder.name else run_in(folder)

    own = {"bad": {"drop": ["acoustic survey"]}}
    found = catchq.run_scenarios(model, refit, own=own, only="bad", retro=2, hindcast=2)
    assert list(found.runs["run"]) == ["base", "base.refitted", "base.peel_1", "base.peel_2", "bad"]
    assert found.findings["message"].str.startswith("No peel gave a result.").any()


def test_a_variance_at_zero_is_a_result(tmp_path):
    series = example_series()[:2]
    series[1]["sd_log"] = series[1]["sd_log_sampling"] = [1.0] * len(series[1]["year"])
    own = {"free": {"free_sd": ["acoustic survey"]}}
    found = catchq.run_scenarios(fitted_in(tmp_path, series), own=own, only="free")
    assert found.scenarios.set_index("scenario")["aic_change"]["free"] == pytest.approx(2, abs=0.01)
    assert found.runs["variances_at_zero"].iloc[-1] == "the extra SD of acoustic survey"
    assert "variance_at_zero" in codes(found)


@pytest.mark.parametrize("from_peels", [True, False])
def test_a_hindcast_is_of_calendar_years(tmp_path, monkeypatch, from_peels):
    monkeypatch.setattr(Production, "peels_predict", from_peels)
    series = example_series()
    series[0]["used"] = [year <= 2005 for year in series[0]["year"]]
    series[2]["used"] = [year % 2 == 0 for year in series[2]["year"]]
    found = catchq.run_scenarios(fitted_in(tmp_path, series), only="base", hindcast=4)
    assert "trawl survey" not in set(found.hindcast["series"]) and "no_hindcast" in codes(found)
    assert found.predictions.query("series == 'trawl CPUE'")["year"].tolist() == [2022, 2024]
    naive = np.abs(np.diff(np.log(series[2]["observed"][-5::2]))).mean()
    assert found.hindcast.set_index("series")["mae_naive"]["trawl CPUE"] == pytest.approx(naive)


def test_a_peel_that_removes_no_data_counts_for_no_scenario(tmp_path):
    series = example_series()
    for one in series:
        one["used"] = [year < 2024 for year in one["year"]]
    own = {"split": {"split_q": {"trawl CPUE": 2012}}}
    found = catchq.run_scenarios(fitted_in(tmp_path, series), own=own, only="split", retro=2)
    assert found.mohn["peels"].tolist() == [1] * 4


def test_names_keep_their_letters(tmp_path):
    series = example_series()[:2]
    series[0]["name"], series[1]["name"] = "Траловая съёмка", "Акустика"
    found = catchq.run_scenarios(fitted_in(tmp_path, series), only="drop")
    dropped = found.scenarios.query("kind == 'drop'")
    assert set(dropped["scenario"]) == {"without_Траловая_съёмка", "without_Акустика"}


def test_a_ratio_is_named_as_one(model, monkeypatch):
    read = Production.read

    def labelled(self, source):
        result = read(self, source)
        result.settings["f_label"] = "F/Fmsy"
        return result

    monkeypatch.setattr(Production, "read", labelled)
    text = " ".join(repr(catchq.diagnose(model, refit=True)).split())
    assert "F/Fmsy from" in text and " F from" not in text and " F in 2024" not in text


@pytest.fixture(scope="module")
def stepped(tmp_path_factory):
    return fitted_in(tmp_path_factory.mktemp("stepped"), example_series())


def test_a_remedy_that_does_not_lower_aic_is_no_improvement(stepped, monkeypatch):
    fact = Run.fact
    monkeypatch.setattr(Run, "fact", lambda run, n: 0.0 if n == "objective" else fact(run, n))
    runs = catchq.run_scenarios(stepped, only="split_q_trawl_CPUE").scenarios
    remedy = runs.set_index("scenario").loc["split_q_trawl_CPUE"]
    assert (remedy["misfit_gone"], remedy["aic_change"], remedy["improved"]) == (True, 2, False)


def test_aic_is_not_compared_under_a_penalty(stepped, monkeypatch):
    write = Production.write

    def penalising(self, plan):
        plan.rows["penalised"] = plan.rows["drift_q"]
        return write(self, plan)

    monkeypatch.setattr(Production, "write", penalising)
    own = {"drift": {"drift_q": ["trawl CPUE"]}}
    run = (
        catchq.run_scenarios(stepped, own=own, only="drift")
        .scenarios.query("kind == 'given'")
        .iloc[0]
    )
    assert np.isnan(run["aic_change"]) and run["no_aic_reason"] == "it adds a penalty"
