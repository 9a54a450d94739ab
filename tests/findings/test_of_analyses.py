"""Data with a built-in fault bring that fault's finding."""

import numpy as np
import pandas as pd
import pytest

import catchq
from catchq import example
from catchq.core.groups import CannotAnalyse
from catchq.stats.solvers import damped_newton
from tests import results
from tests.cv.simulate import by_age
from tests.extremes.simulate import FIRST, odd, step, surveys
from tests.fits import ages_of, codes, fit_of, noise, waves
from tests.results import recent

pytestmark = pytest.mark.filterwarnings("ignore::catchq.CatchqWarning")
CATCH, FLEETS = recent("catch"), recent("fleets")
SURVEY = FLEETS.query("fleet == 'survey'")
TRAWL = FLEETS.query("fleet == 'trawl'")
GOOD = noise(24, 0.2)


@pytest.mark.parametrize(
    ("code", "fit"),
    [
        ("cv_too_large", fit_of(noise(24, 0.05), kind="cpue")),
        ("cv_not_tested", fit_of(noise(2, 0.2))),
        ("kind_unknown", fit_of(GOOD, kind=None)),
        ("likelihood_weighted", fit_of(GOOD, likelihood_weight=0.5)),
        (
            "mixed_series",
            pd.concat(
                [fit_of(GOOD, stock="a", kind=["survey", "cpue"] * 12), fit_of(GOOD, stock="b")]
            ),
        ),
        ("q_implausible", fit_of(GOOD, q=5.0, swept_area=True)),
        ("odd_year", ages_of(*(own + odd(3, 12, years=24) for own in waves(0.2, 0.2)))),
        ("residual_biomass", fit_of(noise(24, 0.05) - 0.2 * np.sin(1.7 * np.arange(24)))),
        ("provisional", fit_of(noise(24, 0.1))),
        ("q_step", fit_of(noise(24, 0.1) + np.repeat([-0.4, 0.4], 12))),
        ("within_chance", ages_of(*waves(0.26, 0.19, 0.19, 0.19, 0.19))),
        ("year_effects", by_age(1, 1, year_sd=0.5)),
        ("years_flagged", ages_of(*(own + odd(5, 12, years=24) for own in waves(*[0.2] * 5)))),
        ("conflict_not_checked", pd.concat(fit_of(GOOD[:8], series=f"s{i}") for i in range(201))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_cv(code, fit):
    assert code in codes(catchq.check_cv(fit))


def test_a_sound_fit_brings_no_finding():
    assert codes(catchq.check_cv(fit_of(GOOD))) == set()


def test_an_extreme_year_and_a_shift():
    assert "extreme_year" in codes(catchq.find_extremes(surveys(1, shared=odd(3, 15))))
    shifted = surveys(1, shared=step(3, 15))
    assert "lasting_shift" in codes(catchq.find_extremes(shifted))
    known = codes(catchq.find_extremes(shifted, changes=FIRST + 15))
    assert known & {"known_change", "lasting_shift"} == {"known_change"}


def test_an_effect_too_small_for_a_flag():
    table = surveys(1, shared=odd(1.25, 5, 15, 25))
    assert "effect_not_flagged" in codes(catchq.find_extremes(table))


def test_a_simulated_p_at_the_level():
    table = surveys(1, 40, years=7, species=11, decline=False)
    result = catchq.find_extremes(table, method="rank")
    close = result.findings.query("code == 'borderline'")["group"]
    assert set(close) and set(close) <= set(result.years.query("0.047 < p_value < 0.053")["survey"])


def test_a_survey_too_short_for_effects():
    result = catchq.find_extremes(surveys(1, years=3), changes=FIRST + 1)
    assert {"effect_not_estimated", "change_not_estimated"} <= codes(result)


def test_a_survey_too_long_to_test():
    assert "survey_too_large" in codes(catchq.find_extremes(surveys(1, years=201, species=2)))


def test_a_year_that_missed_a_stratum():
    tows = results.long_tows().query("year != 2010 or stratum == 'a'")
    assert "gaps_filled" in codes(catchq.find_extremes(tows, bootstrap=0))


def test_choices_that_a_tuning_makes():
    untimed = SURVEY.drop(columns=["start", "end"])
    result = catchq.tune_f(CATCH, untimed, method="vpa", bootstrap=20, retro=0)
    made = {"mean_f_ages_guessed", "season_unknown", "few_replicates"}
    assert made <= codes(result)


def state_space(catch, fleets, **options):
    return codes(catchq.tune_f(catch, fleets, method="state-space", retro=0, **options))


def test_an_index_without_ages():
    index = SURVEY.query("age == 4").assign(fleet="eggs", age=np.nan)
    assert "measure_guessed" in state_space(CATCH, pd.concat([SURVEY, index]))


def test_a_survey_of_young_fish_only():
    assert "spawners_unseen" in state_space(CATCH, SURVEY.query("age <= 2"))


def test_a_very_noisy_catch():
    errors = np.random.RandomState(1).lognormal(0, 1, len(CATCH))
    assert "catch_fits_poorly" in state_space(CATCH.assign(catch=CATCH["catch"] * errors), SURVEY)


def vpa(fleets, catch=CATCH, **options):
    return codes(
        catchq.tune_f(catch, fleets, **{"method": "vpa", "bootstrap": 0, "retro": 0} | options)
    )


def test_a_noisy_survey_that_finds_little_in_the_last_year():
    factor = np.where(SURVEY["year"] == 2024, 0.1, 1) * np.exp(noise(len(SURVEY), 1))
    scarce = SURVEY.assign(catch=SURVEY["catch"] * factor)
    assert {"f_very_high", "bootstrap_at_limit"} <= vpa(scarce, bootstrap=100)


def test_a_survey_with_ages_above_the_plus_group():
    assert "fleet_ages_pooled" in state_space(CATCH, SURVEY, plus_group=6)


def test_a_line_through_a_steeply_rising_q():
    rising = TRAWL.assign(effort=TRAWL["effort"] * np.exp(0.3 * (2024 - TRAWL["year"])))
    assert "fitted_q_below_zero" in vpa(pd.concat([rising, SURVEY]), method="lewy")


def test_fleets_that_say_little_of_the_last_year():
    assert "not_identifiable" in state_space(CATCH, SURVEY.query("year >= 2023"))
    assert "weakly_identified" in vpa(TRAWL.query("year >= 2019"), method="hybrid")


@pytest.mark.parametrize(
    ("lost", "level", "has_limits"),
    [(2, "note", True), (5, "warning", True), (20, "warning", False)],
)
def test_replicates_that_do_not_converge(lost, level, has_limits, monkeypatch):
    def unreliable(misfit, start, *more, **options):
        solution = damped_newton(misfit, start, *more, **options)
        if len(solution.converged) == 100:
            solution.converged[:lost] = False
        return solution

    monkeypatch.setattr("catchq.tuning.vpa.fit.damped_newton", unreliable)
    result = catchq.tune_f(CATCH, SURVEY, method="vpa", bootstrap=100, retro=0)
    assert result.findings.query("code == 'bootstrap_failures'")["level"].tolist() == [level]
    assert result.summary["mean_f_low"].notna().any() == has_limits


def test_a_refit_for_drift_that_fails(monkeypatch):
    def fail(*_):
        raise CannotAnalyse("not_converged", "It did not converge.")

    monkeypatch.setattr("catchq.tuning.state_space.drift.estimate", fail)
    monkeypatch.setattr("catchq.tuning.state_space.what_if.SMALL_MOVE", 0)
    result = catchq.tune_f(CATCH, SURVEY, method="state-space", retro=0, sensitivity=True)
    assert "drift_not_tested" in codes(result)
    assert result.creep["status"].tolist() == ["not_converged"]


def test_a_survey_too_new_for_the_peels():
    assert "peel_failed" in vpa(SURVEY.query("year >= 2019"), retro=5)


def test_a_separate_vpa():
    pair = recent("pair")
    index, values = pair.drop(columns="vpa"), pair[["series", "year", "vpa"]]
    assert "vpa_chosen" in codes(catchq.split_variance(index, values))
    assert "vpa_not_found" in codes(catchq.split_variance(index, values, vpa_series="other"))


def test_smoothing_with_no_error():
    assert "no_survey_error" in codes(
        catchq.smooth_index(recent("index").drop(columns="cv"), added_cv=0)
    )


def test_beta_from_too_little():
    indices = example("indices")
    flat = indices.query("series == 'trawl survey'").assign(series="flat", index=5.0)
    result = catchq.estimate_beta(pd.concat([indices, flat]), method="one-stage")
    assert {"survey_left_out", "too_few_series"} <= codes(result)


def test_beta_from_a_noisy_cpue():
    indices = example("indices")
    errors = np.where(indices["kind"] == "cpue", np.exp(noise(len(indices), 0.6)), 1)
    result = catchq.estimate_beta(
        indices.assign(index=indices["index"] * errors), method="two-stage", trust_surveys=True
    )
    assert "imprecise" in codes(result)


def test_beta_from_a_constant_cpue():
    indices = example("indices")
    flat = indices.assign(index=indices["index"].mask(indices["kind"] == "cpue", 5))
    assert "constant" in codes(catchq.estimate_beta(flat))


def test_beta_from_too_many_series():
    indices = example("indices")
    copies = (indices.assign(series=indices["series"] + f" {i}") for i in range(21))
    assert "too_many_series" in codes(catchq.estimate_beta(pd.concat(copies)))


def test_the_published_methods_say_their_limits():
    assert "two_stage_biased" in codes(
        catchq.estimate_beta(results.few_stocks(), method="two-stage")
    )
    assert "prior_scope" in codes(catchq.beta_prior("cod"))
