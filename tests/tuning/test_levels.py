"""Each significance level and interval of tune_f, against a computation by hand.

The last year's F is given at every age but the first, which one survey measures on 1 January.
Earlier numbers then do not depend on the tuning, so log Q is a plain sample, and the answers are
those of a textbook regression.
"""

import numpy as np
import pytest
from scipy import stats

from tests.fits import codes
from tests.tuning.simulate import AGES, YEARS, Simulated, at_age

STOCK = Simulated(1)
GIVEN = (AGES == 8) | ((YEARS[:, None] == YEARS[-1]) & (AGES > 1))
CATCH = STOCK.catch.assign(f=np.where(GIVEN, STOCK.f, np.nan).ravel())
WAVY = 0.2 * np.sin(0.7 * np.arange(24)) + 0.15 * np.sin(np.arange(24) ** 2)


@pytest.fixture
def tuned(tune):
    """`log_q` is for the years before the last."""

    def run(log_q, **options):
        q = np.full(len(YEARS), np.nan)
        q[-len(log_q) - 1 :] = np.exp([*log_q, 0])
        survey = at_age(fleet="s", catch=q[:, None] * STOCK.n, effort=1, start=0, end=0)
        survey = survey.query("age == 1").dropna()
        return tune(CATCH, survey, plus_group="none", sensitivity=False, **options)

    return run


def test_the_bootstrap_gives_students_prediction_interval(tuned):
    log_q = np.array([0.1, -0.1, 0.05, -0.08, 0.03])
    result = tuned(log_q, method="laurec-shepherd", bootstrap=10_000)
    half = 2.7764 * log_q.std(ddof=1) * np.sqrt(1 + 1 / 5)
    for row, name in ((result.terminal.iloc[0], "n"), (result.summary.iloc[-1], "recruits")):
        limits = np.log([row[name] / row[f"{name}_low"], row[f"{name}_high"] / row[name]])
        assert limits == pytest.approx(half, rel=0.1)  # four Monte Carlo errors


def test_a_constant_catchability_has_the_t_interval_of_a_mean(tuned):
    row = tuned(WAVY, method="laurec-shepherd").catchability.iloc[-1]
    wanted = stats.t.interval(0.95, 23, WAVY.mean(), stats.sem(WAVY))
    assert np.log([row["q_low"], row["q_high"]]) == pytest.approx(wanted, rel=1e-4)


def test_a_trend_in_catchability_has_the_t_interval_of_a_line(tuned):
    row = tuned(WAVY, method="hybrid").catchability.query("year == 2024").iloc[0]
    line = stats.linregress(YEARS[:-1] - 2024, WAVY)
    wanted = stats.t.interval(0.95, 22, line.intercept, line.intercept_stderr)
    assert np.log([row["q_low"], row["q_high"]]) == pytest.approx(wanted, rel=1e-4)


def creep_by_hand(log_q):
    """The slope, and the half width of its interval with residuals that persist as an AR(1)."""
    n, t = len(log_q), np.arange(len(log_q))
    line = stats.linregress(t, log_q)
    left = log_q - line.intercept - line.slope * t
    r = left[1:] @ left[:-1] / (left @ left)
    rho = r + (2 + 4 * r) / n
    assert 0.2 < rho < 0.9
    return line.slope, stats.t.ppf(0.975, n - 2) * line.stderr * np.sqrt((1 + rho) / (1 - rho))


def test_the_interval_of_creep_allows_for_autocorrelation(tuned):
    row, (slope, half) = tuned(WAVY).creep.iloc[0], creep_by_hand(WAVY)
    wanted = 100 * np.expm1([slope, slope - half, slope + half])
    assert [row["creep"], row["creep_low"], row["creep_high"]] == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize("times", [-1.02, -0.98, 0.98, 1.02])
def test_drift_is_reported_when_that_interval_excludes_zero(tuned, times):
    slope, half = creep_by_hand(WAVY)
    result = tuned(WAVY + (times * half - slope) * np.arange(-24, 0), method="laurec-shepherd")
    assert ("catchability_drift" in codes(result)) == (abs(times) > 1)
