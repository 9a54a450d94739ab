"""New input and refits say what was done, and what was not."""

import numpy as np
import pandas as pd
import pytest

import catchq
from catchq import apply_advice, check_cv, example
from catchq.examples.production import BIOMASS, fitted_in, index_input
from catchq.refit.runs import Run
from tests.cv.simulate import by_age
from tests.fits import ages_of, codes, fit_of, noise, waves
from tests.results import recent, result

GOOD = noise(24, 0.2)
FIT, ESTIMATED = fit_of(GOOD), fit_of(GOOD, error_estimated=True)


def test_errors_that_stand():
    assert "assumed_kept" in codes(apply_advice(FIT, check_cv(FIT)))
    assert "estimate_kept" in codes(apply_advice(ESTIMATED, check_cv(ESTIMATED)))
    two = pd.concat([FIT, FIT.assign(series="other")])
    assert "no_advice" in codes(apply_advice(two, check_cv(FIT)))


def test_an_estimated_error_that_is_changed(odd_years):
    assert "error_fixed" in codes(apply_advice(ESTIMATED, cv={"trawl": 0.4}))
    assert "error_still_estimated" in codes(apply_advice(ESTIMATED, odd_years({1995: 3}, "trawl")))


@pytest.mark.parametrize(
    ("code", "effects"), [("year_not_in_model", {1950: 3}), ("already_downweighted", {1995: 1.05})]
)
def test_an_extreme_year_that_needs_no_change(code, effects, odd_years):
    assert codes(apply_advice(FIT, odd_years(effects, "trawl"))) == {code, "nothing_changed"}


def test_an_index_is_corrected_once():
    once = apply_advice(FIT, beta={"trawl": 0.8})
    assert "index_corrected" in codes(once)
    twice = codes(apply_advice(once.model_input, beta={"trawl": 0.8}))
    assert twice & {"index_corrected", "already_corrected"} == {"already_corrected"}


def test_a_prior_on_a_model_that_takes_none():
    prior = catchq.beta_prior("cod")
    assert "beta_fixed" in codes(apply_advice(example("model"), prior, whole_stock=True))


def test_beta_from_the_same_index():
    estimate = catchq.estimate_beta(example("indices"))
    assert "data_used_twice" in codes(apply_advice(example("indices"), estimate))


def test_a_split_in_a_table():
    assert "series_split" in codes(apply_advice(FIT, split_q={"trawl": 2000}))


def test_year_effects_in_a_table():
    fit = by_age(1, 1, year_sd=0.5)
    assert "correlation_as_widening" in codes(apply_advice(fit, remedies=True))


def test_a_table_cannot_give_a_noisy_age_its_own_sd():
    fit = ages_of(*waves(0.6, 0.1, 0.1, 0.1)).assign(
        error_estimated=True, cv_group="a", sd_log=0.31
    )
    assert "remedy_refused" in codes(apply_advice(fit, remedies=True))


def test_a_split_whose_name_is_taken_costs_only_that_remedy():
    step = fit_of(0.6 * (np.arange(24) >= 12) - 0.3 + noise(24, 0.1), 0.1)
    fit = pd.concat([step, fit_of(np.roll(noise(24, 0.4), 1), series="trawl from 2002")])
    result = apply_advice(fit, remedies=True)
    assert result.findings.query("code == 'remedy_refused'")["series"].tolist() == ["trawl"]
    new = result.new_input.groupby("series")["sd_log"]
    assert new.size().tolist() == [24, 24] and new.mean()["trawl from 2002"] > 0.3
    with pytest.raises(catchq.InputError, match="another series has the name"):
        apply_advice(fit, split_q={"trawl": 2002})


def test_a_conflict_needs_runs():
    swing = 0.3 * np.sin(np.arange(24) * 2.4)
    fit = pd.concat([fit_of(swing), fit_of(-swing, series="other")])
    assert "remedy_needs_runs" in codes(apply_advice(fit, remedies=True))


def test_a_saved_tuning_with_a_cell_emptied(tmp_path):
    result("tune").save(tmp_path)
    estimates = pd.read_csv(tmp_path / "estimates.csv")
    estimates.assign(f=estimates["f"][1:]).to_csv(tmp_path / "estimates.csv", index=False)
    assert "estimates_missing" in codes(apply_advice(recent("catch"), tmp_path))


def test_runs_of_a_model_that_gives_no_biomass_and_cannot_peel():
    own = {"peeled": {"peel": 2}}
    runs = catchq.run_scenarios(FIT, lambda table: table, only="peeled", own=own)
    assert {"no_trajectory", "scenario_refused"} <= codes(runs)


@pytest.mark.parametrize(
    ("code", "facts"),
    [("base_not_converged", {"converged": False}), ("base_on_bound", {"on_bounds": ["K"]})],
)
def test_a_base_run_in_doubt(code, facts):
    tables = catchq.read(FIT).tables
    fits = {"base": catchq.Result("read", tables, settings=facts), "other": FIT}
    assert code in codes(catchq.run_scenarios(fits))


def test_remedies_that_move_biomass_opposite_ways():
    """Two indices step apart, and a second q for either removes the misfit of both."""
    steps = np.repeat([-0.4, 0.4], 12)
    first, second = waves(0.1, 0.1)
    fit = pd.concat([fit_of(first + steps), fit_of(second - steps, series="b")])

    def refit(table):
        names = table["series"].drop_duplicates()
        lean = names.str.startswith("trawl").sum() - names.str.startswith("b").sum()
        step = np.where(table["series"].str.startswith("b") == (table["year"] < 2002), 0.4, -0.4)
        predicted = table["predicted"] * np.exp(abs(lean) * step)
        return table.assign(predicted=predicted, biomass=1000 * 1.3**lean, f=0.3)

    assert "remedies_disagree" in codes(catchq.run_scenarios(refit(fit), refit, only="remedy"))


def test_a_peel_on_a_bound_counts_and_a_recommended_change_of_errors_is_peeled(
    tmp_path, monkeypatch
):
    noisy = index_input("survey", "survey", BIOMASS * np.exp(noise(len(BIOMASS), 0.4)), 0.1)
    base = fitted_in(tmp_path, [noisy])
    peeled = property(lambda run: ["K"] * run.name.endswith("peel_2"))
    monkeypatch.setattr(Run, "on_bounds", peeled)
    runs = catchq.run_scenarios(base, only="advice", retro=2)
    assert runs["scenarios"].query("recommended")["scenario"].item() == "advice"
    peels = runs["mohn"].query("quantity == 'biomass'").set_index("scenario")["peels"]
    assert (peels["base"], peels["advice"]) == (2, 2)
    assert "peel_on_bound" in codes(runs) and "run_failed" not in codes(runs)
