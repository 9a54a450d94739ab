"""The printed decisions: one instruction for each index, then the checks, then the evidence."""

import re

import numpy as np
import pandas as pd
import pytest

import catchq
from tests.fits import fit_of, noise

USUAL_FITS = [
    "ss3/hake_3.30.dev.Report.sso",
    "ss3/seasonal_edited_3.30.dev.Report.sso.gz",
    "casal2/complex_v22.09.log",
    "asap/GOMCOD_ASAP.RDAT",
    "tmb/sam_nea_haddock.rds",
    "tmb/sam_mackerel.rds",
    "tmb/spict_mako_two_indices.rds",
    "wham/yellowtail_2.1_no_random_effects.rds",
]


def words(result):
    return " ".join(repr(result).split())


@pytest.mark.parametrize("name", USUAL_FITS)
def test_a_usual_fit_prints_in_40_lines_with_the_decision_first(shared, name):
    if name.endswith(".rds"):
        pytest.importorskip("rpy2")
    diagnosis = catchq.diagnose(shared / "frameworks" / name)
    cv = catchq.part(diagnosis, "cv")
    for text in map(repr, (diagnosis, cv)):
        assert len(text.splitlines()) <= 40
        lead, rest = text.split("Checked and passed")
        assert "The evidence" in rest
        assert all(lead.count(f"  {index}: ") == 1 for index in cv.actions["series"])
        assert text.count("not tested") <= cv.series["reason"].nunique()


def test_the_one_number_for_stock_synthesis_is_its_variance_adjustment(shared):
    result = catchq.check_cv(shared / "frameworks/ss3/petrale_3.30.24.Report.sso.gz")
    amount = re.fullmatch(
        r"  WCGBTS: widen its errors: set its variance adjustment to (\S+)",
        repr(result).splitlines()[2],
    )
    rows = result.observations
    total = rows["sd_log_sampling"].mean() + float(amount[1])
    assert total == pytest.approx(rows["recommended_sd_log"].mean(), abs=5e-4)
    assert "added" not in repr(result)


def test_the_implied_error_is_a_mean_total_like_the_advice():
    sampling = np.resize([0.05, 0.05, 0.05, 0.05, 0.4, 0.4, 0.4, 0.4], 24)
    result = catchq.check_cv(fit_of(noise(24, 1) * np.hypot(sampling, 0.5), sampling))
    implied = np.hypot(sampling, result.series["added_cv"].item()).mean()
    assert f"imply {implied:.2f} (" in words(result)


def test_the_symptoms_of_a_drift_are_not_repeated():
    errors = np.random.default_rng(1).normal(0, 0.1, 30)
    drift = fit_of(errors + np.linspace(-0.5, 0.5, 30), 0.1, used=np.arange(30) != 3)
    noisy = fit_of(4 * errors, 0.1, series="noisy", used=True)
    text = words(catchq.check_cv(pd.concat([drift, noisy])))
    assert "trawl: let its q drift" in text and "errors look too small: judge that after" in text
    assert "WARNING" not in text and "residuals trend" not in text and "table: 1 note" in text
    assert "noisy: a constant catchability (q)" in text


def test_an_index_that_was_not_judged_does_not_read_as_sound():
    text = words(catchq.check_cv(fit_of(noise(2, 0.2))))
    assert "trawl: it cannot be judged" in text and "keep" not in text


def test_a_weight_is_named_only_where_the_errors_are_judged():
    fit = fit_of(noise(20, 0.2), likelihood_weight=0.25)
    assert "log SD of 0.20 acts as about 0.40" in words(catchq.check_cv(fit))
    assert "weight" not in words(catchq.check_cv(fit.assign(measures="depletion")))


def test_an_estimated_sd_that_differs_by_age_is_given_as_its_range():
    ages = [
        fit_of(np.random.default_rng(age).normal(0, sd, 25), sd, age=age, error_estimated=True)
        for age, sd in ((1, 0.5), (2, 0.2), (3, 0.2))
    ]
    assert "of 0.20 to 0.50 by age, and 0.30 on average" in words(catchq.check_cv(pd.concat(ages)))


def test_an_estimated_extra_sd_is_also_given_as_the_report_has_it(shared):
    report = shared / "frameworks/ss3/hake_3.30.dev.Report.sso"
    extra_sd = float(re.search(r"Q_extraSD\S+ (\S+)", report.read_text("latin-1"))[1])
    text = words(catchq.check_cv(report))
    assert "adds 0.33 as squares" in text and f"the added error is {extra_sd:.2f}." in text


@pytest.mark.parametrize(("power", "moves"), [(0.5, "less"), (1.6, "more")])
def test_a_power_is_explained(power, moves):
    fit = fit_of(noise(30, 0.1), 0.1)
    stock = np.exp(np.random.default_rng(1).normal(0, 1, 30))
    fit = fit.assign(observed=fit["observed"] / fit["predicted"] * stock**power, predicted=stock)
    text = words(catchq.check_cv(fit))
    assert "need not be proportional to abundance" in text
    assert f"falls {moves} than predicted" in text and "residual_biomass" not in text


def test_the_symptoms_of_a_step_are_told_in_words_and_not_as_codes():
    result = catchq.check_cv(catchq.read(catchq.example("model")).observations)
    assert {"residual_trend", "residual_runs"} <= set(result.findings["code"])
    assert "Its residuals trend and run in blocks, perhaps for that reason." in words(result)
    assert "residual_" not in words(result)
