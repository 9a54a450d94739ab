"""The report, opened in a real browser with the network off."""

import shutil

import numpy as np
import pandas as pd
import pytest

import catchq
from tests.fits import fit_of, noise

MARKUP = '<script>document.title="run"</script><img src=x> $a^$'
FORMULA = '=HYPERLINK("x")'


@pytest.fixture(scope="module")
def browser():
    sync_api = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    with sync_api.sync_playwright() as playwright:
        path = next(found, playwright.chromium.executable_path)
        if not shutil.which(path):
            pytest.skip("no Chromium is installed")
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    page = browser.new_context(offline=True, viewport={"width": 1000, "height": 800}).new_page()
    page.requests = []
    page.on("request", lambda request: page.requests.append(request.url))
    return page


def test_a_large_report_is_whole_readable_and_inert(page, tmp_path):
    rng = np.random.default_rng(1)
    names = [MARKUP, FORMULA, "x" * 120, *(f"survey {i}" for i in range(37))]
    fit = pd.concat(fit_of(rng.normal(0, 0.35, 15), series=name) for name in names)
    survey = pd.concat(
        pd.DataFrame({"species": f"species {i}", "year": range(1990, 2005)}).assign(
            biomass=rng.lognormal(0, 0.2, 15) * np.where(np.arange(15) == 6, 2, 1)
        )
        for i in range(50)
    )
    result = catchq.diagnose(fit, surveys=survey, skip=["smooth"], out=tmp_path / "out")
    alone = shutil.copy(tmp_path / "out" / "report.html", tmp_path / "alone.html")
    page.goto(alone.as_uri())

    assert [url for url in page.requests if not url.startswith("data:")] == [alone.as_uri()]
    assert page.locator("script").count() == 0 and page.title() != "run"
    assert page.evaluate("document.documentElement.scrollWidth") <= 1000
    assert page.locator(".verdicts th[scope=row]").all_text_contents() == [*names, *names, "survey"]
    assert page.locator(".findings li").count() == len(result.findings)
    assert page.locator(".findings .level").first.text_content() == "warning"
    figures = page.locator("figure").evaluate_all(
        "all => all.map(f => [f.children[0].naturalWidth, f.children[0].alt, f.innerText])"
    )
    assert len(figures) == len(list((tmp_path / "out" / "figures").glob("*.png"))) > 10
    assert all(width > 800 and alt and caption for width, alt, caption in figures)
    text = page.inner_text("body")
    for part in ("Francis, R.I.C.C.", "parameters = 2", result.inputs[0]["sha256"], "numpy"):
        assert part in text
    assert page.pdf().startswith(b"%PDF")
    assert pd.read_csv(tmp_path / "out" / "verdicts.csv")["subject"][1] == "'" + FORMULA


def test_the_index_links_every_assessment_whatever_its_name(page, tmp_path):
    names = [MARKUP, "../up", "NUL"]
    fits = {name: fit_of(noise(8, 0.2)) for name in names}
    catchq.diagnose(fits, skip=["smooth"], out=tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    for name in names:
        page.goto((tmp_path / "out" / "index.html").as_uri())
        assert "Tests across the collection" in page.inner_text("body")
        page.get_by_role("link", name=name, exact=True).click()
        assert page.inner_text("h1") == f"Catchability diagnosis: {name}"
