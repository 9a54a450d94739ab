"""Where new errors go, the extra SD, new observations, and where a refit starts."""

import os
import re
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import catchq
from catchq.advice.applied import new_input
from catchq.advice.edits import Edits, Own
from catchq.frameworks.plan import Choices, Plan
from catchq.frameworks.stock_synthesis.par import ParFile
from catchq.frameworks.text_file import TextFile
from catchq.sources.opening import open_model

HAKE, PETRALE, OLD = "hake_3.30.dev", "petrale_3.30.24", "simple_3.24U"
SURVEY = "Acoustic_Survey"
PAR = """# Number of parameters = 224 Objective function value = 1867.8412  Maximum gradient = 1e-5
# MGparm[1]:
0.213700000000
# recdev1:
 1.5 -0.25 0.5
# Q_parm[1]:
0.127307892732
# Q_parm[2]:
0.257244683119
# selparm[1]:
-1000.00000000
# checksum999:
999.000000000
"""


def change(path, pattern, new):
    text, count = re.subn(pattern, new, path.read_text(), flags=re.MULTILINE)
    assert count == 1
    path.write_text(text, newline="\n")


@pytest.fixture
def report(frameworks):
    return lambda name: next((frameworks / "ss3").glob(f"{name}.Report.sso*"))


@pytest.fixture
def hake(frameworks, tmp_path):
    folder = tmp_path / "model"
    folder.mkdir()
    for name in ("data.ss", "control.ss", "starter.ss", "Report.sso"):
        shutil.copyfile(frameworks / "ss3" / f"{HAKE}.{name}", folder / name)
    for name in ("data", "control"):
        change(folder / "starter.ss", rf"^\S+hake_{name}\S+", f"{name}.ss")
    (folder / "ss3.par").write_text(PAR, newline="\n")
    return folder


def refit_input(folder, **own):
    edits = Edits(own=Own(**own), choices=Choices(warm_start=True))
    applied = new_input(open_model(folder), edits, None)
    files = {name: content.decode() for name, content in applied.model_files.items()}
    return files, set(applied.findings["code"])


@pytest.mark.parametrize("name", ["ss3.par", "ss.par"])
def test_a_par_file_that_is_read_follows_the_control_file(name, hake, tmp_path):
    change(hake / "starter.ss", "^0 #_init", "1 #_init")
    (hake / "ss3.par").rename(hake / name)
    options = {"cv": {SURVEY: 0.3}, "beta": {SURVEY: 0.5}}
    catchq.apply_advice(hake, out=tmp_path / "new", **options)
    control = (tmp_path / "new/control.ss").read_text()
    ln_q = re.search(r"(?m)^ *\S+ +\S+ +(\S+).*LnQ_base", control)[1]
    wanted = PAR.replace("0.127307892732", ln_q).replace("0.257244683119", "-0.5\n# Q_parm[3]:\n0")
    assert (tmp_path / "new" / name).read_text() == wanted
    assert (tmp_path / "new/starter.ss").read_bytes() == (hake / "starter.ss").read_bytes()
    assert catchq.apply_advice(hake, files=tmp_path / "new", **options).edits.empty


def test_only_a_refit_starts_from_the_estimates_and_without_jitter(hake):
    change(hake / "starter.ss", "^0 # jitter", "0.1 # jitter")
    change(hake / "starter.ss", r"^\d #_report_table.*", "3\n-101 -60\n-59 -999")
    (hake / "ss.par").write_text(PAR.replace("1867.8", "1900.1"))
    files, codes = refit_input(hake, cv={SURVEY: 0.3})
    starter = (hake / "starter.ss").read_text()
    wanted = starter.replace("0 #_init", "1 #_init").replace("0.1 # jitter", "0 # jitter")
    assert files["starter.ss"] == wanted
    assert files["ss3.par"] == PAR.replace("0.257244683119", "0")
    assert ("ss.par" in files, "jitter" in codes, "cold_start" in codes) == (False, True, False)
    plain = catchq.apply_advice(hake, cv={SURVEY: 0.3})
    assert plain.model_files["starter.ss"].decode() == starter
    assert "ss3.par" not in plain.model_files


@pytest.mark.parametrize(
    "par", [PAR.replace("1867.8", "1868.8"), PAR[:200], PAR.replace("1.5", "nan")]
)
def test_another_runs_or_a_broken_par_file_is_not_started_from(par, hake):
    (hake / "ss3.par").write_text(par)
    files, codes = refit_input(hake, cv={SURVEY: 0.3})
    assert files["starter.ss"] == (hake / "starter.ss").read_text()
    assert ("ss3.par" in files, "cold_start" in codes) == (False, True)


def test_a_starter_that_estimates_nothing_is_not_refitted(hake):
    change(hake / "starter.ss", r"^\d+ #_last_est", "0 #_last_est")
    with pytest.raises(catchq.InputError, match="would estimate nothing"):
        refit_input(hake, cv={SURVEY: 0.3})
    plain = catchq.apply_advice(hake, cv={SURVEY: 0.3})
    assert "refit_not_estimated" in set(plain.findings["code"])


def test_files_get_the_names_that_the_program_will_look_for(hake):
    change(hake / "starter.ss", "^data.ss", "DATA.ss")
    change(hake / "starter.ss", "^control.ss", "../control.ss")
    (hake / "control.ss").rename(hake.parent / "control.ss")
    (hake / "ss3.par").rename(hake / "mine.par")
    for name in ("Forecast.SS", "WTATAGE.ss", "profilevalues.ss"):
        (hake / name).write_text("1\n")
    files, codes = refit_input(hake, cv={SURVEY: 0.3})
    names = {"DATA.ss", "control.ss", "starter.ss", "forecast.ss", "wtatage.ss", "ss3.par"}
    assert set(files) == names | {"changes.diff"}
    assert "\ncontrol.ss" in files["starter.ss"]
    assert "profile_not_copied" not in codes
    (hake / "mine.par").unlink()
    assert "profile_not_copied" in refit_input(hake, cv={SURVEY: 0.3})[1]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    added=st.lists(st.tuples(st.integers(0, 2), st.integers(1, 9)), max_size=4),
    removed=st.sets(st.integers(1, 2)),
    deviations=st.lists(st.integers(-3, 3), max_size=5),
)
def test_a_par_file_stays_in_the_programs_order(added, removed, deviations, tmp_path_factory):
    path = tmp_path_factory.mktemp("par") / "ss3.par"
    path.write_text(PAR)
    par = ParFile(TextFile(path))
    par.set("recdev1", None, deviations)
    par.add("parm_dev", 0, [0, 0.5])
    for after, value in added:
        par.add("Q_parm", after, [value])
    for number in removed:
        par.remove("Q_parm", number)
    par.renumber()
    q = []
    for number, old in enumerate([None, 0.127307892732, 0.257244683119]):
        q += [old] if old and number not in removed else []
        q += [value for after, value in added if after == number]
    text = par.file.content.decode()
    values = [float(word) for word in re.sub("#.*", "", text).split()]
    assert values == [0.2137, *deviations, *q, -1000, 0, 0.5, 999]
    assert re.findall(r"Q_parm\[(\d)\]", text) == [str(i + 1) for i in range(len(q))]


def test_one_adjustment_gives_the_advised_mean_and_the_plan_says_what_was_written(hake, tmp_path):
    options = {"sd_log": {SURVEY: 0.8}}
    applied = catchq.apply_advice(hake, out=tmp_path / "new", **options)
    rows = applied.observations.query("used")
    assert set(applied.edits["file"]) == {"control.ss"}
    adjustment = float(applied.edits["new"].iloc[-1].split()[2])
    assert list(rows["new_sd_log"]) == pytest.approx(rows["sd_log_sampling"] + adjustment, 1e-5)
    assert rows["new_sd_log"].mean() == pytest.approx(0.8, 1e-5)
    assert "one_adjustment" in set(applied.findings["code"])
    assert catchq.apply_advice(hake, files=tmp_path / "new", **options).edits.empty


@pytest.mark.parametrize(
    ("errors_in", "total", "rewritten"),
    [("exact", 0.8, True), ("auto", 0.2, True), ("control", 0.2, False)],
)
def test_errors_in_chooses_the_file(errors_in, total, rewritten, hake):
    applied = catchq.apply_advice(hake, sd_log={SURVEY: total}, errors_in=errors_in)
    assert ("data.ss" in set(applied.edits["file"])) == rewritten
    assert applied.observations.query("used")["new_sd_log"].mean() == pytest.approx(total, 1e-5)


def test_what_the_control_file_cannot_hold_is_refused(hake, odd_years):
    with pytest.raises(catchq.InputError, match="as low as advised"):
        catchq.apply_advice(hake, sd_log={SURVEY: 0.01}, errors_in="control")
    for own in ({}, {"sd_log": {SURVEY: 0.8}}):
        with pytest.raises(catchq.InputError, match="single years"):
            catchq.apply_advice(hake, odd_years({2001: 0.3}), errors_in="control", **own)


def test_an_extra_sd_is_kept(hake):
    applied = catchq.apply_advice(hake, sd_log={SURVEY: 0.8}, extra_sd="keep")
    extra, adjustment = (line.split() for line in applied.edits["new"])
    sampling = applied.observations.query("used")["sd_log_sampling"].mean()
    assert (float(extra[2]), float(extra[6]) < 0) == (0.257245, True)
    assert "extra_sd_kept" in set(applied.findings["code"])
    assert sampling + 0.257245 + float(adjustment[2]) == pytest.approx(0.8, 1e-5)
    with pytest.raises(catchq.InputError, match="no more than its extra SD"):
        catchq.apply_advice(hake, sd_log={SURVEY: 0.2}, extra_sd="keep")


def test_an_extra_sd_is_added_once_or_freed(report, tmp_path):
    applied = catchq.apply_advice(report(PETRALE), free_sd="WCGBTS", out=tmp_path)
    assert "extra_sd_freed" in set(applied.findings["code"])
    added = applied.edits["new"].iloc[-1].splitlines()[-1].split()
    assert (added[:2], int(added[6]) > 0, added[-1]) == (["0", "2"], True, "Q_extraSD(4)")
    assert catchq.apply_advice(report(PETRALE), free_sd="WCGBTS", files=tmp_path).edits.empty
    freed = catchq.apply_advice(report(OLD), free_sd="SURVEY1").edits["new"].item().split()
    assert (freed[:3], int(freed[6]) > 0) == (["0", "0.5", "0.06"], True)


def test_observations_are_replaced(hake):
    model = open_model(hake)
    plan = Plan(model, Choices())
    plan.rows.loc[plan.rows["year"] == 2011, "new_observed"] *= 1.1
    plan.derive()
    edits = model.framework.write(plan).tables["edits"]
    old, new = (edits[side].item().split() for side in ("old", "new"))
    assert float(new.pop(3)) == pytest.approx(1.1 * float(old.pop(3)), 1e-5)
    assert new == old
    plan.rows.loc[plan.rows["year"] == 2011, "new_observed"] = -1
    with pytest.raises(catchq.InputError, match="not positive"):
        model.framework.write(plan)


def test_a_run_is_read_as_data(report):
    hake, old, seasonal = (catchq.read(report(n)) for n in (HAKE, OLD, "seasonal_edited_3.30.dev"))
    in_1990 = hake["trajectory"].set_index("year").loc[1990]
    assert list(in_1990[["biomass", "f", "depletion"]]) == pytest.approx(
        [3.66134e6, 0.0655076, 1.04599], 1e-5
    )
    assert hake.settings["objective"] == 1867.84
    assert hake.settings["parameter_count"] == 224 + 1  # its Q floats
    assert (hake.settings["converged"], hake.settings["gradient"]) == (None, None)
    assert list(old["trajectory"].iloc[-1][:2]) == [2001, 5620.62]
    assert (old.settings["converged"], old.settings["gradient"]) == (True, 8.48959e-7)
    assert old.settings["f_label"] == "F (mean of ages 20 to 23)"
    assert old["trajectory"]["f"][1] == pytest.approx(0.0186055 * 0.101118)
    assert "b_bmsy" not in old["trajectory"]
    assert seasonal["trajectory"].set_index("year")["b_bmsy"][1990] == 0.765677


def test_damage_to_the_rest_of_the_run_does_not_refuse_the_report(hake):
    change(hake / "Report.sso", "^TOTAL 1867.84", "TOTAL -nan(ind)")
    change(hake / "Report.sso", r"^(1 1964 VIRG 1 \S+ \S+) \S+", r"\1 ***")
    read = catchq.read(hake)
    assert read.settings["objective"] is None
    assert np.isnan(read["trajectory"]["depletion"]).all()


def test_a_split_and_a_drift_estimate_a_floating_q(hake):
    files, codes = refit_input(hake, split_q={SURVEY: [2005, 2012]}, drift_q=[SURVEY])
    control = re.sub(r"[ \t]+", " ", files["control.ss"].replace("\r", ""))
    assert "q_estimated" in codes
    assert re.search(r"(?m)^ ?2 1 0 1 0 0 ", control)
    assert re.search(r"(?m)^1 #_Nblock.*\n 2 # .*\n 2005 2011 2012 2017 #", control)
    assert re.search(r" 1 0 3 1996 2017 \d 1 1 # LnQ_base", control)
    labels = re.findall(r"# (Q_extraSD|LnQ_base\(2\)\w+)", control)
    ends = ["BLK1add_2005", "BLK1add_2012", "dev_se", "dev_autocorr"]
    assert labels == ["Q_extraSD", *(f"LnQ_base(2)_{end}" for end in ends)]
    values = [float(x) for x in re.findall(r"Q_parm\[\d\]:\n(\S+)", files["ss3.par"])]
    fitted = np.log(catchq.read(hake).observations["q"].iloc[0])
    assert values == pytest.approx([fitted, 0.257244683119, 0, 0, 0.05, 0], abs=1e-5)
    assert f"# parm_dev[1]:\n{' '.join(['0'] * 22)}\n# checksum" in files["ss3.par"]


def test_a_drift_is_penalised(hake):
    plan = Plan(open_model(hake), Choices())
    plan.rows["drift_q"] = True
    plan.derive()
    plan.model.framework.write(plan)
    assert plan.rows["penalised"].all()


def test_a_peel_adds_to_the_retro_year(hake):
    (hake / "ss3.par").unlink()
    change(hake / "starter.ss", r"^0 (#.*retro)", r"-1 \1")
    assert re.search(r"(?m)^-3 #.*retro", refit_input(hake, peel=2)[0]["starter.ss"])


def test_a_trajectory_ends_at_the_retro_year(hake):
    change(hake / "Report.sso", r"^End_year:.*(\nRetro_year:.*)?", "Retro_year: 2010")
    assert catchq.read(hake)["trajectory"]["year"].max() == 2010


@pytest.mark.parametrize(
    ("option", "sentence"), [("correlate_ages", "as compositions"), ("split_sd", "free its SD")]
)
def test_edits_by_age_are_refused(option, sentence, hake):
    with pytest.raises(catchq.InputError, match=sentence):
        catchq.apply_advice(hake, **{option: [SURVEY]})


def test_rewritten_errors_and_an_extra_sd_switched_off_are_named(hake):
    applied = catchq.apply_advice(hake, cv={SURVEY: 0.3}, errors_in="exact")
    assert {"extra_sd_off", "sampling_error_replaced"} <= set(applied.findings["code"])


def test_a_split_names_the_fleets_that_mirror_its_q(hake):
    change(hake / "control.ss", r"^(\s*2\s+1\s+0\s+1\s+0\s+1\s.*)", r"\1\n3 2 2 0 0 0")
    change(hake / "control.ss", r"^(.*Q_extraSD.*)", r"\1\n-15 15 0 0 1 0 -1 0 0 0 0 0 0 0")
    (hake / "ss3.par").unlink()
    assert "q_mirrored" in refit_input(hake, split_q={SURVEY: 2005})[1]


def test_a_mirror_is_not_split(hake):
    change(hake / "control.ss", r"^\s*2\s+1\s+0\s+1\s+0\s+1\s", "2 2 1 1 0 0 ")
    with pytest.raises(catchq.InputError, match="mirrors that of fleet 1"):
        refit_input(hake, split_q={SURVEY: 2005})


def test_a_par_file_of_any_name_gets_the_one_that_its_version_reads(hake):
    change(hake / "Report.sso", r"\A#V3\.30\S*?;", "#V3.30.18.00;")
    (hake / "ss3.par").rename(hake / "hake.par")
    (hake / "copy.par").write_text(PAR)
    (hake / "ss.par").write_text(PAR.replace("1867.8", "1900.1"))
    change(hake / "starter.ss", "^0 #_init", "1 #_init")
    files, _ = refit_input(hake, cv={SURVEY: 0.3})
    assert [name for name in files if name.endswith(".par")] == ["ss.par"]
    assert "1867.8" in files["ss.par"]


def test_a_refit_does_not_start_an_extra_sd_on_its_bound(hake):
    change(hake / "Report.sso", r"(Q_extraSD_\S+) 0.257245", r"\1 0.05")
    (hake / "ss3.par").write_text(PAR.replace("0.257244683119", "0.05"))
    files, _ = refit_input(hake, split_q={SURVEY: 2005})
    assert 0.051 < float(re.search(r"Q_parm\[2\]:\r?\n(\S+)", files["ss3.par"])[1]) < 0.07


def test_a_restart_reads_the_estimates_of_the_last_run(hake):
    framework = open_model(hake).framework
    (hake / "ss.par").write_text(PAR.replace("1.5", "9"))
    os.utime(hake / "ss.par", (0, 0))
    change(hake / "starter.ss", "^0 # jitter", "0.1 # jitter")
    assert framework.restart(hake)
    assert (hake / "ss.par").read_text() == (hake / "ss3.par").read_text() == PAR
    assert re.search(r"(?ms)^1 #_init.*^0 # jitter", (hake / "starter.ss").read_text())
    (hake / "ss3.par").write_text(PAR.replace("1.5", "nan"))
    os.utime(hake / "ss.par", (0, 0))
    assert not framework.restart(hake)


def test_the_programs_own_error_is_quoted(hake):
    framework = open_model(hake).framework
    assert framework.error_in(hake) == ""
    harmless = "Warning 1 : ageing error is large\n"
    (hake / "warning.sso").write_text(harmless)
    assert framework.error_in(hake) == ""
    (hake / "warning.sso").write_text(harmless + "Warning 2 Fatal Error! no such\n fleet\n")
    assert framework.error_in(hake) == "no such fleet"


@pytest.mark.parametrize(("all_priors", "kept"), [(0, 0), (1, 6)])
def test_estimating_a_floating_q_wakes_no_prior(all_priors, kept, hake):
    change(hake / "starter.ss", r"^\d #_prior_like", f"{all_priors} #_prior_like")
    change(hake / "control.ss", r"^((?: +\S+){5}) +0(.*LnQ_base)", r"\1 6\2")
    files, codes = refit_input(hake, split_q={SURVEY: 2005})
    assert int(re.search(r".*LnQ_base_Ac", files["control.ss"])[0].split()[5]) == kept
    assert ("q_held_at_first" in codes) == bool(kept)
    if kept:
        with pytest.raises(catchq.InputError, match="has a prior"):
            refit_input(hake, beta={SURVEY: 0.5})
    else:
        control = refit_input(hake, beta={SURVEY: 0.5})[0]["control.ss"]
        assert re.search(r".*LnQ_base_Ac", control)[0].split()[5] == "0"


@pytest.mark.parametrize(("all_priors", "kept"), [(0, 0), (1, 6)])
def test_freeing_an_extra_sd_wakes_no_prior(all_priors, kept, hake):
    change(hake / "starter.ss", r"^\d #_prior_like", f"{all_priors} #_prior_like")
    change(hake / "control.ss", r"^((?: +\S+){5}) +0 +4(.*Q_extraSD)", r"\1 6 -4\2")
    change(hake / "Report.sso", r"(Q_extraSD_\S+ 0.257245) \d+ 4", r"\1 _ -4")
    line = re.search(r".*Q_extraSD", refit_input(hake, free_sd=[SURVEY])[0]["control.ss"])[0]
    assert (int(line.split()[5]), int(line.split()[6]) > 0) == (kept, True)


@pytest.fixture
def simple(shared, tmp_path):
    return shutil.copytree(
        shared / "assessments/ss3_simple", tmp_path / "simple", copy_function=shutil.copyfile
    )


def test_a_peel_with_no_forecast_gains_late_deviations(simple):
    change(simple / "ss3.par", r"^# Fcast_recruitments:\n.*\n", "")
    par = refit_input(simple, peel=2)[0]["ss3.par"]
    main, late = re.search(r"# recdev2:\n(.*)\n# Fcast_recruitments:\n(.*)\n# Q_", par).groups()
    assert (len(main.split()), late) == (29, "0 0")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0 0 -10 0 -999 0", "0 0 -10 0 -999 1998"),
        ("0 0 -10 0 2000 2001", "0 0 -10 0 1998 1998"),
        ("0 0 -10 0 1980 -5", "0 0 -10 0 1980 -5"),
        ("-12345\n10 1 0 0\n12 1 -9 -1\n-9999 0 0 0", "-12345\n10 1 0 0\n12 1 -9 1998\n"),
    ],
)
def test_a_peel_averages_no_recruitment_that_it_has_lost(old, new, simple):
    change(simple / "forecast.ss", "^ 0 0 -10 0 -999 0", old)
    assert "\n" + new in refit_input(simple, peel=3)[0]["forecast.ss"]


def test_a_refit_reports_f_to_the_last_year(simple):
    change(simple / "starter.ss", "^2011 #_maxyr", "1996 #_maxyr")
    assert "\n-1 #_maxyr" in refit_input(simple, peel=1)[0]["starter.ss"]
