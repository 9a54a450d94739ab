import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import catchq
from catchq.examples.production import BIOMASS, example_series, fitted_in, index_input
from catchq.refit.scenarios.scenario import Kind, Scenario, named_apart

CPUE = "trawl CPUE"


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return fitted_in(tmp_path_factory.mktemp("base"), example_series())


@pytest.fixture(scope="module")
def result(base):
    return catchq.run_scenarios(base, add="parts", refit_all=True)


def row(result, name):
    return result.scenarios.set_index("scenario").loc[name]


def by_hand(folder, change):
    series = example_series()
    change(series)
    return json.loads((fitted_in(folder, series) / "production_fit.json").read_text())


def means(table):
    """A model of one q a series on a fixed biomass."""
    ratio = np.log(table["observed"] / table["truth"]).where(table["used"])
    q = np.exp(ratio.groupby(table["series"]).transform("mean")).fillna(1)
    return table.assign(predicted=q * table["truth"], biomass=table["truth"] * q.mean(), f=0.2)


def refit_means(table):
    return means(table.assign(truth=100.0 + table["year"] - 2000))


@pytest.fixture(scope="module")
def table():
    year, noise = np.arange(2000, 2024), np.random.RandomState(2).standard_normal((2, 24))
    parts = [
        pd.DataFrame({"series": name, "year": year, "observed": (year - 1900) * q, "cv": 0.1})
        for name, q in (
            ("sound", np.exp(0.1 * noise[0])),
            ("stepped", np.where(year >= 2012, 2, 1) * np.exp(0.1 * noise[1])),
        )
    ]
    return refit_means(pd.concat(parts, ignore_index=True).assign(used=True)).drop(columns="truth")


def test_the_defaults_come_largest_first_after_the_base(result):
    found = result.scenarios
    assert found["kind"].value_counts().to_dict() == {
        "drop": 3,
        "remedy": 2,
        "base": 1,
        "advice": 1,
    }
    assert found["scenario"][0] == "base"
    assert found["biomass_change"][1:].abs().is_monotonic_decreasing
    assert found["converged"].all()
    assert "base_not_reproduced" not in set(result.findings["code"])


def test_a_split_equals_the_one_made_by_hand_and_nears_the_truth(result, tmp_path):
    own = by_hand(tmp_path, lambda series: series[2].update(q_splits=[2012]))
    remedy, first = row(result, "split_q_trawl_CPUE"), row(result, "base")
    assert remedy["objective"] == pytest.approx(own["objective"])
    assert remedy["biomass_change"] == pytest.approx(own["biomass"][-1] / first["biomass"] - 1)
    assert remedy["aic_change"] == pytest.approx(2 * (own["objective"] - first["objective"] + 1))
    assert remedy["improved"]
    assert abs(remedy["biomass"] / BIOMASS[-1] - 1) < abs(first["biomass"] / BIOMASS[-1] - 1) / 2


def test_likelihoods_are_compared_only_on_the_same_data_and_weights(result):
    assert row(result, "advice")["no_aic_reason"] == "its weights differ"
    assert row(result, "without_trawl_CPUE")["no_aic_reason"] == "its data differ"
    assert result.scenarios["aic_change"].notna().sum() == 2


def test_rho_and_mase_equal_those_worked_out_by_hand(base, tmp_path):
    found = catchq.run_scenarios(base, only="base", retro=2, hindcast=2)
    full, observed = found.trajectory["biomass"].to_numpy(), example_series()[2]["observed"]
    errors, missed, naive = [], [], []
    for i in (1, 2):

        def hide(series, i=i):
            for one in series:
                one["used"][-i:] = [False] * i

        own = by_hand(tmp_path / str(i), hide)
        errors.append(own["biomass"][-1 - i] / full[-1 - i] - 1)
        missed.append(abs(np.log(own["fits"][2]["predicted"][-i] / observed[-i])))
        naive.append(abs(np.log(observed[-i - 1] / observed[-i])))
    assert found.mohn.set_index("quantity")["rho"]["biomass"] == pytest.approx(np.mean(errors))
    mase = found.hindcast.set_index("series")["mase"][CPUE]
    assert mase == pytest.approx(np.mean(missed) / np.mean(naive))
    assert {"hindcast", "retro"} <= set(found.plot_names())


def test_input_that_was_only_written_is_read_once_it_has_been_run(base, result, tmp_path):
    from catchq.frameworks.production.model import run_in

    options = {"only": "split_q_trawl_CPUE", "out": tmp_path}
    written = catchq.run_scenarios(base, False, **options)
    assert written.scenarios["status"].tolist() == ["done", "not_run", "predicted"]
    assert written.scenarios["predicted"].tolist() == [False, True, True]
    assert "Nothing was run" in repr(written)
    run_in(tmp_path / "split_q_trawl_CPUE")
    assert np.isnan(
        row(catchq.run_scenarios(base, False, **options), options["only"])["biomass_change"]
    )
    run_in(tmp_path / "base.refitted")
    expected = row(result, "split_q_trawl_CPUE")["biomass_change"]
    for again in (
        catchq.run_scenarios(base, False, **options),
        catchq.run_scenarios({"old": base, "new": tmp_path / "split_q_trawl_CPUE"}),
    ):
        assert again.scenarios["biomass_change"][1] == pytest.approx(expected)
    assert again.scenarios["kind"].tolist() == ["base", "given"]
    assert np.isnan(again.scenarios["aic_change"][1])


def test_scenarios_on_request(base, tmp_path):
    (tmp_path / "own.toml").write_text('["My run"]\ndrift-q = ["trawl CPUE"]\n')
    options = {"add": ["alone", "weight"], "creep": 0.02, "own": tmp_path / "own.toml"}
    found = catchq.run_scenarios(base, False, out=tmp_path / "runs", **options)
    assert {"only_trawl_CPUE", "half_trawl_CPUE", "My run"} <= set(found.scenarios["scenario"])

    def cpue(name):
        text = (tmp_path / "runs" / name / "production_input.json").read_text()
        return json.loads(text)["series"][2]

    assert cpue("half_trawl_CPUE")["sd_log"] == pytest.approx([0.12 * 2**0.5] * 40)
    assert cpue("My_run")["q_drifts"]
    q = np.divide(example_series()[2]["observed"], cpue("creep_trawl_CPUE")["observed"])
    assert q[1:] / q[:-1] == pytest.approx([1.02] * 39)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"only": "nothing"}, "split_q_trawl_CPUE"),
        ({"own": {"a": {"dorp": ["x"]}}}, "In the scenario a"),
        ({"own": {"a": {}}}, "changes nothing"),
        ({"own": ["a"]}, "needs a name for each"),
        ({"creep": 0.02, "kind": {CPUE: "survey"}}, "no series is that"),
    ],
)
def test_bad_options_are_refused_before_any_run(base, options, message, tmp_path):
    with pytest.raises(catchq.InputError, match=message):
        catchq.run_scenarios(base, out=tmp_path / "runs", **options)
    assert not (tmp_path / "runs").exists()


def test_a_table_is_split_into_two_series_and_joined_again(table):
    found = catchq.run_scenarios(table, refit_means, only="remedy", retro=1)
    assert row(found, "split_q_stepped")["misfit_gone"]
    assert set(found.fits["series"]) == {"sound", "stepped"}
    assert "no_retro" in set(found.findings["code"])


def test_a_run_that_fails_or_ignores_its_edit_has_no_numbers(table):
    def refit(new):
        if new["series"].nunique() == 3:
            raise RuntimeError("too many series")
        return refit_means(new.assign(used=True))

    found = catchq.run_scenarios(table, refit, only=["remedy", "without_sound"])
    assert row(found, "split_q_stepped")["status"] == "failed"
    assert row(found, "without_sound")["status"] == "edit_ignored"
    assert found.scenarios[1:][["biomass", "f_change", "objective"]].isna().all(axis=None)
    assert set(found.trajectory["scenario"]) == {"base"}


def test_a_refit_that_does_not_give_the_base_back_is_named(table):
    found = catchq.run_scenarios(table.assign(biomass=table["biomass"] * 1.1), refit_means)
    assert "base_not_reproduced" in set(found.findings["code"])


def test_apply_carries_out_remedies_and_advises_the_other_cvs(base):
    series = catchq.apply_advice(base, remedies=True).series.set_index("series")
    assert series["split_year"].dropna().to_dict() == {CPUE: 2012}
    assert series["error_rule"].to_dict() == {
        "trawl survey": "fixed",
        "acoustic survey": "keep",
        CPUE: "keep",
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"split_q": {CPUE: 1985}}, "cannot be split in 1985"),
        ({"correlate_ages": [CPUE]}, "cannot correlate ages"),
        ({"drop": [CPUE, "trawl survey", "acoustic survey"]}, "no index left"),
    ],
)
def test_edits_that_cannot_be_made_are_refused(base, options, message):
    with pytest.raises(catchq.InputError, match=message):
        catchq.apply_advice(base, **options)


def test_drift_becomes_a_split_where_q_cannot_drift(table):
    applied = catchq.apply_advice(table, drift_q=["sound"])
    assert "sound from 2012" in set(applied.model_input["series"])
    assert "drift_as_split" in set(applied.findings["code"])


@settings(max_examples=50, derandomize=True)
@given(st.lists(st.text(max_size=60), max_size=6))
def test_any_names_give_safe_and_distinct_folders(names):
    folders = [s.folder for s in named_apart(Scenario(name, Kind.DROP, "") for name in names)]
    assert len({folder.lower() for folder in folders}) == len(names)
    assert not any(set(folder) & set(' ./\\:*?"<>|\0\n') for folder in folders)


def test_with_two_indices_the_step_is_put_in_the_right_one(tmp_path):
    found = catchq.run_scenarios(fitted_in(tmp_path, example_series()[1:]), only="remedy").scenarios
    assert found["scenario"][found["recommended"]].tolist() == ["split_q_trawl_CPUE"]


@pytest.fixture
def hyperstable_cpue(tmp_path):
    quarter_turns = np.pi / 2 * np.arange(len(BIOMASS))
    series = [
        index_input("survey", "survey", BIOMASS * np.exp(0.2 * np.sin(quarter_turns)), 0.15),
        index_input("CPUE", "cpue", BIOMASS**0.4 * np.exp(0.15 * np.cos(quarter_turns)), 0.1),
    ]
    return fitted_in(tmp_path, series)


def test_a_power_goes_to_the_cpue_and_not_to_its_mirror_image(hyperstable_cpue):
    result = catchq.diagnose(hyperstable_cpue, refit=True)
    assert result.cv_actions["action"][0] == "keep"
    shown = result.scenarios_scenarios.query("recommended")
    assert shown["scenario"].tolist() == ["power_CPUE"]
    assert shown["beta"].iloc[0] == pytest.approx(0.4, abs=0.05)
    assert result.influence_explanations.query("shape == 'power'")["factor"].iloc[0] == (
        pytest.approx(0.4, abs=0.05)
    )
