import numpy as np
import pandas as pd
import pytest

import catchq
from catchq.hyperstability.hierarchy import Hierarchy
from catchq.hyperstability.pooling import effective_draws
from tests.hyperstability.simulate import stocks, wide


def one_stage(table, draws=400, **options):
    return catchq.estimate_beta(
        table, method="one-stage", draws=draws, trust_surveys=True, **options
    )


def metropolis(log_density, start, rng, steps):
    """Many plain chains at once, each stepping along the difference of two others."""
    x, height, kept = start, log_density(start), []
    for step in range(steps):
        a, b = rng.integers(len(x), size=(2, len(x)))
        tried = x + (x[a] - x[b]) * (rng.random(x.shape) < 0.2) * rng.uniform(0.1, 0.8)
        new = log_density(tried)
        moved = new - height > np.log(rng.random(len(x)))
        x, height = np.where(moved[:, None], tried, x), np.where(moved, new, height)
        if step > steps // 2 and step % 20 == 0:
            kept.append(x)
    return np.concatenate(kept)


def test_the_chain_agrees_with_plain_metropolis_on_the_marginal_likelihood():
    table = stocks(3, 3, sd=0.3)
    scatter = np.array([wide(rows).cov() for _, rows in table.groupby("stock")])

    def parts(x):
        mean, sd, z = x[:, :4, None], np.abs(x[:, 4:9, None]), x[:, 9:].reshape(-1, 6, 3)
        beta, cpue, contrast = (mean[:, :3] + sd[:, :3] * z[:, :3]).swapaxes(0, 1)
        surveys = mean[:, 3:] + sd[:, 3:4] * z[:, 3:5] + sd[:, 4:] * z[:, 5:]
        return beta, np.stack([surveys[:, 0], surveys[:, 1], cpue], -1), contrast

    centre = np.r_[1, [np.log(0.5)] * 3, np.zeros(23)]
    scale = np.r_[[2] * 4, [0.5] * 5, np.ones(18)]

    def log_density(x):
        beta, log_sd, contrast = parts(x)
        loading = np.exp(contrast)[..., None] * np.stack([beta**0, beta**0, beta], -1)
        scaled = loading * np.exp(-2 * log_sd)
        total = 1 + (loading * scaled).sum(-1)
        trace = (np.einsum("sii->si", scatter) * np.exp(-2 * log_sd)).sum(-1)
        trace -= np.einsum("csi,sij,csj->cs", scaled, scatter, scaled) / total
        fit = -10 / 2 * (2 * log_sd.sum(-1) + np.log(total) + trace).sum(-1)
        return fit - (((x - centre) / scale) ** 2).sum(-1) / 2

    rng = np.random.default_rng(1)
    x = metropolis(log_density, centre + 0.3 * rng.standard_normal((200, 27)), rng, 4000)
    result = one_stage(table, draws=3000)
    beta, log_sd, contrast = parts(x)
    found = result.estimates
    np.testing.assert_allclose(found["beta"], np.median(beta, axis=0), atol=0.03)
    np.testing.assert_allclose(found["beta_se"], beta.std(axis=0), rtol=0.15)
    np.testing.assert_allclose(np.log(found["sigma"]), np.median(log_sd[..., 2], axis=0), atol=0.04)
    np.testing.assert_allclose(np.log(found["phi"]) / 2, contrast.mean(axis=0), atol=0.04)
    assert result.population["mean"].item() == pytest.approx(np.median(x[:, 0]), abs=0.04)
    assert result.population["sd"].item() == pytest.approx(np.median(np.abs(x[:, 4])), abs=0.04)


def test_a_hierarchy_with_shared_parts_agrees_with_exact_integration():
    rng = np.random.default_rng(2)
    stock, se = np.repeat(np.arange(4), 3), 0.3
    seen = rng.normal(0.7, 0.4, 4)[stock] + rng.normal(0, 0.4, 12)
    between, own = np.mgrid[0.01:2:0.02, 0.01:2:0.02].reshape(2, -1, 1, 1)
    covariance = 4 + between**2 * (stock[:, None] == stock) + (own**2 + se**2) * np.eye(12)
    solved = np.linalg.inv(covariance) @ (seen - 1)
    variance = (between**2 + own**2).ravel()
    weight = np.exp(-(np.linalg.slogdet(covariance)[1] + solved @ (seen - 1)) / 2 - 2 * variance)
    exact = np.average([1 + 4 * solved.sum(axis=1), variance], axis=1, weights=weight)

    hierarchy, draws = Hierarchy(seen, 1.0, [stock], rng), []
    for _ in range(5000):
        hierarchy.update(lambda x: -((x - seen) ** 2) / (2 * se**2), seen, np.full(12, se**-2))
        draws.append((hierarchy.mean, hierarchy.variance))
    np.testing.assert_allclose(np.mean(draws, axis=0), exact, atol=0.025)


def test_it_rejects_none_and_recovers_what_was_simulated():
    result = catchq.estimate_beta(stocks(11, 120, mean=1.0), draws=400)
    found = result.distributions.set_index(["method", "parameter"])["mean"]
    assert result.population["n_series"].item() == 120
    assert set(result.estimates["status"]) == {"ok", "survey_uninformative"}
    assert (result.published["status"] != "ok").sum() > 10
    assert result.population["method"].tolist() == ["one-stage"]
    assert found["one-stage", "beta"] == pytest.approx(1, abs=0.07)
    assert found["two-stage", "beta"] < found["one-stage", "beta"] - 0.03
    for parameter in ("log_sigma", "survey_log_sigma"):
        assert found["one-stage", parameter] == pytest.approx(np.log(0.5), abs=0.1)


def test_copies_of_a_stock_as_ages_do_not_narrow_the_interval():
    table = stocks(12, 12, years=20, sd=0.3)
    copies = pd.concat(table.assign(age=age) for age in range(1, 7))
    once, again = (
        one_stage(rows).distributions.query("parameter == 'beta'") for rows in (table, copies)
    )
    one, two = again["mean_se"].to_numpy() / once["mean_se"].to_numpy()
    assert one > 0.8
    assert two < 0.55


def test_a_group_depends_on_its_own_stocks_and_the_seed_alone():
    table = stocks(13, 8).assign(species=lambda t: np.where(t["stock"] < "stock 005", "a", "b"))
    both = one_stage(table.sample(frac=1, random_state=1), 200, by="species").population
    rows = table[table["species"] == "b"]
    assert both["group"].tolist() == ["a", "b"]
    assert both["mean"][1] == pytest.approx(one_stage(rows, 200).population["mean"].item())
    assert both["mean"][1] != one_stage(rows, 200, seed=2).population["mean"].item()


def test_fleets_of_another_group_still_identify_beta():
    table = stocks(14, 12, surveys=1, fleets=2, years=25, mean=1.0, error=0.3)
    table["index"] **= np.where(table["series"] == "fleet 2", 0.5, 1)
    table["gear"] = table["series"].map({"fleet 1": "seine", "fleet 2": "trawl"})
    found = one_stage(table, by="gear").population
    assert found["n_series"].tolist() == [12, 12]
    assert found["mean"].tolist() == pytest.approx([1, 0.5], abs=0.1)


def test_gaps_and_known_errors():
    table = stocks(15, 40, surveys=1, years=25).sample(frac=0.75, random_state=3)
    result = one_stage(table, survey_cv={"survey 1": np.sqrt(np.expm1(0.27))})
    assert result.population["mean"].item() == pytest.approx(0.7, abs=0.1)
    assert result.surveys["error_known"].all()
    assert "survey_log_sigma" not in set(result.distributions["parameter"])


def test_a_short_chain_on_weak_data_is_reported():
    codes = set(one_stage(stocks(16, 30, contrast=0.15), 200).findings["code"])
    assert {"few_effective_draws", "low_contrast"} <= codes


def test_effective_draws_of_a_moving_sum():
    noise = np.random.default_rng(4).standard_normal(40_000)
    assert effective_draws(np.convolve(noise, np.ones(10))) == pytest.approx(4000, rel=0.15)


@pytest.mark.parametrize("shared", [0, 0.7])
def test_ages_that_err_together_are_reported(shared):
    codes = one_stage(stocks(17, 2, years=20, ages=4, shared=shared), 200).findings["code"]
    assert (codes == "ages_correlated").sum() == (2 if shared else 0)


def test_the_intervals_of_single_series_cover_where_ages_err_together():
    table = stocks(0, 30, years=15, ages=4, shared=0.7, sd=0.2)
    truth = table.drop_duplicates(["stock", "series", "age"])
    rows = one_stage(table, 200).estimates.merge(truth[["stock", "series", "age", "true_beta"]])
    assert rows["true_beta"].between(rows["beta_low"], rows["beta_high"]).mean() > 0.92
