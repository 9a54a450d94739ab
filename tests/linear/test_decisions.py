"""The one run, on fits with a known truth."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import catchq
from tests.linear.stock import SD, YEARS, data, fitted, last_biomass, truth, with_fault, with_step

TEMPERATURE = pd.DataFrame({"year": YEARS, "temperature": np.cos(YEARS * 2.0)})


def checked(table, fixed_q=(), **options):
    fit, covariance = fitted(table, fixed_q)
    return catchq.check_cv(fit, covariance=covariance, **options)


def influence(table, **options):
    fit, covariance = fitted(table)
    result = catchq.measure_influence(fit, covariance=covariance, **options)
    assert result.scenarios["recommended"].sum() == 1
    return result


def changes(result):
    return {(series, action) for series, action in result["changes"][["series", "action"]].values}


def codes(result):
    return set(result.findings["code"])


def noise(table, sd, seed=9):
    return np.random.default_rng(seed).normal(0, sd, len(table))


FAULTS = {
    "split_q": (lambda t: np.log(1.8) * (t["year"] >= 2010), 1.8, "q_step"),
    "drift_q": (lambda t: 0.04 * (t["year"] - 2010), np.exp(0.04), "residual_trend"),
    "power": (lambda t: -0.5 * truth(t["year"]), 0.5, "residual_biomass"),
    "covariate": (lambda t: 0.3 * np.cos(t["year"] * 2.0), np.exp(0.3), "q_covariate"),
    "drop_year": (lambda t: 1.0 * (t["year"] == 2003), np.e, "against_other_data"),
}


@pytest.mark.parametrize("action", FAULTS)
def test_each_fault_is_found_in_its_index_with_its_size(action):
    fault, factor, code = FAULTS[action]
    table = data()
    result = checked(with_fault(table, "B", fault(table)), covariates=TEMPERATURE)
    assert changes(result) == {("B", action)}
    assert result.actions["action"].tolist() == ["keep", action, "keep"]
    change = result["changes"].iloc[0]
    assert change["factor_low"] < factor < change["factor_high"]
    assert change["probability"] > 0.9
    assert code in codes(result)


def test_sound_fits_are_seldom_changed():
    assert sum(len(checked(data(seed))["changes"]) > 0 for seed in range(12)) <= 1


def test_where_nothing_is_wrong_the_base_is_recommended():
    scenarios = influence(data()).scenarios
    assert scenarios["kind"][scenarios["recommended"]].tolist() == ["base"]


def test_the_run_and_the_estimate_undo_a_step():
    table = with_step(data(), "B")
    result = influence(table)
    run, stock = result.scenarios.query("recommended").iloc[0], result.stock.iloc[0]
    later = table["series"].mask((table["series"] == "B") & (table["year"] >= 2010), "B2")
    assert run["biomass"] == approx(last_biomass(table.assign(series=later)), rel=1e-3)
    sound = last_biomass(data()) / last_biomass(table) - 1
    assert stock["change"] == approx(sound, abs=0.03)
    assert stock["change_low"] < sound < stock["change_high"]


def test_what_the_stock_rests_on_equals_exact_refits():
    table = with_step(data(), "B", factor=1.2)
    result, base = influence(table, own={"mine": {"sd_log": {"C": 0.3}}}), last_biomass(table)

    def change(new):
        return approx(last_biomass(new) / base - 1, abs=1e-3)

    index = result.indices.set_index("series").loc["B"]
    assert index["biomass_change_without"] == change(table.assign(used=table["series"] != "B"))
    drift = np.log1p(index["blind_drift"]) * (table["year"] - 2010)
    assert index["blind_biomass_change"] == change(with_fault(table, "B", drift))
    last = result.observations.iloc[-1]
    assert last["biomass_change"] == change(table.assign(used=table.index < len(table) - 1))
    wider = table.assign(sd_log=np.where(table["series"] == "C", 0.3, SD))
    assert result.scenarios.set_index("scenario")["biomass_change"]["mine"] == change(wider)


def test_a_lone_index_is_named_as_what_the_stock_rests_on():
    result = influence(data(names=["A"]))
    assert result.indices["rests_on"].all()
    assert "stock_rests_on" in codes(result)
    assert "rests on it" in checked(data(names=["A"])).actions["reason"][0]


def test_an_edit_that_cannot_be_made_is_refused():
    with pytest.raises(catchq.InputError, match="In the scenario mine"):
        influence(data(), own={"mine": {"drop": ["Z"]}})


@pytest.mark.parametrize("with_covariance", [True, False])
def test_a_seasonal_q_is_found_and_corrected(with_covariance):
    table, by_season = data(seasons=(0.125, 0.375, 0.625, 0.875)), [0.79, 1.03, 1.22, 0.98]
    fit, covariance = fitted(with_fault(table, "B", np.log(np.resize(by_season, len(table)))))
    result = catchq.check_cv(fit, covariance=covariance if with_covariance else None)
    assert result.actions["action"][1] == "seasonal_q"
    assert result.actions["factor"][1] == approx(1.22 / 0.79, rel=0.08)
    assert "q_by_season" in codes(result)
    rows = catchq.apply_advice(fit, result, remedies=True).observations.query("series == 'B'")
    taken_out = (rows["observed"] / rows["new_observed"]).to_numpy().reshape(-1, 4)
    assert taken_out == approx(np.tile(by_season, (30, 1)), abs=0.06)


def test_seasons_with_one_q_are_seldom_called_seasonal():
    names = [f"S{i}" for i in range(200)]
    table = data(names=names, seasons=(0.25, 0.75))
    actions = catchq.check_cv(table.assign(predicted=np.exp(truth(table["year"])))).actions
    assert (actions["shape"] == "season").mean() <= 0.04


def test_noise_is_widened_and_not_called_a_shape():
    table = data()
    result = checked(with_fault(table, "B", noise(table, 0.3)))
    assert changes(result) == {("B", "widen")}
    assert result.actions["recommended_cv"][1] == approx(np.hypot(0.3, SD), rel=0.25)


def test_noise_with_a_step():
    table = with_step(data(), "B", factor=3)
    result = checked(with_fault(table, "B", noise(table, 0.25)))
    assert changes(result) == {("B", "split_q"), ("B", "widen")}


def test_two_faults_at_once():
    table = with_step(data(names=list("ABCD")), "A", 2003)
    result = checked(with_fault(table, "C", -0.04 * (table["year"] - 2010)))
    assert changes(result) == {("A", "split_q"), ("C", "drift_q")}


def test_year_effects_across_ages():
    table = data(ages=[1, 2, 3, 4])
    effects = np.random.default_rng(3).normal(0, 0.15, len(YEARS))[table["year"] - YEARS[0]]
    assert ("B", "correlate_ages") in changes(checked(with_fault(table, "B", effects)))


def test_the_same_step_in_two_indices_points_to_the_third():
    result = checked(with_step(with_step(data(), "A", factor=1.5), "B", factor=1.5))
    assert changes(result) == {("C", "split_q")}
    assert result["changes"]["factor"][0] == approx(1 / 1.5, rel=0.12)


def mirrored():
    """Two indices part in 2010, and the stock's own path does not say which moved."""
    table = data(names=["A", "B"], noise=0.7)
    table = with_fault(table, "A", -truth(table["year"]))
    a = table["observed"][:30].to_numpy()
    table["observed"] = np.r_[a, 1 / a] * np.exp(0.5 * np.cos((table["year"] - 2009.5) / 4))
    return with_step(with_step(table, "A", factor=1.13), "B", factor=1 / 1.13)


def test_a_tie_shows_both():
    result = influence(mirrored())
    shown = result.scenarios.query("recommended or rival")
    assert set(shown["series"]) >= {"A", "B"}
    assert shown["biomass_change"].min() < 0 < shown["biomass_change"].max()
    assert "remedies_disagree" in codes(result)
    stock = result.stock.iloc[0]
    assert stock["change_high"] - stock["change_low"] > stock["own_high"] - stock["own_low"]


def test_cpue_is_twice_as_likely_to_change_as_a_survey():
    def odds(**kind):
        runs = influence(mirrored(), kind=kind).scenarios.set_index("scenario")["probability"]
        return runs["split_q_A"] / runs["split_q_B"]

    assert odds(A="cpue") == approx(2 * odds(), rel=0.01)


def test_a_known_change_decides_a_tie():
    for name in "AB":
        result = checked(mirrored(), known_change={name: 2010})
        assert changes(result) == {(name, "split_q")}
        assert "remedies_disagree" not in codes(result)


def test_priors_are_the_users_to_change():
    table = with_step(data(), "B")
    assert ("B", "split_q") not in changes(checked(table, priors={"step": 0}))
    usual, wary = (influence(data(), priors=priors) for priors in (None, {"constant": 0.01}))
    sound = [x.scenarios["probability"][0] for x in (usual, wary)]
    assert sound[1] < sound[0] / 2


def test_no_piece_is_too_short_to_judge_unless_the_change_is_known():
    table = with_step(data(), "B", 2023, 2.5)
    steps = checked(table)["changes"].query("action == 'split_q'")
    assert (steps["break_year"] <= 2022).all()
    assert checked(table, known_change={"B": 2023})["changes"]["break_year"].tolist() == [2023]


def test_a_fixed_q_that_changes_is_named():
    table = with_step(data(), "B")
    assert "fixed_q_changed" in codes(checked(table, fixed_q=["B"]))
    assert "fixed_q_changed" not in codes(checked(table))


def test_an_index_that_moves_against_the_stock_is_left_out():
    table = data(names=list("ABCDE"))
    result = checked(with_fault(table, "B", -1.6 * truth(table["year"])))
    assert ("B", "leave_out") in changes(result)
    assert "power" not in set(result["changes"]["action"])
    assert "does not track the stock" in result.actions["reason"][1]


def test_the_same_step_in_several_indices_is_named():
    table = data(names=list("ABCD"))
    result = checked(with_step(with_step(table, "A"), "B"), kind={"A": "cpue", "B": "cpue"})
    assert changes(result) == {("A", "split_q"), ("B", "split_q")}
    assert "shared_step" in codes(result)


@pytest.mark.parametrize("saved", [False, True])
def test_apply_carries_out_the_recommended_run(saved, tmp_path):
    table = with_step(data(names=list("ABCD")), "A", 2003)
    table = with_fault(table, "B", noise(table, 0.3))
    fit, covariance = fitted(with_fault(table, "C", 0.3 * np.cos(table["year"] * 2.0)))
    advice = result = catchq.check_cv(fit, covariance=covariance, covariates=TEMPERATURE)
    assert changes(result) == {("A", "split_q"), ("B", "widen"), ("C", "covariate")}
    if saved:
        result.save(advice := tmp_path / "cv")
    applied = catchq.apply_advice(fit, advice, remedies=True)
    assert "index_corrected" in codes(applied)
    refit, covariance = fitted(applied.model_input)
    assert refit["series"].nunique() == 5
    assert catchq.check_cv(refit, covariance=covariance, covariates=TEMPERATURE)["changes"].empty


def test_the_run_of_another_model_is_refused():
    other = fitted(data(names=["X", "Y"])).fit
    with pytest.raises(catchq.InputError, match="Say which is which"):
        catchq.apply_advice(other, checked(with_step(data(), "B")), remedies=True)


def test_a_refit_centres_and_narrows_the_limits_over_its_explanations():
    fit = catchq.example("model")
    runs, before = catchq.run_scenarios(fit), catchq.measure_influence(fit)["stock"].iloc[0]
    real = runs["scenarios"].query("recommended")["biomass_change"].item()
    after = runs["stock"].iloc[0]
    assert abs(after["change"] - real) < 0.01 < abs(before["change"] - real)
    widths = [np.log1p(x["change_high"]) - np.log1p(x["change_low"]) for x in (after, before)]
    assert widths[1] ** 2 - widths[0] ** 2 == pytest.approx(
        (2 * 1.96 * 0.3 * np.log1p(before["change"])) ** 2, rel=0.1
    )
