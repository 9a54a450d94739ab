"""Text in the system's code page. `make test-windows` runs these in Western and Japanese ones."""

import json
import locale
import os
import subprocess
import sys

import pytest

import catchq
from catchq.analyses import COMMANDS
from catchq_bridge.exchange import decode, encode
from tests.fits import fit_of, noise
from tests.refit.test_engine import conduct

PAGE = locale.getencoding()
assert os.environ.get("CATCHQ_CODE_PAGE", PAGE) == PAGE, "Wine did not take the code page"
# In cp932, the second byte of the first character is a backslash.
NAMES = ["表層トロール", "тралення", "Þorskur", "trawl"]
NATIVE = next(name for name in NAMES if name.encode(PAGE, "replace").decode(PAGE) == name)
FOREIGN = "대구 ýsa"  # in no one code page


def catchq_says(*words):
    done = subprocess.run([sys.executable, "-m", "catchq", *words], capture_output=True)
    return done.returncode, (done.stdout + done.stderr).decode(PAGE)


@pytest.mark.parametrize("encoding", [PAGE, "utf-8", "utf-8-sig", "utf-16"])
def test_a_table_keeps_its_names(tmp_path, encoding):
    path = tmp_path / f"{FOREIGN}.csv"
    fit_of(noise(20, 0.4), series=NATIVE).to_csv(path, index=False, encoding=encoding)
    saved = catchq.load(catchq.check_cv(path).save(tmp_path / FOREIGN))
    assert (saved.series["series"][0], saved.inputs[0]["name"]) == (NATIVE, path.name)


def test_redirected_output_holds_every_name(tmp_path):
    path = tmp_path / f"{FOREIGN}.csv"
    fit_of(noise(40, 0.4), series=[NATIVE] * 20 + [FOREIGN] * 20).to_csv(path, index=False)
    escaped = FOREIGN.encode(PAGE, "backslashreplace").decode(PAGE)
    status, text = catchq_says("cv", path)
    assert status == 0 and NATIVE in text and escaped in text
    findings = json.loads(catchq_says("cv", path, "--json")[1])
    assert {NATIVE, FOREIGN} <= {finding["subject"] for finding in findings}
    status, text = catchq_says("cv", tmp_path / FOREIGN)
    assert status == 2 and f"{escaped}: there is no such file" in text


def test_help_can_be_printed(cli):
    assert catchq_says("--help")[0] == 0
    assert all(cli(command.name, "--help").output.isascii() for command in COMMANDS)


def test_a_models_last_words_are_read(model, tmp_path):
    (script := tmp_path / "fit.py").write_text(f"raise SystemExit('{NATIVE}')", encoding="utf-8")
    run = conduct(model, f'"{sys.executable}" "{script}"', ["a"], out=tmp_path / "runs")["a"]
    assert f"after printing: {NATIVE}." in run.reason


def test_a_function_in_its_own_process_may_print_anything(model, tmp_path):
    from catchq.frameworks.production.model import run_in

    text = FOREIGN
    run = conduct(model, lambda at: print(text) or run_in(at), ["a"], out=tmp_path / "o", jobs=2)
    assert run["a"].status == "done"
    assert (run["a"].folder / "run.log").read_text("utf-8").strip() == FOREIGN


@pytest.mark.parametrize("flags", [["-X", "utf8"], []], ids=["as R starts it", "in the code page"])
def test_the_worker_runs_a_batch_and_calls_back(tmp_path, flags):
    (folder := tmp_path / FOREIGN).mkdir()
    fit_of(noise(20, 0.4), series=NATIVE).to_csv(folder / "a.csv", index=False, encoding=PAGE)
    inputs = {NATIVE: "a.csv", FOREIGN: fit_of(noise(20, 0.4), series=FOREIGN)}
    arguments = {"inputs": inputs, "out": "out", "jobs": 2, "report": False, "skip": ["smooth"]}
    place = {"folder": str(folder), "directory": str(folder)}
    line = {"id": "1", "call": "diagnose", "arguments": encode(arguments, folder), **place}
    command, told = [sys.executable, "-P", *flags, "-m", "catchq.worker"], []
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:
        while True:
            worker.stdin.write(json.dumps(line, ensure_ascii=False).encode() + b"\n")
            worker.stdin.flush()
            answer = worker.stdout.readline()
            assert answer.endswith(b"}\n")
            if "callback" not in (reply := json.loads(answer)):
                break
            told += reply["arguments"]
            line = {"returned": None}
        assert "error" not in reply, reply["error"]
        tables = decode(reply["value"], folder)["$result"]["tables"]
        folder.rename(tmp_path / "moved")  # an idle worker holds nothing
    assert worker.returncode == 0 and told[-1] == "Diagnosed 2 of 2 assessments"
    assert tables["cv_series"]["series"].tolist() == [NATIVE, FOREIGN]
