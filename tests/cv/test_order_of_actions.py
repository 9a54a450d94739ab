"""Which action comes first, what a Decision covers, and how runs revise it."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import catchq
from catchq.advice.remedies import STRUCTURAL
from catchq.core.findings import Finding
from catchq.cv import actions
from catchq.cv.actions import Action, Check
from catchq.cv.decisions import Revision, decisions_of, not_covered, revised
from catchq.cv.wording.actions import AS_A_RUN, CHECKS, WORDS
from tests.fits import ages_of, fit_of, noise, waves

ORDER = [
    "split_q", "drift_q", "power", "seasonal_q", "covariate", "drop_year", "leave_out",
    "correlate_ages", "split_sd", "widen", "narrow", "refit", "keep", "none",
]  # fmt: skip
T = np.arange(24)


def test_of_any_two_actions_that_are_called_for_the_earlier_is_taken():
    pairs = list(combinations(ORDER, 2))
    called = pd.DataFrame([{name: name in pair for name in reversed(ORDER)} for pair in pairs])
    assert list(actions.first_called(called)) == [first for first, _ in pairs]


def test_every_action_has_its_words():
    assert set(WORDS) == set(Action) == set(ORDER)
    assert set(AS_A_RUN) >= set(STRUCTURAL) and set(CHECKS) == set(Check)


def test_a_conflict_comes_before_year_effects():
    one = ages_of(*(noise(24, 0.4) + own for own in waves(0.1, 0.1, 0.1)))
    mirror = one.assign(series="mirror", observed=one["predicted"] ** 2 / one["observed"])
    for decision in decisions_of(catchq.check_cv(pd.concat([one, mirror]))):
        assert decision.action == Action.LEAVE_OUT and decision.also[0] == Action.CORRELATE_AGES
        assert not decision.checks[Check.CONFLICT] and not decision.checks[Check.YEAR_EFFECTS]


@pytest.fixture(scope="module")
def checked():
    drift = fit_of(0.04 * (T - 11.5) + noise(24, 0.1), 0.1)
    sound = fit_of(np.roll(noise(24, 0.2), 1), series="sonar")
    return catchq.check_cv(pd.concat([drift, sound]))


@pytest.mark.parametrize(
    ("action", "also", "covered"),
    [
        ("split_q", [], "q_step residual_trend residual_runs residual_biomass"),
        ("drift_q", [], "residual_trend residual_runs residual_biomass"),
        ("power", [], "residual_trend residual_runs residual_biomass"),
        ("drop_year", [], "odd_year outlier"),
        ("leave_out", ["correlate_ages"], "index_conflict"),
        ("correlate_ages", ["widen"], "year_effects cv_too_small cv_too_large"),
        ("split_sd", [], "sd_not_shared"),
        ("widen", [], "cv_too_small cv_too_large"),
        ("narrow", [], "cv_too_small cv_too_large"),
        ("refit", [], ""),
        ("keep", [], ""),
        ("none", [], ""),
    ],
)
def test_a_decision_covers_only_its_own_evidence(checked, action, also, covered):
    codes = (
        "q_step", "residual_trend", "residual_runs", "residual_biomass", "residual_bias",
        "odd_year", "outlier", "index_conflict", "year_effects", "sd_not_shared", "cv_too_small",
        "cv_too_large", "cv_not_tested", "years_flagged", "exact_fit",
    )  # fmt: skip
    one = replace(decisions_of(checked)[0], action=Action(action), also=tuple(map(Action, also)))
    found = {code for code in codes if one.covers(Finding("warning", code, "trawl", ""))}
    assert found == {*covered.split(), "cv_not_tested", "years_flagged"}


def test_a_decision_covers_no_finding_of_another_index(checked):
    decisions = decisions_of(checked)
    own = next(found for found in decisions[0].findings if found.code == "residual_trend")
    other = own._replace(subject="sonar", series="sonar")
    assert not_covered([own, other], decisions) == [other]


def test_a_revision_changes_the_column_and_the_printed_line_together(checked):
    after = revised(checked, {"trawl": Revision(Action.SPLIT_Q, 2003, "A split fitted better.")})
    for table in (after.actions, after.series):
        assert table["action"].tolist() == ["split_q", "keep"]
    text = repr(after)
    assert "trawl: split its q in 2003" in text and "A split fitted better." in text
    assert "let its q drift" not in text and "sonar: keep it as it is" in text
    assert decisions_of(after)[0].also == (Action.WIDEN,)
    assert checked.actions["action"][0] == "drift_q" and "let its q drift" in repr(checked)


def test_a_weighed_revision_has_all_the_runs_changes_and_none_of_the_former_sizes(checked):
    after = revised(checked, {"trawl": Revision(Action.POWER, None, "", (Action.CORRELATE_AGES,))})
    assert decisions_of(after)[0].also == (Action.CORRELATE_AGES,)
    after = revised(checked, {"trawl": Revision(Action.WIDEN, None, "", ())})
    assert decisions_of(after)[0].also == ()
    assert "trawl: widen its errors, as in the run to adopt" in repr(after)
    assert after.actions[["factor", "recommended_cv"]].iloc[0].isna().all()
    after = revised(checked, {"trawl": Revision(Action.COVARIATE, None, "", ())})
    assert "trawl: let its q follow a covariate" in repr(after)
    assert "advice_overruled" not in set(checked.findings["code"])
