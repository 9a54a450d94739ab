"""Each significance level and interval of check_cv, against a computation by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import catchq
from tests.fits import codes, fit_of, noise

N, DF = 20, 18
YEARS = np.arange(N)
SCATTER = 0.3 * np.sin(YEARS**2)


def judged(fit):
    return catchq.check_cv(fit).series.iloc[0]


def unit(x, *without):
    """What is left of x by a regression on `without`, scaled to length 1."""
    design = np.column_stack([np.ones(len(x)), *without])
    left = x - design @ np.linalg.lstsq(design, x, rcond=None)[0]
    return left / np.linalg.norm(left)


def with_slope(x, p):
    """Residuals whose regression on x has this two-sided P."""
    return 0.8 * (unit(noise(N, 1), x) + unit(x) * stats.t.isf(p / 2, DF) / np.sqrt(DF))


@pytest.mark.parametrize(
    ("above", "verdict"),
    [(0.024, "too_small"), (0.026, "consistent"), (0.974, "consistent"), (0.976, "too_large")],
)
def test_the_verdict_has_two_and_a_half_percent_in_each_tail(above, verdict):
    row = judged(fit_of(noise(N, 0.2 * np.sqrt(stats.chi2.isf(above, DF) / N))))
    assert row["verdict"] == verdict
    assert row["p_value"] == pytest.approx(2 * min(above, 1 - above))


def test_the_total_and_added_cvs_have_chi_square_limits():
    row = judged(fit_of(noise(N, 0.4), sd_log=0.2))
    for end, divisor in (("", DF), ("_low", 31.5264), ("_high", 8.23075)):
        variance = N * 0.4**2 / divisor
        assert row[f"total_cv{end}"] == pytest.approx(np.sqrt(variance), rel=1e-5)
        assert row[f"added_cv{end}"] == pytest.approx(np.sqrt(variance - 0.2**2), rel=1e-5)


def test_the_pooled_cv_has_chi_square_limits():
    fit = pd.concat(fit_of(noise(N, 0.4), stock=f"{i}") for i in range(6))
    row = catchq.check_cv(fit).collection.iloc[0]
    wanted = np.sqrt(6 * N * 0.4**2 / stats.chi2.ppf([0.975, 0.025], 6 * DF) - 0.2**2)
    assert [row["pooled_cv_low"], row["pooled_cv_high"]] == pytest.approx(wanted)


def test_the_sdnr_has_a_95_percent_range():
    row = judged(fit_of(SCATTER))
    assert row["sdnr"] == pytest.approx(SCATTER.std(ddof=1) / 0.2)
    wanted = np.sqrt(np.array([8.90652, 32.8523]) / 19)
    assert [row["sdnr_low"], row["sdnr_high"]] == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize(("level", "kappa"), [(0.025, -2), (0.5, 0), (0.975, 2)])
def test_kappa_is_two_at_the_95_percent_limits_of_the_median_residual(level, kappa):
    median = stats.t.ppf((1 + stats.beta.ppf(level, 11, 11)) / 2, 19)
    assert judged(fit_of(noise(21, 0.2 * median)))["kappa"] == pytest.approx(kappa, abs=1e-6)


def test_the_drift_has_a_t_interval():
    row, line = judged(fit_of(SCATTER)), stats.linregress(YEARS, SCATTER)
    wanted = 100 * np.expm1(line.slope + line.stderr * np.array([0, -2.100922, 2.100922]))
    assert [row["drift"], row["drift_low"], row["drift_high"]] == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize("p", [0.019, 0.021])
@pytest.mark.parametrize(
    ("x", "column", "code"),
    [
        (YEARS, "drift_p", "residual_trend"),
        (np.log(fit_of(SCATTER)["predicted"].to_numpy()), "biomass_p", "residual_biomass"),
    ],
)
def test_a_slope_is_misfit_at_two_percent(x, column, code, p):
    result = catchq.check_cv(fit_of(with_slope(x, p)))
    assert result.series[column][0] == pytest.approx(p)
    assert (code in codes(result)) == result.series["withheld"][0] == (p < 0.02)


@pytest.mark.parametrize("p", [0.0048, 0.0052])
def test_a_bias_is_misfit_at_half_a_percent(p):
    residuals = noise(N, 0.2) + 0.2 * stats.t.isf(p / 2, N - 1) / np.sqrt(N - 1)
    result = catchq.check_cv(fit_of(residuals))
    assert result.series["bias_p"][0] == pytest.approx(p)
    assert ("residual_bias" in codes(result)) == (p < 0.005)


@pytest.mark.parametrize(("positive", "p"), [(6, 11 / 462), (7, 12 / 792)])
def test_few_runs_are_misfit_at_two_percent(positive, p):
    result = catchq.check_cv(fit_of([-0.2] * 2 + [0.2] * positive + [-0.2] * 3))
    assert result.series["runs_p"][0] == pytest.approx(p)
    assert ("residual_runs" in codes(result)) == (p < 0.02)


@pytest.mark.parametrize("p", [0.019, 0.021])
@pytest.mark.parametrize("partners", [1, 3])
def test_a_conflict_is_misfit_at_two_percent_allowing_for_the_partners_tried(partners, p):
    opposed = -with_slope(SCATTER, 2 * p / partners)
    others = [unit(np.cos(k * YEARS), SCATTER) for k in range(1, partners)]
    series = enumerate([SCATTER, opposed, *others])
    result = catchq.check_cv(pd.concat(fit_of(x, series=f"s{i}") for i, x in series))
    assert stats.pearsonr(SCATTER, opposed).pvalue / 2 * partners == pytest.approx(p)
    assert result.series["conflict_p"][0] == pytest.approx(p)
    subjects = result.findings.query("code == 'index_conflict'")["subject"]
    assert ("s0" in set(subjects)) == (p < 0.02)


@pytest.mark.parametrize(("same", "warned"), [(67, False), (68, True)])
def test_pooled_autocorrelation_is_tested_at_five_percent(same, warned):
    """Six series have 114 pairs of neighbours. A sign test gives P of 0.075 and 0.049."""
    keeps_sign = np.random.RandomState(1).permutation(114).reshape(6, 19) < same
    signs = np.c_[np.ones(6), np.where(keeps_sign, 1, -1)].cumprod(axis=1)
    result = catchq.check_cv(pd.concat(fit_of(0.2 * x, stock=f"{i}") for i, x in enumerate(signs)))
    assert result.collection["pairs_p"][0] == pytest.approx(stats.binomtest(same, 114).pvalue)
    assert ("pooled_autocorrelation" in codes(result)) == warned


def test_the_implied_cv_has_satterthwaite_limits():
    """The curve is linear in the log index, so raising each year in turn gives its hat matrix."""
    logs = {f"{i:02}": x for i, x in enumerate([*np.eye(N), SCATTER])}
    index = pd.DataFrame(logs, 2000 + YEARS).rename_axis("year").reset_index()
    index = index.melt("year", var_name="series", value_name="index")
    result = catchq.check_cv(index.assign(index=np.exp(index["index"])))
    curves = result.curves.query("span == 0.5").pivot(index="year", columns="series")["smoothed"]
    leftover = np.eye(N) - np.log(curves.to_numpy()[:, :N])
    values = np.linalg.svd(leftover, compute_uv=False) ** 2
    variance = np.sum((leftover @ SCATTER) ** 2) / values.sum()
    df = values.sum() ** 2 / (values @ values)
    wanted = np.sqrt(np.expm1(variance * df / np.array([df, *stats.chi2.ppf([0.975, 0.025], df)])))
    row = result.series.iloc[-1]
    assert [row[f"implied_cv{end}"] for end in ("", "_low", "_high")] == pytest.approx(wanted)
