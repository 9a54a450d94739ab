"""Commands as people type them on Windows. `make test-windows` runs these."""

import os
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import catchq
from catchq.refit import command_line
from tests.fits import fit_of, noise
from tests.refit.test_engine import conduct, have_ended, wait_for

windows = pytest.mark.skipif(os.name != "nt", reason="needs Windows")
INSTALLED = Path(sysconfig.get_path("scripts"), "catchq.exe")
PRODUCTION = f'"{sys.executable}" -m catchq.frameworks.production'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (r"C:\models\new\ss3.exe -nohess", [r"C:\models\new\ss3.exe", "-nohess"]),
        (r'"C:\Program Files\ss3.exe" -x', [r"C:\Program Files\ss3.exe", "-x"]),
        (r"'C:\Users\Ann O'Neil\ss3.exe' -x", [r"C:\Users\Ann O'Neil\ss3.exe", "-x"]),
        (r"C:\Users\O'Neil\ss3 \\server\share", [r"C:\Users\O'Neil\ss3", r"\\server\share"]),
        (r'fit --in="my data\" ""', ["fit", "--in=my data\\", ""]),
        ("""Rscript -e 'source("a b.R")'""", ["Rscript", "-e", 'source("a b.R")']),
        ('''Rscript -e "source('a b.R')"''', ["Rscript", "-e", "source('a b.R')"]),
    ],
)
def test_backslashes_are_plain_and_either_quote_joins_words(monkeypatch, text, words):
    monkeypatch.setattr(command_line, "ON_WINDOWS", True)
    assert command_line.split(text) == words


@pytest.mark.parametrize("text", [r'"C:\Program Files\ss3 -x', "fit 'a b"])
def test_an_open_quote_is_refused(monkeypatch, text):
    monkeypatch.setattr(command_line, "ON_WINDOWS", True)
    with pytest.raises(catchq.InputError, match="No closing quotation"):
        command_line.split(text)


@windows
@pytest.mark.parametrize("typed", ["ss3", "SS3.EXE", r".\ss3", "./ss3.exe"])
def test_the_exe_beside_the_model_is_found_and_not_the_linux_program(model, typed):
    shutil.copy(INSTALLED, model / "ss3.exe")
    (model / "ss3").write_bytes(b"\x7fELF")
    assert Path(command_line.located([typed], model)[0]) == model / "ss3.exe"


@windows
def test_a_program_on_the_path_needs_no_ending(model, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(INSTALLED.parent), prepend=os.pathsep)
    loop = catchq.reweight(model, "python -m catchq.frameworks.production", out=tmp_path / "é 鱈")
    assert loop.runs["status"].tolist() == ["done"] * 3


def test_a_script_alone_is_refused_with_the_remedy(model):
    (model / "fit.R").write_text("1")
    with pytest.raises(catchq.InputError, match="as in Rscript fit.R"):
        catchq.reweight(model, "fit.R")


@windows
@pytest.mark.parametrize("name", [r"R&D\fit.bat", r"my models (2)\fit.cmd"])
def test_a_batch_file_gets_its_arguments(model, tmp_path, name):
    (batch := tmp_path / name).parent.mkdir()
    record = "import sys; open('given', 'w').write('|'.join(sys.argv[1:]))"
    batch.write_text(f'@"{sys.executable}" -c "{record}" %1 %2 %3\n@{PRODUCTION}\n')
    run = conduct(model, f'"{batch}" "a b" x&y -z', ["a"], out=tmp_path / "runs")["a"]
    assert run.status == "done", run.reason
    assert (run.folder / "given").read_text() == "a b|x&y|-z"


@windows
def test_the_time_limit_ends_a_batch_file_and_frees_its_folder(model, tmp_path):
    script = Path(__file__).parents[1] / "refit" / "unreliable_model.py"
    (model / "fit.bat").write_text(f'@"{sys.executable}" "{script}"\n' * 2)
    out = tmp_path / "runs"
    assert conduct(model, "fit", ["hangs"], out=out, time_limit=10)["hangs"].status == "timed_out"
    (out / "hangs").rename(out / "moved")
    wait_for(have_ended(out / "moved" / "pids"))


@windows
@pytest.mark.parametrize(
    ("status", "reason"),
    [(3, "exit status 3"), (0xC0000005, "Windows status 0xC0000005"), (0xC0000135, "a DLL")],
)
def test_a_crash_is_told_in_words(model, tmp_path, status, reason):
    code = f"import ctypes; ctypes.windll.kernel32.ExitProcess({status})"
    run = conduct(model, f'"{sys.executable}" -c "{code}"', ["a"], out=tmp_path / "runs")["a"]
    assert run.status == "failed" and reason in run.reason


@windows
def test_ctrl_break_is_an_interrupt(model, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        catchq.reweight(model, lambda _: signal.raise_signal(signal.SIGBREAK), out=tmp_path / "o")


@windows
def test_wildcards_find_files_and_brackets_are_plain(tmp_path):
    for name, years in {"fit[1].csv": 12, "fit1.csv": 20, "~$fit1.csv": 20}.items():
        fit_of(noise(years, 0.4)).to_csv(tmp_path / name, index=False)
    for words in (
        ["cv", "fit[1].csv", "--out", "one"],
        ["diagnose", "*.csv", "--out", "all", "--no-report", "--skip", "smooth"],
    ):
        subprocess.run([INSTALLED, *words], cwd=tmp_path, check=True)
    assert len(catchq.load(tmp_path / "one").observations) == 12
    assert catchq.load(tmp_path / "all").assessments["assessment"].tolist() == ["fit1", "fit[1]"]
