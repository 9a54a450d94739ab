"""Against the paper, FLAssess, statsmodels, and a plain rendering of the paper's four steps."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from statsmodels.nonparametric.smoothers_lowess import lowess

import catchq
from catchq.tuning.vpa.curves import Curves
from tests.tuning.ple4 import ple4_tables
from tests.tuning.simulate import CASES, M, Simulated, T


def test_armstrongs_table(tune):
    paper = catchq.example("armstrong")
    known = paper[paper["year"] <= 1984]
    # Age 4 is the oldest age here, so that its F can be the paper's.
    old = pd.DataFrame({"year": known["year"], "age": 4, "f": known["f_international"].fillna(0.8)})
    young = old.assign(age=3, f=np.where(old["year"] == 1984, 0.5, np.nan))
    catch = pd.concat([young, old]).assign(catch=1000.0, m=0.2)
    fleet = known.assign(fleet="SCOSEI", age=4, catch=1000 * known["fleet_share"])
    table = tune(catch, fleet, plus_group="none", method="armstrong").catchability

    assert table["year"].tolist() == list(range(1966, 1987))
    assert table["n_used"].tolist() == paper["n_used"].tolist()
    for column in ("q_fitted", "q_sd"):
        np.testing.assert_allclose(1e6 * table[column], paper[column], atol=0.001)
    np.testing.assert_allclose(1e6 * table["q"][:18], paper["q_observed"][:18], atol=0.001)
    np.testing.assert_allclose(table["fleet_share"][:19], known["fleet_share"])
    assert table["projected"].tolist() == [False] * 19 + [True] * 2
    assert (table["q_high"] - table["q_fitted"] > 2 * table["q_sd"])[18]


@pytest.mark.parametrize("case", ["flat", "stored"])
def test_vpa_matches_flassess(shared, tune, case):
    expected = pd.read_csv(shared / "frameworks/flr/ple4.vpa.csv").query("case == @case")
    given_f = expected[["year", "age", "f_input"]].rename(columns={"f_input": "f"})
    result = tune(ple4_tables(shared)[0].merge(given_f))
    np.testing.assert_allclose(result.estimates[["n", "f"]], expected[["n", "f"]], rtol=1e-6)


def test_pope_and_ssb_match_xsa(shared, tune):
    xsa = pd.read_csv(shared / "frameworks/flr/ple4.xsa.csv").query("control == 'plain'")
    ends = xsa.assign(f=xsa["f"].where((xsa["year"] == 2017) | (xsa["age"] >= 9)))
    catch = ple4_tables(shared)[0].merge(ends[["year", "age", "f"]])
    result = tune(catch, pope=True, mean_f_ages=(2, 6))
    np.testing.assert_allclose(result.estimates["n"], xsa["n"], rtol=0.01)
    assert result.summary["mean_f"].iloc[-1] == pytest.approx(0.21368, abs=1e-5)
    assert result.summary["ssb"].iloc[-1] == pytest.approx(747372, rel=0.002)
    n = result.estimates["n"].to_numpy().reshape(-1, 10)
    caught = catch["catch_n"].to_numpy().reshape(-1, 10)
    np.testing.assert_allclose(
        n[:-1, :8], n[1:, 1:9] * np.exp(0.1) + caught[:-1, :8] * np.exp(0.05)
    )


@pytest.mark.parametrize("passes", [0, 1, 3])
@pytest.mark.parametrize("span", [0.4, 0.75, 1.0])
def test_smoother_matches_statsmodels(span, passes):
    y = np.sin(np.arange(30) / 6) + np.random.default_rng(1).normal(0, 0.2, 30)
    y[20] += 3
    seen = ~np.isin(np.arange(30), [4, 11, 12])
    fitted, _ = Curves(seen[None], np.array(["armstrong"]), span).fit(y[None, :, None], passes)
    expected = lowess(y[seen], np.flatnonzero(seen), frac=span, it=passes, return_sorted=False)
    np.testing.assert_allclose(fitted[0, seen, 0], expected, atol=1e-6)


def extrapolate(q, method):
    x = T[:-1] - T[-1]
    if method == "laurec-shepherd":
        return np.exp(np.log(q).mean())
    if method == "hybrid":
        return np.exp(np.polyfit(x, np.log(q), 1)[1])
    weights = np.maximum(1 - (-x / np.sort(-x)[-2]) ** 3, 0) ** 3
    return np.polyfit(x, q, 1, w=np.sqrt(weights) if method == "armstrong" else None)[1]


def four_steps(stock, method):
    c = stock.catch["catch"].to_numpy().reshape(25, 8)
    k, e = (stock.fleets[name].to_numpy().reshape(3, 25, 8) for name in ("catch", "effort"))
    f = stock.f.copy()
    f[:, :7] = np.nan
    for a in range(6, -1, -1):
        z = f[:, a + 1] + M
        n = c[:, a + 1] * z / f[:, a + 1] / (1 - np.exp(-z))
        for y in range(24):
            ratio = c[y, a] / n[y + 1]
            f[y, a] = brentq(lambda x, r=ratio: x / (x + M) * np.expm1(x + M) - r, 0, 20)
        q = f[:-1, a] * k[:, :-1, a] / (c[:-1, a] * e[:, :-1, a])
        partial = [extrapolate(row, method) for row in q] * e[:, -1, a]
        f[-1, a] = partial.sum() * c[-1, a] / k[:, -1, a].sum()
    return f


@pytest.mark.parametrize("method", ["armstrong", "lewy", "laurec-shepherd", "hybrid"])
def test_each_method_matches_the_four_steps(tune, method):
    stock = Simulated(1, CASES["rises, then level"])
    result = tune(stock.catch, stock.fleets, method=method, plus_group="none")
    assert result.stocks["combine"][0] == "catch"
    np.testing.assert_allclose(result.estimates["f"], four_steps(stock, method).ravel(), rtol=1e-7)
    fleets = result.fleet_estimates
    combined = (fleets["f"] * fleets["weight"]).groupby(fleets["age"]).sum()
    np.testing.assert_allclose(combined, result.terminal["f"][:7], rtol=1e-7)


@pytest.mark.parametrize(
    ("method", "log_q", "combine"),
    [
        ("auto", np.log(1 + 0.05 * T), "auto"),
        ("armstrong", np.log(2 - 0.05 * T), "precision"),
        ("lewy", np.log(1 + 0.05 * T), "catch"),
        ("hybrid", 0.03 * T, "precision"),
        ("laurec-shepherd", 0 * T, "precision"),
    ],
)
def test_noise_free_stock_gives_back_its_f(tune, method, log_q, combine):
    stock = Simulated(2, log_q, noise=0)
    result = tune(stock.catch, stock.fleets, method=method, combine=combine, plus_group="none")
    np.testing.assert_allclose(result.estimates["f"], stock.f.ravel(), rtol=1e-7)
    np.testing.assert_allclose(result.estimates["n"], stock.n.ravel(), rtol=1e-7)
    assert result.summary["ssb"].iloc[-1] == pytest.approx(stock.ssb)


@given(st.integers(0, 999), st.floats(0, 1), st.floats(1e-6, 1e6), st.floats(0.08, 0.4))
def test_an_exact_survey_gives_the_truth_at_any_time_and_scale(tune, seed, time, q, level):
    stock = Simulated(seed, level=level)
    result = tune(stock.catch, stock.survey("survey", time, q=q), plus_group="none")
    np.testing.assert_allclose(result.terminal["f"], stock.f[-1], rtol=1e-6)
    np.testing.assert_allclose(result.catchability["q_fitted"], q, rtol=1e-6)


def test_precision_weights_are_inverse_prediction_variances(tune):
    stock = Simulated(3)
    fleets = pd.concat([stock.survey("good", by_age=0.1), stock.survey("poor", by_age=0.5)])
    result = tune(stock.catch, fleets, plus_group="none", min_se=0.001)
    rows = result.catchability.query("age < 8 and year < 2024")
    variance = np.log(rows["q"]).groupby([rows["fleet"], rows["age"]]).var() * (1 + 1 / 24)
    weights = 1 / variance / (1 / variance).groupby("age").transform("sum")
    np.testing.assert_allclose(result.fleet_estimates["weight"], weights)
    last = result.catchability.query("age < 8 and year == 2024").set_index(["fleet", "age"])
    np.testing.assert_allclose((last["residual"] * weights).groupby("age").sum(), 0, atol=1e-8)
    floored = tune(stock.catch, fleets, plus_group="none", min_se=2)
    np.testing.assert_allclose(floored.fleet_estimates["weight"], 0.5)


def test_robustness_resists_one_wild_year(tune):
    stock = Simulated(4, noise=0.2)
    fleets = stock.fleets.copy()
    fleets.loc[fleets["year"] == 2022, "effort"] /= 3
    errors = [
        np.log(
            tune(stock.catch, fleets, plus_group="none", robustness=n).terminal["f"] / stock.f[-1]
        )
        for n in (0, 2)
    ]
    assert errors[0][:7].min() > 0.2
    assert errors[1].abs().max() < 0.1
