"""Which estimates of beta `apply` acts on."""

import numpy as np
import pandas as pd
import pytest
from catchq.writers import power
from catchq.writers.model import Model

import catchq
from catchq.frameworks.plan import Choices, Plan

pytestmark = pytest.mark.filterwarnings("ignore::catchq.CatchqWarning")


def plan_for(framework="stock_synthesis", choices=None, **columns):
    rows = pd.DataFrame({"series": "CPUE", "year": [1, 2, 3], "observed": [1.0, 3, 10], "cv": 0.2})
    read = catchq.Result(
        "read", {"observations": rows.assign(**columns)}, [], {"framework": framework}
    )
    return Plan(Model(read), Choices(**choices or {}))


def estimate(beta, low, high, table="estimates"):
    row = {"series": "CPUE", "status": "ok", "beta": beta, "beta_low": low, "beta_high": high}
    return catchq.Result("beta", {table: pd.DataFrame([row | {"beta_se": 0.1}])})


def codes(plan):
    return [finding.code for finding in plan.findings]


@pytest.mark.parametrize(
    ("beta", "why"),
    [
        ((0.08, -1.27, 1.85), "reaches 0"),
        ((0.3, 0.0, 0.6), "reaches 0"),
        ((3.44, 1.78, 6.18), "too wide"),
        ((1.0, 0.5, 1.51), "too wide"),
        ((0.3, 0.1, 0.41), "too wide"),
        ((0.9, 0.5, np.inf), "too wide"),
    ],
)
def test_a_vague_beta_is_withheld_unless_asked_for(beta, why):
    plan, asked = plan_for(), plan_for(choices={"include_withheld": True})
    for each in (plan, asked):
        power.estimated(each, estimate(*beta))
    assert codes(plan) == ["advice_withheld"]
    assert why in plan.findings[0].message
    assert plan.rows["new_beta"].isna().all()
    assert "withheld_applied" in codes(asked)
    assert (asked.rows["new_beta"] == beta[0]).all()


@pytest.mark.parametrize("beta", [(1.0, 0.5, 1.5), (0.3, 0.125, 0.5)])
def test_a_beta_on_the_limits_is_applied(beta):
    power.estimated(plan := plan_for(), estimate(*beta))
    assert (plan.rows["new_beta"] == beta[0]).all()


@pytest.mark.parametrize(("low", "applied"), [(0.1, True), (-0.1, False)])
def test_a_posterior_is_withheld_only_where_it_reaches_0(low, applied):
    power.published(plan := plan_for(), estimate(0.6, low, 1.2, "posterior"))
    assert plan.rows["new_beta"].notna().all() == applied


@pytest.mark.parametrize(
    ("columns", "warned"),
    [
        ({}, False),
        ({"beta": 1.0, "beta_estimated": False}, False),
        ({"beta": np.nan, "beta_estimated": None}, False),
        ({"beta": 0.7, "beta_estimated": False}, False),
        ({"beta": 1.85}, True),
        ({"beta": 1.85, "beta_estimated": True}, True),
        ({"beta": 1.0, "beta_estimated": True}, True),
        ({"beta": 0.7, "beta_estimated": True}, True),
    ],
)
def test_replacing_a_models_own_power_is_a_warning(columns, warned):
    power.own(plan := plan_for(**columns), {"CPUE": 0.7})
    assert codes(plan) == ["power_replaced"] * warned
    if warned:
        assert plan.findings[0].level == "warning"
        assert f"beta {columns['beta']:g}" in plan.findings[0].message
