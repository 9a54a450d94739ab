"""The production model's covariance, limits and covariates, against refits and simulation."""

import copy
import json

import numpy as np
import pytest

import catchq
from catchq.advice.applied import new_input
from catchq.advice.edits import Edits, Own
from catchq.frameworks.production.model import INPUT, OUTPUT, fit_model, run_in
from catchq.sources.opening import open_model


@pytest.fixture(scope="module")
def model():
    return open_model(catchq.example("model"))


def refit(model, folder, **own):
    folder.mkdir()
    applied = new_input(model, Edits(own=Own(**own)), None)
    (folder / INPUT).write_bytes(applied.model_files[INPUT])
    return open_model(run_in(folder))


def test_the_covariance_says_how_a_refit_follows_the_data(model, tmp_path):
    base = refit(model, tmp_path / "base", sd_log=dict.fromkeys(names(model), 0.2))
    found, rows = base.framework.covariance(base), base.read["observations"]
    nudge = 0.02 * (rows["year"] > 2015) * (rows["series"] == names(model)[0])
    new = refit(base, tmp_path / "new", observed=list(rows["observed"] * np.exp(nudge)))
    expected = found.matrix[:, : len(found.rows)] @ nudge.iloc[found.rows] / 0.2**2
    moved = np.log(new.read["observations"]["predicted"] / rows["predicted"]).iloc[found.rows]
    pairs = zip(new.framework.covariance(new).quantities, found.quantities, strict=True)
    changes = [*moved, *(np.log(after.value / before.value) for after, before in pairs)]
    assert [quantity.name for quantity in found.quantities] == ["biomass", "f", "catch"]
    np.testing.assert_allclose(changes, expected, atol=0.1 * np.abs(expected).max())


def names(model):
    return list(model.read["observations"]["series"].unique())


def test_the_limits_have_the_spread_of_simulated_fits(model):
    fit, rng = json.loads((model.folder / OUTPUT).read_bytes()), np.random.default_rng(0)
    logs = []
    for _ in range(40):
        data = copy.deepcopy(fit["input"])
        data["r_prior"]["median"] = fit["r"] * rng.lognormal(0, data["r_prior"]["sd_log"])
        for series, own in zip(data["series"], fit["fits"], strict=True):
            series["observed"] = own["predicted"] * rng.lognormal(0, own["sd_log"])
            series["sd_log"], series["sd_free"] = own["sd_log"], False
        logs.append(np.log(fit_model(data)["biomass"][-1]))
    last = model.read["trajectory"].iloc[-1]
    sd_log = np.log(last["biomass_high"] / last["biomass_low"]) / 3.92
    assert np.std(logs, ddof=1) == pytest.approx(sd_log, rel=0.3)


def test_forecast_and_likelihood(model):
    last, (ahead,) = model.read["trajectory"].iloc[-1], model.read["forecast"].to_dict("records")
    f_msy, biomass = last["f"] / last["f_fmsy"], last["biomass"]
    following = biomass * (1 + 2 * f_msy * (1 - last["depletion"]) - last["f"])
    assert (ahead["year"], ahead["catch"]) == (last["year"] + 1, pytest.approx(f_msy * following))
    assert ahead["catch_low"] < ahead["catch"] < ahead["catch_high"]
    parts = model.read["likelihood"]
    assert list(parts["fleet"].dropna()) == names(model)
    assert parts["value"].sum() == pytest.approx(model.facts.objective)


def test_a_planted_covariate_is_taken_out(model, tmp_path):
    rows = model.read["observations"]
    x = np.sin(rows["year"]).where(rows["series"] == names(model)[0])
    plain = refit(model, tmp_path / "plain", covariate=list(x))
    observed = list(rows["observed"] * np.exp(0.5 * x))
    planted = refit(model, tmp_path / "planted", covariate=list(x), observed=observed)
    ratio = planted.read["observations"]["q"] / plain.read["observations"]["q"]
    np.testing.assert_allclose(np.log(ratio), 0.5 * x.fillna(0), atol=1e-3)
    assert plain.facts.parameter_count == model.facts.parameter_count + 1


def test_an_estimated_power_is_held(model, tmp_path):
    free = refit(model, tmp_path / "free", free_power=names(model)[:1])
    found = free.framework.covariance(free)
    own = free.read["observations"]["series"].iloc[found.rows] == names(model)[0]
    assert list(found.held_effects[0] != 0) == list(own)


@pytest.mark.parametrize(
    ("values", "message"),
    [(lambda year: year * 0, "the same in all"), (lambda year: year.mask(year == 2020), "lacks")],
)
def test_a_covariate_must_vary_and_be_whole(model, tmp_path, values, message):
    with pytest.raises(catchq.InputError, match=message):
        refit(model, tmp_path / "new", covariate=list(values(model.read["observations"]["year"])))
