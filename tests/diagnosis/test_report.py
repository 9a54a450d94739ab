"""The report, opened in a real browser with the network off."""

import re
import shutil
import subprocess
import zipfile
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import catchq
from catchq.core.draw import draw
from catchq.core.figures import GREEN
from catchq.core.text import amount
from catchq.diagnosis.decisions import statement_of
from catchq.diagnosis.stocks import stocks_of
from catchq.refit.scenarios.lead import lead
from tests.fits import codes, fit_of, noise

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


def assert_links_lead_somewhere_and_nothing_overflows(page):
    targets = page.locator("a[href^='#']").evaluate_all(
        "all => all.map(a => document.getElementById(a.hash.slice(1))?.tagName)"
    )
    assert set(targets) <= {"FIGURE", "H2"}
    for media, width in (("print", 660), ("screen", 390)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.emulate_media(media="screen")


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
    assert_links_lead_somewhere_and_nothing_overflows(page)
    assert page.locator(".verdicts a").count() == 2 * len(names) + 1
    assert page.locator("#extremes_flags").count() == 0  # it compares surveys, and there is one
    assert "species " in page.inner_text("#table-extremes_drivers")
    last = page.locator(".verdicts a").nth(2 * len(names) - 1)
    assert last.get_attribute("href") == "#figure-cv_fit_4"
    picture = page.locator("img").first
    small = picture.bounding_box()["width"]
    picture.click()
    assert picture.bounding_box()["width"] > 2 * small
    page.set_viewport_size({"width": 1400, "height": 800})
    box = picture.bounding_box()
    assert box["width"] > 1300 and box["height"] < 800
    assert page.evaluate("document.documentElement.scrollWidth") <= 1400
    assert page.locator(".verdicts th[scope=row]").all_text_contents() == [*names, *names, "survey"]
    listed = page.locator(".findings li").all_text_contents()
    assert 0 < len(listed) == len(set(listed)) <= len(result.findings)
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
        assert page.locator("#cv_funnel, #cv_kappa").count() == 0  # each would have one point
        page.get_by_role("link", name="All assessments").click()
        assert page.url == (tmp_path / "out" / "index.html").as_uri()
        assert_links_lead_somewhere_and_nothing_overflows(page)


@pytest.mark.filterwarnings("ignore::catchq.CatchqWarning")
def test_the_index_says_what_is_wrong_and_holds_no_path(page, tmp_path):
    errors = np.random.default_rng(1).normal(0, 0.1, 30)
    (empty := tmp_path / "my own stocks" / "empty").mkdir(parents=True)
    stocks = {
        "sound": fit_of(errors, 0.1),
        "step": fit_of(errors + np.repeat([-0.4, 0.4], 15), 0.1),
        "short": fit_of(errors[:2], 0.1),
        "empty": empty,
        "survey only": catchq.example("index"),
        "doubtful": fit_of(errors, 0.1, state_space=True),
    }
    catchq.diagnose(stocks, skip=["smooth", "beta"], out=tmp_path / "out")
    page.goto((tmp_path / "out" / "index.html").as_uri())
    rows = [
        row.locator("th, td").all_text_contents() for row in page.locator(".stocks tbody tr").all()
    ]
    assert {name: state for name, state, _ in rows} == {
        "sound": "no problem found",
        "step": "needs attention",
        "short": "fit not checked",
        "empty": "failed",
        "survey only": "fit not checked",
        "doubtful": "needs attention",
    }
    said = {name: text for name, _, text in rows}
    assert (rows[0][0], rows[-1][0]) == ("empty", "sound")
    assert "only a refit can tell" in said["doubtful"] and "No model's fit" in said["survey only"]
    assert said["step"].count("trawl:") == 1
    assert re.search(r"short +fit not checked", str(catchq.load(tmp_path / "out")))
    assert "Its q steps" in page.inner_text(".stocks")
    states = page.locator("#states .state")
    assert states.all_text_contents() == [
        "failed: 1",
        "needs attention: 2",
        "fit not checked: 2",
        "no problem found: 1",
    ]
    looks = states.evaluate_all("all => all.map(one => getComputedStyle(one).border)")
    assert len(set(looks)) == 4
    for path in (tmp_path / "out").rglob("*.html"):
        text = path.read_text(encoding="utf-8")
        assert tmp_path.name not in text and "my own" not in text


def test_a_sam_fit_has_one_line_for_each_index_and_the_panels_table(page, shared, tmp_path):
    fit = catchq.read(shared / "frameworks/tmb/sam_nea_haddock.rds")["observations"]
    result = catchq.diagnose(fit, out=tmp_path)  # as a table, so that no installed SAM is used
    assert result["verdicts"]["verdict"].str.startswith("not tested").sum() == 22
    assert str(result).count("not tested") == 1
    assert all(": correlate its ages" in line for line in str(result).splitlines()[3:7])
    page.goto((tmp_path / "report.html").as_uri())
    assert page.inner_text("body").count("not tested") == 1
    assert page.locator(".decisions a[href='#figure-cv_year_effects']").count() == 4
    cells = page.locator("#table-cv_series tbody tr").first.locator("td").all_text_contents()
    own = result["cv_observations"].query("series == 'RU-BTr-Q4' and age == 3")
    rmse = np.sqrt(np.mean(np.log(own["observed"] / own["predicted"]) ** 2))
    assert cells[:4] == ["RU-BTr-Q4, age 3", "26", "2.02e-05", f"{own['beta'].iloc[0]:.3g}"]
    assert cells[-1] == "-" and "hindcast = 5" in page.inner_text("body")
    assert "a constant catchability" not in page.inner_text("#passed")
    assert "a power of 1.14 to 1.82" in page.inner_text("body")
    assert "wider errors take that weight back" in page.inner_text("body")
    assert page.locator("#cv_ages img").count() == 1
    assert {"CV", "SSB", "CPUE"} <= set(page.locator("dt").all_text_contents())
    ss3diags = panel_table(page)["ss3diags P"].iloc[0]
    assert ss3diags == f"{result['cv_series']['runs_p_ss3diags'][0]:.3f}"
    assert page.locator("dt", has_text="Year effect").count() == 1
    assert page.locator("dt", has_text="AIC").count() == 0
    assert cells[8:10] == [f"{rmse:.2f}", f"{own['osa_residual'].std():.2f}"]
    assert_links_lead_somewhere_and_nothing_overflows(page)


def test_a_tuning_shows_f_at_age_and_by_each_method(page, tmp_path):
    inputs = catchq.example("catch"), catchq.example("fleets")
    settings = {"tune": {"bootstrap": 0, "retro": 1, "method": "vpa"}}
    result = catchq.diagnose(*inputs, settings=settings, skip=["beta"], out=tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    for table, column in (("tune_terminal", "f"), ("tune_methods", "mean_f")):
        assert f"{result[table][column].iloc[-1]:.3f}" in page.inner_text(f"#table-{table}")
    for table in ("tune_fleet_estimates", "tune_creep"):
        assert result[table]["fleet"].iloc[0] in page.inner_text(f"#table-{table}")
    assert f"{result['tune_leave_out']['mean_f'].iloc[0]:.3f}" in page.inner_text(
        "#table-tune_creep"
    )
    assert_links_lead_somewhere_and_nothing_overflows(page)


def panel_table(page):
    names, *rows = (
        row.locator("th, td").all_text_contents()
        for row in page.locator("#table-cv_series tr").all()
    )
    return pd.DataFrame(rows, columns=names).set_index("Index")


def test_a_hindcast_fills_mase_and_the_tables_become_word_tables(page, tmp_path):
    settings = {"scenarios": {"hindcast": 2, "only": ["advice"]}}
    out, model = tmp_path / "out", catchq.example("model")
    result = catchq.diagnose(model, refit=True, settings=settings, skip=["beta"], out=out)
    shutil.rmtree(model)
    page.goto((out / "report.html").as_uri())
    base = result["scenarios_hindcast"].query("scenario == 'base'").set_index("series")["mase"]
    assert panel_table(page)["MASE"].to_dict() == base.map("{:.2f}".format).to_dict()
    assert_links_lead_somewhere_and_nothing_overflows(page)

    if not (pandoc := shutil.which("pandoc")):
        pytest.skip("no pandoc is installed")
    subprocess.run([pandoc, out / "report.html", "-o", tmp_path / "report.docx"], check=True)
    with zipfile.ZipFile(tmp_path / "report.docx") as docx:
        document = ElementTree.fromstring(docx.read("word/document.xml"))

    def letters(text):
        return "".join(text.split())

    in_word = [
        [[letters("".join(cell.itertext())) for cell in row.findall("{*}tc")] for row in rows]
        for rows in (table.findall("{*}tr") for table in document.findall(".//{*}tbl"))
    ]
    on_page = page.locator("table").evaluate_all(
        "all => all.map(t => [...t.rows].map(r => [...r.cells].map(c => c.textContent)))"
    )
    assert len(on_page) > 3
    for table in on_page:
        assert [[letters(cell) for cell in row] for row in table] in in_word


def test_stock_synthesis_has_its_own_added_error_and_no_panel_of_one_point(page, shared, tmp_path):
    report = shared / "frameworks/ss3/seasonal_edited_3.30.dev.Report.sso.gz"
    result = catchq.diagnose(report, out=tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    rows = result["cv_observations"].groupby("series").first()
    added = (rows["extra_sd"] + rows["variance_adjustment"])[["SURV_A1", "RECRSVY_A1"]]
    assert added.ne(0).all()
    assert panel_table(page)["Added error"][added.index].tolist() == [f"{x:.2f}" for x in added]
    assert "Not drawn, having one point: Depletion" in page.inner_text("#cv_fit")
    assert page.locator(".decisions tr", has_text="Depletion").locator("a").count() == 0
    assert page.locator(".decisions a").count() == 4
    lead = page.inner_text("body").split("Cross-checks")[0]
    assert "added CV" not in lead and "added log SD" not in lead


def test_notes_on_tuning_a_fits_own_data_stay_out_unless_it_is_tuned(shared):
    pytest.importorskip("rpy2")
    fit = shared / "frameworks/tmb/sam_mackerel.rds"
    assert "not_tuned" in codes(catchq.read(fit)) - codes(catchq.diagnose(fit, skip=["tune"]))


@pytest.fixture(scope="module")
def refitted(tmp_path_factory):
    out = tmp_path_factory.mktemp("refitted")
    settings = {"scenarios": {"retro": 2}}
    return catchq.diagnose(catchq.example("model"), refit=True, settings=settings, out=out), out


def test_the_page_leads_with_the_run_to_adopt_and_its_evidence(page, refitted):
    result, out = refitted
    page.goto((out / "report.html").as_uri())
    runs = result["scenarios_scenarios"]
    base, run = runs.iloc[0], runs[runs["recommended"]].iloc[0]
    first = page.locator("#lead p").first.inner_text()
    assert first.startswith(f'Adopt the run "{run["scenario"]}"') and ". " not in first
    for name in ("biomass", "f", "catch"):
        assert f"from {amount(base[name])} to {amount(run[name])}" in first
    assert run["biomass"] > base["biomass_high"] and "outside the base run's 95% limits" in first
    assert "predicted" not in first and first in " ".join(str(result).split())
    assert page.inner_text("h1") == "Catchability diagnosis: example_model"

    text = page.inner_text("body")
    assert not re.search("run_scenarios|after the refit|the option refit|needs a refit", text)
    rows = page.locator("#table-scenarios_scenarios tbody tr").all_text_contents()
    assert sum("predicted" in row for row in rows) == runs["predicted"].sum() > 0
    assert f"{amount(run['biomass_low'])} to {amount(run['biomass_high'])}" in rows[1]
    total = page.locator("#table-scenarios_likelihood tr").last.locator("td").all_text_contents()
    assert float(total[1]) == pytest.approx(run["objective"] - base["objective"], abs=0.06)
    for table in (
        "scenarios_stock",
        "scenarios_explanations",
        "influence_indices",
        "scenarios_fits",
    ):
        assert page.locator(f"#table-{table} tbody tr").count() > 1
    assert_links_lead_somewhere_and_nothing_overflows(page)


def test_a_second_call_on_the_example_reuses_its_runs(refitted):
    out = refitted[1]

    def fits():
        paths = (path for path in out.glob("runs/*/*/*.json") if path.name != "run.json")
        return {path: path.stat().st_mtime_ns for path in paths}

    before, copy = fits(), {"scenarios": {"retro": 2}}
    catchq.diagnose(catchq.example("model"), refit=True, settings=copy, out=out)
    assert fits() == before != {}


def test_the_plots_mark_the_recommended_run_the_predictions_and_the_peels(refitted):
    result = catchq.part(refitted[0], "scenarios")
    runs = result["scenarios"].set_index("scenario")
    points = [part for part in result._figure("overview", 1).layers if part.mark == "point"]
    hollow = {name for part in points if part.dashed for name in part.data["y"]}
    assert hollow & set(runs.index) == set(runs.index[runs["predicted"]])
    green = {name for part in points if part.colour == GREEN for name in part.data["y"]}
    assert green == set(runs.index[runs["recommended"]])
    ends = [part for part in result._figure("peels", 1).layers if part.mark == "point"]
    assert [sorted(part.data["x"]) for part in ends] == [[2022, 2023]] * 4


def chosen_in(result, **columns):
    """A copy in which the recommended run has other values."""
    runs = result["scenarios"].copy()
    for name, value in columns.items():
        runs.loc[runs["recommended"], name] = value
    return catchq.Result(result.analysis, result.tables | {"scenarios": runs}, (), result.settings)


def test_the_lead_says_only_what_is_known(refitted):
    result = catchq.part(refitted[0], "scenarios")
    base = result["scenarios"].iloc[0]
    assert "within the base" in lead(chosen_in(result, biomass=base["biomass_high"] - 1))[0]
    assert "outside the base" in lead(chosen_in(result, biomass=base["biomass_low"] - 1))[0]
    assert "it is predicted" in lead(chosen_in(result, predicted=True, reliable=True))[0]
    assert "roughly predicted" in lead(chosen_in(result, predicted=True, reliable=False))[0]
    assert "likeliest" not in lead(chosen_in(result, probability=0.3))[0]
    no_amount = lead(chosen_in(result, biomass=np.nan, biomass_change=0.01))[0]
    assert "by +1%, within the base" in no_amount
    lost = dict.fromkeys(("biomass_change", "f_change", "catch_change"), np.nan)
    assert lead(chosen_in(result, **lost))[0].endswith("is not known.")
    runs = result["scenarios"]
    runs["rival"], runs["probability"] = runs["scenario"] == "advice", 0.3
    assert re.match('The data cannot rule out "advice".*predicted to move biomass', lead(result)[1])


def test_a_refit_with_no_covariance_judges_what_was_left_for_it():
    result = catchq.diagnose(fit_of(np.repeat([-0.5, 0.5], 15) + noise(30, 0.3), 0.1))
    result["cv_checks"].loc[lambda checks: checks["check"] == "size", "calls_for"] = "widen"
    assert "judge that after the refit" in " ".join(str(result).split())
    result.tables["scenarios_changes"] = pd.DataFrame({"scenario": ["split"], "series": "trawl"})
    for gone, words in ((True, "leaves no misfit"), (False, "still leaves a misfit")):
        runs = {"scenario": ["split"], "recommended": gone, "misfit_gone": gone}
        result.tables["scenarios_scenarios"] = pd.DataFrame(runs)
        said = statement_of(result, catchq.part(result, "cv")).indices[0].evidence
        assert f"the refit split {words}" in said and "after the refit" not in said


def test_the_index_gives_each_stocks_run_and_the_shell_its_own_syntax(page, cli, tmp_path):
    fit_of(noise(20, 0.2)).to_csv(table := tmp_path / "table.csv", index=False)
    out = tmp_path / "out"
    assert (
        cli("diagnose", catchq.example("model"), table, "--skip", "smooth", "--out", out).exit_code
        == 0
    )
    page.goto((out / "index.html").as_uri())
    run = catchq.load(out)["influence_scenarios"].query("recommended").iloc[0]
    (row,) = page.locator("#runs tbody tr").all()
    cells = row.locator("td").all_text_contents()
    assert cells[:2] == [
        "example_model",
        f"{run['scenario']} ({'roughly ' * (not run['reliable'])}predicted)",
    ]
    assert cells[3] == f"{run['biomass_change']:+.0%}" and cells[-1] == "outside"
    assert_links_lead_somewhere_and_nothing_overflows(page)
    page.get_by_role("link", name="example_model").click()
    text = page.inner_text("body")
    assert "predicted to move" in page.inner_text("#lead")
    assert "give catchq diagnose the option --refit" in text and "cq_" not in text


def test_a_shared_survey_is_shown_once_and_counts_only_where_it_is_matched(page, tmp_path):
    errors = np.random.default_rng(1).normal(0, 0.1, 30)
    fits = {name: fit_of(errors, 0.1, series=name) for name in ("trawl survey", "other", "third")}
    result = catchq.diagnose(
        fits, surveys=catchq.example("long_survey"), skip=["smooth"], out=tmp_path
    )
    states = {stock.row["assessment"]: stock.state for stock in stocks_of(result)}
    assert states.pop("trawl survey") == "needs attention"
    assert set(states.values()) == {"no problem found"}
    page.goto((tmp_path / "index.html").as_uri())
    assert page.locator(".findings li", has_text="Many species are low").count() == 1


def test_the_header_counts_what_the_page_lists(page, tmp_path):
    result = catchq.diagnose(
        catchq.example("fit"), surveys=catchq.example("long_survey"), out=tmp_path
    )
    page.goto((tmp_path / "report.html").as_uri())
    warnings, notes = (page.locator(f".findings .{level}").count() for level in ("warning", "note"))
    assert 1 < warnings < (result.findings["level"] == "warning").sum()
    assert f"{warnings} warnings and {notes} note" in page.inner_text("body")


def test_a_flag_in_the_last_year_is_said():
    rng, shock = np.random.default_rng(1), np.r_[np.zeros(24), 1.5]
    fit = pd.concat(fit_of(rng.normal(0, 0.2, 25) + shock, 0.2).assign(age=age) for age in range(5))
    for rows, said in ((fit, True), (fit.assign(year=4000 - fit["year"]), False)):
        text = " ".join(str(catchq.check_cv(rows)).split())
        assert "Flagged years" in text and ("Its last year is flagged" in text) == said


def test_fits_have_a_log_axis_and_an_index_with_no_weight_looks_unfitted():
    weights = {"fitted": 1.0, "ignored": 0.0001}
    fit = pd.concat(
        fit_of(noise(12, 0.2), series=x, likelihood_weight=w) for x, w in weights.items()
    )
    figure = catchq.check_cv(fit)._figure("fit", 1)
    panels = {part.label: set(part.data["panel"]) for part in figure.layers}
    assert figure.log_y and panels["given no weight"] == {"ignored"}
    assert panels["assumed"] == panels["predicted"] == {"fitted"}


def test_long_names_neither_squeeze_panels_nor_leave_the_figure(refitted):
    result = catchq.part(refitted[0], "scenarios")
    names = {
        name: f"{name}_of_the_northern_autumn_bottom_trawl_survey"
        for name in result["scenarios"]["scenario"][1:]
    }
    tables = {name: table.replace({"scenario": names}) for name, table in result.tables.items()}
    for figure in catchq.Result("scenarios", tables, (), result.settings)._figures().values():
        drawing = draw(figure)
        box, (width, height) = drawing.get_tightbbox(), drawing.get_size_inches()
        assert box.x0 >= 0 and box.y0 >= 0 and box.x1 <= width and box.y1 <= height
        assert all(axes.get_position().width * width > 1.4 for axes in drawing.axes)
