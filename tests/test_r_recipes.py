"""The recipes of docs/install.md work: for TAF, and for R Markdown and Quarto in HTML and Word."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import catchq

ROOT = Path(__file__).resolve().parents[1]
PAGE = (ROOT / "docs/install.md").read_text("utf-8")
DOCUMENT = re.search(r"(?ms)^````markdown\n(.*?)^````", PAGE)[1]
ODD_NAME = "Þorskur *a* <b>|$x$ [y](z) @w {{< meta title >}}"
ODD_CHUNK = f"""
```{{r, echo = FALSE}}
cq_check_cv(transform(subset(cq_example("fit"), series == "trawl survey"), series = "{ODD_NAME}"))
```
"""

pytestmark = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def quarto():
    """conda's build finds its parts only after its activation script has run."""
    script = Path(shutil.which("quarto")).resolve().parents[1] / "etc/conda/activate.d/quarto.sh"
    return ["sh", "-c", '. "$0"; quarto "$@"', script] if script.exists() else ["quarto"]


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    install = ["R", "CMD", "INSTALL", "--no-docs", "--no-byte-compile", "-l", folder]
    subprocess.run([*install, ROOT / "r_wrappers"], check=True, capture_output=True)
    return folder


@pytest.fixture
def run(library, tmp_path):
    def in_folder(*command):
        libraries = os.pathsep.join([str(library), os.environ.get("R_LIBS", "")])
        env = os.environ | {"R_LIBS": libraries}
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        return done.stdout

    return in_folder


def test_a_package_installed_from_the_checkout_has_its_python_source_and_a_citation(run):
    files = run("Rscript", "-e", "writeLines(untar(catchq:::own_source(), list = TRUE))")
    assert {"source/pyproject.toml", "source/catchq/worker.py"} <= set(files.split())
    cited = run("Rscript", "-e", "toBibtex(citation('catchq'))")
    assert "catchq: The Catchability Toolkit" in cited and f"version {catchq.__version__}" in cited


def test_the_taf_scripts_run_twice(run, tmp_path):
    for name, script in re.findall(r"(?ms)^```r (\w+\.R)\n(.*?)^```", PAGE):
        (tmp_path / name).write_text(script)
    (tmp_path / "model").mkdir()
    workflow = """
    saveRDS(catchq::cq_example("fit"), "model/fit.rds")
    has_taf <- requireNamespace("TAF", quietly = TRUE)
    for (script in rep(c("output.R", "report.R"), 2)) {
      if (has_taf) stopifnot(TAF::source.taf(script)) else source(script)
    }
    """
    (tmp_path / "workflow.R").write_text(workflow)
    run("Rscript", "workflow.R")
    verdicts = pd.read_csv(tmp_path / "output/index_verdicts.csv")
    assert verdicts["verdict"].str.startswith("widen").tolist()[:2] == [True, False]
    assert (tmp_path / "report/index_fit.png").read_bytes().startswith(b"\x89PNG")


@needs("pandoc")
@pytest.mark.parametrize("suffix", ["html", "docx"])
@pytest.mark.parametrize("tool", ["rmarkdown", pytest.param("quarto", marks=needs("quarto"))])
def test_the_document_has_a_table_and_a_figure_and_names_stay_text(run, tmp_path, tool, suffix):
    if tool == "quarto":
        (tmp_path / "check.qmd").write_text(DOCUMENT + ODD_CHUNK, "utf-8")
        run(*quarto(), "render", "check.qmd", "--to", suffix)
    else:
        (tmp_path / "check.Rmd").write_text(DOCUMENT + ODD_CHUNK, "utf-8")
        style = {"html": "html_document", "docx": "word_document"}[suffix]
        run("Rscript", "-e", f"rmarkdown::render('check.Rmd', '{style}')")
    structure = run("pandoc", f"check.{suffix}", "--to", "json")
    assert structure.count('"t":"Table"') >= 2 and '"t":"Image"' in structure
    text = " ".join(run("pandoc", f"check.{suffix}", "--to", "plain", "--wrap", "none").split())
    assert "split its q in 2012" in text
    assert f"Warning. simulated stock, {ODD_NAME}:" in text
