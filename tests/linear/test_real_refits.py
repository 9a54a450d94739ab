"""Predictions against recorded refits by Stock Synthesis, which is not needed here."""

import numpy as np
import pandas as pd
import pytest

import catchq
from catchq.linear.model import linearise
from catchq.linear.what_if import WhatIf
from catchq.sources.opening import open_model
from catchq.stats.basic import Z


def is_near(predicted, real, least=0.02):
    return np.abs(predicted - real) <= np.maximum(least, np.abs(real) / 4)


def recorded_refits(shared):
    """Each row of ss3_refits.csv, with what `influence` says of it."""
    folder, tables = shared / "assessments", []
    refits = pd.read_csv(folder / "ss3_refits.csv").rename(
        columns={"aic_change": "real_aic_change"}
    )
    for model, rows in refits.groupby("model"):
        own = {f"refit {row.Index}": _options(row) for row in rows.itertuples()}
        found = catchq.measure_influence(folder / model, own=own)["scenarios"].set_index("scenario")
        base_sd = np.log(found["biomass_high"] / found["biomass"])["base"] / Z
        predicted = found.loc[list(own)].drop(columns=["series", "catch"]).set_axis(rows.index)
        tables.append(rows.join(predicted).assign(base_sd=base_sd))
    return pd.concat(tables)


def _options(row):
    if row.edit == "drop":
        return {"drop": [row.series]}
    return {row.edit: {row.series: int(row.value) if row.edit == "split_q" else row.value}}


@pytest.fixture(scope="module")
def refits(shared):
    table = recorded_refits(shared)
    return table.assign(near=is_near(np.log1p(table["biomass_change"]), table["log_ssb_change"]))


def test_predicted_biomass_is_near_the_real(refits):
    assert len(refits) == 25
    assert (refits["biomass_year"] == refits["ssb_year"]).all()
    assert refits["near"].mean() >= 0.85


def test_most_are_marked_reliable_and_those_are_near(refits):
    assert refits["reliable"].mean() >= 2 / 3
    assert refits["near"][refits["reliable"]].mean() >= 0.95


def test_predicted_aic_is_within_one(refits):
    known = refits.dropna(subset="real_aic_change")
    assert len(known) == 9
    assert (known["aic_change"] - known["real_aic_change"]).abs().max() < 1


def test_a_catch_at_the_bend_of_a_control_rule_is_not_reliable(refits):
    split = refits.query("model == 'ss3_simple' and series == 'SURVEY1' and edit == 'sd_log'")
    assert split["near"].all()
    assert not split["reliable"].any()


def test_a_small_forecast_catch_rises_in_a_line_with_the_stock(shared):
    """Without SURVEY1, a refit raised the log catch by 1.37. The log's own slope gives 1.85."""
    found = catchq.measure_influence(shared / "assessments/ss3_simple")
    change = found["scenarios"].set_index("scenario")["catch_change"]["without_SURVEY1"]
    assert np.log1p(change) == pytest.approx(1.37, rel=0.25)
    assert found["stock"].set_index("quantity")["own_high"]["catch"] < 5


def test_known_catches_bend_a_change_and_a_covariance_table_does_not(shared):
    folder, own = shared / "assessments/ss3_simple", {"wider": {"sd_log": {"SURVEY1": 0.6}}}
    model = open_model(folder)
    covariance, rows = model.covariance(), model.read["observations"]
    n, matrix = len(rows), covariance.matrix
    table = pd.DataFrame(matrix).add_prefix("row_")
    table.insert(0, "name", [*table.columns[:n], *(one.name for one in covariance.quantities)])
    added = np.diag((rows["series"] == "SURVEY1") * (0.6**-2 - rows["sd_log"] ** -2))
    residual = np.log(rows["observed"] / rows["predicted"])
    linear = matrix[n, :n] @ np.linalg.solve(np.eye(n) + added @ matrix[:n, :n], added @ residual)

    def log_change(**options):
        found = catchq.measure_influence(folder, own=own, **options)["scenarios"]
        return np.log1p(found.set_index("scenario")["biomass_change"]["wider"])

    assert log_change(covariance=table) == pytest.approx(linear, rel=0.005)
    assert log_change() == pytest.approx(linear + linear**2 / 2, rel=0.005)


def test_a_freed_power_multiplies_the_models_response_too(shared):
    """The refit changed log SSB by 0.236 and AIC by -4.14. An effect on q gives 0.16 and -1."""
    own = {"power": {"free_power": ["Acoustic1"]}}
    found = catchq.measure_influence(shared / "assessments/ss3_vendace", own=own)["scenarios"]
    row = found.set_index("scenario").loc["power"]
    assert np.log1p(row["biomass_change"]) == pytest.approx(0.236, abs=0.02)
    assert row["aic_change"] == pytest.approx(-4.14, abs=0.5)


def test_a_short_state_space_fit_is_never_reliable(shared):
    model = open_model(shared / "assessments/ss3_simple")
    for state_space in (False, True):
        rows = model.read["observations"].assign(state_space=state_space)
        linear = linearise(rows, model.covariance(), True)
        what_if = WhatIf(linear)
        assert what_if.predict().reliable
        what_if.split_q(linear.indices["SURVEY2"], 1995)
        assert what_if.predict().reliable != state_space


def test_a_scenario_takes_a_table_of_advice(shared):
    last = pd.DataFrame({"series": ["SURVEY2"], "year": 2001, "used": False})
    found = catchq.measure_influence(shared / "assessments/ss3_simple", own={"a": {"advice": last}})
    row = found["scenarios"].set_index("scenario").loc["a"]
    alone = found["observations"].query("series == 'SURVEY2' and year == 2001")
    assert row["biomass_change"] == pytest.approx(alone["biomass_change"].item())
