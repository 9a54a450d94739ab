"""The published fit and meta-analysis, against closed forms and independent implementations."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import catchq
from catchq.hyperstability.likelihood import derivatives, moments_of
from catchq.hyperstability.meta import combine
from tests.hyperstability.oracles import lavaan, run_r
from tests.hyperstability.simulate import stocks, wide

BETA = ["beta", "beta_low", "beta_high", "beta_se"]


def published(table, **options):
    return catchq.estimate_beta(table, method="two-stage", trust_surveys=True, **options)


def test_every_design_agrees_with_lavaan(r_oracles):
    designs = {
        "two surveys": stocks(1, 8),
        "two fleets": stocks(2, 5, surveys=1, fleets=2, years=20),
        "over-identified": stocks(3, 3, surveys=3, fleets=2, years=20),
        "gaps": stocks(4, 3, fleets=2, years=30).sample(frac=0.8, random_state=1),
    }
    table = pd.concat(rows.assign(stock=name + rows["stock"]) for name, rows in designs.items())
    both = published(table).estimates.merge(lavaan(table), on=["stock", "series"])
    kept = both[both["status"] == "ok"]
    assert ((both["status"] == "ok") == ((both["smallest"] > 0) & (both["phi_y"] >= 0.06))).all()
    assert len(kept) < len(both)
    assert all(kept["stock"].str.startswith(name).any() for name in designs)
    for ours, theirs in (("beta_x", kept["beta_y"]), ("phi_x", kept["phi_y"])):
        np.testing.assert_allclose(kept[ours], theirs, atol=1e-4)
    np.testing.assert_allclose(kept["sigma"] ** 2, kept["variance"], atol=1e-4)
    np.testing.assert_allclose(kept["beta_se_x"], kept["beta_se_y"], rtol=0.01)
    delta = kept["variance_se"] / kept["variance"] / 2
    np.testing.assert_allclose(kept["log_sigma_se"], delta, rtol=0.01)


def test_a_known_survey_error_agrees_with_lavaan(r_oracles):
    table = stocks(5, 3, surveys=1, years=25)
    ours = published(table.assign(cv=0.4)).estimates
    theirs = lavaan(table, known=np.log1p(0.16))
    np.testing.assert_allclose(ours["beta"], theirs["beta"], atol=1e-4)
    np.testing.assert_allclose(ours["beta_se"], theirs["beta_se"], rtol=0.01)


def test_the_meta_analysis_agrees_with_metafor(r_oracles):
    result = published(stocks(6, 60, years=20, sd=0.3))
    kept = result.estimates.dropna(subset="beta")
    surveys = result.surveys.dropna(subset="sigma")
    given = [
        pd.DataFrame({"fit": name, "estimate": estimate, "se": se})
        for name, estimate, se in (
            ("beta", kept["beta"], kept["beta_se"]),
            ("log_sigma", np.log(kept["sigma"]), kept["log_sigma_se"]),
            ("survey_log_sigma", np.log(surveys["sigma"]), surveys["log_sigma_se"]),
        )
    ]
    theirs, ours = run_r("metafor", pd.concat(given)), result.distributions
    assert ours["parameter"].tolist() == theirs["fit"].tolist()
    columns = ["mean", "variance", "variance_low", "variance_high"]
    np.testing.assert_allclose(ours[columns], theirs[columns], atol=1e-4)
    np.testing.assert_allclose(ours["mean_se"], theirs["mean_se"], rtol=0.01)
    assert result.population["mean"].item() == ours["mean"][0]


@given(st.integers(0, 10_000), st.integers(2, 30), st.sampled_from([0, 0.3]))
@settings(max_examples=15)
def test_the_meta_analysis_limits_lie_on_their_contours(seed, size, sd):
    rng = np.random.default_rng(seed)
    se = rng.uniform(0.05, 0.6, size)
    estimates = rng.normal(0.7, np.hypot(se, sd))
    figures, region = combine(estimates, se)

    def height(mean, variance):
        return stats.norm.logpdf(estimates, mean, np.sqrt(se**2 + variance)).sum(axis=-1)

    top = height(figures["mean"], figures["variance"])
    variances = np.append(0, np.geomspace(1e-6, 100, 4000))[:, None]
    for end in ("mean_low", "mean_high"):
        assert top - height(figures[end], variances).max() == pytest.approx(1.9207, abs=1e-3)
    np.testing.assert_allclose(top - height(region[:, :1], region[:, 1:]), 2.9957, atol=1e-3)


@given(st.integers(0, 10_000))
@settings(max_examples=8)
def test_one_survey_and_two_fleets_give_the_closed_form_and_its_screening(seed):
    table = stocks(seed, 6, surveys=1, fleets=2)
    found = published(table).estimates.query("series == 'fleet 1'")
    for row, (_, rows) in zip(found.itertuples(), table.groupby("stock"), strict=True):
        s = wide(rows).cov(ddof=0).to_numpy()
        phi = s[0, 1] * s[0, 2] / s[1, 2]
        loadings = np.append(1, s[0, 1:] / phi)
        assert (row.status == "ok") == (phi >= 0.06 and (np.diag(s) > phi * loadings**2).all())
        if row.status == "ok":
            assert [row.beta, row.phi] == pytest.approx([loadings[1], phi], abs=1e-4)
            assert row.beta_low < row.beta < row.beta_high
        else:
            assert np.isnan([row.beta, row.beta_low, row.beta_se]).all()
            assert row.reason


def deviance(logs, beta, x):
    """Of two surveys and one CPUE series, from scipy's density alone."""
    loading = np.array([1, 1, beta])
    covariance = x[0] * np.outer(loading, loading) + np.diag(x[1:])
    return -2 * stats.multivariate_normal.logpdf(logs, logs.mean(axis=0), covariance).sum()


def test_the_limits_are_where_the_profile_deviance_is_3_84():
    table = stocks(7, 4, years=20)
    result = published(table).estimates.query("status == 'ok'")
    assert len(result) >= 2
    for row in result.itertuples():
        logs = wide(table[table["stock"] == row.stock]).to_numpy()
        best, low, high = (
            optimize.minimize(
                lambda x, beta=beta, logs=logs: deviance(logs, beta, x),
                [0.3] * 4,
                bounds=[(1e-6, None)] * 4,
            ).fun
            for beta in (row.beta, row.beta_low, row.beta_high)
        )
        assert [low - best, high - best] == pytest.approx([3.8415] * 2, abs=2e-3)


def test_an_interval_is_unbounded_when_the_surveys_may_share_nothing():
    found = published(stocks(1, 30, contrast=0.35)).estimates.query("status == 'ok'")
    assert np.isinf(found["beta_high"]).any()
    assert found[["beta_low", "beta_high"]].notna().all(axis=None)


@given(st.integers(0, 10_000))
@settings(max_examples=10)
def test_the_derivatives_match_finite_differences(seed):
    rng = np.random.default_rng(seed)
    logs = np.where(rng.random((12, 4)) < 0.2, np.nan, rng.normal(size=(12, 4)))
    theta = rng.uniform(0.3, 1, 12)
    points = theta + 1e-6 * np.vstack([np.zeros(12), np.eye(12), -np.eye(12)])
    cost, gradient, hessian, _ = derivatives(points, moments_of([logs] * len(points)))
    np.testing.assert_allclose(gradient[0], (cost[1:13] - cost[13:]) / 2e-6, atol=1e-5)
    np.testing.assert_allclose(hessian[0], (gradient[1:13] - gradient[13:]) / 2e-6, atol=1e-4)


@given(st.floats(0.2, 3), st.floats(-25, 25))
@settings(max_examples=8)
def test_a_power_of_cpue_scales_beta_and_units_change_nothing(power, log_unit):
    table = stocks(8, years=25)
    changed = table["index"].mask(table["kind"] == "cpue", table["index"] ** power)
    after = published(table.assign(index=changed * np.exp(log_unit))).estimates
    np.testing.assert_allclose(after[BETA], power * published(table).estimates[BETA], rtol=1e-4)


def test_a_stock_does_not_depend_on_the_others_or_on_row_order():
    table = stocks(9, 4, years=20).sample(frac=0.9, random_state=2)
    alone = published(table[table["stock"] == "stock 002"].sort_index()).estimates
    assert alone["status"].item() == "ok"
    np.testing.assert_allclose(published(table).estimates.loc[[1], BETA], alone[BETA], rtol=1e-9)


def test_the_highest_of_two_peaks_is_found(shared):
    """At age 6 the English and the Scottish fleets each make a peak. The English one is higher."""
    path = shared / "pairs" / "cpue_vs_surveys_north_sea_cod.csv"
    result = published(pd.read_csv(path).query("age == 6"), column={"kind": "type"})
    sigma = result.estimates.set_index("series")["sigma"]
    assert sigma["ENGTRL_IV"] < sigma["SCOLTR_IV"]
    assert "shared_errors" in set(result.findings["code"])
