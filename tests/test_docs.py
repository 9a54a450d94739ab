"""The manual's examples run, its links lead somewhere, and it lists every finding code."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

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


@with_examples("r")
@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_r_examples_run(page, tmp_path):
    load = "pkgload::load_all(commandArgs(TRUE), export_all = FALSE, quiet = TRUE)"
    (tmp_path / "page.R").write_text("\n".join([load, *blocks(page, "r")]), encoding="utf-8")
    command = ["Rscript", "page.R", ROOT / "r_wrappers"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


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
    assert "trawl: CVs too small\n" in vignette and "Settled after" in vignette


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_every_finding_code_is_in_the_manual():
    sources = [*(ROOT / "catchq").rglob("*.py"), *(ROOT / "r_wrappers" / "R").glob("*.R")]
    code = "\n".join(path.read_text(encoding="utf-8") for path in sources)
    said = r'(?:"(?:note|warning|error)",|CannotAnalyse\(|\.say\()\s*"([a-z]+(?:_[a-z]+)+)"'
    manual = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    found = set(re.findall(said, code))
    assert len(found) > 50
    assert {name for name in found if f"`{name}`" not in manual} == set()
