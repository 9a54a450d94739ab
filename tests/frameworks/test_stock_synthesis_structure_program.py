"""Each change of structure, run in Stock Synthesis beside the same change made by hand.

CATCHQ_SS3 names the program.
"""

import os
import re
import shutil
import subprocess

import numpy as np
import pytest

import catchq
from catchq.advice.applied import new_input
from catchq.advice.edits import Edits, Own
from catchq.frameworks.plan import Choices
from catchq.sources.opening import open_model

PROGRAM = os.environ.get("CATCHQ_SS3", "")
pytestmark = pytest.mark.skipif(not PROGRAM, reason="CATCHQ_SS3 is not set")
LAST_PHASE = ("-phase", "10")  # enough from a fitted model's estimates, and quicker
EVALUATE = ("-maxfn", "0", "-phase", "50")
Q1, Q2 = r"^.*# +LnQ_base_SURVEY1.*", r"^.*# +LnQ_base_SURVEY2.*"
READ_Q_LINES = (r"^ 0 0 0 0 0 # autogen", "0 0 1 0 0 #")
SHORT_LINES = "^#_no timevary Q parameters"
FLOATS = (r"^ +2 +1 +0 +1 +0 +0 ", "2 1 0 1 0 1 ")


def run(folder, *options):
    subprocess.run([PROGRAM, "-nohess", *options], cwd=folder, check=True, capture_output=True)
    return catchq.read(folder)


def change(path, *changes):
    text = path.read_text()
    for pattern, new in changes:
        text, count = re.subn(pattern, new, text, flags=re.MULTILINE)
        assert count
    path.write_text(text)


@pytest.fixture(scope="module")
def copy(shared):
    def copy(name, folder):
        source, outputs = shared / f"assessments/ss3_{name}", shutil.ignore_patterns("*.gz")
        return shutil.copytree(source, folder, ignore=outputs, copy_function=shutil.copyfile)

    return copy


def from_par(folder):
    change(folder / "starter.ss", (r"^0 #.*(init_values_src|use init values).*", "1"))
    return folder


def refit(base, folder, options=LAST_PHASE, **own):
    edits = Edits(own=Own(**own), choices=Choices(warm_start=True, for_command=True))
    folder.mkdir()
    for name, content in new_input(open_model(base), edits, None).model_files.items():
        (folder / name).write_bytes(content)
    return run(folder, *options)


def assert_same(fit, hand):
    assert fit.settings["converged"]
    assert fit.settings["objective"] == pytest.approx(hand.settings["objective"], abs=0.011)
    assert fit.settings["parameter_count"] == hand.settings["parameter_count"]
    np.testing.assert_allclose(fit["trajectory"]["biomass"], hand["trajectory"]["biomass"], 1e-3)


@pytest.fixture(scope="module")
def floating(copy, tmp_path_factory):
    """Simple, fitted with a floating Q for its first survey."""
    folder = from_par(copy("simple", tmp_path_factory.mktemp("base") / "model"))
    change(folder / "control.ss", FLOATS)
    run(folder, *LAST_PHASE)
    return folder


BY_HAND = {
    "split": (
        {"split_q": {"SURVEY1": [1986, 1995]}},
        {
            "control.ss": [
                ("^1 #_Nblock_Patterns", "2"),
                ("^ 1 #_blocks_per_pattern", "1 2"),
                ("^ 1970 1970", "1970 1970\n1986 1994 1995 2001"),
                READ_Q_LINES,
                (Q1, "-7 5 0.5 0 1 0 1 0 0 0 0 0 2 2"),
                (SHORT_LINES, "-7 5 0.5 0 1 0 1\n-7 5 0.5 0 1 0 1"),
            ]
        },
    ),
    "drift": (
        {"drift_q": ["SURVEY1"]},
        {
            "control.ss": [
                READ_Q_LINES,
                (Q1, "-7 5 0.5 0 1 0 1 0 3 1978 2001 4 0 0"),
                (SHORT_LINES, "0.001 2 0.05 0 1 0 -5\n-0.99 0.99 0 0 1 0 -6"),
            ]
        },
    ),
    "drop": (
        {"drop": ["SURVEY1"]},
        {
            "control.ss": [(r"^.*# +(LnQ_base_|Q_extraSD_)SURVEY1.*", ""), (FLOATS[0], "#")],
            "data.ss": [(r"^\d{4} 7 2 \S+ 0.3 +#.*", "")],
        },
    ),
    "peel": ({"peel": 3}, {"starter.ss": [("^0 #_retro_yr", "-3 #")]}),
    "power_and_sd": (
        {"free_power": ["SURVEY1"], "free_sd": ["SURVEY2"]},
        {
            "control.ss": [
                (FLOATS[0], "2 3 0 1 0 0 "),
                (r"^ +3 +1 +0 +0 +0 +0 ", "3 1 0 1 0 0 "),
                (Q1, "-30 30 0.5 0 1 0 1 0 0 0 0 0 0 0\n-1 2 0 0 1 0 3 0 0 0 0 0 0 0"),
                (Q2, "\\g<0>\n0 2 0.1 0 1 0 4 0 0 0 0 0 0 0"),
            ]
        },
    ),
}


@pytest.mark.parametrize("edit", BY_HAND)
def test_an_edit_is_the_one_made_by_hand(edit, copy, floating, tmp_path):
    own, changes = BY_HAND[edit]
    hand = copy("simple", tmp_path / "hand")
    for name, lines in changes.items():
        change(hand / name, *lines)
    fit, base = refit(floating, tmp_path / "new", **own), catchq.read(floating)
    assert_same(fit, run(hand))
    assert abs(fit.settings["objective"] - base.settings["objective"]) > 0.02
    assert fit["trajectory"]["year"].max() == 2001 - own.get("peel", 0)
    added = {"split": 2, "drift": 24, "drop": -1, "peel": 0, "power_and_sd": 2}[edit]
    assert fit.settings["parameter_count"] == base.settings["parameter_count"] + added
    if edit == "drop":
        assert list(fit.observations["q"][:9]) == pytest.approx(base.observations["q"][:9], 1e-4)


def test_hidden_years_are_predicted(floating, tmp_path):
    hidden = catchq.read(floating).observations["year"] > 1997
    fit = refit(floating, tmp_path / "new", hidden=list(hidden))
    rows = fit.observations
    assert list(rows["used"]) == list(~hidden)
    np.testing.assert_allclose(rows["predicted"], rows["q"] * rows["vulnerable_biomass"], 1e-4)
    assert fit["trajectory"]["year"].max() == 2001


@pytest.mark.parametrize("name", ["big_skate", "sardine", "hake"])
def test_new_parameters_leave_the_others_in_their_places(name, copy, tmp_path):
    """Each starts from no change, so the estimates must give the base run's predictions."""
    folder = from_par(copy(name, tmp_path / "base"))
    base = run(folder, *EVALUATE)
    rows = base.observations.query("used and likelihood_weight > 0")
    first, last = rows["series"].iloc[[0, -1]]
    split, drift = (first, last) if name == "big_skate" else (last, last)
    year = int(rows["year"][rows["series"] == split].median())
    own = {"split_q": {split: year}, "drift_q": [drift], "free_sd": [last]}
    fit = refit(folder, tmp_path / "new", EVALUATE, **own)
    assert fit.settings["parameter_count"] > base.settings["parameter_count"]
    np.testing.assert_allclose(fit["trajectory"]["biomass"], base["trajectory"]["biomass"], 1e-5)
    np.testing.assert_allclose(fit.observations["predicted"], base.observations["predicted"], 1e-4)


def test_a_refit_can_be_edited_again(floating, tmp_path):
    options = {"split_q": {"SURVEY1": 1989, "SURVEY2": 1995}, "drift_q": ["SURVEY2"], "peel": 1}
    first = refit(floating, tmp_path / "first", **options)
    assert list(first.observations.groupby("series")["q"].nunique() > 1) == [True, True]
    with pytest.raises(catchq.InputError, match="already has blocks"):
        refit(tmp_path / "first", tmp_path / "refused", split_q={"SURVEY1": 1983})
    fit = refit(
        tmp_path / "first", tmp_path / "next", drop=["SURVEY2"], drift_q=["SURVEY1"], peel=1
    )
    options |= {"split_q": {"SURVEY1": 1989}, "drift_q": ["SURVEY1"], "peel": 2}
    assert_same(fit, refit(floating, tmp_path / "at_once", drop=["SURVEY2"], **options))
    assert fit["trajectory"]["year"].max() == 1999


def test_a_q_is_estimated_while_a_mirror_informs_it(copy, tmp_path):
    folder = copy("simple", tmp_path / "base")
    change(folder / "control.ss", (r"^ +3 +1 +0 +0 +0 +0 ", "3 2 2 0 0 0 "))
    change(folder / "control.ss", (Q2, "-7 5 0 0 1 0 -1 0 0 0 0 0 0 0"))
    base = run(folder, *EVALUATE)
    catchq.apply_advice(folder, drop=["SURVEY1"], out=tmp_path / "new")
    fit = run(tmp_path / "new", *EVALUATE)
    assert fit.settings["parameter_count"] == base.settings["parameter_count"]


@pytest.mark.parametrize("name", ["simple", "big_skate", "sardine"])
def test_the_objective_is_the_same_with_and_without_sd_offset(name, copy, tmp_path):
    on, off = (from_par(copy(name, tmp_path / place)) for place in ("on", "off"))
    control = {"big_skate": "BSKT2019_control.ss", "sardine": "sardine_new.ctl"}
    for folder in (on, off):  # the program will not estimate an SD with sd_offset 0
        fixed = (
            r"^( *(?:\S+ +){6})\S+(.*(?:Q_extraSD|CV_young|CV_old|SD_young|SD_old))",
            r"\g<1>-1\2",
        )
        change(folder / control.get(name, "control.ss"), fixed)
    change(off / control.get(name, "control.ss"), ("^1 #_sd_offset", "0 #"))
    on, off = (run(folder, *EVALUATE).settings for folder in (on, off))
    assert abs(on["reported_objective"] - off["reported_objective"]) > 1
    assert off["objective"] == pytest.approx(on["objective"], abs=0.011)


def aic_change(fit, base):
    facts = ("objective", "parameter_count")
    return 2 * sum(fit.settings[name] - base.settings[name] for name in facts)


def test_aic_is_compared_across_a_change_of_sd_offset(copy, tmp_path):
    """The log SDs of size at age also move growth a little, which is worth 0.16 in AIC here."""
    on, off = (from_par(copy("simple", tmp_path / place)) for place in ("on", "off"))
    change(off / "control.ss", ("^1 #_sd_offset", "0 #"))
    base_on, base_off = run(on, *LAST_PHASE), run(off, *LAST_PHASE)
    fit = refit(off, tmp_path / "new", free_sd=["SURVEY2"])
    assert aic_change(fit, base_on) == pytest.approx(1.9, abs=0.05)
    assert 0 <= aic_change(base_off, base_on) < 0.2


def test_a_bias_adjustment_that_is_lost_is_no_gain(copy, floating, tmp_path):
    folder = from_par(copy("simple", tmp_path / "base"))
    change(folder / "control.ss", (FLOATS[0], "2 1 0 1 1 1 "))
    adjusted, plain = run(folder, *LAST_PHASE), catchq.read(floating)
    assert adjusted.settings["reported_objective"] > plain.settings["reported_objective"] + 0.08
    assert aic_change(adjusted, plain) == pytest.approx(0, abs=0.021)


def test_a_split_wakes_no_prior(copy, tmp_path):
    folder = from_par(copy("simple", tmp_path / "base"))
    change(folder / "starter.ss", ("^1 #_prior_like", "0 #"))
    change(folder / "control.ss", (r"^ +3 +1 +0 +0 +0 +0 ", "3 1 0 0 0 1 "))
    change(folder / "control.ss", (Q2, "-15 5 -6.6 0 1 6 -1 0 0 0 0 0 0 0"))
    base = run(folder, *LAST_PHASE)
    fit = refit(folder, tmp_path / "new", split_q={"SURVEY2": 1996})
    ratio = fit["trajectory"]["biomass"].iloc[-1] / base["trajectory"]["biomass"].iloc[-1]
    assert ratio - 1 == pytest.approx(-0.022, abs=0.001)
    assert aic_change(fit, base) == pytest.approx(1.8, abs=0.1)


@pytest.mark.parametrize(
    "forecast",
    [("^1 # Forecast:", "-1 #"), (r"^1 #.*(Forecast|forecast) (base )?recruitment.*", "4")],
    ids=["none", "mean_recruitment"],
)
def test_a_peel_runs_and_predicts_its_hidden_years(forecast, copy, tmp_path):
    folder = copy("simple", tmp_path / "base")
    change(folder / "forecast.ss", forecast)
    change(folder / "control.ss", FLOATS)
    run(folder)
    fit = refit(folder, tmp_path / "new", peel=2)
    rows = fit.observations
    assert fit.settings["converged"]
    assert list(rows["used"]) == list(rows["year"] <= 1999)
    np.testing.assert_allclose(rows["predicted"], rows["q"] * rows["vulnerable_biomass"], 1e-4)


def test_a_run_that_stopped_short_goes_on_and_an_error_is_quoted(copy, tmp_path):
    folder = from_par(copy("simple", tmp_path / "model"))
    change(folder / "data.ss", (r"^(1977 7 2) \S+", r"\1 100000"))
    assert not run(folder, *LAST_PHASE, "-maxfn", "20").settings["converged"]
    framework = open_model(folder).framework
    assert framework.restart(folder)
    assert run(folder, *LAST_PHASE).settings["converged"]
    (folder / "ss3.par").unlink()
    with pytest.raises(subprocess.CalledProcessError):
        run(folder)
    assert framework.error_in(folder).startswith("could not find ss3.par")
