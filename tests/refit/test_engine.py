import os
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

import catchq
from catchq.advice.edits import Edits, Own
from catchq.frameworks.production.model import run_in
from catchq.refit.engine import Engine, Resources
from catchq.refit.runs import Trial, runs_table
from catchq.sources.opening import open_model


def conduct(folder, refit, names, sd_log=0.2, **resources):
    model = open_model(folder)
    edits = Edits(own=Own(sd_log={"trawl survey": sd_log}))

    def study():
        return (yield [Trial(name, model, edits) for name in names])

    return {run.name: run for run in Engine(model, refit, Resources(**resources)).conduct(study())}


def started(out):
    return sorted((out / "started.txt").read_text().split())


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def have_ended(pids):
    def has_ended(pid):
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return lambda: all(has_ended(int(pid)) for pid in pids.read_text().split())


def test_a_command_a_function_and_the_models_own_way_agree(model, executable, tmp_path):
    ways = {
        "own": (True, {}),
        "command": (executable, {"jobs": 2}),
        "function": (lambda folder: run_in(folder), {}),
        "function apart": (lambda folder: run_in(folder), {"jobs": 2}),
    }
    runs = [
        conduct(model, refit, ["a"], out=tmp_path / name, **resources)["a"]
        for name, (refit, resources) in ways.items()
    ]
    for run in runs:
        assert run.status == "done"
        pd.testing.assert_frame_equal(run.trajectory, runs[0].trajectory)
    row = runs_table(runs).iloc[0]
    assert (row.parameter_count, row.on_bounds) == (4, None)
    assert {"depletion", "b_bmsy", "f_fmsy"} < set(runs[0].trajectory)


def test_a_run_that_fails_costs_only_itself_and_is_redone_on_resuming(model, unreliable, tmp_path):
    names = ["crashes", "sound", "is_killed", "writes_nothing"]
    runs = conduct(model, unreliable, names, out=tmp_path, jobs=2)
    assert [run.status for run in runs.values()] == ["failed", "done", "failed", "failed"]
    log = tmp_path / "crashes" / "run-errors.log"
    assert "not positive definite" in runs["crashes"].reason
    assert runs["crashes"].reason.endswith(f"Its log is {log.relative_to(tmp_path)}")
    assert "cannot be read" in runs["writes_nothing"].reason

    (tmp_path / "mended").touch()
    again = conduct(model, unreliable, names, out=tmp_path, jobs=2)
    assert {run.status for run in again.values()} == {"done"}
    assert [name for name, run in again.items() if run.reused] == ["sound"]
    assert started(tmp_path).count("sound") == 1
    assert "Hessian" in (tmp_path / "crashes.earlier_1" / log.name).read_text()


def test_the_time_limit_ends_the_model_and_what_it_started(model, unreliable, tmp_path):
    run = conduct(model, unreliable, ["hangs"], out=tmp_path, time_limit=3)["hangs"]
    assert run.status == "timed_out" and "3 seconds" in run.reason
    wait_for(have_ended(tmp_path / "hangs" / "pids"))


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_an_interrupt_leaves_no_model_running(model, unreliable, tmp_path, name):
    """Nothing can act on SIGKILL, so there the next run ends what was left."""
    (tmp_path / "hang").touch()
    words = ["reweight", model, "--refit", unreliable, "--out", tmp_path]
    process = subprocess.Popen(
        [sys.executable, "-m", "catchq", *words],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    pids = tmp_path / "base.refitted" / "pids"
    wait_for(pids.exists)
    process.send_signal(getattr(signal, name))
    assert process.wait(60) == (-9 if name == "SIGKILL" else 130)
    if name != "SIGKILL":
        wait_for(have_ended(pids))
    (tmp_path / "hang").unlink()
    assert catchq.reweight(model, unreliable, out=tmp_path).outcome["refits"].item() == 1
    wait_for(have_ended(tmp_path / "base.refitted.earlier_1" / "pids"))


def test_other_runs_and_users_files_are_never_replaced(model, executable, tmp_path):
    conduct(model, True, ["a"], out=tmp_path)
    first = (tmp_path / "a" / "production_fit.json").read_bytes()
    assert not conduct(model, True, ["a"], sd_log=0.3, out=tmp_path)["a"].reused
    assert not conduct(model, executable, ["a"], sd_log=0.3, out=tmp_path)["a"].reused
    assert (tmp_path / "a.earlier_1" / "production_fit.json").read_bytes() == first
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "notes.txt").write_text("keep")
    with pytest.raises(catchq.InputError, match="Choose a new folder"):
        conduct(model, True, ["b", "mine"], out=tmp_path)
    assert not (tmp_path / "b").exists()
    assert [path.name for path in (tmp_path / "mine").iterdir()] == ["notes.txt"]


def test_two_studies_cannot_share_a_folder(model, tmp_path):
    def second_study(folder):
        conduct(model, True, ["b"], out=tmp_path)

    assert (
        "another study is running" in conduct(model, second_study, ["a"], out=tmp_path)["a"].reason
    )


def test_input_is_only_written_and_is_read_once_the_user_has_run_it(model, tmp_path):
    assert conduct(model, False, ["a", "b"], out=tmp_path)["a"].status == "not_run"
    run_in(tmp_path / "a")
    runs = conduct(model, False, ["a", "b"], out=tmp_path)
    assert [run.status for run in runs.values()] == ["done", "not_run"]


@pytest.mark.parametrize(
    ("refit", "message"),
    [
        ("no-such-model -x", "not a program on the PATH"),
        ("python > out.log", "without a shell"),
        ("'open", "has a fault"),
        (" ", "is empty"),
        (3, "must be a command"),
    ],
)
def test_a_bad_refit_is_refused_before_anything_is_written(model, tmp_path, refit, message):
    with pytest.raises(catchq.InputError, match=message):
        catchq.reweight(model, refit, out=tmp_path / "runs")
    assert not (tmp_path / "runs").exists()


def test_the_command_settles_saves_and_resumes(model, executable, cli, tmp_path):
    words = ["reweight", model, "--refit", executable, "--out", tmp_path]
    first = cli(*words)
    assert first.exit_code == 0 and "refit_1: done" in first.stderr
    saved = catchq.load(tmp_path)
    assert saved.outcome["refits"].item() == 1
    assert saved.steps.query("series == 'trawl survey'")["sd_log"].iloc[-1] == pytest.approx(
        0.24, abs=0.06
    )
    assert "refit_1: reused" in cli(*words).stderr
    pd.testing.assert_frame_equal(catchq.load(tmp_path).steps, saved.steps)


def test_a_fit_table_is_refitted_by_a_command_that_writes_fit_csv(tmp_path):
    script = tmp_path / "model.py"
    script.write_text("import shutil; shutil.copy('new_input.csv', 'fit.csv')")
    loop = catchq.reweight(catchq.example("fit"), f'"{sys.executable}" "{script}"', out=tmp_path)
    assert loop.runs["status"].tolist() == ["done"] * 3


def test_each_fit_is_analysed_once(monkeypatch):
    from catchq.refit.reweight import loop

    calls, control, analyse = [], [], loop.analyse_fit
    monkeypatch.setattr(loop, "analyse_fit", lambda *given: calls.append(1) or analyse(*given))

    def ever_worse(table):
        if len(calls) == 1 and not control:
            control.append(table)
            return table
        return table.assign(predicted=table["predicted"] ** 1.1 / table["observed"] ** 0.1)

    options = {"max_refits": 9, "include_withheld": True, "rule": "published"}
    result = catchq.reweight(catchq.example("fit"), ever_worse, **options)
    assert (result.outcome["refits"].item(), len(calls)) == (9, 10)


def test_a_dask_cluster_runs_the_models(model, unreliable, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "processes": False, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(protocol="tcp", **options) as cluster:
        address = cluster.scheduler_address
        runs = conduct(model, unreliable, ["sound", "crashes"], out=tmp_path, scheduler=address)
    assert [run.status for run in runs.values()] == ["done", "failed"]
