import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize

import catchq

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")


class Level(sm.tsa.statespace.MLEModel):
    """statsmodels' filter, for a random walk with yearly CVs and an added CV."""

    def __init__(self, table):
        super().__init__(np.log(table["index"].to_numpy()), 1, initialization="diffuse")
        self["design"] = self["transition"] = self["selection"] = [[1]]
        self.cv = table.cv.to_numpy()

    def update(self, params, **options):
        self["state_cov"] = [[params[0] ** 2]]
        self["obs_cov"] = np.log1p(self.cv**2 + params[1] ** 2)[None, None]


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_no_cvs_is_the_local_level_model(simulate, seed):
    table = simulate(seed, 35, cv=None)
    table.loc[[7, 8, 20], "index"] = np.nan
    y = np.log(table["index"].to_numpy())
    model = sm.tsa.UnobservedComponents(y, "llevel", use_exact_diffuse=True)
    other = model.fit(disp=False, pgtol=1e-9, factr=10)
    result = catchq.smooth_index(table.dropna(), forecast=3)
    row, rows = result.series.iloc[0], result["index"]
    assert [row.survey_variance, row.process_sd**2] == approx(other.params, rel=1e-3, abs=1e-8)
    assert np.log(rows.filtered).tolist() == approx(other.filtered_state[0], abs=1e-4)
    assert np.log(rows.smoothed).tolist() == approx(other.smoothed_state[0], abs=1e-4)
    assert (rows.conditional_sd_log**2).tolist() == approx(other.smoothed_state_cov[0, 0], rel=1e-3)
    assert np.log(result.forecast.forecast).tolist() == approx(other.forecast(3), abs=1e-4)
    assert result.forecast.sd_log.is_monotonic_increasing


@pytest.mark.parametrize(("seed", "years"), [(1, 12), (2, 30), (3, 300)])
def test_the_added_cv_and_its_interval_agree_with_statsmodels(simulate, seed, years):
    table = simulate(seed, years, cv=np.random.default_rng(0).uniform(0.1, 0.4, years))
    model = Level(table)
    best = optimize.minimize(
        lambda x: -2 * model.loglike(x), [0.4, 0.3], method="Nelder-Mead", tol=1e-7
    )
    result = catchq.smooth_index(table)
    row, other = result.series.iloc[0], model.smooth(best.x, cov_type="none")
    assert [row.process_sd, row.added_cv] == approx(abs(best.x), abs=1e-4)
    assert np.log(result["index"].smoothed).tolist() == approx(other.smoothed_state[0], abs=1e-4)
    residuals = other.standardized_forecasts_error[0, 1:]
    assert result["index"].residual[1:].tolist() == approx(residuals, abs=1e-3)
    for way, name in ((1, "process_sd"), (-1, "added_cv")):
        for limit in (row[f"{name}_low"], row[f"{name}_high"]):
            profile = (-2 * model.loglike([limit, x][::way]) for x in np.linspace(0, 0.8, 81))
            excess = min(profile) - best.fun
            assert 3.8 < excess < 4.1 or (limit == 0 and excess < 3.84)


def test_ima_agrees_with_statsmodels(simulate):
    table = simulate(1, 30, cv=None)
    y = np.log(table["index"].to_numpy())
    other = sm.tsa.SARIMAX(np.diff(y), order=(0, 0, 1)).fit(disp=False, pgtol=1e-9, factr=10)
    theta, variance = -other.params[0], other.params[1]
    result = catchq.smooth_index(table, method="ima")
    row, rows = result.series.iloc[0], result["index"]
    assert [row.theta, row.residual_variance] == approx([theta, variance], abs=1e-4)
    assert row.survey_variance == approx(theta * variance, abs=1e-4)
    assert np.log(rows.filtered[1:]).tolist() == approx(y[1:] - theta * other.resid, abs=1e-4)
    assert rows.filtered_sd_log[5] ** 2 == approx(row.survey_variance * (1 - theta), abs=1e-4)
    assert rows.smoothed.tolist() == approx(catchq.smooth_index(table)["index"].smoothed, rel=1e-3)
    given = catchq.smooth_index(table, method="ima", survey_variance=0.1)["index"]
    expected = y[1:] - 0.1 / variance * other.resid
    assert np.log(given.filtered[1:]).tolist() == approx(expected, abs=1e-4)


def test_ima_with_gaps_is_the_local_level_model(simulate):
    table = simulate(1, 30, cv=None).drop([5, 6, 7, 19])
    ima, kalman = (catchq.smooth_index(table, method=m).series for m in ("ima", "kalman"))
    assert ima.survey_variance[0] == approx(kalman.survey_variance[0], rel=1e-3)


@pytest.mark.parametrize("gaps", [[], [4, 5, 17]])
def test_ar1_agrees_with_statsmodels(simulate, gaps):
    table = simulate(4, 30)
    table.loc[gaps, "index"] = np.nan
    y = np.log(table["index"].to_numpy())
    other = sm.tsa.ARIMA(y, order=(1, 0, 0)).fit(method_kwargs={"pgtol": 1e-9, "factr": 10})
    result = catchq.smooth_index(table, method="ar1", survey_variance=0.1, forecast=2)
    row = result.series.iloc[0]
    assert [row.phi, row.residual_variance] == approx(other.params[1:], abs=1e-3)
    assert row.theta == approx(0.1 / other.params[2], abs=1e-3)
    expected = y - 0.1 / other.forecasts_error_cov[0, 0] * other.resid
    filtered = np.log(result["index"].filtered).drop(gaps)
    assert filtered.tolist() == approx(np.delete(expected, gaps), abs=1e-3)
    assert np.log(result.forecast.forecast).tolist() == approx(other.forecast(2), abs=1e-3)


def test_a_theta_outside_its_range_is_shown(simulate, said):
    table = simulate(cv=None)
    wave = table.assign(index=np.exp(np.sin(table.year / 3)))
    result = catchq.smooth_index(wave, method="ima")
    assert result.series.theta[0] < 0
    assert said(result, "theta_out_of_range")
    assert result["index"].filtered.tolist() == approx(wave["index"].tolist())
    assert result["index"][["low", "filtered_low"]].isna().all(axis=None)
    assert said(catchq.smooth_index(table, method="ar1", survey_variance=5), "theta_out_of_range")


def test_rema(shared):
    rema = pd.read_csv(shared / "frameworks" / "tmb" / "rema_ai_pcod.expected.csv")
    names = {"year": "time", "index": "observed", "cv": "input_cv"}
    result = catchq.smooth_index(rema[["series", *names.values()]], added_cv=0, column=names)
    rows = result["index"].set_index("year")
    assert rows.index.tolist() == list(range(1991, 2023))
    assert rows.smoothed[rema.time].tolist() == approx(rema.predicted.tolist(), rel=1e-5)
    assert result.series.process_sd[0] == approx(0.1541, abs=1e-4)


def test_simulated_truth_is_followed(simulate):
    table = pd.concat(simulate(seed, series=str(seed)) for seed in range(300))
    rows = catchq.smooth_index(table)["index"]
    truth = table.truth.to_numpy()
    error = (np.log(rows[["observed", "filtered", "smoothed"]].div(truth, axis=0)) ** 2).mean()
    assert error.filtered < 0.8 * error.observed
    assert error.smoothed < 0.6 * error.observed
    assert 0.9 < ((rows.low < truth) & (truth < rows.high)).mean() < 0.98


def test_a_gap_changes_the_answer_and_widens_the_interval(simulate):
    table = simulate()
    later = table.assign(year=table.year + 10 * (table.year > 2000))
    whole, gapped = (catchq.smooth_index(t)["index"].set_index("year") for t in (table, later))
    assert abs(np.log(gapped.smoothed[2000] / whole.smoothed[2000])) > 0.01
    assert gapped.sd_log[2005] > 1.5 * gapped.sd_log[1995]


def test_fractional_years(simulate):
    table = simulate().drop(2)
    shifted = catchq.smooth_index(table.assign(year=table.year + 0.8))["index"]
    assert shifted.year.tolist() == approx(1990.8 + np.arange(25))
    assert shifted.smoothed.tolist() == approx(catchq.smooth_index(table)["index"].smoothed)


def test_zeros_count_as_missing(simulate, said):
    table = simulate()
    table.loc[[0, 3, 6, 24], "index"] = [np.nan, 0, -9, 0]
    result = catchq.smooth_index(table)
    clean = catchq.smooth_index(table[table["index"] > 0])["index"]
    assert result["index"].smoothed[1:24].tolist() == approx(clean.smoothed.tolist())
    assert np.isnan(result["index"].filtered[0])
    assert "1993, 2014" in said(result, "zero_value")
    assert "1996" in said(result, "negative_value")
    assert "including the last" in said(result, "zeros_matter")


def test_it_says_when_the_errors_cannot_be_separated(simulate, said):
    table = simulate(cv=None)
    flat = catchq.smooth_index(table.assign(index=10 + table.year % 2), column={"index": "index"})
    assert flat.series.process_sd[0] == 0
    assert "flat" in said(flat, "errors_not_separable")
    wave = catchq.smooth_index(table.assign(index=np.exp(np.sin(table.year / 3))))
    assert "nothing is smoothed" in said(wave, "errors_not_separable")
    assert (wave["index"].high > wave["index"].low * 1.01).all()
    long = catchq.smooth_index(simulate(years=200, cv=None))
    assert long.series.separable[0]
    assert not said(long, "errors_not_separable")


def test_fixing_the_error(simulate, said):
    table = simulate(cv=0.3)
    fixed = catchq.smooth_index(table, added_cv=0.2)
    assert fixed.series.added_cv[0] == approx(0.2)
    assert fixed.series.survey_cv[0] == approx(0.36, abs=1e-3)
    same = catchq.smooth_index(table.drop(columns="cv"), survey_variance=np.log1p(0.13))
    assert same["index"].smoothed.tolist() == approx(fixed["index"].smoothed.tolist())
    assert catchq.smooth_index(table, survey_variance=0.01).series.survey_variance[0] == approx(
        0.01
    )
    assert said(catchq.smooth_index(table.drop(columns="cv"), added_cv=0.2), "no_sampling_cv")
    with pytest.warns(catchq.CatchqWarning, match="nothing to smooth"):
        catchq.smooth_index(table.drop(columns="cv"), added_cv=0)
    with pytest.raises(catchq.InputError, match="Give one"):
        catchq.smooth_index(table, added_cv=0.1, survey_variance=0.1)


def test_a_missing_cv_and_a_trend_are_reported(simulate, said):
    table = simulate(process=0.01, survey=0.01, cv=0.1)
    table["index"] *= np.exp(-0.15 * table.index)
    table.loc[[2, 4], "cv"] = [0, np.nan]
    result = catchq.smooth_index(table)
    assert "1992, 1994" in said(result, "cv_filled")
    assert "falls" in said(result, "filter_lags_trend")


@pytest.mark.parametrize("method", ["kalman", "ar1", "ima"])
def test_series_do_not_affect_each_other(simulate, method):
    parts = [simulate(i, 3 + 3 * i, str(i), cv=0.2 if i % 2 else None) for i in range(32)]
    with pytest.warns(catchq.CatchqWarning):
        together = catchq.smooth_index(
            pd.concat(parts).sample(frac=1, random_state=1), method=method
        )
    assert (together.series.status == "failed").sum() == 1
    for i in (1, 8, 31):
        rows = together["index"][together["index"].series == str(i)].reset_index(drop=True)
        alone = catchq.smooth_index(parts[i], method=method)["index"]
        pd.testing.assert_frame_equal(rows, alone, rtol=1e-9)


@pytest.mark.filterwarnings("ignore::catchq.CatchqWarning")
@given(
    st.dictionaries(
        st.integers(3980, 4040).map(lambda half: half / 2),
        st.tuples(st.floats(1e-6, 1e9) | st.sampled_from([0, 1]), st.floats(0, 5)),
        min_size=3,
        max_size=30,
    ),
    st.sampled_from(["kalman", "ar1", "ima"]),
    st.sampled_from([None, 0, 0.3]),
)
def test_any_index_gives_an_ordered_answer_or_a_reason(rows, method, added_cv):
    table = pd.DataFrame(rows.values(), columns=["index", "cv"]).assign(series="a", year=list(rows))
    result = catchq.smooth_index(table, method=method, added_cv=added_cv)
    found, positive = result["index"], table["index"][table["index"] > 0]
    assert found.empty == result.reaches("error")
    assert found.smoothed.between(positive.min() * 0.999, positive.max() * 1.001).all()
    assert not ((found.low > found.smoothed) | (found.high < found.smoothed)).any()
    assert "a:" in repr(result)
