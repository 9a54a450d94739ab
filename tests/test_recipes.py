"""Following the recipes of docs/architecture.md adds an action, an analysis and a framework."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.fits import fit_of, noise

ROOT = Path(__file__).resolve().parents[1]
TOY_MODEL = """
import pandas as pd
rows = pd.read_csv("toy.dat").rename(columns=lambda name: name.removeprefix("new_"))
rows.assign(predicted=pd.read_csv("../../base/toy.rep")["predicted"]).to_csv("toy.rep", index=False)
"""


@pytest.fixture(scope="module")
def catchq_with_recipes(tmp_path_factory):
    copy = tmp_path_factory.mktemp("recipes")
    shutil.copytree(ROOT / "catchq", copy / "catchq", ignore=shutil.ignore_patterns("__pycache__"))
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    for kind, name, text in re.findall(r"(?ms)^```(python|diff) (catchq/\S+)\n(.*?)^```", page):
        path = copy / name
        if kind == "diff":
            before, added = (line[1:] for line in text.splitlines(True))
            text = path.read_text("utf-8").replace(before, before + added, 1)
        path.parent.mkdir(exist_ok=True)
        (path.parent / "__init__.py").touch()
        path.write_text(text, "utf-8")
    registry = copy / "catchq/frameworks/registry.py"
    registry.write_text(registry.read_text().replace("HOMES = (", 'HOMES = ("toy", '))

    def run(*words):
        command = [sys.executable, "-P", "-m", "catchq", *map(str, words)]
        env = os.environ | {"PYTHONPATH": str(copy)}
        done = subprocess.run(command, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return " ".join(done.stdout.split())

    return run


def test_the_new_action_is_decided_printed_and_reported(catchq_with_recipes, tmp_path):
    fit_of(noise(20, 9)).to_csv(tmp_path / "fit.csv", index=False)
    said = catchq_with_recipes("diagnose", tmp_path / "fit.csv", "--out", tmp_path / "out")
    assert "trawl: check its units" in said and "trawl: No plausible error" in said
    assert "check its units" in (tmp_path / "out/report.html").read_text("utf-8")


def test_the_new_analysis_reads_the_new_framework_which_can_be_reweighted(
    catchq_with_recipes, tmp_path
):
    (base := tmp_path / "base").mkdir()
    fit_of(noise(20, 0.4)).to_csv(base / "toy.rep", index=False)
    (tmp_path / "toy.py").write_text(TOY_MODEL)
    assert catchq_with_recipes("coverage", base) == "Years by series series years trawl 20"
    command = f'"{sys.executable}" "{tmp_path / "toy.py"}"'
    said = catchq_with_recipes("reweight", base, "--refit", command, "--out", tmp_path / "runs")
    assert "Settled after 1 refit" in said and "trawl log SD 0.20 0.38" in said
