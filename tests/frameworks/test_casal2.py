import re
import shutil

import numpy as np
import pandas as pd
import pytest

import catchq
from catchq.frameworks.casal2.framework import FRAMEWORK

COMPLEX, SIMPLE = "complex_v22.09", "simple_v22.03"


@pytest.fixture
def report(frameworks):
    return lambda name: frameworks / "casal2" / f"{name}.log"


def block(folder, name, label):
    """The table, process error and years of an observation."""
    text = (folder / f"{name}.Observation.csl2").read_text()
    own = re.search(rf"(?s)@observation {label}\b.*?end_table", text)[0]
    rows = [list(map(float, line.split())) for line in own.splitlines() if re.match(r"\d{4}", line)]
    process = re.search(r"(?m)^process_error (\S+)", own)
    years = re.search(r"(?m)^years(.*)", own)[1].split()
    table = pd.DataFrame(rows, columns=["year", "observed", "cv"])
    return table, float(process[1]) if process else 0, years


@pytest.mark.parametrize("name", [COMPLEX, SIMPLE])
def test_the_files_give_the_recommended_cvs_once_and_for_all(name, report, tmp_path):
    advice = catchq.check_cv(report(name), rule="published")  # which changes every series
    catchq.apply_advice(report(name), advice, out=tmp_path, include_withheld=True)
    for label, rows in advice.observations.groupby("label"):
        table, process, _ = block(tmp_path, name, label)
        assert list(table["cv"]) == list(rows["cv_sampling"])
        assert list(np.hypot(table["cv"], process)) == pytest.approx(
            list(rows["recommended_cv"]), rel=3e-5
        )
        if abs((rows["recommended_cv"] - rows["cv"]).mean()) > 0.001:
            assert FRAMEWORK.by_hand(rows).startswith(f"set its process_error to {process:.3f}")
    again = catchq.apply_advice(report(name), advice, files=tmp_path, include_withheld=True)
    assert again.edits.empty


def test_an_estimated_process_error_is_no_longer_estimated(report, tmp_path, changed_lines):
    catchq.apply_advice(report(COMPLEX), added_cv={"CRsumbio": 0.2}, out=tmp_path)
    assert block(tmp_path, COMPLEX, "CRsumbio")[1] == 0.2
    name = f"{COMPLEX}.Estimation.csl2"
    lines = changed_lines(report(COMPLEX).parent / name, tmp_path / name)
    assert [new for _, new in lines] == [["#", *old] for old, _ in lines]
    assert (lines[0][0], len(lines)) == (["@estimate", "CR_process_error"], 5)
    observations = report(COMPLEX).parent / f"{COMPLEX}.Observation.csl2"
    with pytest.raises(catchq.InputError, match="no file has the @estimate"):
        catchq.apply_advice(report(COMPLEX), added_cv={"CRsumbio": 0.2}, files=observations)


def test_a_total_below_the_sampling_cvs_rewrites_them(report, tmp_path):
    catchq.apply_advice(report(SIMPLE), cv={"chatTANbiomass": 0.12}, out=tmp_path)
    table, process, _ = block(tmp_path, SIMPLE, "chatTANbiomass")
    assert (set(table["cv"]), process) == ({0.12}, 0)


def test_a_dropped_year_leaves_the_table_and_the_range(report, tmp_path, odd_years):
    source = tmp_path / f"{SIMPLE}.Observation.csl2"
    text = (report(SIMPLE).parent / source.name).read_text()
    text = re.sub(r"(?m)^years 1992 .*", "years 1992:2012 /* all\n@observation x */", text)
    source.write_text(text)
    options = {"advice": odd_years({1995: 2.0}), "extreme_years": "drop"}
    catchq.apply_advice(report(SIMPLE), files=source, out=tmp_path / "new", **options)
    table, _, years = block(tmp_path / "new", SIMPLE, "chatTANbiomass")
    wanted = [year for year in range(1992, 2013) if year != 1995]
    assert list(table["year"]) == list(map(int, years[:-2])) == wanted
    assert catchq.apply_advice(report(SIMPLE), files=tmp_path / "new", **options).edits.empty


def test_a_downweighted_year_allows_for_the_process_error(report, tmp_path, odd_years):
    catchq.apply_advice(report(SIMPLE), odd_years({1992: 2.0}), out=tmp_path)
    table, process, _ = block(tmp_path, SIMPLE, "chatTANbiomass")
    wanted = 0.25**2 + np.expm1(np.log(2) ** 2)
    assert table["cv"][0] ** 2 + process**2 == pytest.approx(wanted, rel=1e-5)


def test_an_index_is_corrected_only_once(report, tmp_path):
    beta = {"chatTANbiomass": 0.5}
    result = catchq.apply_advice(report(SIMPLE), beta=beta, out=tmp_path)
    old = block(report(SIMPLE).parent, SIMPLE, "chatTANbiomass")[0]["observed"]
    new = block(tmp_path, SIMPLE, "chatTANbiomass")[0]["observed"]
    assert list(new / new[0]) == pytest.approx(list((old / old[0]) ** 2), rel=2e-5)
    assert catchq.apply_advice(report(SIMPLE), beta=beta, files=tmp_path).edits.empty
    refit = catchq.read(report(SIMPLE))
    refit.observations["observed"] = result.observations["new_observed"]
    assert catchq.apply_advice(refit, beta=beta, files=tmp_path).edits.empty


def test_includes_are_followed_from_the_config_file(report, tmp_path):
    model = tmp_path / "model"
    (model / "parts").mkdir(parents=True)
    shutil.copyfile(report(SIMPLE), model / "estimate.log")
    for name in ("parts/obs.csl2", "unused.csl2"):
        shutil.copyfile(report(SIMPLE).parent / f"{SIMPLE}.Observation.csl2", model / name)
    (model / "config.csl2").write_text('!include "parts/obs.csl2"\n')
    result = catchq.apply_advice(
        model / "estimate.log", added_cv={"chatTANbiomass": 0.3}, out=tmp_path / "new"
    )
    assert result.edits[["file", "new"]].to_numpy().tolist() == [
        ["parts/obs.csl2", "process_error 0.3"]
    ]
    assert (tmp_path / "new" / "config.csl2").is_file()


@pytest.mark.parametrize("name", ["obs.csl2", "parts/obs.csl2"])
def test_a_nested_include_is_found_as_casal2_finds_it(name, report, tmp_path):
    (tmp_path / "parts").mkdir()
    for path in ("parts/obs.csl2", "obs.csl2"):
        shutil.copyfile(report(SIMPLE).parent / f"{SIMPLE}.Observation.csl2", tmp_path / path)
    (tmp_path / "config.csl2").write_text('!include "parts/all.csl2"\n')
    (tmp_path / "parts/all.csl2").write_text(f'!include "{name}"\n')
    result = catchq.apply_advice(report(SIMPLE), added_cv={"chatTANbiomass": 0.3}, files=tmp_path)
    assert list(result.edits["file"]) == ["parts/obs.csl2"]


def test_a_transformed_process_error_is_not_left_to_undo_the_advice(report, tmp_path):
    shutil.copy(report(SIMPLE).parent / f"{SIMPLE}.Observation.csl2", tmp_path)
    (tmp_path / f"{SIMPLE}.Estimation.csl2").write_text(
        "@parameter_transformation error\ntype log\n"
        "parameters observation[chatTANbiomass].process_error\n"
    )
    with pytest.raises(catchq.InputError, match="@parameter_transformation error ties"):
        catchq.apply_advice(report(SIMPLE), added_cv={"chatTANbiomass": 0.3}, files=tmp_path)


def test_one_process_error_gives_the_advised_mean(report, tmp_path):
    options = {"cv": {"CRsumbio": 0.4}}
    applied = catchq.apply_advice(report(COMPLEX), out=tmp_path, **options)
    table, process, _ = block(tmp_path, COMPLEX, "CRsumbio")
    rows = applied.observations.query("series == 'CRsumbio'")
    assert list(table["cv"]) == list(rows["cv_sampling"])
    assert list(rows["new_cv"]) == pytest.approx(list(np.hypot(table["cv"], process)), rel=3e-5)
    assert rows["new_cv"].mean() == pytest.approx(0.4, rel=1e-5)
    assert catchq.apply_advice(report(COMPLEX), files=tmp_path, **options).edits.empty
    exact = catchq.apply_advice(report(COMPLEX), errors_in="exact", **options)
    assert set(exact.observations.query("series == 'CRsumbio'")["new_cv"]) == {0.4}
    with pytest.raises(catchq.InputError, match="as low as advised"):
        catchq.apply_advice(report(COMPLEX), cv={"CRsumbio": 0.05}, errors_in="control")


def test_a_run_is_read_as_data(report):
    simple, hoki = (catchq.read(report(name)) for name in (SIMPLE, COMPLEX))
    first = simple["trajectory"].iloc[0]
    assert list(first[["year", "biomass", "depletion"]]) == [1975, 65291.1, 65291.1 / 65367.5]
    assert (simple.settings["objective"], simple.settings["parameter_count"]) == (1228.53, 46)
    assert (hoki.settings["parameter_count"], hoki.settings["converged"]) == (151, None)
    assert "selectivity[SAsl].mu" in hoki.settings["on_bounds"]
    assert "trajectory" not in hoki


def test_a_commands_report_is_what_it_prints_or_the_file_that_it_names(report, tmp_path):
    log = tmp_path / "run.log"
    shutil.copyfile(report(SIMPLE), log)
    assert FRAMEWORK.output_in(tmp_path, log) == log
    log.rename(tmp_path / "fits.out")
    log.write_text("Casal2\nCall: casal2 -e\n")
    assert FRAMEWORK.output_in(tmp_path, log) == tmp_path / "fits.out"


def test_rewritten_cvs_are_not_widened_again_after_a_move(report, tmp_path):
    advice = pd.DataFrame({"series": ["chatTANbiomass"], "year": 1993, "added_cv": 0.4})
    once = catchq.apply_advice(report(SIMPLE), advice, out=tmp_path / "new")
    rows = once.observations.query("series == 'chatTANbiomass'")
    moved = tmp_path / "moved"
    moved.mkdir()
    for path in (tmp_path / "new").glob("*.csl2"):
        path.rename(moved / path.name)
    # The report of a rerun whose predictions did not move.
    table, process, _ = block(moved, SIMPLE, "chatTANbiomass")
    text = report(SIMPLE).read_text()
    for row, cv in zip(rows.itertuples(), table["cv"], strict=True):
        was = f" {row.cv_sampling:g} 0.2 {row.cv:g} "
        text = text.replace(was, f" {cv:g} {process:g} {np.hypot(cv, process):g} ", 1)
    (moved / f"{SIMPLE}.log").write_text(text)
    twice = catchq.apply_advice(moved / f"{SIMPLE}.log", advice)
    assert "sampling_error_restored" in set(catchq.read(moved / f"{SIMPLE}.log").findings["code"])
    assert twice.edits.empty
