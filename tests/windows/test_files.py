"""Names that Windows refuses, files that it holds, and saves that are killed or raced there."""

import contextlib
import itertools
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import catchq
from catchq.core import output, store
from tests.core import saver
from tests.fits import fit_of, noise
from tests.refit.test_engine import conduct

windows = pytest.mark.skipif(os.name != "nt", reason="needs Windows")
QUICK = {"report": False, "skip": ["smooth"]}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@contextlib.contextmanager
def held_alone(path):
    """As some programs open a file: nobody else may even read it."""
    import _winapi

    handle = _winapi.CreateFile(str(path), _winapi.GENERIC_READ, 0, 0, _winapi.OPEN_EXISTING, 0, 0)
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


@pytest.fixture(scope="module")
def result():
    return catchq.check_cv(fit_of(noise(20, 0.4)))


def test_every_stock_gets_a_folder_whatever_its_name(tmp_path):
    names = ["CON", "aux.2024", "nul", "cod: 4/7d?", "cod.", "Cod", "cod", 'a"<b>|*', "鱈", "鮭"]
    fits = {name: fit_of(noise(10 + i, 0.4), series=name) for i, name in enumerate(names)}
    table = catchq.diagnose(fits, out=tmp_path, **QUICK).assessments
    saved = [catchq.load(tmp_path / folder).cv_series["series"][0] for folder in table["folder"]]
    assert saved == names


def test_every_scenario_gets_a_folder_whatever_its_name(model, tmp_path):
    own = {name: {"drop": ["acoustic survey"]} for name in ("aux", "NUL", "no: survey?")}
    out = tmp_path / "runs"
    result = catchq.run_scenarios(model, own=own, only=["given"], retro=1, out=out)
    assert result.scenarios.query("kind == 'given'")["scenario"].tolist() == list(own)
    assert set(result.runs["status"]) == {"done"}
    assert {"_aux", "_aux.peel_1", "_NUL", "no_survey"} < {path.name for path in out.iterdir()}


@windows
def test_an_open_table_is_named_and_nothing_is_lost(result, tmp_path):
    before = contents(result.save(tmp_path))
    with (tmp_path / "series.csv").open():
        with pytest.raises(catchq.InputError, match="Close any program that has series.csv open"):
            result.save(tmp_path, "arrow", overwrite=True)
        assert catchq.load(tmp_path).findings.equals(result.findings)
    assert contents(tmp_path) == before


@windows
def test_a_file_that_is_held_for_a_moment_is_waited_for(result, tmp_path, monkeypatch):
    result.save(tmp_path)
    with (tmp_path / "series.csv").open() as scanner:
        monkeypatch.setattr("time.sleep", lambda _: scanner.close())
        result.save(tmp_path, "arrow", overwrite=True)
    assert not list(tmp_path.glob("*.csv")) and len(catchq.load(tmp_path).series) == 1


@windows
def test_a_locked_table_is_not_called_damaged(result, tmp_path):
    with held_alone(result.save(tmp_path) / "series.csv"):
        for attempt in (catchq.load, lambda out: result.save(out, overwrite=True)):
            with pytest.raises(catchq.InputError, match="series.csv.* open"):
                attempt(tmp_path)


@windows
def test_an_open_file_costs_only_its_own_stock(tmp_path):
    catchq.diagnose({name: fit_of(noise(12, 0.4)) for name in "ab"}, out=tmp_path, **QUICK)
    newer = {name: fit_of(noise(20, 0.4)) for name in "ab"}
    with (
        (tmp_path / "stocks/a/cv_series.csv").open(),
        pytest.warns(catchq.CatchqWarning, match="has cv_series.csv open"),
    ):
        table = catchq.diagnose(newer, out=tmp_path, **QUICK).assessments
    assert table["status"].tolist() == ["failed", "done"]
    assert table["folder"].isna().tolist() == [True, False]
    assert catchq.diagnose(newer, out=tmp_path, **QUICK).settings["reused"] == 1


@windows
def test_an_unfinished_run_that_is_in_use_gets_the_remedy(model, tmp_path, monkeypatch):
    out = tmp_path / "runs"
    assert conduct(model, lambda _: 1 / 0, ["a"], out=out)["a"].status == "failed"
    monkeypatch.chdir(out / "a")
    with pytest.raises(catchq.InputError, match="Close any program that has it"):
        conduct(model, True, ["a"], out=out)
    monkeypatch.chdir(tmp_path)
    assert conduct(model, True, ["a"], out=out)["a"].status == "done"


@windows
@pytest.mark.parametrize(("name", "remedy"), [("what?", "its name"), ("x" * 300, "shorter path")])
def test_a_folder_that_cannot_exist_gets_the_remedy(result, tmp_path, name, remedy):
    with pytest.raises(catchq.InputError, match=remedy):
        result.save(tmp_path / name)


KILLED = """
import itertools, os, sys
from pathlib import Path
from catchq.core import output

folder, stop, count = Path(sys.argv[1]), int(sys.argv[2]), itertools.count()
changes = ("os.rename", "os.remove", "os.rmdir")
with output.writing(folder):
    sys.addaudithook(lambda event, _: event in changes and next(count) == stop and os._exit(9))
    output.replace_files(folder, ["a", "b"], {"b": b"new", "c": b"new"})
"""


@windows
def test_a_killed_save_leaves_the_old_or_the_new(tmp_path):
    old, new, found = {"a": b"old", "b": b"old"}, {"b": b"new", "c": b"new"}, []
    for stop in itertools.count():
        with output.writing(folder := tmp_path / str(stop)):
            output.replace_files(folder, [], old)
        status = subprocess.run([sys.executable, "-c", KILLED, folder, str(stop)]).returncode
        with output.holding(folder):
            pass
        found.append({path.name: content for path, content in contents(folder).items()})
        if status != 9:
            break
    assert status == 0 and found == [old] * 5 + [new] * (len(found) - 5)


@windows
def test_a_reader_and_two_writers_never_fail_or_mix(tmp_path):
    """Windows keeps threads from one another's open files just as it does processes."""
    store.write(tmp_path, saver.VERSIONS[0], False)
    with ThreadPoolExecutor() as threads:
        writers = [threads.submit(saver.keep_saving, tmp_path, version) for version in (1, 2)]
        while not all(writer.done() for writer in writers):
            saver.whole_version(tmp_path)
    assert [writer.exception() for writer in writers] == [None, None]
    assert saver.visible(tmp_path) == set(saver.VERSIONS[saver.whole_version(tmp_path)])
