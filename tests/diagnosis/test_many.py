import os
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

import catchq
from catchq.core.progress import listening
from tests.fits import codes

QUICK = {"report": False, "skip": ["smooth"]}
FLAGS = ("--no-report", "--skip", "smooth")


def files(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def times(folder):
    return {path.parent.name: path.stat().st_mtime_ns for path in folder.glob("*/*/result.json")}


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def test_the_collection_tests_equal_those_of_one_table(stocks):
    for folder, q in zip(stocks, [0.02, 0.9, 0.5, 0.5, 0.5, 0.5], strict=True):
        fit = pd.read_csv(folder / "fit.csv").assign(species="cod", q=q)
        fit.to_csv(folder / "fit.csv", index=False)
    many = catchq.diagnose(stocks, **QUICK)
    one = catchq.check_cv(
        pd.concat(catchq.read(s / "fit.csv").observations.assign(stock=s.name) for s in stocks)
    )
    for name in ("collection", "defaults"):
        pd.testing.assert_frame_equal(many[f"cv_{name}"], one[name])
    assert many.cv_series["assessment"].tolist() == [folder.name for folder in stocks]
    assert "q_spread" in codes(many)


def test_files_of_one_kind_are_separate_assessments_named_by_their_folders(stocks):
    result = catchq.diagnose([folder / "fit.csv" for folder in stocks[:2]], **QUICK)
    assert result.assessments["assessment"].tolist() == ["cod/fit", "hake/fit"]


def test_processes_give_identical_files(stocks, tmp_path):
    for jobs in (1, 2):
        catchq.diagnose(stocks, out=tmp_path / str(jobs), jobs=jobs, **QUICK)
    assert files(tmp_path / "1") == files(tmp_path / "2")


def test_a_dask_cluster_gives_identical_files(stocks, tmp_path):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=2, **loopback) as cluster:
        address = cluster.scheduler_address
        catchq.diagnose(stocks, out=tmp_path / "cluster", scheduler=address, **QUICK)
        assert cluster.scheduler.n_tasks == len(stocks)
    catchq.diagnose(stocks, out=tmp_path / "here", **QUICK)
    assert files(tmp_path / "cluster") == files(tmp_path / "here")


def test_a_bad_file_costs_its_own_stock_and_leaves_no_stale_result(cli, stocks, tmp_path):
    out = tmp_path / "out"
    assert cli("diagnose", *stocks, "--out", out, *FLAGS).exit_code == 0
    (stocks[1] / "fit.csv").write_text("series,year\n")
    done = cli("diagnose", *stocks, "--out", out, *FLAGS)
    assert done.exit_code == 2 and "Failed: hake" in done.output
    assert catchq.load(out).assessments["status"].tolist() == ["done", "failed", *["done"] * 4]
    assert not (out / "stocks/hake/cv_series.csv").exists()


def test_a_rerun_redoes_only_what_changed(stocks, tmp_path):
    out = tmp_path / "out"
    catchq.diagnose(stocks, out=out, **QUICK)
    before = times(out)
    pd.read_csv(stocks[0] / "fit.csv").head(12).to_csv(stocks[0] / "fit.csv", index=False)
    (out / "stocks/ling/cv_series.csv").unlink()
    assert catchq.diagnose(stocks, out=out, **QUICK).settings["reused"] == 4
    assert {name for name, at in times(out).items() if at != before[name]} == {"cod", "ling"}
    catchq.diagnose(stocks, out=tmp_path / "fresh", **QUICK)
    resumed, fresh = files(out), files(tmp_path / "fresh")
    assert {name for name in fresh if fresh[name] != resumed[name]} == {"result.json"}
    settings = {"cv": {"parameters": 1}}
    assert catchq.diagnose(stocks, out=out, settings=settings, **QUICK).settings["reused"] == 0


def test_a_file_that_the_user_edited_is_kept(stocks, tmp_path):
    out = tmp_path / "out"
    catchq.diagnose(stocks[:2], out=out, **QUICK)
    (out / "stocks/cod/cv_series.csv").write_text("my notes")
    with pytest.warns(catchq.CatchqWarning, match="cv_series.csv already exists"):
        catchq.diagnose(stocks[:2], out=out, **QUICK)
    assert (out / "stocks/cod/cv_series.csv").read_text() == "my notes"


@pytest.fixture
def stalled(stocks, tmp_path):
    """A run with two jobs, in which one worker waits on a pipe for hake's file."""
    if not hasattr(os, "mkfifo"):
        pytest.skip("needs named pipes")
    pipe = stocks[1] / "fit.csv"
    content = pipe.read_bytes()
    pipe.unlink()
    os.mkfifo(pipe)
    words = ["-m", "catchq", "diagnose", *stocks, "--out", tmp_path / "out", "--jobs", "2", *FLAGS]
    run = subprocess.Popen([sys.executable, *words], stdout=subprocess.PIPE, text=True)
    try:
        wait_for(lambda: len(times(tmp_path / "out")) == 5)
        with pipe.open("wb"):
            yield run, pipe, content
    finally:
        run.kill()


def readers_of(pipe, run):
    def has_open(process):
        links = (os.path.realpath(fd) for fd in os.scandir(f"/proc/{process.pid}/fd"))
        return str(pipe.resolve()) in links

    return list(filter(has_open, psutil.Process(run.pid).children()))


@pytest.mark.skipif(sys.platform != "linux", reason="finds the worker through /proc")
def test_a_killed_worker_costs_only_its_own_stock(stalled, tmp_path):
    run, pipe, _ = stalled
    wait_for(lambda: readers_of(pipe, run))[0].kill()
    output = run.communicate()[0]
    assert run.returncode == 2 and "Failed: hake" in output
    table = catchq.load(tmp_path / "out").assessments
    assert table["status"].tolist() == ["done", "failed", *["done"] * 4]
    assert "worker stopped" in table["reason"][1]


def test_a_killed_run_leaves_no_workers_and_resumes(stalled, stocks, tmp_path):
    run, pipe, content = stalled
    workers = psutil.Process(run.pid).children()
    run.kill()
    run.wait()

    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(ended, workers)))
    pipe.unlink()
    pipe.write_bytes(content)
    result = catchq.diagnose(stocks, out=tmp_path / "out", **QUICK)
    assert result.settings["reused"] == 5 and result.assessments["status"].eq("done").all()


def test_many_assessments_report_their_progress():
    said = []
    with listening(said.append):
        catchq.diagnose({name: catchq.example("index") for name in "ab"}, skip=["cv", "smooth"])
    assert said == ["Diagnosed 1 of 2 assessments", "Diagnosed 2 of 2 assessments"]
