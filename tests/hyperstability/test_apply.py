"""Which estimates of beta `apply` acts on."""

import numpy as np
import pandas as pd
import pytest

import catchq

pytestmark = pytest.mark.filterwarnings("ignore::catchq.CatchqWarning")


def applied(advice, **options):
    fit = pd.DataFrame({"series": "CPUE", "year": [1, 2, 3], "index": [1.0, 3, 10], "cv": 0.2})
    return catchq.apply_advice(fit, advice, **options)


def estimate(beta, low, high, table="estimates"):
    row = {"series": "CPUE", "status": "ok", "beta": beta, "beta_low": low, "beta_high": high}
    analysis = "prior" if table == "posterior" else "beta"
    return catchq.Result(analysis, {table: pd.DataFrame([row | {"beta_se": 0.1}])})


def messages(result, code):
    found = result.findings
    return list(found["message"][(found["code"] == code) & (found["level"] == "warning")])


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
    plain, asked = applied(estimate(*beta)), applied(estimate(*beta), include_withheld=True)
    (message,) = messages(plain, "advice_withheld")
    assert why in message
    assert not plain.series["changed"].item()
    assert messages(asked, "withheld_applied")
    assert asked.series["beta"].item() == beta[0]


@pytest.mark.parametrize("beta", [(1.0, 0.5, 1.5), (0.3, 0.125, 0.5)])
def test_a_beta_on_the_limits_is_applied(beta):
    assert applied(estimate(*beta)).series["beta"].item() == beta[0]


@pytest.mark.parametrize(("low", "changed"), [(0.1, True), (-0.1, False)])
def test_a_posterior_is_withheld_only_where_it_reaches_0(low, changed):
    assert applied(estimate(0.6, low, 1.2, "posterior")).series["changed"].item() == changed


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
def test_replacing_a_models_own_power_is_a_warning(columns, warned, frameworks):
    folder = frameworks / "ss3"
    model = catchq.read(next(folder.glob("petrale_3.30.24.Report.sso*")))
    rows = model["observations"].drop(columns=["beta", "beta_estimated"], errors="ignore")
    model.tables["observations"] = rows.assign(**columns)
    files = [folder / f"petrale_3.30.24.{part}.ss" for part in ("data", "control")]
    result = catchq.apply_advice(model, beta={rows["series"].iloc[0]: 0.7}, files=files)
    said = messages(result, "power_replaced")
    assert len(said) == warned
    if warned:
        assert f"beta {columns['beta']:g}" in said[0]
