"""One action for each index: year effects, shapes, shared SDs and the model's own freedom."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import catchq
from tests.cv.simulate import by_age, shaped
from tests.fits import codes, fit_of, noise

T = np.arange(24)
ACTIONS = {"step": "split_q", "drift": "drift_q", "power": "power", "odd_year": "drop_year"}


def action(fit, **options):
    result = catchq.check_cv(fit, **options)
    return result.actions.iloc[0], result


@pytest.mark.parametrize("shape", ["constant", *ACTIONS])
def test_each_shape_is_named_about_as_often_as_the_study_says(shape):
    found = catchq.check_cv(shaped(1, 500, shape)[0]).actions
    named = found[found["shape"] == shape]
    assert len(named) / 500 > {"constant": 0.91, "odd_year": 0.79}.get(shape, 0.83)
    if shape in ACTIONS:
        assert (named["action"] == ACTIONS[shape]).mean() > 0.97


@pytest.mark.parametrize(
    ("shape", "x", "size", "searched"),
    [
        ("step", T >= 9, 0.6, 19),
        ("drift", T, 0.04, 1),
        ("power", 0.3 * np.sin(1.7 * T), -1.2, 1),
        ("odd_year", T == 5, 1.5, 24),
    ],
)
def test_a_shapes_size_interval_and_p_are_those_of_least_squares(shape, x, size, searched):
    y = size * (x - x.mean()) + noise(24, 0.15)
    row, result = action(fit_of(y, 0.1))
    ols = sm.OLS(y, sm.add_constant(x * 1.0)).fit()
    factors = np.array([ols.params[1], *ols.conf_int()[1]])
    wanted = 1 + factors if shape == "power" else np.exp(factors)
    assert (row["shape"], row.action) == (shape, ACTIONS[shape])
    np.testing.assert_allclose([row.factor, row.factor_low, row.factor_high], wanted)
    assert row.shape_p == pytest.approx(ols.pvalues[1] * searched)
    assert {"step": 1999, "odd_year": 1995}.get(shape) == (
        None if searched == 1 else row.break_year
    )
    np.testing.assert_allclose(
        result.observations["shape_fit"], ols.fittedvalues - y.mean(), atol=1e-9
    )
    assert result.series["withheld"].all() and "shapes" in result.plot_names()


@pytest.mark.parametrize(("p", "shape"), [(0.019, "drift"), (0.021, "constant")])
def test_a_shape_must_beat_constant_q_at_two_percent(p, shape):
    x, e = T - T.mean(), noise(24, 0.2)
    slope = stats.t.isf(p / 2, 22) * np.sqrt(e @ e / 22 / (x @ x))
    assert action(fit_of(slope * x + e))[0]["shape"] == shape


def test_two_shapes_that_fit_alike_are_both_named():
    row, _ = action(fit_of(0.015 * T + 0.2 * (T >= 12) + noise(24, 0.15), 0.1))
    assert {row["shape"], row.shape_alike} == {"step", "drift"} and "about as well" in row.reason


def test_the_year_effect_test_is_the_analysis_of_variance():
    fit = by_age(3, 1, 0.2)
    residual = np.log(fit["observed"] / fit["predicted"])
    residual /= residual.groupby(fit["age"]).transform("std") / 0.3  # so that the weights are equal
    row, result = action(fit.assign(observed=fit["predicted"] * np.exp(residual)))
    grid = residual.to_numpy().reshape(5, 25)
    means = grid.mean(0)
    between, within = 5 * means.var(ddof=1), ((grid - means) ** 2).sum() / 96
    assert row.year_effect_p == pytest.approx(stats.f.sf(between / within, 24, 96))
    variances = between * 24 / np.array([24, *stats.chi2.isf([0.025, 0.975], 24)])
    found = [row.year_effect_sd, row.year_effect_sd_low, row.year_effect_sd_high]
    np.testing.assert_allclose(found, np.sqrt(np.maximum(variances - within, 0) / 5), rtol=1e-5)
    v = row.year_effect_sd**2
    assert row.widening**2 == pytest.approx((within + 5 * v) / (within + v))
    years = result.year_effects
    np.testing.assert_allclose(years["effect"], np.exp(means))
    half = stats.t.isf(0.025, 96) * np.sqrt(within / 5)
    np.testing.assert_allclose(years["effect_high"], np.exp(means + half))
    p = 1 - (1 - 2 * stats.t.sf(abs(means) / np.sqrt(within / 5 * 24 / 25), 96)) ** 25
    assert (years["flag"] != "none").tolist() == (p < 0.05).tolist()


@pytest.mark.parametrize(("sd", "low", "high"), [(0, 0.015, 0.085), (0.2, 0.92, 1)])
def test_year_effects_are_found_where_they_are(sd, low, high):
    found = catchq.check_cv(by_age(2, 500, sd)).actions
    assert low < (found["year_effect_p"] < 0.05).mean() <= high


def test_ages_that_the_model_correlates_are_judged_one_step_ahead():
    fit = by_age(4, 1, 0.5, state_space=True, ages_correlated=True, error_estimated=True)
    assert np.isnan(action(fit)[0].year_effect_p)
    independent = np.where((fit["age"] + fit["year"]) % 2, 1.0, -1.0)
    row, _ = action(fit.assign(osa_residual=independent))
    assert row.year_effect_p > 0.9 and row.year_effect_sd > 0.3


def with_odd_year():
    fit = by_age(5, 1, 0, noise=0.1).drop(columns="stock")
    return fit.assign(observed=fit["observed"] * np.where(fit["year"] == 2010, 3, 1))


def test_apply_takes_flagged_years_when_asked():
    fit = with_odd_year()
    advice = catchq.check_cv(fit)
    flagged = advice.year_effects.query("flag != 'none'")
    assert flagged.set_index("year")["flag"][2010] == "high"
    assert "flagged_years_kept" in codes(catchq.apply_advice(fit, advice))
    for source in (advice, advice.year_effects):
        rows = catchq.apply_advice(fit, source, extreme_years="drop").observations
        assert set(rows["year"][~rows["new_used"]]) == set(flagged["year"])
    rows = catchq.apply_advice(fit, advice, flagged_years=True).observations
    assert (rows.query("year == 2010")["new_sd_log"] > 1).all()


def test_an_age_that_should_not_share_its_sd():
    groups = [noise(24, sd) for sd in (0.5, 0.2, 0.2)]
    shared = {"cv_group": "one", "error_estimated": True, "state_space": True}
    fit = pd.concat(
        fit_of(np.roll(y, age), 0.33, age=age, **shared) for age, y in enumerate(groups, 1)
    )
    row, result = action(fit)
    assert (row.action, row.own_sd_ages) == ("split_sd", "1") and "sd_not_shared" in codes(result)
    assert row.shared_sd_p == pytest.approx(stats.bartlett(*groups).pvalue)
    # Residuals that the model has only shrunk unevenly are all within the shared SD.
    assert action(fit.assign(sd_log=0.6))[0].action == "keep"


@pytest.mark.parametrize(("spread", "wanted"), [(0.4, "widen"), (0.2, "refit"), (0.05, "refit")])
def test_a_state_space_models_fixed_sd_can_be_too_small_but_never_too_large(spread, wanted):
    row, result = action(fit_of(noise(20, spread), state_space=True))
    assert row.action == wanted
    assert result.series["verdict"].item() == ("too_small" if spread > 0.2 else "not_tested")


def test_a_state_space_fit_is_judged_without_one_step_residuals():
    fit = fit_of(0.04 * (T - 11.5) + noise(24, 0.1), state_space=True, error_estimated=True)
    row, result = action(fit)
    assert row.action == "drift_q" and "misfit_not_checked" in codes(result)
    rising = fit.assign(observed=fit["predicted"] ** 1.5 / 10 * np.exp(noise(24, 0.05)))
    assert action(rising)[0]["shape"] == "constant"


@pytest.mark.parametrize(("squares", "firm"), [(3.2, True), (3.3, False)])
def test_too_large_is_provisional_unless_it_survives_half_the_points(squares, firm):
    """The 2.5% point of chi-square on 10 degrees of freedom is 3.25."""
    fit = fit_of(noise(20, 0.2 * np.sqrt(squares / 20)), kind="cpue")
    row, result = action(fit)
    series = result.series.iloc[0]
    assert (series.verdict, series.provisional) == ("too_large", not firm)
    assert (row.action, series.recommended_cv < 0.19) == (
        ("narrow", True) if firm else ("refit", False)
    )
    assert result.reaches("warning") == firm
    assert action(fit, parameters=3)[0].action == "narrow"


def test_a_rise_with_biomass_within_the_assumed_error_withholds_nothing():
    y = 0.14 * np.sin(1.7 * T) + noise(24, 0.07)
    (row, result), (firm, _) = action(fit_of(y, 0.2)), action(fit_of(y, 0.08))
    assert (row["shape"], row.action, row.provisional) == ("power", "refit", True)
    assert not result.series["withheld"].any() and not result.reaches("warning")
    assert firm.action == "power" and action(fit_of(-y, 0.2))[0].action == "power"


def test_refits_measure_the_models_freedom():
    """A model with a parameter for each pair of years has a trace of n / 2."""

    def refit(table):
        mean = np.log(table["observed"]).groupby(table["year"] // 2).transform("mean")
        return table.assign(predicted=np.exp(mean))

    fit = refit(
        fit_of(np.zeros(200), kind="cpue").assign(observed=np.exp(np.resize([0.11, -0.11], 200)))
    )
    fit["sd_log"] = 0.16
    assert action(fit)[1].series["provisional"].item()
    _, result = action(fit, refit=refit)
    series = result.series.iloc[0]
    assert series.model_freedom == pytest.approx(100, abs=16)  # four SEs
    assert series.least_df == pytest.approx(200 - series.model_freedom)
    assert (series.verdict, series.provisional) == ("consistent", False)
    assert result.runs["status"].tolist() == ["done"] * 8


def test_a_failed_refit_leaves_the_result_provisional():
    fit = fit_of(noise(20, 0.12), kind="cpue")
    row, result = action(fit, refit=lambda table: 1 / 0)
    assert row.provisional and "run_failed" in codes(result)


def test_a_refit_frees_a_state_space_models_sd():
    def refit(table):
        return table.drop(columns="cv").assign(sd_log=0.1, log_sd_se=0.15)

    row, result = action(fit_of(noise(20, 0.08), state_space=True), refit=refit)
    series = result.series.iloc[0]
    assert (row.action, series.verdict) == ("narrow", "too_large")
    assert series.recommended_cv == pytest.approx(0.1)
    assert series.freed_cv_high == pytest.approx(0.1 * np.exp(1.959964 * 0.15))


def test_the_command_line_refits_the_production_model(cli, tmp_path):
    run = cli("cv", catchq.example("model"), "--refit", "true", "--out", tmp_path)
    freedom = catchq.load(tmp_path).series["model_freedom"]
    assert run.exit_code == 0 and (freedom > 0).all()
    assert freedom.sum() == pytest.approx(5, abs=3)  # three q, r and K


def test_sampling_cvs_are_set_beside_an_estimated_sd():
    fit = fit_of(noise(20, 0.3), 0.3, state_space=True, error_estimated=True)
    given = pd.DataFrame({"series": ["trawl", "sonar"], "sd_log": 0.18})
    row, result = action(fit, sampling=given)
    assert row.already_added_cv == pytest.approx(0.24) and "adds 0.24" in row.reason
    assert "sampling_unmatched" in codes(result)
    row, result = action(fit, sampling=given.assign(sd_log=0.6))
    assert row.action == "refit" and "estimate_below_sampling" in codes(result)
    with pytest.raises(catchq.InputError, match="matches no observation"):
        action(fit, sampling=given[1:])


@pytest.mark.parametrize(
    ("signs", "p"), [("++--", 0.110), ("+++---", 0.034), ("+-+-+-", 0.966), ("+++++", 0.001)]
)
def test_the_runs_test_as_ss3diags_computes_it(signs, p):
    fit = fit_of([0.1 if sign == "+" else -0.1 for sign in signs])
    assert action(fit.assign(year=2 * fit["year"]))[1].series["runs_p_ss3diags"].item() == p


@given(seed=st.integers(0, 10_000), ages=st.integers(1, 4), missing=st.floats(0, 0.9))
def test_every_index_gets_one_action_and_keep_names_its_checks(seed, ages, missing):
    fit = by_age(seed, 3, 0.1, ages=ages, missing=missing)
    if fit.empty:
        return
    found = catchq.check_cv(fit).actions
    assert len(found) == fit["stock"].nunique() and found["reason"].notna().all()
    assert found["checks_passed"][found["action"] == "keep"].str.contains("size|shape").all()
    assert (found["action"][found["n_years"] >= 8] != "none").all()


@pytest.fixture(scope="module")
def real(frameworks):
    pytest.importorskip("rpy2.rinterface")
    paths = [*frameworks.glob("ss3/*.sso*"), *frameworks.glob("casal2/*.log")]
    paths += [*frameworks.glob("flr/*XSA.rds"), *frameworks.glob("[tjw]*/*.rds")]
    paths = [path for path in paths if path.suffixes[-2:-1] not in ([".osa"], [".tidy"])]
    return {path.name.split(".rds")[0]: catchq.check_cv(path) for path in paths}


def test_every_real_index_has_an_action(real):
    found = pd.concat(result.actions for result in real.values()).query("n_years >= 8")
    assert len(found) >= 60 and "none" not in set(found["action"])
    assert (found["action"] == "refit").mean() <= 0.2


def test_real_year_effects_shared_sds_and_fixed_sds(real):
    def p(name):
        return real[name].actions.set_index("series")["year_effect_p"]

    assert (p("sam_nea_haddock") < 0.005).all() and p("sam_mackerel")["Swept-idx"] < 1e-6
    assert (p("ple4.FLXSA") < 0.001).tolist() == [False] + [True] * 5
    assert (p("sam_nscod") > 0.05).all() and set(real["sam_nscod"].actions["action"]) == {"keep"}
    first = real["sam_nscod_ar"].actions.iloc[0]
    assert (first.action, round(first.shared_sd_p, 4)) == ("split_sd", 0.0003)
    for name in (name for name in real if name.startswith("yellowtail")):
        assert set(real[name].series["verdict"]) == {"too_small"}


@pytest.mark.parametrize("name", ["as_is", "weak_compositions"])
def test_right_cvs_in_real_refits_are_seldom_firmly_wrong(frameworks, name):
    series = catchq.check_cv(frameworks / f"ss3/bootstrap_{name}.csv").series
    own = series[series["series"] == "SURVEY2"]
    assert (own["verdict"].eq("too_large") & ~own["provisional"]).mean() <= 0.05
    assert own["withheld"].mean() <= 0.15
