"""Runs Stock Synthesis itself on the example model, if CATCHQ_SS3 names the program."""

import os
import re
import shutil
import subprocess

import numpy as np
import pytest

import catchq
from catchq.frameworks.plan import Choices, Plan
from catchq.sources.opening import open_model

PROGRAM = os.environ.get("CATCHQ_SS3", "")
pytestmark = pytest.mark.skipif(not PROGRAM, reason="CATCHQ_SS3 is not set")
NAME = "seasonal_edited_3.30.dev"
EVALUATE = ("-maxfn", "0", "-phase", "50")  # the starting values, with their phases reported
FORECAST = "0\n1\n0.4\n0.4\n0 0 0 0 0 0 0 0 0 0\n1\n-1\n"  # no benchmarks and no forecast


def run(folder, *options):
    subprocess.run([PROGRAM, "-nohess", *options], cwd=folder, check=True, capture_output=True)
    return catchq.read(folder)


def change(path, pattern, new):
    text, count = re.subn(pattern, new, path.read_text(), flags=re.MULTILINE)
    assert count == 1
    path.write_text(text)


@pytest.fixture
def model(frameworks, tmp_path):
    folder = tmp_path / "model"
    folder.mkdir()
    for part in ("data", "control", "starter"):
        shutil.copyfile(frameworks / "ss3" / f"{NAME}.{part}.ss", folder / f"{part}.ss")
    (folder / "forecast.ss").write_text(FORECAST)
    return folder


def test_a_run_with_stopph_0_is_a_finding(model):
    fit = run(model, "-stopph", "0")
    assert "fit_not_estimated" in set(fit.findings["code"])
    assert set(fit.observations.query("error_estimated")["series"]) == {"SURV_A2"}


def test_custom_output(model):
    full = run(model, "-stopph", "0").observations
    change(model / "starter.ss", r"^2 #_report_table.*", "3\n-100 -1 -2 -3 19 21 22 -999")
    fit = run(model, "-stopph", "0")
    assert list(fit.findings["code"]).count("report_incomplete") == 2
    known = full.columns.drop(["kind", "likelihood_weight"])
    assert fit.observations[known].equals(full[known])
    change(model / "starter.ss", "^-100 .*", "-100 1 2 3 5 6 16 19 21 22 -999")
    assert run(model, "-stopph", "0").observations.equals(full)


def test_a_negative_adjustment_stops_at_the_floor(model):
    change(model / "control.ss", r"^ 1 3 -0.05", " 1 3 -0.8")
    fit = run(model, "-stopph", "0")
    assert set(fit.observations.query("fleet == 3")["se"]) == {0.001}
    assert "se_at_floor" in set(fit.findings["code"])


def test_an_estimated_power_ends_inside_the_bounds(simple, tmp_path):
    run(simple, *EVALUATE)
    new = tmp_path / "new"
    catchq.apply_advice(simple, beta={"SURVEY1": 0.5}, power="estimated", out=new)
    fit = run(new)
    assert fit.observations.query("series == 'SURVEY1'")["beta_estimated"].all()
    assert fit.settings["converged"]
    assert not [name for name in fit.settings["on_bounds"] if "Q_" in name and "SURVEY1" in name]


def test_every_edit_works_where_the_starter_reads_the_par_file(model, tmp_path):
    run(model, *EVALUATE)
    change(model / "starter.ss", "^0 #_init", "1 #_init")
    change(model / "ss3.par", r"(?<=^# SRparm\[1\]:\n).*", "9.6")  # not the control file's ln R0
    base, new = run(model, *EVALUATE), tmp_path / "new"
    options = {"beta": {"SURV_A2": 0.5}, "free_sd": "RECRSVY_A1", "sd_log": {"SURV_A1": 0.6}}
    applied = catchq.apply_advice(model, out=new, **options)
    fit = run(new, *EVALUATE)
    assert fit["trajectory"]["biomass"].equals(base["trajectory"]["biomass"])
    rows = fit.observations
    series = rows.groupby("series").first()
    assert series["beta"]["SURV_A2"] == 0.5
    assert series["error_estimated"]["RECRSVY_A1"]
    assert series["extra_sd"]["SURV_A1"] == 0
    fixed = rows["used"] & (rows["series"] == "SURV_A1")
    assert list(rows["cv"][fixed]) == pytest.approx(applied.observations["new_cv"][fixed], 1e-4)


def test_an_extra_sd_is_kept(model, tmp_path):
    run(model, *EVALUATE)
    catchq.apply_advice(model, sd_log={"SURV_A1": 0.6}, extra_sd="keep", out=tmp_path / "new")
    rows = run(tmp_path / "new", *EVALUATE).observations.query("used and series == 'SURV_A1'")
    assert set(rows["extra_sd"]) == {0.05}
    assert rows["se"].mean() == pytest.approx(0.6, 1e-5)


def test_observations_are_replaced(model):
    run(model, *EVALUATE)
    plan = Plan(open_model(model), Choices())
    plan.rows["new_observed"] *= 1.1
    plan.derive()
    (model / "data.ss").write_bytes(plan.model.framework.write(plan).files["data.ss"])
    observed = run(model, *EVALUATE).observations["observed"]
    assert list(observed) == pytest.approx(list(plan.rows["new_observed"]), 2e-5)


@pytest.fixture
def simple(shared, tmp_path):
    """The model Simple of ss3-test-models, which fits in a few seconds."""
    return shutil.copytree(
        shared / "assessments/ss3_simple",
        tmp_path / "simple",
        ignore=shutil.ignore_patterns("*.gz"),
        copy_function=shutil.copyfile,
    )


def test_reweighting_settles_from_the_base_estimates(simple, tmp_path):
    change(simple / "control.ss", r"^ *-9999 +1 +0 .*", "1 2 -0.2\n-9999 1 0")  # too precise
    run(simple)
    change(simple / "starter.ss", "^0 # jitter", "0.5 # jitter")
    out = tmp_path / "runs"
    catchq.reweight(simple, f'"{PROGRAM}" -nohess', out=out, include_withheld=True)
    last = max(out.glob("refit_*"))
    assert last.name < "refit_6"
    assert "Start_parm_values_from_SS.PAR" in (last / "Report.sso").read_text()
    assert (last / "data.ss").read_bytes() == (simple / "data.ss").read_bytes()
    rows = catchq.read(last).observations.query("series == 'SURVEY1'")
    rmse = np.sqrt(np.mean(np.log(rows["observed"] / rows["predicted"]) ** 2))
    assert 0.9 * rmse < rows["se"].mean() < 1.5 * rmse


def test_an_added_extra_sd_is_estimated_at_the_rmse(simple, tmp_path):
    change(simple / "control.ss", r"^ *-9999 +1 +0 .*", "1 3 -0.5\n-9999 1 0")
    change(simple / "control.ss", "^1 #_sd_offset", "0 #_sd_offset")
    run(simple)
    applied = catchq.apply_advice(simple, free_sd="SURVEY2", out=tmp_path / "new")
    assert "sd_offset_changed" in set(applied.findings["code"])
    rows = run(tmp_path / "new").observations.query("series == 'SURVEY2'")
    rmse = np.sqrt(np.mean(np.log(rows["observed"] / rows["predicted"]) ** 2))
    assert list(rows["se"]) == pytest.approx([rmse] * len(rows), 1e-3)
