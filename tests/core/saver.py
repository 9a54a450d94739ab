"""Saves in child processes that are really killed, interrupted or raced. Run by test_kills.py."""

import itertools
import os
import shutil
import signal
import sys
from pathlib import Path

import pandas as pd

import catchq
from catchq.core import store

OPERATIONS = {"open", "os.rename", "os.remove", "os.mkdir", "os.rmdir", "fcntl.flock"}


def files(version):
    """Versions share some names, and each has a table and a figure of its own."""
    tables = {name: pd.DataFrame({"x": [version]}) for name in ("a", f"only_{version}")}
    own = catchq.Result("cv", tables, settings={"version": version})._files("csv")
    return own | {f"figures/{version}.png": b"png"}


VERSIONS = {version: files(version) for version in range(4)}


def whole_version(folder):
    result = catchq.load(folder)
    version = result.settings["version"]
    assert result.findings.empty and result["a"]["x"][0] == version
    return version


def visible(folder):
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {path.as_posix() for path in paths if not path.parts[0].startswith(".")}


def in_child(work, *arguments):
    if pid := os.fork():
        return pid
    try:
        work(*arguments)
    except catchq.InputError:
        os._exit(2)
    except BaseException:
        os._exit(1)
    os._exit(0)


def status(pid):
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


def save_until(folder, stop, sent):
    count = itertools.count()

    def hook(event, _):
        if event in OPERATIONS and next(count) == stop:
            signal.raise_signal(sent)

    sys.addaudithook(hook)
    store.write(folder, VERSIONS[1], True)


def kills(root, sent, start):
    """Stop a save before each of its file operations. Gives what was found after each."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    store.write(root / "warm", VERSIONS[0], False)
    for stop in itertools.count():
        folder = root / str(stop)
        if start != "empty":
            store.write(folder, VERSIONS[0], False)
        if start == "killed":  # so that the repair is killed too
            assert status(in_child(die_before_commit, folder)) == -signal.SIGKILL
        if status(in_child(save_until, folder, stop, getattr(signal, sent))) == 0:
            return
        rerun = root / f"rerun_{stop}"
        if folder.exists():
            shutil.copytree(folder, rerun)
        version = whole_version(folder) if store.is_saved_result(folder) else None
        assert visible(folder) == set(VERSIONS.get(version, ()))
        store.write(rerun, VERSIONS[2], version is not None)
        assert whole_version(rerun) == 2 and visible(rerun) == set(VERSIONS[2])
        assert not list(rerun.glob(".*"))
        print(version)


def die_before_commit(folder):
    def hook(event, arguments):
        if event == "os.rename" and str(arguments[1]).endswith("result.json"):
            signal.raise_signal(signal.SIGKILL)

    sys.addaudithook(hook)
    store.write(folder, VERSIONS[3], True)


def keep_saving(folder, version):
    for _ in range(60):
        store.write(folder, VERSIONS[version], True)


def races(root):
    for i in range(15):
        pids = [in_child(store.write, root / str(i), VERSIONS[v], False) for v in VERSIONS]
        codes = list(map(status, pids))
        assert sorted(codes) == [0, 2, 2, 2] and codes[whole_version(root / str(i))] == 0
    folder = root / "0"
    pids = [in_child(keep_saving, folder, version) for version in VERSIONS]
    for _ in range(60):
        whole_version(folder)
    assert list(map(status, pids)) == [0] * 4
    assert visible(folder) == set(VERSIONS[whole_version(folder)]) and not list(folder.glob(".*"))
    print("whole")


if __name__ == "__main__":
    {"kills": kills, "races": races}[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
