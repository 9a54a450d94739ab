import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats

import catchq
from catchq.variance import moments


def first(table, **options):
    return catchq.split_variance(table, **options).components.iloc[0]


def with_moments(total, difference, sampling=0.08, years=24):
    """A pair whose A and B are exactly those given."""
    u, walk = np.random.default_rng(3).normal(size=(2, years))
    u *= np.sqrt(total / u.var(ddof=1))
    walk = walk.cumsum()

    def miss(share):
        z = walk - share * u
        return (np.diff(z + u).var(ddof=1) - np.diff(z).var(ddof=1)) / 2 - difference

    z = walk - optimize.brentq(miss, -9, 9) * u
    columns = {"year": range(years), "index": np.exp(z + u), "vpa": np.exp(z)}
    return pd.DataFrame({"series": "a", **columns, "cv": np.sqrt(np.expm1(sampling))})


@pytest.mark.parametrize(
    ("total", "difference", "survey", "vpa"),
    [
        (0.39, 0.33, 0.36, 0.03),
        (0.56, 0.48, 0.52, 0.04),
        (0.39, 0.20, 0.295, 0.095),
        (0.19, 0.22, 0.205, -0.015),
    ],
)
def test_the_papers_table_1(total, difference, survey, vpa, said):
    result = catchq.split_variance(with_moments(total, difference))
    row = result.components.iloc[0]
    assert (row.variance_sum, row.variance_difference) == approx((total, difference))
    assert (row.survey_variance, row.vpa_variance) == approx((survey, vpa))
    assert row.catchability_variance == approx(survey - 0.08)
    assert bool(said(result, "negative_component")) == (vpa < 0)
    assert row.vpa_variance_ml >= 0


def test_the_papers_design():
    design = catchq.split_variance(with_moments(0.2, 0.2), stations=60).design.set_index("stations")
    assert design.survey_variance[[60, 120]].tolist() == approx([0.20, 0.16])
    assert design.floor_variance.tolist() == approx([0.12] * len(design))
    assert design.survey_cv.is_monotonic_decreasing
    assert (design.survey_cv > design.floor_cv).all()


def test_the_slope_agrees_with_statsmodels(simulate):
    table = simulate()
    ols = sm.OLS(np.log(table["index"]), sm.add_constant(np.log(table.vpa))).fit()
    row = first(table)
    assert row.slope == approx(ols.params["vpa"])
    assert [row.slope_low, row.slope_high] == approx(ols.conf_int().loc["vpa"].tolist())
    assert row.slope_p == approx(float(ols.t_test("vpa = 1").pvalue))


def dense_deviance(time, y, z, survey, vpa):
    """The same model, written with whole covariance matrices."""
    n, total, step = len(y), survey + vpa, np.diff(time).astype(float)
    difference = np.diff(np.eye(n), axis=0)
    change = difference @ (z + vpa / total * (y - z))

    def stock(rough):
        cov = (1 - rough) * np.diag(step) + rough * difference @ difference.T
        inverse = np.linalg.inv(cov)
        information = step @ inverse @ step
        left = change - step * (step @ inverse @ change) / information
        determinant = np.linalg.slogdet(cov)[1] + np.log(information)
        return (n - 2) * np.log(left @ inverse @ left) + determinant

    own = (n - 1) * (np.log(total) + np.var(y - z, ddof=1) / total)
    return own + min(map(stock, np.linspace(-0.25, 1, 126)))


@pytest.mark.parametrize("seed", [2, 5])
def test_the_likelihood_agrees_with_a_dense_one(simulate, seed):
    table = simulate(seed, 30).drop([4, 11, 12])
    table["vpa"] *= np.exp(np.random.default_rng(9).normal(0, 0.3, len(table)))
    data = table.year.to_numpy(), np.log(table["index"].to_numpy()), np.log(table.vpa.to_numpy())
    best = optimize.minimize(
        lambda x: dense_deviance(*data, *x), [0.2, 0.1], bounds=[(1e-4, 2)] * 2
    )
    row = first(table)
    assert [row.survey_variance_ml, row.vpa_variance_ml] == approx(best.x, abs=2e-3)
    for limit in (row.survey_variance_ml_low, row.survey_variance_ml_high):
        at = optimize.minimize_scalar(lambda v, s=limit: dense_deviance(*data, s, v), bounds=(0, 1))
        assert 3.8 < at.fun - best.fun < 4.25  # chi-square's 3.84, widened as a t interval is


def test_simulated_truth_is_recovered(simulate):
    table = pd.concat(simulate(seed, series=str(seed)) for seed in range(400))
    parts = catchq.split_variance(table).components
    assert parts.survey_variance.mean() == approx(0.2, rel=0.1)
    assert parts.survey_variance_ml.mean() == approx(0.2, rel=0.1)
    covered = (parts.survey_variance_ml_low <= 0.2) & (parts.survey_variance_ml_high >= 0.2)
    assert 0.9 <= covered.mean() <= 0.98
    assert 0.02 < (parts.autocorrelation_p < 0.05).mean() < 0.08
    assert parts.smoothed_vs_vpa.mean() < parts.filtered_vs_vpa.mean() < parts.raw_vs_vpa.mean()


def test_the_autocorrelation_test_is_calibrated_with_gaps():
    time = np.delete(np.arange(16), [3, 8, 9])
    noise = np.random.default_rng(1).normal(size=(3000, len(time)))
    p = [moments.autocorrelation(time, u, 0 * u)["autocorrelation_p"] for u in noise]
    assert np.mean(stats.norm.isf(np.divide(p, 2)) ** 2) == approx(1, abs=0.08)


def test_the_added_cv_is_on_the_scale_of_check_cv(simulate):
    table = simulate(years=60, cv=0.3, process=0.05)
    row = first(table)
    for end in ("", "_low", "_high"):
        assert np.log1p(0.3**2 + row[f"added_cv{end}"] ** 2) == approx(
            max(row[f"survey_variance_ml{end}"], row.sampling_variance)
        )
    # With the true stock as the VPA, both measure the same scatter.
    exact = table.assign(vpa=table.truth)
    q = np.exp(np.log(exact["index"] / exact.vpa).mean() + np.log1p(0.09) / 2)
    fit = exact.assign(observed=exact["index"], predicted=q * exact.vpa)
    other = catchq.check_cv(fit, parameters=1).series.added_cv[0]
    assert first(exact).added_cv == approx(other, abs=0.03)


def test_failed_assumptions_are_warned_of(simulate, said):
    table = simulate(years=40, survey=0.02)
    bent = catchq.split_variance(table.assign(index=table["index"] ** 0.5))
    assert said(bent, "slope_not_one")
    assert "in doubt" in repr(bent)
    drifting = table.assign(index=table["index"] * np.exp(0.03 * table.index))
    assert said(catchq.split_variance(drifting), "errors_autocorrelated")
    assert said(catchq.split_variance(table.assign(cv=0.8)), "below_sampling_variance")
    assert said(catchq.split_variance(simulate(cv=0.05)), "catchability_varies")
    assert said(catchq.split_variance(table.head(9)), "short_series")


def test_last_years_are_left_out(simulate, said):
    table = simulate()
    columns = ["n", "survey_variance", "survey_variance_ml", "raw_vs_vpa", "sampling_variance"]
    short = first(table.head(20))[columns].tolist()
    assert first(table, drop_last=5)[columns].tolist() == approx(short)
    assert first(table, last_year=2009)[columns].tolist() == approx(short)
    result = catchq.split_variance(table, drop_last=5)
    assert "5 shared years" in said(result, "vpa_years_left_out")
    assert result["index"].vpa_used.tolist() == [True] * 20 + [False] * 5


def test_gaps_in_either_series(simulate, said):
    table = simulate()
    table.loc[3, "index"], table.loc[9, "vpa"], table.loc[15, "index"] = np.nan, np.nan, 0
    result = catchq.split_variance(table)
    both = (table["index"] > 0) & (table.vpa > 0)
    y, z = (np.log(table[name].where(both)) for name in ("index", "vpa"))
    row = result.components.iloc[0]
    assert row.n == 22
    assert row.survey_variance == approx(
        ((y - z).var() + (y.diff().var() - z.diff().var()) / 2) / 2
    )
    assert "2005" in said(result, "zero_value")
    assert all(year in said(result, "missing_value") for year in ("1993", "1999"))


def test_a_biennial_survey_is_like_an_annual_one(simulate):
    table = simulate()
    columns = ["survey_variance", "survey_variance_ml", "survey_variance_ml_high"]
    spaced = first(table.assign(year=2 * table.year))
    assert spaced[columns].tolist() == approx(first(table)[columns].tolist())


def test_no_cvs(simulate, said):
    result = catchq.split_variance(simulate(cv=None))
    assert result.components[["catchability_variance", "added_cv"]].isna().all(axis=None)
    assert result.design.empty
    assert said(result, "no_sampling_cv")
    assert "Use a total CV" in repr(result)


def test_a_bad_series_costs_only_itself(simulate):
    good, same = simulate(), simulate(series="same")
    parts = [simulate(years=4, series="short"), same.assign(vpa=3 * same["index"]), good]
    with pytest.warns(catchq.CatchqWarning):
        result = catchq.split_variance(pd.concat(parts))
    assert result.components.status.tolist() == ["failed", "failed", "ok"]
    assert result.components.survey_variance_ml[2] == first(good).survey_variance_ml
    assert set(result.findings.code[:2]) == {"too_few_years", "no_variation"}
    with pytest.warns(catchq.CatchqWarning):
        nothing = catchq.split_variance(parts[0])
    assert "not analysed" in repr(nothing)
    assert nothing.plot_names() == []


values = st.floats(1e-3, 1e6) | st.sampled_from([0, 1, np.nan])


@pytest.mark.filterwarnings("ignore::catchq.CatchqWarning")
@given(
    st.dictionaries(st.integers(1990, 2015), st.tuples(values, values), min_size=8), st.randoms()
)
def test_order_and_units_do_not_matter(rows, random):
    table = pd.DataFrame(rows.values(), columns=["index", "vpa"])
    table = table.assign(series="a", year=list(rows), cv=0.3)
    one = first(table)
    other = first(table.assign(vpa=table.vpa * 8).iloc[random.sample(range(len(rows)), len(rows))])
    assert one.status == other.status
    if one.status == "ok":
        assert one.survey_variance == approx(other.survey_variance, abs=1e-9)
        assert one.survey_variance_ml == approx(other.survey_variance_ml, rel=1e-4, abs=1e-9)
        for name in ("survey_variance_ml", "vpa_variance_ml", "added_cv"):
            assert 0 <= one[f"{name}_low"] <= one[name] <= one[f"{name}_high"]


def test_the_northeast_surveys(shared):
    table = pd.read_csv(shared / "pairs" / "survey_vs_vpa_northeast_us.csv")
    table = table[table.vpa_spread < 1.1]
    parts = catchq.split_variance(table, column={"series": "survey", "vpa": "vpa_n"}).components
    logs = table.assign(u=np.log(table["index"] / table.vpa_n))
    total = logs.groupby(["stock", "survey"], sort=False).u.var()
    assert parts.variance_sum.tolist() == approx(total.tolist())
    assert parts.n.between(27, 33).all()
    assert 1 < parts.variance_ratio.median() < 2.5
    assert (parts.filtered_vs_vpa < parts.raw_vs_vpa).all()
