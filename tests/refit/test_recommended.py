"""Which scenarios are refitted, and which run is recommended once the refits are in."""

import os
import re
import subprocess

import numpy as np
import pytest
from pytest import approx

import catchq
from catchq.examples.production import BIOMASS, YEARS, example_series, fitted_in
from catchq.linear import weighing
from catchq.refit.scenarios import deciding
from tests.fits import codes
from tests.frameworks.test_stock_synthesis_hessian import switched_off
from tests.linear.stock import data, fitted, with_fault, with_step
from tests.linear.test_decisions import mirrored

PROGRAM = os.environ.get("CATCHQ_SS3", "")


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return fitted_in(tmp_path_factory.mktemp("base"), example_series())


def refitted(result):
    rows = result.scenarios
    assert set(rows["status"][rows["predicted"]]) <= {"predicted"}
    return set(rows["scenario"][rows["status"] == "done"]) - {"base"}


def adopted(result):
    (name,) = result.scenarios["scenario"][result.scenarios["recommended"]]
    return result.scenarios.set_index("scenario", drop=False).loc[name]


def test_only_what_matters_is_refitted_and_the_rest_is_predicted_well(base):
    usual, whole = catchq.run_scenarios(base), catchq.run_scenarios(base, refit_all=True)
    rows = usual.scenarios.set_index("scenario")[1:]
    matter = rows["recommended"] | rows["rival"] | ~rows["reliable"]
    assert refitted(usual) == set(rows.index[matter]) != set(rows.index) == refitted(whole)
    assert len(usual.runs) == matter.sum() + 2
    columns, real = ["biomass_change", "f_change", "catch_change"], whole.scenarios
    real = real.set_index("scenario").loc[rows.index[~matter], columns]
    assert rows.loc[~matter, columns].to_numpy() == approx(real.to_numpy(), abs=0.02)
    run = adopted(usual)
    assert run["biomass_low"] < BIOMASS[-1] < run["biomass_high"]
    assert run["catch_year"] == YEARS[-1] + 1
    gains = usual.likelihood[usual.likelihood["scenario"] == run["scenario"]]
    assert gains["change"].sum() == approx(run["objective"] - usual.scenarios["objective"][0])


def test_a_scenario_that_the_user_names_is_always_refitted(base):
    assert "without_acoustic_survey" in refitted(
        catchq.run_scenarios(base, only="without_acoustic_survey")
    )
    own = {"mine": {"sd_log": {"acoustic survey": 0.21}}}
    assert "mine" in refitted(catchq.run_scenarios(base, own=own))


def test_the_base_run_has_one_pair_of_limits(base):
    result = catchq.run_scenarios(base, only="remedy")
    result["scenarios"].loc[0, ["biomass_low", "biomass_high"]] = 40_000, 80_000
    assert "own limits are 40,000 to 80,000." in " ".join(str(result).split())


def test_fits_that_are_only_compared_have_no_recommended_run(base):
    assert "RECOMMENDED" in str(catchq.run_scenarios(base, only="remedy"))
    assert "RECOMMENDED" not in str(catchq.run_scenarios({"first": base, "second": base}))


def test_a_run_whose_index_is_corrected_for_a_drift_says_so():
    table = data(names=list("ABCD"))
    fit, covariance = fitted(with_fault(table, "A", 0.05 * (table["year"] - 2000)))
    result = catchq.run_scenarios(fit, lambda new: fitted(new)[0], covariance=covariance)
    assert "drifts" in adopted(result)["description"]
    said = result.findings[result.findings["code"] == "index_corrected"]
    assert f"{adopted(result)['scenario']}: A" in set(said["subject"])


def test_a_saved_check_gives_the_same_run(base, tmp_path):
    catchq.check_cv(base).save(tmp_path / "cv")
    saved, own = (
        catchq.run_scenarios(base, only="remedy", advice=x) for x in (tmp_path / "cv", None)
    )
    assert adopted(saved)["biomass"] == approx(adopted(own)["biomass"])


def scenarios_of(table, gain):
    """`gain` is what a new series takes from the model's negative log likelihood."""
    known = set(table["series"])

    def refit(new):
        added = set(new["series"]) - known
        facts = {"objective": 100 - sum(map(gain, added)), "parameter_count": 30 + len(added)}
        return fitted(new).fit.assign(**facts)

    return catchq.run_scenarios(
        refit(table), refit, covariance=fitted(table).covariance, only="remedy"
    )


def test_a_run_that_gains_as_much_as_predicted_stays():
    result = scenarios_of(with_step(data(), "B"), lambda name: 200)
    assert adopted(result)["scenario"] == "split_q_B"


def test_the_base_stands_if_the_refit_gains_nothing():
    result = scenarios_of(with_step(data(), "B"), lambda name: 0)
    assert "split_q_B" in refitted(result)
    assert adopted(result)["kind"] == "base"


@pytest.mark.parametrize("name", ["A", "B"])
def test_real_likelihoods_decide_a_tie(name):
    result = scenarios_of(mirrored(), lambda new: 60 if new[0] == name else -10)
    assert adopted(result)["series"] == name


def test_a_belied_run_is_linearised_again_and_what_is_left_is_mended(base, monkeypatch):
    monkeypatch.setattr(weighing, "MOST_FAULTS", 1)
    monkeypatch.setattr(deciding, "is_near", lambda predicted, real: False)
    result = catchq.run_scenarios(base, only="remedy", retro=1)
    run = adopted(result)
    assert run["scenario"].endswith("_and_more")
    made = result["changes"][result["changes"]["scenario"] == run["scenario"]]
    assert {("trawl CPUE", "split_q"), ("trawl survey", "widen")} <= set(
        zip(made["series"], made["action"], strict=True)
    )
    assert run["biomass"] == approx(BIOMASS[-1], rel=0.2)
    assert run["scenario"] in set(result.mohn["scenario"])


@pytest.mark.skipif(not PROGRAM, reason="CATCHQ_SS3 is not set")
def test_stock_synthesis_from_a_folder_with_no_covariance(shared, tmp_path, monkeypatch):
    """The first survey's q is four times as high from 1989."""
    base, command = tmp_path / "base", f'"{PROGRAM}" -nohess'
    switched_off(shared / "assessments/ss3_simple", base)
    for path in base.glob("*.gz"):
        path.unlink()
    text, count = re.subn(
        r"(?m)^((?:1989|199\d|2001) 7 2 )(\S+)(?= \S+ #)",
        lambda row: f"{row[1]}{4 * float(row[2])}",
        (base / "data.ss").read_text(),
    )
    assert count == 5
    (base / "data.ss").write_text(text)
    subprocess.run([PROGRAM, "-nohess"], cwd=base, check=True, capture_output=True)
    assert "no_covariance" in codes(catchq.check_cv(base))
    with pytest.raises(catchq.InputError, match="SD_report"):
        catchq.measure_influence(base)

    predicted = catchq.measure_influence(base, refit=command, out=tmp_path / "runs")
    assert "no_covariance" not in codes(predicted)
    monkeypatch.setattr(deciding, "is_near", lambda predicted, real: False)
    result = catchq.run_scenarios(base, command, out=tmp_path / "runs", only="remedy")
    run = adopted(result)
    assert (run["status"], run["series"]) == ("done", adopted(predicted)["series"])
    assert "SURVEY1 gets a second q from 1989" in run["description"]
    truth = catchq.read(shared / "assessments/ss3_simple").trajectory["biomass"].iloc[-1]
    errors = np.abs(np.log([run["biomass"] / truth, result.scenarios["biomass"][0] / truth]))
    assert errors[0] < errors[1]


def scenarios_that_fail(table, fails):
    def refit(new):
        added = set(new["series"]) - set(table["series"])
        if fails(new, added):
            raise RuntimeError("no optimum")
        facts = {"objective": 100 - 60 * len(added), "parameter_count": 30 + len(added)}
        return fitted(new).fit.assign(**facts)

    covariance = fitted(table).covariance
    return catchq.run_scenarios(refit(table), refit, covariance=covariance, only="remedy")


def test_the_next_likeliest_run_takes_the_place_of_one_that_fails():
    result = scenarios_that_fail(with_step(data(), "B"), lambda new, added: bool(added))
    run, rows = adopted(result), result.scenarios.set_index("scenario")
    assert rows["status"]["split_q_B"] == "failed"
    assert (run["status"], run["series"]) == ("done", "B")
    assert "run_failed" in codes(result)
    assert f'Adopt the run "{run["scenario"]}"' in str(result)


def test_no_run_is_adopted_if_every_remedy_fails():
    table = with_step(data(), "B")
    columns = ["observed", "sd_log"]

    def changed(new, added):
        return added or not np.allclose(np.sort(new[columns], 0), np.sort(table[columns], 0))

    result = scenarios_that_fail(table, changed)
    said = " ".join(str(result).split())
    assert "No run can be adopted yet" in said and "Adopt the run" not in said


def test_a_run_that_ends_sooner_does_not_move_the_year_of_the_others():
    table = with_step(data(), "B")
    last = table["year"].max()

    def refit(new):
        fit = fitted(new).fit
        short = "used" in new and not new["used"].all()
        biomass = (fit["year"] - 1900.0) * (1 + short)
        return fit.assign(biomass=biomass.mask(short & (fit["year"] == last)), f=0.2)

    covariance = fitted(table).covariance
    runs = catchq.run_scenarios(refit(table), refit, covariance=covariance, only="without_A")
    rows = runs.scenarios.set_index("scenario")
    assert rows.loc["without_A", ["biomass_year", "biomass_change"]].tolist() == [last - 1, 1]
    assert set(rows["biomass_year"].drop("without_A")) == {last}
    assert f"compared in {last - 1}" in " ".join(str(runs).split())


def test_a_rival_whose_refit_is_far_better_is_adopted_though_the_first_is_borne_out(monkeypatch):
    monkeypatch.setattr(deciding, "_is_belied", lambda *_: False)
    first = adopted(scenarios_of(mirrored(), lambda new: 20))["series"]
    result = scenarios_of(mirrored(), lambda new: 20 if new[0] == first else 40)
    assert {adopted(result)["series"], first} == {"A", "B"}
