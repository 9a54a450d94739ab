"""Runs Stock Synthesis itself on the example model, if CATCHQ_SS3 names the program."""

import os
import re
import shutil
import subprocess

import pytest

import catchq

PROGRAM = os.environ.get("CATCHQ_SS3", "")
pytestmark = pytest.mark.skipif(not PROGRAM, reason="CATCHQ_SS3 is not set")
NAME = "seasonal_edited_3.30.dev"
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
    change(model / "starter.ss", r"^2 #_report_table.*", "3\n-100 -1 -2 -3 21 22 -999")
    fit = run(model, "-stopph", "0")
    assert list(fit.findings["code"]).count("report_incomplete") == 2
    known = full.columns.drop(["kind", "likelihood_weight"])
    assert fit.observations[known].equals(full[known])
    change(model / "starter.ss", "^-100 .*", "-100 1 2 3 5 6 16 21 22 -999")
    assert run(model, "-stopph", "0").observations.equals(full)


def test_a_negative_adjustment_stops_at_the_floor(model):
    change(model / "control.ss", r"^ 1 3 -0.05", " 1 3 -0.8")
    fit = run(model, "-stopph", "0")
    assert set(fit.observations.query("fleet == 3")["se"]) == {0.001}
    assert "se_at_floor" in set(fit.findings["code"])


def test_an_estimated_power_ends_inside_the_bounds(model, tmp_path):
    run(model, "-stopph", "0")
    new = tmp_path / "new"
    catchq.apply_advice(model, beta={"SURV_A2": 0.5}, power="estimated", out=new)
    fit = run(new)
    assert fit.observations.query("series == 'SURV_A2'")["beta_estimated"].all()
    bounded = fit.findings.query("code == 'parameter_on_bound'")["subject"]
    assert not bounded.str.startswith("LnQ").any()
