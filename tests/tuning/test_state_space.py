"""The state-space model through tune_f, mostly on stocks with a known truth."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import catchq
from tests.tuning.surveyed import MATURITY, YEARS, Surveyed

STOCK = Surveyed(1, catch_sd=0.05, index_sd=0.1)
CATCH, FLEETS = STOCK.catch, STOCK.fleets
CATCH_WEIGHT = np.linspace(1, 3, 8)
TRUE_F = STOCK.f[:, 2:6].mean(axis=1)


@pytest.fixture
def tune(tune):
    return partial(tune, method="auto")


def assert_near_truth(result, tolerance=0.2):
    last = result.summary.iloc[-1]
    assert result.stocks.loc[0, ["status", "method_used"]].tolist() == ["converged", "state-space"]
    assert last["year"] == YEARS[-1]
    assert last["ssb"] == pytest.approx(STOCK.ssb, rel=tolerance)
    f = result.terminal.query("3 <= age <= 6")["f"].mean()
    assert f == pytest.approx(STOCK.mean_f, rel=tolerance)


def test_precise_data_give_back_the_truth(tune):
    assert_near_truth(result := tune(CATCH, FLEETS, mean_f_ages="3-6"))
    assert np.log(result.summary["mean_f"] / TRUE_F).abs().mean() < 0.06
    assert np.log(result.estimates["n"] / STOCK.n.ravel()).abs().mean() < 0.06
    np.testing.assert_allclose(result.catchability["q_fitted"], 0.01, rtol=0.1)


@pytest.mark.parametrize(("measures", "maturity"), [("ssb", MATURITY), ("biomass", 1)])
def test_an_index_without_ages_tunes_the_stock(tune, measures, maturity):
    result = tune(CATCH, STOCK.biomass_index("S", maturity), measures={"S": measures})
    assert_near_truth(result, 0.3)
    np.testing.assert_allclose(result.catchability["q_fitted"], 0.01, rtol=0.15)
    assert result.catchability["residual"].std() < 0.07


@pytest.mark.parametrize("gap", ["year == 2010 and age == 3", "year == 2010", "year == 2023"])
def test_missing_catches_are_bridged(tune, gap):
    result = tune(CATCH.assign(catch=CATCH["catch"].mask(CATCH.eval(gap))), FLEETS)
    assert_near_truth(result)
    assert result.summary["year"].tolist() == YEARS.tolist()


def _of_each_measure():
    n, f, z = STOCK.n, STOCK.f, STOCK.f + STOCK.m
    caught = (n * f / z * -np.expm1(-z)) @ CATCH_WEIGHT
    return {
        "exploitable": 0.01 * (n * np.exp(-z / 2) * f / f.sum(axis=1)[:, None]) @ CATCH_WEIGHT,
        "numbers": 0.01 * (n * np.exp(-z / 2)).sum(axis=1),
        "catch": 0.01 * caught,
        "total_catch": caught,
        "f": 0.01 * TRUE_F,
    }


@pytest.mark.parametrize(("measures", "index"), _of_each_measure().items())
def test_each_measure_follows_its_true_value(tune, measures, index):
    own = STOCK.biomass_index("S").assign(catch=index, start=0.5, end=0.5, measures=measures)
    catch = CATCH.assign(catch_weight=np.tile(CATCH_WEIGHT, len(YEARS)))
    assert_near_truth(result := tune(catch, pd.concat([FLEETS, own]), mean_f_ages="3-6"))
    q = result.catchability.query("fleet == 'S'")
    np.testing.assert_allclose(q["q_fitted"], 1 if measures == "total_catch" else 0.01, rtol=0.1)
    assert q["residual"].std() < 0.04


def test_an_index_that_lacks_its_weights_is_left_out_with_a_warning(tune):
    own = STOCK.biomass_index("S").assign(measures="exploitable")
    found = tune(CATCH, pd.concat([FLEETS, own])).findings.query("code == 'biomass_index'")
    assert found[["level", "series"]].to_numpy().tolist() == [["warning", "S"]]
    assert "catch_weight" in found["message"].iloc[0]


def test_a_fleet_may_have_a_younger_plus_group_of_its_own(tune):
    pooled = STOCK.biomass_index("S").assign(age=4, catch=0.01 * STOCK.n[:, 3:].sum(axis=1))
    fleets = pd.concat([FLEETS, pooled.assign(measures="numbers")])
    q = tune(CATCH, fleets).catchability.query("fleet == 'S'")
    np.testing.assert_allclose(q["q"], 0.01, rtol=0.1)
    assert "S" not in set(tune(CATCH, fleets, method="vpa").catchability["fleet"])


def test_zeros_keep_q_from_being_overstated(tune, said):
    stock, whole = (Surveyed(1, index_sd=0.6, zeros=share) for share in (0.5, 0))
    inputs = stock.fleets, stock.fleets.query("catch > 0"), whole.fleets
    zeros, *others = (tune(stock.catch, x) for x in inputs)
    censored, left_out, seen = (np.log(x.catchability["q_fitted"]).mean() for x in (zeros, *others))
    assert abs(censored - seen) < 0.1 < 0.2 < left_out - seen
    assert "below its smallest" in said(zeros, "fleet_zero")


@pytest.mark.parametrize("gap", ["age == 2 and year in (2000, 2024)", "year == 2023"])
def test_zeros_that_can_only_be_gaps_do_no_harm(tune, said, gap):
    def with_gaps(value):
        return tune(*(x.assign(catch=x["catch"].mask(x.eval(gap), value)) for x in (CATCH, FLEETS)))

    zeros, missing = with_gaps(0), with_gaps(np.nan)
    np.testing.assert_allclose(zeros.estimates["f"], missing.estimates["f"], rtol=0.01)
    assert said(zeros, "catch_zero")


@pytest.mark.parametrize("none", [0, np.nan])
def test_young_ages_that_are_never_caught_have_no_f(tune, said, none):
    catch = CATCH.assign(catch=CATCH["catch"].mask(CATCH["age"] < 3, none))
    assert_near_truth(result := tune(catch, FLEETS, retro=2, hindcast=2))
    assert result.estimates.query("age < 3")["f"].eq(0).all()
    assert "age 1, 2" in said(result, "ages_unfished")


def test_the_case_of_unfished_ages(tune, shared):
    case = shared.parent / "cases" / "tune_unfished_ages"
    last = tune(case / "catch.csv", case / "fleets.csv", mean_f_ages="4-6").summary.iloc[-1]
    assert last["mean_f"] == pytest.approx(0.3, rel=0.1)


def test_predicted_what_ifs_agree_with_refits(tune, monkeypatch):
    first, noise = FLEETS.query("fleet == 'A'"), np.random.default_rng(1).lognormal
    fleets = pd.concat(
        first.assign(fleet=name, catch=first["catch"] * noise(0, 0.4, len(first)))
        for name in "ABCD"
    )
    run = partial(tune, CATCH, fleets, sensitivity=True, drift=["D"])
    predicted = run()
    monkeypatch.setattr("catchq.tuning.state_space.what_if.SMALL_MOVE", 0)
    refitted = run()
    for table, changed, tolerance in (
        ("leave_out", ["mean_f", "ssb", "recruits"], 0.02),
        ("creep", ["mean_f_constant", "mean_f_drift"], 0.02),
        ("creep", ["creep", "creep_low", "creep_high"], 0.2),
    ):
        assert predicted[table]["predicted"].mean() > 0.5
        assert not refitted[table]["predicted"].any()
        size = {"atol" if "creep" in changed else "rtol": tolerance}
        np.testing.assert_allclose(predicted[table][changed], refitted[table][changed], **size)


def test_a_fleet_that_moves_the_stock_far_is_refitted(tune):
    stock = Surveyed(1, drift=0.06)
    result = tune(stock.catch, stock.fleets, sensitivity=True)
    assert not result.leave_out["predicted"].any()
    assert not result.creep["predicted"].any()


def _with_fit(stock, fleets, times=1):
    trajectory = {"year": YEARS, "biomass": stock.ssb * times, "f": stock.mean_f}
    tables = {"catch": stock.catch, "fleets": fleets, "trajectory": pd.DataFrame(trajectory)}
    tables["observations"] = pd.DataFrame(
        {"series": ["A", "B", "tags"], "year": 2024, "observed": 1.0, "predicted": 1.0, "cv": 0.2}
    )
    return catchq.Result("read", tables, [], {"mean_f_ages": [3, 6]})


def test_a_fit_that_agrees_is_only_printed(tune):
    result = tune(_with_fit(STOCK, FLEETS))
    assert f"your fit     {STOCK.mean_f:.2f}" in str(result)
    assert "differs_from_fit" not in set(result.findings["code"])


def test_the_fleet_that_parts_a_tuning_from_the_fit_is_named(tune, said):
    stock = Surveyed(1, index_sd=0.1, drift=0.06)  # in A, which then outweighs a noisy B
    fleets = pd.concat(
        [stock.fleets.query("fleet == 'A'"), Surveyed(1, year_sd=0.5).fleets.query("fleet == 'B'")]
    )
    message = said(tune(_with_fit(stock, fleets), sensitivity=True), "differs_from_fit")
    assert "also uses tags" in message
    assert "Without A, mean F is" in message
    message = said(tune(_with_fit(STOCK, FLEETS, 0.2), sensitivity=True), "differs_from_fit")
    assert "any one of its fleets does not" in message


def test_a_survey_newer_than_the_catch_narrows_the_limits(tune):
    catch = CATCH.query("year < 2024")
    newer, level = (tune(catch, x).summary.iloc[-1] for x in (FLEETS, FLEETS.query("year < 2024")))
    assert newer["year"] == 2023
    assert newer["ssb_high"] / newer["ssb_low"] < level["ssb_high"] / level["ssb_low"]


@pytest.mark.parametrize(("of_catch", "of_index"), [(1e6, 1), (1, 1e-9), (1e-6, 1e6)])
def test_units_do_not_matter(tune, of_catch, of_index):
    base = tune(CATCH, FLEETS).summary
    scaled = tune(
        CATCH.assign(catch=CATCH["catch"] * of_catch),
        FLEETS.assign(catch=FLEETS["catch"] * of_index),
    ).summary
    np.testing.assert_allclose(scaled.filter(like="mean_f"), base.filter(like="mean_f"), rtol=2e-3)
    np.testing.assert_allclose(scaled["ssb"], base["ssb"] * of_catch, rtol=2e-3)


def test_a_drift_is_found_and_allowed_for(tune, said):
    stock = Surveyed(1, catch_sd=0.05, index_sd=0.1, drift=0.04)
    result = tune(stock.catch, stock.fleets, mean_f_ages="3-6", sensitivity=True)
    row = result.creep.set_index("fleet").loc["A"]
    assert row["creep"] == pytest.approx(100 * np.expm1(0.04), abs=1)
    assert row["mean_f_drift"] == pytest.approx(stock.mean_f, rel=0.2)
    assert said(result, "catchability_drift")


@pytest.mark.parametrize(
    ("catch", "options", "follows_cohorts"),
    [
        (CATCH, {}, True),
        (CATCH, {"kind": {"A": "cpue"}, "bootstrap": 10, "retro": 1}, True),
        (CATCH, {"kind": {"A": "cpue", "B": "cpue"}}, False),
        (CATCH.assign(f=np.where(CATCH["age"] == 7, 0.3, np.nan)), {}, False),
        (CATCH, {"oldest_ratio": 0.9}, False),
        (CATCH, {"pope": True}, False),
        (CATCH, {"span": 0.8}, False),
        (CATCH, {"method": "vpa"}, False),
    ],
)
def test_the_choice_of_estimator(tune, catch, options, follows_cohorts):
    stocks = tune(catch, FLEETS, **options).stocks
    assert stocks["status"][0] == "converged"
    assert (stocks["method_used"][0] == "state-space") == follows_cohorts


@pytest.mark.parametrize("method", ["state-space", "vpa"])
def test_too_short_an_index_is_not_identifiable(tune, method):
    result = tune(CATCH, FLEETS.query("year > 2022"), method=method)
    assert result.stocks["status"][0] == "not_identifiable"
    assert result.terminal["f"].isna().all()


@pytest.mark.parametrize(("method", "first_year"), [("state-space", 2019), ("vpa", 2010)])
def test_limits_that_span_a_hundredfold_are_withheld(tune, method, first_year):
    stock = Surveyed(1, index_sd=1, year_sd=1)
    short = {"first_year": first_year, "only": "A", "bootstrap": 100, "sensitivity": False}
    result = tune(stock.catch, stock.fleets, method=method, **short)
    assert result.stocks["status"][0] == "not_identifiable"
    assert result.terminal[["f_low", "f_high"]].isna().all(axis=None)


def test_old_cohorts_that_were_never_seen_do_no_harm(tune):
    unseen = CATCH.eval("year == 1995 and age >= 7")
    assert_near_truth(tune(CATCH.assign(catch=CATCH["catch"].mask(unseen, 0)), FLEETS))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "vpa", "hindcast": 3}, "The VPA has no hindcast"),
        ({"method": "lewy", "drift": ["A"]}, "The VPA has no drift"),
        ({"method": "state-space", "pope": True}, "Only the VPA has pope"),
        ({"span": 0.5, "hindcast": 3}, "Only the VPA has span"),
        ({"drift": ["A"], "constant": ["A"]}, "both drift and constant"),
        ({"drift": ["Z"]}, "Z"),
    ],
)
def test_options_that_conflict_are_refused(tune, options, message):
    with pytest.raises(catchq.InputError, match=message):
        tune(CATCH, FLEETS, **options)


def test_a_hindcast_does_not_see_what_it_predicts(tune):
    changed = FLEETS.assign(catch=FLEETS["catch"] * np.where(FLEETS["year"] > 2021, 2, 1))
    plain, doubled = (tune(CATCH, x, hindcast=3).hindcast for x in (FLEETS, changed))
    np.testing.assert_allclose(doubled["observed"], 2 * plain["observed"])
    np.testing.assert_allclose(doubled["predicted"], plain["predicted"], rtol=0.01)


def test_a_hindcast_allows_for_year_effects_that_have_grown(tune):
    late = FLEETS.eval("fleet == 'A' and year > 2011")
    noisy = FLEETS.assign(
        catch=FLEETS["catch"] * np.where(late, 2.0 ** (FLEETS["year"] % 3 - 1), 1)
    )
    hidden = tune(CATCH, noisy, hindcast=3).hindcast.query("fleet == 'A'")
    assert hidden["observed"].between(hidden["low"], hidden["high"]).all()
    assert (hidden["high"] / hidden["predicted"] > np.exp(1.96 * np.log(2) * (2 / 3) ** 0.5)).all()


def test_an_sd_that_the_data_hardly_fix_does_not_stall_the_fit(tune):
    stalled = Surveyed(95, m_sd=0.4)  # on which mixing alone never settles
    last = tune(stalled.catch, stalled.fleets, mean_f_ages="3-6").summary.iloc[-1]
    assert last["mean_f"] == pytest.approx(stalled.mean_f, rel=0.35)


def test_a_dome_lowers_f_at_the_last_age(tune):
    flat, domed = (Surveyed(1, dome=x, index_sd=0.1) for x in (0, 0.07))
    flat, domed = (tune(x.catch, x.fleets).terminal["f"].to_numpy() for x in (flat, domed))
    assert flat[-1] / flat[-2] == pytest.approx(1, abs=0.1)
    assert domed[-1] / domed[-2] < 0.85


def test_a_hindcast_hides_what_the_published_models_hid(tune, shared):
    published = pd.read_csv(shared / "vpa" / "published_models.csv")
    hidden = published.groupby("stock")["n_hidden"].first().to_dict()
    assert {x: len(tune(shared / "vpa" / x, hindcast=3).hindcast) for x in hidden} == hidden


@pytest.fixture
def odd_year(tune):
    """A tuning in which survey A is four times too high in 2010, and a model's fit to it."""
    odd = FLEETS.eval("fleet == 'A' and year == 2010")
    fit = pd.DataFrame({"series": "A", "year": YEARS, "observed": 1.0, "predicted": 1.1, "cv": 0.2})
    return fit, tune(CATCH, FLEETS.assign(catch=FLEETS["catch"] * np.where(odd, 4, 1)))


def test_the_added_cv_is_applied_to_a_fit(odd_year):
    fit, tuned = odd_year
    added = tuned.added_cv.set_index("fleet")["added_cv"]["A"]
    assert added == pytest.approx(np.log(4) / len(YEARS) ** 0.5, rel=0.2)
    new = catchq.apply_advice(fit, tuned).model_input
    np.testing.assert_allclose(new["cv"], np.hypot(0.2, added), rtol=1e-3)


def test_a_flagged_year_is_down_weighted_in_a_fit(odd_year):
    fit, tuned = odd_year
    flagged = tuned.year_effects.query("fleet == 'A' and flag != 'none'")
    assert flagged[["year", "flag"]].to_numpy().tolist() == [[2010, "high"]]
    new = catchq.apply_advice(fit, tuned, flagged_years=True).model_input
    assert new["year"][new["cv"] > 0.2001].tolist() == [2010]


def test_old_ages_that_no_index_sees_hide_no_spawners(tune, shared):
    folder = shared / "vpa" / "north_sea_haddock"
    every_age, pooled = (tune(folder, plus_group=x).summary.iloc[-1] for x in (None, 8))
    assert pooled["ssb_low"] < every_age["ssb"] < 1.15 * pooled["ssb"]
