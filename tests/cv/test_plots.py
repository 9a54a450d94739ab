"""Flagged years are marked on the plots of a fit."""

import numpy as np
import pandas as pd
import pytest

import catchq
from tests.fits import fit_of

ERRORS = np.random.default_rng(1).normal(0, 0.1, 30)


def marked(result, plot, label):
    layers = [layer for layer in result._figure(plot, 1).layers if layer.label == label]
    return [tuple(row) for layer in layers for row in layer.data[["panel", "x"]].to_numpy()]


@pytest.mark.parametrize("plot", ["fit", "residuals", "shapes"])
def test_an_odd_year_and_a_split_are_marked_on_their_own_index(plot):
    odd = fit_of(ERRORS + 1.5 * (np.arange(30) == 7), 0.1, series="odd")
    step = fit_of(ERRORS[::-1] + np.repeat([-0.4, 0.4], 15), 0.1, series="step")
    result = catchq.check_cv(pd.concat([odd, step]))
    ((panel, year),) = marked(result, plot, "flagged year")
    assert panel.startswith("odd") and year == 1997
    ((panel, year),) = marked(result, plot, "q is split")
    assert panel.startswith("step") and year == 2004.5


def test_a_sound_index_has_no_marks():
    result = catchq.check_cv(fit_of(ERRORS, 0.1))
    assert not marked(result, "residuals", "flagged year") + marked(result, "fit", "q is split")


def test_a_year_effect_is_marked_at_every_age(shared):
    pytest.importorskip("rpy2")
    result = catchq.check_cv(shared / "frameworks/tmb/sam_nea_haddock.rds")
    flags = result.year_effects.query("series == 'RU-BTr-Q4' and flag != 'none'")["year"]
    found = {(panel, x // 1) for panel, x in marked(result, "residuals", "flagged year")}
    expected = {(f"RU-BTr-Q4, age {age}", year) for age in range(3, 8) for year in flags}
    assert expected and {mark for mark in found if mark[0].startswith("RU-")} == expected


def test_a_diagnosis_marks_the_years_that_are_extreme_across_species():
    result = catchq.diagnose(
        catchq.example("fit"), surveys=catchq.example("long_survey"), skip=["smooth", "beta"]
    )
    years = result["extremes_years"].query("flag != 'none'")["year"]
    expected = [("simulated stock, trawl survey", year) for year in years if year >= 2000]
    assert expected and marked(result, "cv_fit", "extreme across species") == expected
