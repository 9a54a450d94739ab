"""Which way the advice may move, and the cases in which there is none."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import catchq
from tests.fits import codes, fit_of, noise

CASES = Path(__file__).with_name("cases")
T = np.arange(24)


def advise(fit, **options):
    result = catchq.check_cv(fit, **options)
    return result.series.iloc[0], result


def said(result, code):
    row = result.findings.set_index("code").loc[code]
    return f"{row['message']} {row['advice']}"


@given(
    seed=st.integers(0, 10_000),
    n=st.integers(3, 40),
    spread=st.floats(0.02, 1.5),
    adjustment=st.floats(-0.08, 0.6),
    kind=st.sampled_from(["survey", "cpue"]),
    estimated=st.booleans(),
)
def test_advice_lies_between_the_assumed_and_the_implied(
    seed, n, spread, adjustment, kind, estimated
):
    rng = np.random.default_rng(seed)
    sampling, residuals = np.full(n, 0.15), rng.normal(0, spread, n)
    fit = fit_of(residuals, sampling + adjustment, sd_log_sampling=sampling, kind=kind)
    row, result = advise(fit.assign(error_estimated=estimated))
    if row.verdict in ("consistent", "not_tested"):
        np.testing.assert_array_equal(result.observations["recommended_cv"], fit["sd_log"])
        return
    implied = np.sqrt(np.sum(residuals**2) / (n - 2))
    low, high = sorted([0.15 + adjustment, implied])
    assert low - 1e-6 <= row.recommended_cv <= high + 1e-6


def test_an_estimated_error_stands_and_the_published_rule_replaces_it():
    fit = fit_of(noise(12, 1.3), 1.1, sd_log_sampling=0.3, error_estimated=True)
    assert advise(fit)[0].recommended_cv == pytest.approx(1.1)
    assert not catchq.apply_advice(fit, catchq.check_cv(fit)).series["changed"].any()
    added = 1.3**2 * 12 / 10 - 0.3**2
    published = np.sqrt(0.3**2 + 10 / 18 * added + 8 / 18 * 0.2**2)
    assert advise(fit, rule="published")[0].recommended_cv == pytest.approx(published)


@pytest.mark.parametrize("default", [0.1, 0.2, 0.3])
def test_default_cv(default):
    row, _ = advise(fit_of(noise(3, 0.2)), rule="published", default_cv=default)
    assert row.recommended_cv == row.default_cv == pytest.approx(np.hypot(0.2, default))


def test_no_real_series_moves_away_from_its_residuals(shared):
    reports = [*(shared / "frameworks/ss3").glob("*.Report.sso*")]
    reports += (shared / "frameworks/casal2").glob("*.log")
    series = pd.concat(catchq.check_cv(path).series for path in reports).dropna(subset="assumed_cv")
    move = np.sign((series["recommended_cv"] - series["assumed_cv"]).round(6).fillna(0))
    wanted = series["verdict"].map({"too_small": 1, "too_large": -1}).fillna(0)
    assert ((move == wanted) | (move == 0)).all()
    assert (move[wanted == 1] == 1).all() and (wanted == 1).any()


def test_a_misfitting_series_is_widened_in_step_so_that_its_share_does_not_rise():
    drifting = fit_of(0.05 * (T - 11.5) + noise(24, 0.05), 0.1, series="drifting")
    fit = pd.concat([fit_of(noise(24, 0.3), 0.1), drifting])
    advice = catchq.check_cv(fit)
    applied = catchq.apply_advice(fit, advice)
    wanted = advice.series["recommended_cv"][0]
    np.testing.assert_allclose(applied.series["new_sd_log"], [wanted, wanted])
    assert "widened in step" in said(applied, "advice_withheld")
    alone = catchq.apply_advice(fit, advice, series="trawl")
    assert list(alone.series["changed"]) == [True, False] and "weight_shifted" in codes(alone)
    assert "weight_shifted" not in codes(catchq.apply_advice(fit, advice, include_withheld=True))
    loop = catchq.reweight(fit, lambda table: table)
    assert loop.status == "partly_settled" and "drifting" in loop.outcome["reason"].item()
    assert "partly_settled" in codes(loop) and "weight_shifted" not in codes(loop)


def test_the_words_for_stock_synthesis_give_the_advised_total(shared):
    report = shared / "frameworks/ss3/hake_3.30.dev.Report.sso"
    result = catchq.check_cv(report, rule="published")
    words = re.search(
        r"set its variance adjustment to (\S+) and fix its extra SD at 0",
        " ".join(repr(result).split()),
    )
    rows = result.observations.query("series == 'Acoustic_Survey'")
    total = rows["sd_log_sampling"].mean() + float(words[1])
    assert total == pytest.approx(rows["recommended_sd_log"].mean(), abs=5e-4)


@pytest.mark.parametrize("kind", ["survey", "cpue"])
@pytest.mark.parametrize("scale", ["sd_log", "cv"])
def test_the_text_gives_one_number_on_the_scale_of_the_input(kind, scale):
    fit = fit_of(noise(20, 0.7), kind=kind, **{"sd_log": None, scale: 0.2})
    row, result = advise(fit)
    number = re.search(r"trawl: widen its .* to (\S+) on average", repr(result))[1]
    applied = catchq.apply_advice(fit, **{scale: {"trawl": float(number)}})
    assert applied.series[f"new_{scale}"].item() == pytest.approx(row.recommended_cv, abs=0.006)
    assert "added" not in repr(result)
    name = "log SD" if scale == "sd_log" else "CV"
    assert f"mean {name} from 0.20 to {row.recommended_cv:.2f}" in repr(
        catchq.apply_advice(fit, result)
    )
    loop = " ".join(repr(catchq.reweight(fit, lambda table: table)).split())
    assert f"trawl {name} 0.20 {row.recommended_cv:.2f}" in loop


def test_a_point_in_the_wrong_units_is_named_and_gets_no_advice():
    fit = CASES / "one_point_in_kg.csv"
    row, result = advise(fit)
    assert row.withheld and "outlier" in row.withheld_reason and "2020" in said(result, "outlier")
    assert not catchq.apply_advice(fit, result).series["changed"].iloc[0]
    assert advise(fit, rule="published")[0].withheld
    with pytest.raises(catchq.InputError, match="not plausible"):
        catchq.apply_advice(fit, result, include_withheld=True)


def test_gross_points_do_not_hide_one_another():
    residuals = noise(12, 0.2) + np.log(1000) * np.isin(np.arange(12), [2, 6, 9])
    assert advise(fit_of(residuals))[0].outlier_years == "1992, 1996, 1999"


def test_noise_has_an_outlier_in_about_half_a_percent_of_series():
    rng, n, count = np.random.default_rng(0), 15, 4000
    fit = fit_of(rng.normal(0, 0.5, n * count), 0.1, stock=np.arange(count).repeat(n))
    series = catchq.check_cv(fit.assign(year=fit["year"] % n + 2000)).series
    assert 0.001 < series["outlier_years"].notna().mean() < 0.01


def test_what_apply_writes_can_be_read_again():
    written = catchq.apply_advice(fit_of(noise(8, 2.0)), sd_log={"trawl": 2.0}).model_input
    assert advise(written)[0].assumed_cv == pytest.approx(2.0)


def collection(wild):
    sound = [fit_of(noise(20, 0.25 + i / 100), stock=f"s{i}") for i in range(8)]
    return pd.concat([*sound, fit_of(wild, stock="wild")]), pd.concat(sound)


def test_the_pooled_cv_leaves_out_withheld_series():
    everything, sound = collection(0.5 * (np.arange(20) - 9.5) + noise(20, 0.1))
    row = catchq.check_cv(everything).collection.iloc[0]
    assert row.pooled_cv == pytest.approx(catchq.check_cv(sound).collection["pooled_cv"].item())
    assert (row.series, row.series_pooled) == (9, 8)
    assert catchq.check_cv(everything, rule="published").collection["pooled_cv"].item() > 0.9


def test_one_series_that_decides_the_pooled_cv_is_named():
    everything, sound = collection(noise(20, 2.0))
    alone = catchq.check_cv(sound)
    message = said(catchq.check_cv(everything), "one_series_decides")
    assert "wild, trawl" in message and f"{alone.collection['pooled_cv'].item():.2f}" in message
    assert "one_series_decides" not in codes(alone)


def test_a_kind_that_changes_the_advice_is_noted_unless_the_user_gave_it():
    fit = fit_of(noise(30, 0.1), 0.35)
    as_cpue = advise(fit, kind={"trawl": "cpue"})[0].recommended_cv
    model = catchq.read(fit)
    model.settings["framework"] = "a model"
    for source in (model, fit.drop(columns="kind")):
        assert f"{as_cpue:.2f}, in place of 0.35" in said(advise(source)[1], "kind_matters")
    assert "kind_matters" not in codes(advise(model, kind={"trawl": "survey"})[1])
    assert "kind_matters" not in codes(advise(fit)[1])


def test_a_shift_that_is_not_applied_is_named():
    years = pd.DataFrame({"year": 1990 + T, "flag": "none", "effect": 1.0, "cause": None})
    shifts = pd.DataFrame({"year": [2002], "effect": [3.7], "known": False})
    advice = catchq.Result("extremes", {"years": years, "shifts": shifts})
    applied = catchq.apply_advice(fit_of(noise(24, 0.2)), advice)
    assert "3.70 in 2002" in said(applied, "shift_not_applied")


@pytest.mark.parametrize("word", ["abundance", "Abundance", " BIOMASS ", None])
def test_abundance_however_it_is_spelled(word):
    fit = fit_of(noise(20, 0.4), state_space=True).assign(measures=word)
    loop = catchq.reweight(fit, lambda table: table)
    assert loop.outcome["refits"].item() == 1


def test_a_series_of_two_kinds_fails_only_its_stock():
    mixed = fit_of(noise(8, 0.2), stock="mixed", kind=["survey", "cpue"] * 4)
    with pytest.warns(catchq.CatchqWarning, match="more than one kind"):
        result = catchq.check_cv(pd.concat([mixed, fit_of(noise(20, 0.4), stock="sound")]))
    assert result.series[["stock", "verdict"]].to_numpy().tolist() == [["sound", "too_small"]]
    with pytest.raises(catchq.InputError, match="more than one kind"):
        catchq.check_cv(mixed)


@pytest.mark.parametrize("scale", ["sd_log", "cv"])
def test_a_perfect_fit_is_named_for_what_it_is(scale):
    row, result = advise(fit_of(np.zeros(20), **{"sd_log": None, scale: 0.2}))
    assert codes(result) == {"exact_fit"} and not row.withheld and row.verdict == "not_tested"


def test_normal_errors_keep_negative_values():
    fit = fit_of(np.zeros(3), None, error="norm", cv=[0.5, 0.25, 0.5])
    row, result = advise(fit.assign(observed=[-1.4, 2.2, -1.8], predicted=[-1.0, 2.0, -2.0]))
    np.testing.assert_allclose(result.observations["residual"], [-0.8, 0.4, 0.2])
    assert np.isnan(row.recommended_cv) and row.basis == "none"


def test_an_index_that_vanishes_gets_no_cv():
    index = pd.DataFrame({"series": "a", "year": 2000 + T, "index": np.where(T > 20, 1e-30, 5 + T)})
    with pytest.warns(catchq.CatchqWarning, match="vanishes in 2021, 2022, 2023"):
        assert catchq.check_cv(index).series["implied_cv"].isna().all()
