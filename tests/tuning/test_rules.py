"""The stated rule for each thing that real stocks bring."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import catchq
from tests.tuning.simulate import Simulated, T, stacked

STOCK = Simulated(5)
CATCH, RULED = STOCK.catch, STOCK.catch.drop(columns="f")
EXACT, NOISY = STOCK.survey("exact"), STOCK.survey("noisy", 0.2, by_age=0.3)


def changed(table, where, **values):
    table = table.copy()
    for name, value in values.items():
        table.loc[table.eval(where), name] = value
    return table


def grid(result, name):
    return result.estimates.pivot(index="year", columns="age", values=name)


def same_f(first, second):
    np.testing.assert_allclose(
        first.terminal["f"], second.terminal["f"], rtol=1e-7, equal_nan=False
    )


def test_oldest_age_rule_and_plus_group(tune):
    result = tune(RULED, NOISY, plus_group=7, oldest_ratio=0.8, oldest_ages=2)
    f, n = grid(result, "f"), grid(result, "n")
    np.testing.assert_allclose(f[6], 0.8 * (f[4] + f[5]) / 2)
    np.testing.assert_allclose(f[7], f[6])
    pooled = RULED.groupby(["year", RULED["age"].clip(upper=7)])["catch"].sum().unstack()
    np.testing.assert_allclose(n * f / (f + 0.2) * -np.expm1(-f - 0.2), pooled)
    assert result.settings["plus_group_used"] == 7
    assert result.stocks["oldest_f"][0] == "0.8 times the mean of ages 4-5"
    old = RULED.query("year == 2024 and age >= 7")
    weights = [0, 0, 1.5, 2, 2.5, 3, np.average(old["stock_weight"], weights=old["catch"])]
    assert result.summary["ssb"].iloc[-1] == pytest.approx(n.loc[2024] @ weights)


def test_ssb_is_at_spawning_time(tune):
    catch = CATCH.assign(f_before_spawning=0.3, m_before_spawning=0.6)
    expected = (STOCK.n * np.exp(-0.3 * STOCK.f - 0.12) * np.arange(1, 9) / 2)[:, 2:].sum(axis=1)
    np.testing.assert_allclose(tune(catch, EXACT, plus_group="none").summary["ssb"], expected)


def test_no_weights_no_ssb(tune, said):
    result = tune(CATCH.drop(columns="stock_weight"), EXACT)
    assert result.summary["ssb"].isna().all()
    assert "every year" in said(result, "ssb_missing")


def test_plus_group_is_lowered_past_sparse_ages(tune, said):
    result = tune(changed(RULED, "age == 7 and year < 2005", catch=0), NOISY)
    assert result.settings["plus_group_used"] == 7
    assert "from 8 to 7" in said(result, "plus_group_lowered")
    assert tune(RULED, NOISY).settings["plus_group_used"] == 8
    assert tune(RULED, NOISY, plus_group="none").settings["plus_group_used"] == "none"


def test_zero_catches_keep_cohorts_whole(tune, said):
    cells = "(year == 2024 and age == 1) or (year == 2010 and (age == 2 or age == 8))"
    result = tune(changed(RULED, cells, catch=0), EXACT, plus_group="none")
    f, n = grid(result, "f"), grid(result, "n")
    assert f.loc[2024, 1] == f.loc[2010, 2] == f.loc[2010, 8] == 0
    np.testing.assert_allclose((n * np.exp(-f - 0.2)).iloc[:-1, :-1], n.iloc[1:, 1:])
    assert n.loc[2024, 1] == pytest.approx(STOCK.n[-1, 0], rel=0.15)
    assert "age 8 in 2010, age 1 in 2024" in said(result, "catch_zero")


@pytest.mark.parametrize("code", [np.nan, -9, None])
def test_a_missing_catch_is_predicted_and_named(tune, said, code):
    cell = "year == 2015 and age == 4"
    catch = CATCH[~CATCH.eval(cell)] if code is None else changed(CATCH, cell, catch=code)
    result = tune(catch, EXACT, plus_group="none")
    assert "age 4 in 2015" in said(result, "catch_missing")
    assert grid(result, "f").loc[2015, 4] == pytest.approx(STOCK.f[15, 3], rel=0.3)
    assert result.reaches("warning")


@pytest.mark.parametrize("column", ["catch", "m"])
def test_the_vpa_starts_after_a_missing_year(tune, said, column):
    result = tune(changed(CATCH, "year == 2004", **{column: np.nan}), EXACT, plus_group="none")
    np.testing.assert_allclose(grid(result, "f"), STOCK.f[5:])
    assert "2005-2024" in said(result, "years_left_out")


def test_a_survey_newer_than_the_catch_is_left_out(tune, said):
    result = tune(CATCH.query("year < 2024"), NOISY)
    same_f(result, tune(CATCH, NOISY, last_year=2023))
    assert "noisy: Left out 2024" in said(result, "fleet_newer_than_catch")


@pytest.mark.parametrize("values", [{"effort": 0}, {"effort": -1, "catch": -1}, {"catch": -9}])
def test_missing_codes_are_missing_years(tune, said, values):
    result = tune(CATCH, changed(NOISY, "year == 2010", **values))
    same_f(result, tune(CATCH, NOISY.query("year != 2010")))
    assert re.fullmatch("noisy: Left out .*: 2010.", said(result, "fleet_data_missing"))


@pytest.mark.parametrize(
    ("extra", "code"),
    [
        (EXACT.query("year < 2020"), "fleet_stopped"),
        (EXACT.query("year > 2021"), "series_too_short"),
        (EXACT.query("age == 1").assign(age=np.nan), "biomass_index"),
        (EXACT.query("age == 1").assign(age=0), "fleet_ages_left_out"),
        (EXACT.assign(year=EXACT["year"] - 30), "fleet_older_than_catch"),
        (changed(EXACT, "year < 2010", catch=0), "series_sparse"),
        (changed(EXACT, "year == 2024", catch=0), "series_without_last_year"),
    ],
)
def test_a_fleet_that_cannot_tune_is_named_and_changes_nothing(tune, extra, code):
    result = tune(CATCH, pd.concat([NOISY, extra]))
    same_f(result, tune(CATCH, NOISY))
    assert "exact" in set(result.findings["series"][result.findings["code"] == code])


def test_a_zero_is_a_value_in_a_line_and_missing_in_logs(tune, said):
    zero, gap = changed(NOISY, "year == 2020", catch=0), NOISY.query("year != 2020")
    same_f(tune(CATCH, zero), tune(CATCH, gap))
    lower, higher = (tune(CATCH, fleets, method="lewy") for fleets in (zero, gap))
    assert (lower.terminal["f"] < higher.terminal["f"])[:6].all()
    assert said(lower, "fleet_zero")


def test_ages_with_no_fleet_keep_their_selection(tune, said):
    stock = Simulated(6, noise=0)
    result = tune(stock.catch, stock.survey("s").query("3 <= age <= 5"), plus_group="none")
    np.testing.assert_allclose(result.terminal["f"], stock.f[-1], rtol=1e-6)
    assert result.terminal["basis"].tolist()[1:3] == ["recent_selection", "tuned"]
    assert "age 1, 2, 6, 7" in said(result, "age_without_fleet")


def test_recruits_with_no_fleet_and_no_catch_are_the_recent_mean(tune):
    result = tune(changed(CATCH, "year == 2024 and age == 1", catch=0), EXACT.query("age > 1"))
    recruits = np.log(result.summary["recruits"].to_numpy())
    assert recruits[-1] == pytest.approx(recruits[-11:-1].mean())
    assert result.terminal["basis"][0] == "mean_numbers"


def test_a_line_below_zero_moves_to_the_log_scale(tune):
    stock = Simulated(7, -0.2 * T, noise=0)
    result = tune(stock.catch, stock.fleets, method="lewy", plus_group="none")
    found = result.findings.query("code == 'extrapolation_below_zero'")
    assert found[["series", "age"]].to_numpy().tolist()[:2] == [["A", 1], ["A", 2]]
    np.testing.assert_allclose(result.terminal["f"], stock.f[-1], rtol=1e-6)


def test_no_information_is_not_identifiable(tune):
    fleets = pd.concat([NOISY, EXACT.query("year < 2024")])
    result = tune(RULED, fleets, only="exact")
    assert result.stocks["status"][0] == "not_identifiable"
    assert result.terminal["f"].isna().all()
    assert result.estimates.empty
    assert "not identifiable" in repr(result)
    left = tune(RULED, fleets, sensitivity=True).leave_out
    assert left["status"].tolist() == ["not_identifiable"]
    assert left["mean_f"].isna().all()


def test_no_convergence_is_a_status():
    fewer_than_caught = changed(STOCK.survey("s", 0), "year == 2024", catch=1e-3)
    with pytest.warns(catchq.CatchqWarning, match="does not converge"):
        result = catchq.tune_f(CATCH, fewer_than_caught, method="vpa")
    assert set(result.terminal["status"]) == {"not_converged"}
    assert result.terminal[["f", "f_low", "f_high"]].isna().all(axis=None)
    assert result.plot_names() == []


def test_light_fishing_with_a_trend_is_flagged(tune):
    stock = Simulated(8, noise=0, level=0.01)
    result = tune(stock.catch.drop(columns="f"), stock.fleets, plus_group="none")
    doubts = {"weakly_identified", "not_identifiable", "not_converged"}
    assert doubts & set(result.findings["code"])


def test_kinds_are_guessed_shown_and_overridden(tune, said):
    fleets = pd.concat([STOCK.fleets.query("fleet == 'A'"), NOISY])
    result = tune(CATCH, fleets)
    assert result.creep["method"].tolist() == ["armstrong", "laurec-shepherd"]
    assert result.stocks["combine"][0] == "precision"
    assert "noisy: Taken as survey data" in said(result, "kind_guessed")
    assert "A: Taken as commercial" in said(result, "kind_guessed")
    same_f(tune(CATCH, fleets, kind={"A": "survey"}), tune(CATCH, fleets, method="laurec-shepherd"))


@pytest.mark.parametrize(
    ("fleets", "combine"),
    [
        (STOCK.fleets, "catch"),
        (STOCK.fleets.assign(catch=STOCK.fleets["catch"] * 1000), "precision"),
        (STOCK.fleets.eval("catch = catch / effort / 100").assign(effort=1), "precision"),
    ],
)
def test_step_three_needs_real_effort_and_a_part_of_the_catch(tune, fleets, combine):
    assert tune(CATCH, fleets).stocks["combine"][0] == combine


def test_a_survey_is_not_weighted_by_its_catch_unasked(tune, said):
    fleets = pd.concat([STOCK.fleets, NOISY.query("year < 2024")])
    result = tune(CATCH, fleets, retro=1, mean_f_ages="3-6")
    assert result.stocks["combine"][0] == "catch"
    earlier = tune(CATCH, fleets, last_year=2023, mean_f_ages="3-6")
    assert earlier.stocks["combine"][0] == "precision"
    np.testing.assert_allclose(result.retro.query("peel == 1")["mean_f"], earlier.summary["mean_f"])
    assert said(tune(CATCH, fleets, last_year=2023, combine="catch"), "combine_doubtful")


def test_ages_and_years_can_be_chosen_by_fleet(tune):
    chosen = tune(CATCH, NOISY, fleet_ages={"noisy": "2-5"}, fleet_years={"noisy": "2008:2024"})
    same_f(chosen, tune(CATCH, NOISY.query("2 <= age <= 5 and year >= 2008")))


def test_a_fractional_year_is_the_surveys_time(tune):
    dated = NOISY.drop(columns=["start", "end"]).assign(year=NOISY["year"] + 0.2)
    same_f(tune(CATCH, dated), tune(CATCH, NOISY))


def test_f_given_everywhere_is_not_passed_off_as_tuned(tune, said):
    result = tune(CATCH.assign(f=STOCK.f.ravel()), NOISY, plus_group="none")
    assert set(result.terminal["basis"]) == {"input"}
    assert said(result, "f_input_ignored")
    assert result.findings.query("code == 'f_input'")["level"].tolist() == ["warning"]


@pytest.mark.parametrize(
    ("catch", "fleets", "options", "code"),
    [
        (CATCH, NOISY, {"plus_group": 12}, "option_outside_data"),
        (CATCH, NOISY, {"last_year": 2030}, "option_outside_data"),
        (CATCH, NOISY, {"mean_f_ages": "0-4"}, "option_outside_data"),
        (CATCH, NOISY, {"plus_group": 2}, "too_few_ages"),
        (CATCH, NOISY, {"first_year": 2024}, "too_few_years"),
        (changed(RULED, "year == 2010", catch=0), NOISY, {}, "oldest_f_unknown"),
        (changed(CATCH, "age == 8", f=0), NOISY, {}, "f_input_zero"),
        (CATCH.query("age != 3"), NOISY, {}, "catch_missing"),
        (CATCH, NOISY.assign(start=0.9), {}, "season_reversed"),
        (CATCH, pd.concat([NOISY, NOISY.eval("year = year + 0.5")]), {}, "not_annual"),
        (CATCH, changed(NOISY.assign(kind="cpue"), "age == 1", kind="survey"), {}, "kind_unclear"),
    ],
)
def test_a_stock_that_cannot_run_says_why(tune, catch, fleets, options, code):
    result = tune(catch, fleets, **options)
    assert result.findings.query("level == 'error'")["code"].tolist() == [code]
    assert "No estimate" in repr(result)


def test_stocks_are_independent_and_one_failure_costs_only_itself(tune):
    other = Simulated(9)
    fleets = stacked([NOISY, NOISY.query("year < 2020"), other.fleets, NOISY])
    catch = stacked([RULED, RULED, other.catch.query("age < 8")])
    result = tune(catch.sample(frac=1, random_state=1), fleets[::-1], bootstrap=50, retro=1)
    stocks = result.stocks.set_index("stock").sort_index()
    assert stocks["status"].tolist() == ["converged", "not_identifiable", "converged"]
    assert stocks["plus_group_used"].tolist() == [8, 8, 7]
    assert "stock_without_catch" in set(result.findings["code"])
    alone = tune(RULED, NOISY, bootstrap=50, retro=1)
    for name in alone.tables:
        own = result[name].query("stock == 's0'").drop(columns="stock").reset_index(drop=True)
        pd.testing.assert_frame_equal(own, alone[name], check_dtype=False, check_exact=True)


@given(st.data())
def test_holes_give_a_consistent_vpa_or_a_status(tune, data):
    random = np.random.default_rng(data.draw(st.integers(0, 9999)))
    share, first = data.draw(st.sampled_from([0.02, 0.1, 0.4])), data.draw(st.integers(2000, 2023))
    catch, fleets = (
        table.assign(
            catch=table["catch"]
            .mask(random.random(len(table)) < share, 0)
            .mask(random.random(len(table)) < share / 2)
        )
        for table in (RULED, pd.concat([STOCK.fleets, NOISY], ignore_index=True))
    )
    method = data.draw(st.sampled_from(["vpa", "lewy", "hybrid"]))
    combine = data.draw(st.sampled_from(["auto", "catch"]))
    result = tune(catch, fleets, first_year=first, method=method, combine=combine, bootstrap=5)
    assert repr(result)
    if result.stocks["status"][0] != "converged":
        assert result.reaches("error")
        assert result.terminal[["f_low", "f_high"]].isna().all(axis=None)
        if "limits differ" not in result.stocks["reason"][0]:  # which keeps the best fit
            assert result.terminal["f"].isna().all()
            return
    n, f = grid(result, "n").iloc[:, :-1], grid(result, "f").iloc[:, :-1]
    assert np.isfinite(result.estimates[["n", "f"]]).all(axis=None)
    np.testing.assert_allclose((n * np.exp(-f - 0.2)).iloc[:-1, :-1], n.iloc[1:, 1:])
