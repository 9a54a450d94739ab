"""A fit as the only input."""

import pandas as pd
import pytest

import catchq
from tests.fits import codes, fit_of, noise


@pytest.mark.parametrize(
    ("kinds", "lacks"),
    [
        (["survey"], "one index of abundance"),
        (["survey", "survey"], "no CPUE series"),
        (["cpue", "cpue"], "no survey"),
        (["survey", None], "no kind for fleet 1"),
    ],
)
def test_a_refusal_names_what_the_fit_lacks(kinds, lacks):
    fits = [fit_of(noise(20, 0.1), series=f"fleet {i}", kind=k) for i, k in enumerate(kinds)]
    with pytest.raises(catchq.InputError, match=lacks):
        catchq.estimate_beta(pd.concat(fits))


@pytest.mark.filterwarnings("ignore::catchq.CatchqWarning")
def test_a_models_surveys_are_in_doubt_until_confirmed(shared):
    report = shared / "frameworks" / "ss3" / "simple_3.30.01.Report.sso"
    kind = {"SURVEY2": "cpue"}
    assert "surveys_unconfirmed" in codes(catchq.estimate_beta(report, kind=kind))
    confirmed = catchq.estimate_beta(report, kind=kind | {"SURVEY1": "survey"})
    assert "surveys_unconfirmed" not in codes(confirmed)
