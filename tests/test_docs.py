"""The manual's examples run and print what it shows, and its links lead somewhere."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from scripts import make_doc_examples

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def with_examples(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@with_examples("python")
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert "catchq" in names


@pytest.mark.parametrize("page", make_doc_examples.pages(), ids=lambda page: page.name)
def test_the_printed_output_is_current(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, _ = make_doc_examples.renewed(page)
    shown, printed = (re.sub(r"-(0\.0+)\b", r"\1", x) for x in (page.read_text("utf-8"), text))
    assert shown == printed, "Run make docs, and then check the prose beside the output."


@with_examples("r")
@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_r_examples_run(page, tmp_path):
    load = "pkgload::load_all(commandArgs(TRUE), export_all = FALSE, quiet = TRUE)"
    (tmp_path / "page.R").write_text("\n".join([load, *blocks(page, "r")]), encoding="utf-8")
    command = ["Rscript", "page.R", ROOT / "r_wrappers"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    if page.name == "README.md":
        printed = " ".join(done.stdout.split())
        for line in blocks(page, "text")[0].splitlines():
            assert " ".join(line.split()) in printed


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_vignette_and_help_pages_run(tmp_path):
    script = """
    package <- commandArgs(TRUE)
    pkgload::load_all(package, export_all = FALSE, quiet = TRUE)
    knitr::opts_chunk$set(error = FALSE)
    knitr::knit(file.path(package, "vignettes", "fit-to-refit.Rmd"), "vignette.md", quiet = TRUE)
    for (page in list.files(file.path(package, "man"), full.names = TRUE)) {
      tools::Rd2ex(page, "example.R")
      source("example.R", local = new.env())
    }
    """
    (tmp_path / "run.R").write_text(script)
    command = ["Rscript", "run.R", ROOT / "r_wrappers"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    vignette = (tmp_path / "vignette.md").read_text(encoding="utf-8")
    assert "trawl: widen its" in vignette and "Settled after" in vignette


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
