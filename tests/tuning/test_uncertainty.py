import numpy as np
import pandas as pd
import pytest

from catchq.tuning import bootstrap
from tests.tuning.simulate import CASES, Simulated, T, stacked

STOCK = Simulated(10)
RULED = STOCK.catch.drop(columns="f")
SURVEYS = pd.concat([STOCK.survey("a", 0.2, 0.3), STOCK.survey("b", 0.8, 0.3)])
OPTIONS = {"plus_group": "none", "mean_f_ages": "3-6"}


def width(result):
    last = result.summary.iloc[-1]
    return np.log(last["mean_f_high"] / last["mean_f_low"])


def test_limits_match_the_spread_over_stocks(tune):
    stocks = [Simulated([1, i], CASES["rises 3% a year"]) for i in range(60)]
    tables = (stacked([getattr(stock, name) for stock in stocks]) for name in ("catch", "fleets"))
    last = tune(*tables, bootstrap=100, sensitivity=False, **OPTIONS).summary.query("year == 2024")
    truth = np.array([stock.mean_f for stock in stocks])
    assert ((last["mean_f_low"] < truth) & (truth < last["mean_f_high"])).mean() > 0.85
    claimed = np.log(last["mean_f_high"] / last["mean_f_low"]).mean() / 4
    assert claimed == pytest.approx(np.log(last["mean_f"] / truth).std(), rel=0.3)


def test_noise_shared_by_ages_does_not_average_out(tune):
    stock = Simulated(11)

    def mean_width(**noise):
        surveys = (stock.survey("s", **noise) for _ in range(6))
        options = OPTIONS | {"bootstrap": 200, "sensitivity": False}
        return np.mean([width(tune(stock.catch, x, **options)) for x in surveys])

    apart, shared = mean_width(by_age=0.2), mean_width(by_year=0.2)
    assert shared > 1.4 * apart
    assert shared > 3 * 0.2  # the last year's own noise, which no length of series removes


def test_a_fleet_entered_twice_is_no_more_information(tune):
    one = SURVEYS.query("fleet == 'a'")
    both = pd.concat([one, one.assign(fleet="copy")])
    widths = [width(tune(RULED, fleets, bootstrap=200)) for fleets in (one, both)]
    assert widths[0] == pytest.approx(widths[1], rel=1e-3)


def test_limits_depend_on_the_seed_and_not_on_the_block_size(tune, monkeypatch):
    def limits(**options):
        return tune(RULED, SURVEYS, bootstrap=100, sensitivity=False, **options).terminal["f_low"]

    first = limits()
    assert not np.allclose(limits(seed=2), first)
    monkeypatch.setattr(bootstrap, "_BLOCK_CELLS", 20_000)
    np.testing.assert_allclose(limits(), first)


def test_too_many_failed_replicates_give_no_limits():
    values = {"f": np.linspace(1, 3, 801)[None]}
    assert np.isnan(bootstrap.Replicates(values, 1000, 199).limits("f", np.ones(1))).all()
    low, high = bootstrap.Replicates(values, 802, 1).limits("f", np.ones(1))
    assert (low[0], high[0]) == pytest.approx((1.05 / 2, 2.95 / 2))


def test_zero_turns_the_extras_off(tune):
    result = tune(RULED, SURVEYS)
    assert result.terminal[["f_low", "f_high"]].isna().all(axis=None)
    assert result.retro.empty
    assert not {"mohn", "methods", "leave_out", "sensitivity"} & set(result.tables)


def test_every_rerun_keeps_the_settings_and_equals_its_own_run(tune):
    options = {
        "method": "armstrong",
        "span": 0.8,
        "robustness": 1,
        "plus_group": 7,
        "oldest_ratio": 0.9,
        "oldest_ages": 2,
        "mean_f_ages": "2-4",
        "pope": True,
        "min_se": 0.3,
    }
    result = tune(RULED, SURVEYS, retro=3, **options)

    def mean_f(**changes):
        return tune(RULED, SURVEYS, **options | changes).summary["mean_f"].to_numpy()

    np.testing.assert_array_equal(result.retro.query("peel == 0")["mean_f"], mean_f())
    errors = []
    for peel in (1, 2, 3):
        own = mean_f(last_year=2024 - peel)
        np.testing.assert_allclose(result.retro.query("peel == @peel")["mean_f"], own)
        errors.append(own[-1] / mean_f()[-1 - peel] - 1)
    assert result.mohn["rho"][0] == pytest.approx(np.mean(errors))
    methods = result.methods.set_index("method")
    assert methods["mean_abs_error"]["armstrong"] == pytest.approx(np.abs(errors).mean())
    assert methods["mean_f"]["lewy"] == pytest.approx(mean_f(method="lewy")[-1])
    assert result.leave_out["mean_f"][0] == pytest.approx(mean_f(only=["b"])[-1])
    assert result.sensitivity["mean_f"][0] == pytest.approx(mean_f(oldest_ratio=0.45)[-1])


def test_creep_is_recovered_and_projected(tune):
    stock = Simulated(12, 0.03 * T, noise=0)
    result = tune(stock.catch, stock.fleets, method="hybrid", project=5, **OPTIONS)
    np.testing.assert_allclose(result.creep["creep"], 100 * np.expm1(0.03), rtol=1e-6)
    fitted = result.catchability.query("fleet == 'A' and age == 4").set_index("year")["q_fitted"]
    assert fitted[2029] / fitted[2024] == pytest.approx(np.exp(0.15))


def test_a_drifting_survey_is_called_out(tune, said):
    stock = Simulated(13)
    drifting = stock.survey("drifting", by_age=0.1, q=np.exp(0.05 * T)[:, None])
    result = tune(stock.catch, drifting, retro=5, **OPTIONS)
    assert result.summary["mean_f"].iloc[-1] < stock.mean_f
    assert "too low" in result.findings.query("code == 'catchability_drift'")["advice"].iloc[0]
    assert said(result, "retrospective_pattern")
    assert result.methods.sort_values("mean_abs_error")["method"].iloc[0] in ("hybrid", "armstrong")
    steady = (stock.survey("steady", by_age=0.1) for _ in range(10))
    results = [tune(stock.catch, x, retro=5, **OPTIONS) for x in steady]
    for code in ("catchability_drift", "retrospective_pattern"):
        assert sum(bool(said(result, code)) for result in results) <= 3


def test_fleets_that_disagree_are_called_out(tune, said):
    odd = (SURVEYS["fleet"] == "a") & (SURVEYS["year"] == 2024)
    fleets = SURVEYS.assign(catch=SURVEYS["catch"] * np.where(odd, 3, 1))
    assert "changes by +" in said(tune(RULED, fleets, sensitivity=True), "fleet_decides")


def test_the_oldest_age_matters_only_when_f_is_low(tune, said):
    results = [
        tune(stock.catch.drop(columns="f"), stock.survey("s"), sensitivity=True, **OPTIONS)
        for stock in (Simulated(14, level=0.04), Simulated(14, level=0.4))
    ]
    assert [bool(said(result, "oldest_age_matters")) for result in results] == [True, False]
