import json
import subprocess
import sys

import pytest

import catchq
from catchq.core import syntax
from tests.fits import fit_of, noise


@pytest.fixture
def fit(tmp_path):
    fit_of(noise(20, 0.4)).to_csv(tmp_path / "fit é.csv", index=False)
    return tmp_path / "fit é.csv"


def run(*words):
    return subprocess.run([sys.executable, *map(str, words)], capture_output=True, text=True)


def test_the_command_gives_pythons_numbers(cli, fit, tmp_path):
    done = cli("cv", fit, "--parameters", 1, "--kind", "trawl=cpue", "--out", tmp_path / "out")
    with syntax.using("shell"):
        expected = catchq.check_cv(fit, parameters=1, kind={"trawl": "cpue"})
        assert (done.exit_code, done.stdout.strip()) == (0, repr(expected))
    saved = catchq.load(tmp_path / "out")
    assert saved.series.select_dtypes(float).equals(expected.series.select_dtypes(float))


@pytest.mark.parametrize(("level", "status"), [("note", 1), ("warning", 1), ("error", 0)])
def test_the_gate_and_json(cli, fit, level, status):
    done = cli("cv", fit, "--fail-on", level, "--json")
    assert done.exit_code == status
    assert json.loads(done.stdout)[0]["code"] == "cv_too_small"


def test_plots_are_written_on_request(cli, fit, tmp_path):
    cli("cv", fit, "--out", tmp_path / "out", "--plots", "--format", "arrow")
    assert (tmp_path / "out/figures/fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--parameters", "-1"], "a whole number of at least 0"),
        (["--kind", "trawl"], "NAME=VALUE"),
        (["--kind", "trawl=net"], "one of survey, cpue"),
        (["--plots"], "Add --out"),
    ],
)
def test_bad_options(cli, fit, words, message):
    done = cli("cv", fit, *words)
    assert done.exit_code == 2 and message in done.output


def test_a_malformed_file_gets_one_message_and_status_2(fit):
    fit.write_text(fit.read_text().replace("1993", "l993"))
    done = run("-m", "catchq", "cv", fit)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("\n") == 1 and "line 5: year is 'l993'" in done.stderr


def test_help_imports_no_scientific_library():
    done = run("-X", "importtime", "-m", "catchq", "--help")
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "pandas", "scipy", "pyarrow", "matplotlib"}


def test_a_commands_help_shows_defaults_and_loads_no_scientific_library():
    code = (
        "import sys; from catchq.cli.main import main; "
        "main(['cv', '--help'], standalone_mode=False); assert 'numpy' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "the total for CPUE. Default: 0.2." in " ".join(done.stdout.split())
