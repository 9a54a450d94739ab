"""What the operating system refuses gives one message and status 2, and costs only one stock."""

import os
import shutil
import subprocess
import sys

import pytest

import catchq
from tests.fits import fit_of, noise

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's files")
LATIN_1 = os.fsdecode(b"\xfdsa") if sys.platform == "linux" else ""


def run(*words, **options):
    command = [sys.executable, "-m", "catchq", *map(str, words)]
    if os.geteuid() == 0:  # give up root's right to ignore permissions
        command = ["setpriv", "--bounding-set=-dac_override,-dac_read_search", *command]
    options = {"stdout": subprocess.PIPE} | options
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, **options)


def stock(folder, name="fit"):
    folder.mkdir()
    fit_of(noise(20, 0.4)).to_csv(folder / f"{name}.csv", index=False)
    return folder


def test_latin_1_names_are_read_and_saved(cli, tmp_path):
    odd, plain = stock(tmp_path / LATIN_1, LATIN_1), stock(tmp_path / "cod")
    assert cli("cv", odd / f"{LATIN_1}.csv", "--out", odd / "cv").exit_code == 0
    assert catchq.load(odd / "cv").inputs[0]["name"] == "ýsa.csv"
    (bad := tmp_path / f"{LATIN_1}2.csv").write_text("series,year\n")
    assert cli("diagnose", odd, plain, bad, "--out", tmp_path / "o", "--no-report").exit_code == 2
    table = catchq.load(tmp_path / "o").assessments
    assert table["assessment"].tolist() == ["ýsa", "cod", "ýsa2"]
    assert table["status"].tolist() == ["done", "done", "failed"]
    assert "fault in catchq" not in table["reason"][2]


def test_a_closed_folder_gets_one_message_and_fails_only_its_stock(tmp_path):
    closed, plain = stock(tmp_path / "hake"), stock(tmp_path / "cod")
    closed.chmod(0)
    try:
        for words in (["cv", closed], ["cv", plain / "fit.csv", "--out", closed]):
            done = run(*words)
            assert done.returncode == 2 and done.stderr.count("\n") == 1, done.stderr
            assert "Permission denied" in done.stderr
        done = run("diagnose", closed, plain, "--out", tmp_path / "out", "--no-report")
    finally:
        closed.chmod(0o700)
    table = catchq.load(tmp_path / "out").assessments
    assert (done.returncode, table["status"].tolist()) == (2, ["failed", "done"])
    assert "Permission denied" in table["reason"][0] and "fault" not in table["reason"][0]


@pytest.mark.parametrize("words", [["--help"], ["cv", "--help"], ["cv", "cod/fit.csv"]])
def test_a_full_disk_on_standard_output(tmp_path, words):
    stock(tmp_path / "cod")
    with open("/dev/full", "w") as full:  # noqa: PTH123
        done = run(*words, stdout=full, cwd=tmp_path)
    assert done.returncode == 2 and done.stderr.count("\n") == 1, done.stderr
    assert "No space left" in done.stderr


def test_results_take_the_folders_access(tmp_path):
    catchq.read(fit_of(noise(5, 0.1))).save(tmp_path)
    (tmp_path / "mine").touch()
    assert len({path.stat().st_mode for path in tmp_path.iterdir()}) == 1


def test_reading_an_rds_runs_nothing_in_the_working_folder(tmp_path):
    pytest.importorskip("rpy2")
    folder, mark = stock(tmp_path / "cod"), tmp_path / "ran"
    script = (
        f"saveRDS(read.csv('fit.csv'), 'fit.rds'); .First <- function() file.create('{mark}');"
        "save(.First, file = '.RData')"
    )
    subprocess.run([shutil.which("Rscript"), "-e", script], cwd=folder, check=True)
    (folder / ".Rprofile").write_text(f"file.create('{mark}')\n")
    (folder / ".Renviron").write_text(f"R_PROFILE={folder / '.Rprofile'}\n")
    done = run("cv", "fit.rds", cwd=folder)
    assert done.returncode == 0 and "trawl" in done.stdout, done.stderr
    assert not mark.exists()


def test_a_missing_package_in_an_renv_project_names_the_remedy(tmp_path, monkeypatch):
    pytest.importorskip("rpy2")
    from catchq_bridge.r_session import RError, RSession

    (tmp_path / "renv.lock").write_text("{}")
    (tmp_path / "f.R").write_text("f <- function() loadNamespace('notThere')")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(RError, match="R_LIBS"):
        RSession([tmp_path / "f.R"]).call("f")
