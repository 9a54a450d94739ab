"""SD_report, and the run that gives a covariance. CATCHQ_SS3 names the program."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

import catchq
from catchq.advice.edits import Edits, Own
from catchq.frameworks.covariance import NoCovariance
from catchq.frameworks.stock_synthesis import hessian
from catchq.refit.engine import Engine, Resources
from catchq.refit.hessian import with_hessian
from catchq.refit.runs import Trial
from catchq.sources.opening import open_model

PROGRAM = os.environ.get("CATCHQ_SS3", "")


def switched_off(source, folder):
    """A copy of the model, with the data file's name and its text as it was."""
    shutil.copytree(source, folder, copy_function=shutil.copyfile).chmod(0o700)
    data = next(path for path in folder.iterdir() if "dat" in path.name.lower())
    text = data.read_bytes()
    off, count = re.subn(rb"(?m)^( *\d+\s+\d+\s+-?\d\s+)1(?=[ \t]*(#|\r?$))", rb"\g<1>0", text)
    assert count
    data.write_bytes(off)
    return data.name, off


@pytest.mark.parametrize("name", ["simple", "hake", "big_skate", "dogfish", "sardine", "vendace"])
def test_only_sd_report_changes(shared, tmp_path, name):
    data, old = switched_off(shared / f"assessments/ss3_{name}", tmp_path / "base")
    applied = catchq.apply_advice(tmp_path / "base", sd_report=True, out=tmp_path / "new")
    edits, new = applied["edits"], (tmp_path / "new" / data).read_bytes()
    assert set(edits["file"]) == {data}
    fleets = sorted(applied["observations"]["fleet"].unique())
    assert [int(line.split()[0]) for line in edits["new"]] == fleets
    assert {line.split()[3] for line in edits["new"]} == {"1"}
    assert sum(a != b for a, b in zip(old, new, strict=True)) == len(fleets)
    assert "SD_report" in str(applied)


def test_flags_that_skip_the_hessian_go():
    assert hessian.command(["ss3", "-nohess", "-stopph", "0", "-nox"]) == ["ss3", "-nox"]
    assert hessian.command(["ss3", "-stopph", "3", "-est"]) == ["ss3", "-stopph", "3"]


def test_another_framework_needs_nothing():
    trial = Trial("base", open_model(catchq.example("model")))
    assert with_hessian(trial) is trial
    with pytest.raises(catchq.InputError, match="cannot switch on sd report"):
        catchq.apply_advice(catchq.example("model"), sd_report=True)


def test_a_data_file_without_the_switch_is_still_refitted(shared, tmp_path):
    base = tmp_path / "base"
    name, text = switched_off(shared / "assessments/ss3_simple", base)
    (base / name).write_bytes(re.sub(rb"(?m)^(\d \d 0) 0(?=\s*$)", rb"\1", text))
    with pytest.raises(catchq.InputError, match="cannot find the column SD_report"):
        catchq.apply_advice(base, sd_report=True)
    model = open_model(base)

    def study():
        return (yield [with_hessian(Trial("control", model))])

    (run,) = Engine(model, False, Resources(tmp_path / "runs")).conduct(study())
    assert run.status == "not_run"


def test_a_hessian_that_stops_the_program_does_not_cost_the_run(shared, tmp_path):
    source, script = shared / "assessments/ss3_simple", tmp_path / "program.py"
    script.write_text(
        "import shutil, sys\n"
        "assert '-nohess' in sys.argv\n"
        f"shutil.copyfile({str(source / 'Report.sso.gz')!r}, 'Report.sso.gz')\n"
    )
    model = open_model(source)

    def study():
        return (yield [with_hessian(Trial("control", model))])

    command = f'"{sys.executable}" "{script}" -nohess'
    (run,) = Engine(model, command, Resources(tmp_path / "runs")).conduct(study())
    assert run.status == "done"
    assert (tmp_path / "runs/control.earlier_1").is_dir()


@pytest.mark.skipif(not PROGRAM, reason="CATCHQ_SS3 is not set")
def test_a_run_with_a_hessian_gives_the_covariance(shared, tmp_path):
    source, base = shared / "assessments/ss3_simple", tmp_path / "base"
    switched_off(source, base)
    for path in base.glob("*.gz"):
        path.unlink()
    subprocess.run([PROGRAM, "-nohess"], cwd=base, check=True, capture_output=True)
    model, given = open_model(base), open_model(source)
    with pytest.raises(NoCovariance, match="SD_report is off for SURVEY1"):
        model.framework.covariance(model)
    split = Trial("split", model, Edits(own=Own(split_q={"SURVEY1": 1989})))

    def study():
        return (yield [with_hessian(Trial("control", model)), with_hessian(split)])

    def plain():
        return (yield [split])

    engine = Engine(model, f'"{PROGRAM}" -nohess -phase 10', Resources(tmp_path / "runs"))
    control, edited = (run.model.framework.covariance(run.model) for run in engine.conduct(study()))
    expected = given.framework.covariance(given)
    np.testing.assert_allclose(control.matrix, expected.matrix, rtol=0.01, atol=1e-5)
    assert np.trace(edited.matrix[:9, :9]) > np.trace(control.matrix[:9, :9]) + 0.03
    (run,) = engine.conduct(plain())
    assert not run.reused
    assert run.model.read["trajectory"]["biomass_low"].isna().all()


@pytest.mark.skipif(not PROGRAM, reason="CATCHQ_SS3 is not set")
def test_normal_errors_super_periods_and_two_rows_in_a_year(shared, tmp_path):
    """A model with a free q follows a change in all of that index exactly: C W 1 = 1."""
    base = tmp_path / "base"
    switched_off(shared / "assessments/ss3_simple", base)
    for name, pattern, new in (
        ("data.ss", r"^2 1 0 0", "2 1 0 1"),
        ("data.ss", r"^3 0 0 0", "3 0 -1 1"),
        ("data.ss", r"^(\d{4} 7 3 \S+) 0.7", r"\1 12"),
        ("data.ss", r"^1980 7 2", "1977 1 2"),
        ("data.ss", r"^1983 7 2", "1983 -7 2"),
        ("data.ss", r"^1986 7 2", "1986 -7 -2"),
        ("control.ss", r"-7 +5 +-6.62547", "0 0.02 0.002"),
    ):
        text, count = re.subn(pattern, new, (base / name).read_text(), flags=re.MULTILINE)
        assert count
        (base / name).write_text(text)
    subprocess.run([PROGRAM], cwd=base, check=True, capture_output=True)
    model = open_model(base)
    found = model.framework.covariance(model)
    rows = model.read["observations"].iloc[found.rows]
    assert len(rows) == 20
    weight = rows["sd_log"].fillna(rows["cv"]) ** -2
    # On the log scale, a normal likelihood also curves with its residual.
    weight *= (2 - rows["observed"] / rows["predicted"]).where(rows["error"] == "norm", 1)
    for series in ("SURVEY1", "SURVEY2"):
        own = rows["series"] == series
        np.testing.assert_allclose(found.matrix[:20, :20] @ (weight * own), own, atol=1e-3)
