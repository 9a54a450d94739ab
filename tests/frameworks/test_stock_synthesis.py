import gzip
import shutil

import numpy as np
import pandas as pd
import pytest

import catchq

HAKE, PETRALE, SEASONAL = "hake_3.30.dev", "petrale_3.30.24", "seasonal_edited_3.30.dev"
EARLY, OLD = "simple_3.30.01", "simple_3.24U"


@pytest.fixture
def report(frameworks):
    return lambda name: next((frameworks / "ss3").glob(f"{name}.Report.sso*"))


@pytest.fixture
def copy(report, tmp_path):
    """A model in a folder of its own, with edits to its control file."""

    def make(name, old=b"", new=b"", part="control"):
        folder = tmp_path / "model"
        folder.mkdir(exist_ok=True)
        for path in report(name).parent.glob(f"{name}.*ss*"):
            shutil.copyfile(path, folder / path.name)
        path = folder / f"{name}.{part}.ss"
        assert old in path.read_bytes()
        path.write_bytes(path.read_bytes().replace(old, new))
        return folder / report(name).name

    return make


def values(path, width):
    rows = [line.split("#")[0].split() for line in path.read_text().splitlines()]
    return [[float(word) for word in row] for row in rows if len(row) == width]


def total_se(folder, name, row):
    """The SE that Stock Synthesis would build from the files, found by their comments."""
    data = (folder / f"{name}.data.ss").read_text().splitlines()
    cells = [line.split("#")[0].split() for line in data]
    se = next(
        float(c[4])
        for c in cells
        if len(c) == 5
        and (c[0], c[2]) == (str(row.year), str(row.fleet))
        and np.isclose(float(c[3]), row.observed, rtol=1e-5)
    )
    control = (folder / f"{name}.control.ss").read_text().splitlines()
    for line in control:
        if f"Q_extraSD_{row.series}(" in line or f"Q_extraSD_{row.fleet}_" in line:
            assert float(line.split()[6]) < 0
            se += float(line.split()[2])
    end = next(i for i, line in enumerate(control) if "maxlambdaphase" in line)
    recent = [line.split("#")[0].split() for line in control[end - 6 : end]]
    added = [float(c[2]) for c in recent if c[:2] == ["1", str(row.fleet)] and name != OLD]
    return se + sum(added[-1:])


@pytest.mark.parametrize("name", [HAKE, PETRALE, SEASONAL, EARLY, OLD])
def test_the_files_give_the_recommended_ses_and_a_second_pass_changes_nothing(
    name, report, tmp_path
):
    advice = catchq.check_cv(report(name), rule="published")  # which changes every series
    options = {"include_withheld": True, "errors_in": "exact"}
    once = catchq.apply_advice(report(name), advice, out=tmp_path / "a", **options)
    rows = advice.observations.dropna(subset="recommended_cv")
    rows = rows[rows["series"].isin(advice.series.query("basis != 'none'")["series"])]
    wanted = rows["recommended_sd_log"].fillna(rows["recommended_cv"] * rows["predicted"])
    written = [total_se(once.model_input, name, row) for row in rows.itertuples()]
    assert len(written) > 8
    assert written == pytest.approx(list(wanted), rel=5e-5)

    twice = catchq.apply_advice(
        report(name), advice, files=tmp_path / "a", out=tmp_path / "b", **options
    )
    assert twice.edits.empty
    assert "nothing_changed" in set(twice.findings["code"])
    for path in (tmp_path / "a").glob("*.ss"):
        assert path.read_bytes() == (tmp_path / "b" / path.name).read_bytes()


def test_a_constant_addition_replaces_the_old_adjustment(report, tmp_path, changed_lines):
    catchq.apply_advice(report(SEASONAL), sd_log={"RECRSVY_A1": 0.9}, out=tmp_path)
    old = report(SEASONAL).parent
    control, data = f"{SEASONAL}.control.ss", f"{SEASONAL}.data.ss"
    assert changed_lines(old / control, tmp_path / control) == [
        (["1", "3", "-0.05"], ["1", "3", "0.2"])
    ]
    assert changed_lines(old / data, tmp_path / data) == []
    assert "- 1 3 -0.05\n+ 1 3 0.2\n" in (tmp_path / "changes.diff").read_text()


def test_windows_line_ends_and_encoding_survive(copy, tmp_path):
    fit = copy(EARLY, b"\n", b" # \xe9\x85\r\n")
    catchq.apply_advice(fit, sd_log={"SURVEY1": 0.5}, out=tmp_path / "new")
    old, new = ((p / f"{EARLY}.control.ss").read_bytes() for p in (fit.parent, tmp_path / "new"))
    assert new.replace(b" 1 2 0.2\r\n", b"") == old != new


def test_comments_are_not_needed(copy, tmp_path):
    fit = copy(SEASONAL)
    for path in fit.parent.glob("*.ss"):
        path.write_text("\n".join(line.split("#")[0] for line in path.read_text().splitlines()))
    edits = catchq.apply_advice(fit, sd_log={"RECRSVY_A1": 0.9}, beta={"SURV_A1": 0.5}).edits
    assert len(edits) == 3


def test_an_extreme_year_is_dropped_by_a_negative_fleet(report, tmp_path, odd_years, changed_lines):
    catchq.apply_advice(report(HAKE), odd_years({2011: 0.4}), extreme_years="drop", out=tmp_path)
    data = f"{HAKE}.data.ss"
    [(old, new)] = changed_lines(report(HAKE).parent / data, tmp_path / data)
    assert new == ["2011", "7", "-2", *old[3:]]


def test_a_downweighted_year_allows_for_what_the_model_adds(report, tmp_path, odd_years):
    years = odd_years({1983: 0.4}, "SURV_A1")
    catchq.apply_advice(report(SEASONAL), years, out=tmp_path)
    row = catchq.read(report(SEASONAL)).observations.query("fleet == 2 and year == 1983")
    written = total_se(tmp_path, SEASONAL, next(row.itertuples()))
    assert np.expm1(written**2) == pytest.approx(
        np.expm1([0.45**2, np.log(0.4) ** 2]).sum(), rel=1e-5
    )
    assert catchq.apply_advice(report(SEASONAL), years, files=tmp_path).edits.empty


def test_files_edited_since_the_run_are_not_downweighted(copy, odd_years):
    fit = copy(SEASONAL, b" 1 2 0.1", b" 1 2 0.3")
    with pytest.raises(catchq.InputError, match="not those of the report"):
        catchq.apply_advice(fit, odd_years({1983: 0.4}, "SURV_A1"))


def test_beta_of_a_half_is_a_power_of_minus_a_half(report, tmp_path):
    catchq.apply_advice(report(HAKE), beta={"Acoustic_Survey": 0.5}, out=tmp_path / "a")
    control = tmp_path / "a" / f"{HAKE}.control.ss"
    assert [2, 3, 0, 1, 0, 0] in values(control, 6)  # the power link, and Q no longer floats
    rows = values(control, 14)
    at = next(i for i, row in enumerate(rows) if row[2] == 0.257245)  # the extra SD
    q, power = rows[at - 2 : at]
    assert (power[2], power[6] < 0, q[6] > 0) == (-0.5, True, True)
    used = catchq.read(report(HAKE)).observations.query("used")
    start = np.exp(q[2]) * used["vulnerable_biomass"] ** 0.5
    assert np.log(start / used["predicted"]).mean() == pytest.approx(0, abs=1e-3)
    again = catchq.apply_advice(report(HAKE), beta={"Acoustic_Survey": 0.5}, files=tmp_path / "a")
    assert again.edits.empty


def test_a_published_prior_needs_asking_for(report, tmp_path):
    prior, fit = catchq.beta_prior("cod"), report(SEASONAL)
    with pytest.raises(catchq.InputError, match="whole_stock"):
        catchq.apply_advice(fit, prior, series="SURV_A1")
    result = catchq.apply_advice(fit, prior, series="SURV_A1", whole_stock=True)
    power = result.edits["new"][result.edits["new"].str.contains("Q_power")].item().split()
    assert list(map(float, power[2:7])) == pytest.approx([-0.25, -0.25, 0.13**0.5, 6, 2], rel=1e-5)
    assert "prior_on_whole_stock" in set(result.findings["code"])


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        (OLD, {"beta": {"SURVEY1": 0.5}}, "only for version 3.30"),
        (SEASONAL, {"beta": {"RECRSVY_A2": 0.5}}, "lognormal index"),
        (SEASONAL, {"beta": {"Depletion": 0.5}}, "lognormal index"),
        (SEASONAL, {"sd_log": {"RECRSVY_A2": 0.5}}, "errors are normal"),
        (OLD, {"free_sd": "SURVEY2"}, "extra SD parameter"),
        (PETRALE, {"cv": {"WCGBT": 0.2}}, "series are WCGBTS"),
    ],
)
def test_what_cannot_be_expressed_is_refused(name, options, reason, report, tmp_path):
    with pytest.raises(catchq.InputError, match=reason):
        catchq.apply_advice(report(name), out=tmp_path / "new", **options)
    assert not (tmp_path / "new").exists()


def test_a_missing_par_file_that_would_undo_the_change_is_refused(copy):
    fit = copy(HAKE, b"0 #_init_values_src", b"1 #_init_values_src", "starter")
    with pytest.raises(catchq.InputError, match=r"\.par file"):
        catchq.apply_advice(fit, cv={"Acoustic_Survey": 0.3})


def test_another_models_files_or_advice_are_refused(report, copy):
    fit = copy(EARLY, b"193353", b"193000", "data")
    with pytest.raises(catchq.InputError, match="SURVEY1 in 1980"):
        catchq.apply_advice(fit, cv={"SURVEY1": 0.3})
    other = catchq.read(report(EARLY))
    other.observations.loc[0, "observed"] *= 2
    with pytest.raises(catchq.InputError, match="other observations"):
        catchq.apply_advice(report(EARLY), catchq.check_cv(other))


def test_the_command_works_on_a_model_folder_and_the_new_folder_can_be_run(
    report, cli, tmp_path, changed_lines
):
    model, new = tmp_path / "model", tmp_path / "new"
    model.mkdir()
    names = {"starter.ss": "starter.ss", "data.ss": "simple.dat", "control.ss": "simple.ctl"}
    for ours, theirs in (names | {"Report.sso": "Report.sso"}).items():
        shutil.copyfile(report(EARLY).parent / f"{EARLY}.{ours}", model / theirs)
    assert cli("cv", model, "--out", tmp_path / "advice").exit_code == 0
    run = cli("apply", model, tmp_path / "advice", "--out", new)
    assert run.exit_code == 0, run.output
    assert {*names.values(), "changes.diff"} <= {path.name for path in new.iterdir()}
    assert changed_lines(model / "starter.ss", new / "starter.ss") == []
    assert cli("apply", model, tmp_path / "advice", "--out", new).exit_code == 2
    assert cli("apply", model, tmp_path / "advice", "--out", new, "--overwrite").exit_code == 0
    assert cli("apply", model, "--cv", "SURVEY1=0.3", "--out", model, "--overwrite").exit_code == 2
    shutil.copyfile(model / "Report.sso", new / "Report.sso")
    pd.testing.assert_frame_equal(catchq.read(new).observations, catchq.read(model).observations)


def test_a_second_round_with_moved_files_adds_nothing_twice(shared, tmp_path):
    source = shared / "frameworks/ss3/petrale_3.30.24.Report.sso.gz"
    first = catchq.check_cv(source, rule="published")
    applied = catchq.apply_advice(source, first, out=tmp_path / "new", errors_in="exact")
    # The report of a rerun whose predictions did not move.
    text = gzip.decompress(source.read_bytes()).decode()
    for old, new in applied.observations[["sd_log", "new_sd_log"]].to_numpy():
        text = text.replace(f" {old:g} {old:g} ", f" {new:g} {new:g} ")
    (tmp_path / "moved").mkdir()
    for name in applied.settings["model_files"]:
        shutil.move(tmp_path / "new" / name, tmp_path / "moved")
    folders = tmp_path, tmp_path / "moved"
    for folder in folders:
        (folder / "Report.sso").write_text(text)
    alone, second = (catchq.check_cv(folder, rule="published").series for folder in folders)
    assert alone["recommended_cv"][0] > 1.1 * first.series["recommended_cv"][0]
    assert second["recommended_cv"][0] == pytest.approx(first.series["recommended_cv"][0], 1e-4)
    assert second["verdict"][0] == "consistent"


def test_a_downweighted_year_is_not_raised_again_after_a_refit(report, tmp_path, odd_years):
    years, new = odd_years({2001: 0.386}), tmp_path / "new"
    options = {"series": "Acoustic_Survey"}
    row = catchq.apply_advice(report(HAKE), years, out=new, **options).observations.query("changed")
    [(total, sampling, written)] = row[["se", "sd_log_sampling", "new_se"]].to_numpy()
    # The refit estimates a smaller extra SD, so the year's total no longer covers its effect.
    se = written - (total - sampling)
    text = report(HAKE).read_text().replace(f" {total:g} {sampling:g} ", f" {se + 0.19:g} {se:g} ")
    (new / f"{HAKE}.Report.sso").write_text(text)
    again = catchq.apply_advice(new, years, **options)
    assert again.observations.query("year == 2001")["se"].iloc[0] == pytest.approx(se + 0.19, 1e-5)
    assert again.edits.empty
    with pytest.raises(catchq.InputError, match="holds the fit itself"):
        catchq.apply_advice(new, years, out=new, overwrite=True, **options)


def test_an_old_report_in_the_new_folder_is_noticed(report, tmp_path):
    year = pd.DataFrame({"series": ["WCGBTS"], "year": 2010, "cv": 0.3})
    catchq.apply_advice(report(PETRALE), year, out=tmp_path)
    shutil.copy(report(PETRALE), tmp_path)
    assert "report_differs" in set(catchq.check_cv(tmp_path).findings["code"])


def test_a_power_on_a_q_that_varies_in_time_is_refused(copy):
    fit = copy(PETRALE)
    control = fit.parent / f"{PETRALE}.control.ss"
    line = next(text for text in control.read_text().splitlines() if "LnQ_base_WCGBTS" in text)
    words = line.split()
    blocked = " ".join([*words[:12], "1", "2"]) + "\n-2 3 1.2 0 1 0 -1"
    control.write_text(control.read_text().replace(line, blocked))
    with pytest.raises(catchq.InputError, match="varies in time"):
        catchq.apply_advice(fit, beta={"WCGBTS": 0.5})


def test_the_scale_of_a_t_error_is_not_passed_off_as_its_sd(report):
    applied = catchq.apply_advice(report(SEASONAL), sd_log={"RECRSVY_A1": 0.3})
    assert "scale_not_sd" in set(applied.findings["code"])


def test_the_par_file_goes_with_a_starter_that_reads_it(copy, tmp_path):
    folder = copy(PETRALE).parent
    for part in ("data", "control", "starter"):
        (folder / f"{PETRALE}.{part}.ss").rename(folder / f"{part}.ss")
    (folder / "starter.ss").write_text("data.ss\ncontrol.ss\n1\n")
    (folder / "ss3.par").write_text("1.5\n")
    catchq.apply_advice(folder, cv={"WCGBTS": 0.3}, out=tmp_path / "new")
    assert (tmp_path / "new" / "ss3.par").read_text() == "1.5\n"


@pytest.mark.parametrize("name", [HAKE, PETRALE])
def test_the_bounds_of_ln_q_cover_the_whole_range_of_the_power(name, report):
    used = catchq.read(report(name)).observations.query("used")
    beta = {used["series"].iloc[0]: 0.8}
    edits = catchq.apply_advice(report(name), beta=beta, power="estimated").edits
    q, power = (
        [float(word) for word in line.split()[:2]]
        for line in edits["new"][edits["new"].str.contains("Q_power")].item().splitlines()
    )
    for c in power:
        best = np.log(used["observed"] / used["vulnerable_biomass"] ** (1 + c)).mean()
        assert q[0] + 4 < best < q[1] - 4


def test_a_power_is_not_estimated_before_q(copy):
    fit = copy(SEASONAL)
    control = fit.parent / f"{SEASONAL}.control.ss"
    line = next(text for text in control.read_text().splitlines() if "LnQ_base_SURV_A1" in text)
    late = " ".join([*line.split()[:6], "5", *line.split()[7:]])
    control.write_text(control.read_text().replace(line, late))
    edits = catchq.apply_advice(fit, beta={"SURV_A1": 0.8}, power="estimated").edits
    assert edits["new"][edits["new"].str.contains("Q_power")].item().split()[6] == "5"


def test_an_extra_sd_in_phase_0_is_switched_off(copy):
    fit = copy(HAKE)
    control = fit.parent / f"{HAKE}.control.ss"
    line = next(text for text in control.read_text().splitlines() if "0.257245" in text)
    early = " ".join([*line.split()[:6], "0", *line.split()[7:]])
    control.write_text(control.read_text().replace(line, early))
    edits = catchq.apply_advice(fit, cv={"Acoustic_Survey": 0.3}).edits
    assert edits["new"][edits["old"] == early].item().split()[6] == "-1"


def test_an_se_at_the_floor_can_be_raised(copy, odd_years):
    fit = copy(SEASONAL, b" 1 3 -0.05", b" 1 3 -0.8")
    read = catchq.read(fit)
    floored = read.observations["fleet"] == 3
    for column, value in {"se": 0.001, "sd_log": 0.001, "cv": 0.001}.items():
        read.observations.loc[floored, column] = value
    read.observations.loc[floored, "variance_adjustment"] = -0.8
    advice = pd.DataFrame({"series": ["RECRSVY_A1"], "year": 1990, "sd_log": 0.5})
    edits = catchq.apply_advice(read, advice, files=list(fit.parent.glob("*.ss"))).edits
    assert edits["new"].item().split()[4] == "1.3"


def test_a_cv_is_refused_where_a_normal_prediction_is_not_positive(copy, tmp_path):
    fit = copy(SEASONAL)
    read, files = catchq.read(fit), list(fit.parent.glob("*.ss"))
    first = read.observations.query("fleet == 6").index[0]
    read.observations.loc[first, ["predicted", "cv", "cv_sampling"]] = -1, np.nan, np.nan
    with pytest.raises(catchq.InputError, match="not positive"):
        catchq.apply_advice(read, cv={"RECRSVY_A2": 0.3}, files=files)
    advice = catchq.check_cv(read)
    options = {"series": "RECRSVY_A2", "include_withheld": True}
    assert catchq.apply_advice(read, advice, files=files, **options).edits.empty


def test_replacing_the_models_own_power_is_a_warning(report):
    findings = catchq.apply_advice(report(SEASONAL), beta={"SURV_A1": 0.5}).findings
    replaced = findings[findings["code"] == "power_replaced"]
    assert list(replaced["level"]) == ["warning"]
    assert "1.2" in replaced["message"].item()
    plain = catchq.apply_advice(report(HAKE), beta={"Acoustic_Survey": 0.5})
    assert "power_replaced" not in set(plain.findings["code"])
