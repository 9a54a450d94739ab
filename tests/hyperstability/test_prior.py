import numpy as np
import pytest
from scipy import stats

import catchq
from tests.hyperstability.simulate import stocks


@pytest.mark.parametrize(
    ("group", "mean", "variance", "share"),
    [("cod", 0.75, 0.13, 0.76), ("flatfish", 0.65, 0.11, 0.86), ("Gadiformes", 0.73, 0.10, 0.81)],
)
def test_the_published_priors_and_their_shares_below_1(group, mean, variance, share):
    row = catchq.beta_prior(group).prior.iloc[0]
    assert (row["group"], row["mean"], row["variance"]) == (group.lower(), mean, variance)
    assert row["sd"] == pytest.approx(variance**0.5)
    assert row["share_below_1"] == pytest.approx(share, abs=0.01)


def test_correcting_and_widening():
    row = catchq.beta_prior("cod", correct_bias=True, widen=2, cpue_decline=0.5).prior.iloc[0]
    assert [row["mean"], row["variance"]] == pytest.approx([0.675, 0.26])
    assert row["abundance_decline"] == pytest.approx(1 - 0.5 ** (1 / 0.675))
    assert row["beta_low"] < 0
    assert row["abundance_decline_high"] == 1


def test_the_posterior_is_prior_times_likelihood_of_the_unshrunk_fit():
    fit = catchq.estimate_beta(stocks(1, 4, ages=3), draws=200)
    result = catchq.beta_prior("flatfish", fit)
    kept = fit.published["status"] == "ok"
    assert not kept.all()
    assert (result.posterior["beta"].notna() == kept).all()
    assert "no_posterior" in set(result.findings["code"])
    own, row = fit.published[kept].iloc[0], result.posterior[kept].iloc[0]
    x = np.linspace(-3, 5, 8001)
    weight = stats.norm.pdf(x, 0.65, 0.11**0.5) * stats.norm.pdf(own["beta"], x, own["beta_se"])
    assert row["beta"] == pytest.approx(np.average(x, weights=weight))
    assert row["beta_se"] ** 2 == pytest.approx(np.average((x - row["beta"]) ** 2, weights=weight))


def test_a_whole_stock_index_gets_the_prior_only_on_request():
    indices = catchq.example("indices")
    held, asked = (catchq.beta_prior("cod", indices, whole_stock=on) for on in (False, True))
    assert held.posterior["status"].item() == "whole_stock"
    assert held.posterior["beta"].isna().all()
    assert held.findings["code"].tolist() == ["prior_not_applied"]
    assert asked.posterior["data_beta"].item() < asked.posterior["beta"].item() < 0.75
    assert asked.findings[["level", "code"]].to_numpy().tolist() == [["warning", "whole_stock"]]


def test_data_at_odds_with_the_prior_are_reported():
    table = stocks(8, years=80, mean=2.2, error=0.2).assign(age=3)
    assert catchq.beta_prior("cod", table).findings["code"].eq("prior_conflict").any()


def test_the_command(cli, tmp_path):
    catchq.estimate_beta(catchq.example("indices")).save(tmp_path / "beta")
    words = ["--estimate", tmp_path / "beta", "--whole-stock", "--out", tmp_path / "out", "--plots"]
    run = cli("prior", "cod", *words)
    assert run.exit_code == 0
    assert "posterior is 0.60" in " ".join(run.output.split())
    assert {path.stem for path in (tmp_path / "out" / "figures").iterdir()} == {"prior", "decline"}
    refused = cli("prior", "tuna")
    assert refused.exit_code == 2
    assert "cod, flatfish, gadiformes" in refused.output
