"""The search of groupings, on a model whose likelihood is exact and whose refits can misbehave."""

from dataclasses import replace

import numpy as np
import pytest

import catchq
from catchq.frameworks.groupings import UNSTRUCTURED, Grouping, Shared
from catchq.frameworks.protocol import Edit, Framework
from catchq.refit.structure.moves import Cells, Change
from catchq.refit.structure.screen import Rules, Screen
from tests.refit import grouped_model as toy
from tests.refit.grouped_model import PLAIN, SURVEY_CORRELATED, fit, refitter, simulate

LOGS = simulate(1, (0.7, 0.15, 0.15, 0.15, 0.3, 0.3, 0.3, 0.3), SURVEY_CORRELATED)


@pytest.fixture(scope="module")
def start():
    return fit(LOGS)


@pytest.fixture(scope="module")
def found():
    return toy.searched()


def screen_of(model):
    cells = Cells(model.read)
    return Screen(cells, model.framework.covariance_given_q(model, cells.rows))


def aic(model):
    return 2 * (model.facts.objective + model.facts.parameter_count)


def codes(result):
    return set(result.findings["code"])


def test_the_screen_is_exact_for_a_linear_gaussian_model(start):
    path = screen_of(start).path(Rules(tuple(Shared), (), 2), ())
    assert {step.move.kind for step in path} == set(Shared)
    for step in path:
        real = fit(LOGS, step.move.grouping)
        assert step.aic_change == pytest.approx(aic(real) - aic(start), abs=0.05)
        new, old = (model.read["trajectory"]["biomass"].iloc[-1] for model in (real, start))
        assert step.log_changes["biomass"] == pytest.approx(np.log(new / old), abs=0.005)


def test_the_search_finds_what_was_planted_and_tables_each_step(found):
    changes, last = found.changes, Grouping.of(found.fit.read["groupings"])
    assert found.status == "settled"
    assert last.sd[0] not in last.sd[1:]
    assert min(last.correlation[4:7]) >= 0
    assert "survey: correlate neighbouring ages" in set(changes["change"])
    assert changes["aic"].iloc[-1] == aic(found.fit)
    assert (changes["aic_change"][1:] <= -2 * changes["parameters"].diff()[1:].clip(0)).all()
    assert list(changes["predicted"]) == list(changes["run"].isna())
    assert list(found.steps.groupby("step")["aic"].first()) == list(changes["aic"])
    assert found.steps["sd_log"].notna().all()
    assert set(found.residuals["step"]) == {0, len(changes) - 1}
    assert found.plot_names()[:2] == ["residuals", "aic"]


def test_a_saved_search_prints_the_same(found, tmp_path):
    assert repr(catchq.load(found.save(tmp_path / "search"))) == repr(found)


def test_a_fit_that_was_searched_needs_no_further_step(found):
    assert len(catchq.reweight(found.fit, refitter(LOGS)).changes) == 1


def test_a_pattern_that_no_chain_can_give_gets_an_unstructured_matrix_and_can_lose_it():
    correlation = np.eye(8)
    correlation[[4, 6, 5, 7], [6, 4, 7, 5]] = -0.85
    logs = simulate(2, (0.2,) * 4 + (0.8,) * 4, correlation)
    result = catchq.reweight(fit(logs), refitter(logs))
    assert Grouping.of(result.fit.read["groupings"]).correlation[4] == UNSTRUCTURED
    needless = fit(simulate(2), PLAIN.with_keys(Shared.CORRELATION, [4, 5, 6], UNSTRUCTURED))
    steps = screen_of(needless).path(Rules([Shared.CORRELATION], ["survey"], 2), ())
    assert steps[0].move.added < 0


def test_needless_sds_are_merged():
    apart = fit(simulate(3), PLAIN.with_keys(Shared.SD, range(8), range(8)))
    steps = screen_of(apart).path(Rules([Shared.SD], (), 2), ())
    assert sum(step.move.change == Change.MERGE for step in steps) >= 3


def test_plain_data_get_few_needless_parameters():
    paths = (
        screen_of(fit(simulate(seed))).path(Rules(tuple(Shared)[:2], (), 2), ())
        for seed in range(12)
    )
    assert np.median([sum(step.move.added for step in path) for path in paths]) <= 1


@pytest.mark.parametrize(
    "fault",
    [{"penalty": 500}, {"converged": False}, {"variances_at_zero": ["N"]}, {"on_bounds": ["N"]}],
)
def test_a_step_that_its_refit_does_not_confirm_is_left_out(start, fault):
    def refit(table):
        grouping = Grouping.of(table)
        return fit(LOGS, grouping, **fault if len(set(grouping.sd[:4])) > 1 else {})

    result = catchq.reweight(start, refit, max_refits=3)
    last = Grouping.of(result.fit.read["groupings"])
    assert len(set(last.sd[:4])) == 1
    assert last.correlation[4] >= 0
    assert "step_refused" in codes(result)
    assert (result.status, len(result.runs)) == ("not_settled", 4)


def test_a_refit_that_ignores_the_keys_is_never_adopted_or_called_settled(start):
    result = catchq.reweight(start, lambda table: start, series=["survey"], max_refits=100)
    assert len(result.changes) == 1
    assert set(result.runs["reason"][1:]) == {"it did not use the new keys"}
    assert result.status == "not_settled"


def test_no_sd_is_driven_to_zero():
    logs = simulate(4, (0.5, 0.5, 0.5, 1e-4, 0.5, 0.5, 0.5, 0.5))
    result = catchq.reweight(fit(logs), refitter(logs))
    assert result.groupings["sd_log"].min() > 0.01


def test_series_narrows_the_search_and_may_name_the_catch(start):
    result = catchq.reweight(start, refitter(LOGS), series=["catch"])
    assert set(result.changes["series"].dropna()) == {"catch"}


def test_q_is_searched_only_on_request_and_its_effect_on_the_scale_is_told(start, found):
    result = catchq.reweight(start, refitter(LOGS), search="all")
    assert "q" in set(result.changes["grouping"].dropna()) - set(found.changes["grouping"].dropna())
    assert "scale_moved" in codes(result) - codes(found)
    assert "changes" not in catchq.reweight(start, refitter(LOGS), search="none")
    with pytest.raises(catchq.InputError, match="coupling of q"):
        catchq.reweight(catchq.example("model"), search="all")


def test_held_keys_and_thin_ages_are_left_alone(start):
    tables = {name: table.copy() for name, table in start.read.tables.items()}
    tables["groupings"].loc[:3, ["sd_free", "correlation_free"]] = False
    rows = tables["observations"]
    rows["used"] &= (rows["age"] < 4) | (rows["year"] < 2005)
    cells = Cells(catchq.Result("read", tables))
    moves = cells.moves(cells.grouping, tuple(Shared)[:2])
    assert {move.series for move in moves} == {"survey"}
    assert all(move.grouping.sd[6] == move.grouping.sd[7] for move in moves)
    assert Change.UNSTRUCTURED not in {move.change for move in moves}


def test_a_peel_that_fails_is_named_and_costs_only_rho(found, monkeypatch):
    monkeypatch.setattr(toy.Grouped, "edits", lambda *_: frozenset([Edit.REGROUP, Edit.PEEL]))
    result = catchq.reweight(found.fit, lambda table: 1 / 0, retro=1, series=["survey"])
    assert (result.status, list(result.runs["run"])) == ("settled", ["first fit", "first_peel_1"])
    assert "peel_left_out" in codes(result)
    assert result.changes["biomass_rho"].isna().all()


def test_a_fit_with_no_covariance_is_not_searched_and_says_so(start, monkeypatch):
    monkeypatch.setattr(toy.Grouped, "covariance_given_q", Framework.covariance_given_q)
    assert "not_searched" in codes(catchq.reweight(start, refitter(LOGS)))


@pytest.mark.parametrize("linearised", [True, False])
def test_cv_judges_the_catch(start, linearised, monkeypatch):
    if not linearised:
        monkeypatch.setattr(toy.Grouped, "covariance_given_q", Framework.covariance_given_q)
    result = catchq.check_cv(start)
    sd = result.catch_errors.iloc[0]
    assert (sd["passed"], sd["ages"], sd["linearised"]) == (False, "age 1", linearised)
    assert "catch_errors" in codes(result)
    assert list(result.actions["series"]) == ["survey"]
    together = simulate(5, (0.6,) * 4 + (0.2,) * 4, SURVEY_CORRELATED[::-1, ::-1])
    assert not catchq.check_cv(fit(together)).catch_errors["passed"][1]
    assert "catch_checked" in codes(catchq.check_cv(fit(simulate(5))))


def test_apply_changes_the_catch_alone(start):
    applied = catchq.apply_advice(start, split_sd=["catch"], correlate_ages=["catch"])
    wanted = replace(PLAIN, sd=(0, 1, 2, 3, 4, 4, 4, 4), correlation=(0, 0, 0) + (-1,) * 5)
    assert Grouping.of(applied.groupings) == wanted
    assert "nothing_changed" not in codes(applied)
    assert "catch: new keys for its SDs" in repr(applied)
    with pytest.raises(catchq.InputError, match="correlated already"):
        catchq.apply_advice(fit(LOGS, wanted), correlate_ages=["catch"])
    with pytest.raises(catchq.InputError, match="drop"):
        catchq.apply_advice(start, drop=["catch"])


def test_finished_sam_fits_get_their_aic_only_where_their_data_are_the_same(shared):
    pytest.importorskip("rpy2.rinterface")
    fits = {
        name: shared / "assessments" / f"sam_{name}.rds" for name in ("plaice", "plaice_loadconf")
    }
    fits["other"] = shared / "assessments" / "sam_turbot.rds"
    table = catchq.run_scenarios(fits).scenarios.set_index("scenario")
    assert table.loc["plaice_loadconf", "aic_change"] == pytest.approx(0, abs=1e-3)
    assert table.loc["other", "no_aic_reason"] == "its data differ"
