"""Inputs, findings, plots and the command line."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import catchq
from tests.hyperstability.simulate import stocks

pytestmark = pytest.mark.filterwarnings("ignore::catchq.CatchqWarning")
COD = Path("pairs", "cpue_vs_surveys_north_sea_cod.csv")


def finding(result, code):
    return result.findings[result.findings["code"] == code].iloc[0]


def beta_of(table, **options):
    return catchq.estimate_beta(table, **options).estimates["beta"].item()


@pytest.fixture
def table():
    return stocks(8, years=25, error=0.3)


def test_the_example_is_hyperstable_and_says_what_that_means():
    result = catchq.estimate_beta(catchq.example("indices"))
    row = result.estimates.iloc[0]
    assert row["beta_low"] < 0.6 < row["beta_high"] < 1
    assert (1 - row["abundance_decline"]) ** row["beta"] == pytest.approx(0.6)
    assert row["abundance_decline_low"] < row["abundance_decline"] < row["abundance_decline_high"]
    assert "If CPUE fell 40%, abundance probably fell 58%" in " ".join(repr(result).split())
    assert result.findings["code"].tolist() == ["hyperstable"]
    assert result.population.empty


@pytest.mark.parametrize(("mean", "code"), [(1.6, "hyperdepleted"), (-0.5, "not_following")])
def test_other_departures(mean, code):
    result = catchq.estimate_beta(stocks(8, years=80, mean=mean, error=0.2))
    assert code in result.findings["code"].tolist()
    assert np.isnan(result.estimates["abundance_decline"].item()) == (mean < 0)


@pytest.mark.parametrize("only", [["survey 1", "fleet 1"], ["fleet 1"], ["survey 1", "survey 2"]])
@pytest.mark.parametrize("method", ["one-stage", "two-stage"])
def test_an_unidentified_design_says_what_would_identify_it(table, only, method):
    with pytest.warns(catchq.CatchqWarning):
        result = catchq.estimate_beta(table, only=only, method=method)
    said = finding(result, "not_identified")
    assert said["level"] == "error"
    assert "two surveys and one CPUE series" in said["advice"]
    assert result.estimates["beta"].isna().all()
    assert result.plot_names() == []
    assert "not_identified" not in repr(result)


def test_surveys_that_never_overlap_do_not_identify_beta(table):
    early = table["year"] < 2012
    apart = table[(table["kind"] == "cpue") | (early == (table["series"] == "survey 1"))]
    assert catchq.estimate_beta(apart).estimates["status"].item() == "not_identified"


def test_a_cv_column_is_used_only_where_it_is_needed(table):
    assert beta_of(table.assign(cv=0.05)) == beta_of(table)
    pair = table[table["series"] != "survey 2"]
    result = catchq.estimate_beta(pair.assign(cv=0.2))
    assert result.estimates["beta"].item() == pytest.approx(
        beta_of(pair, survey_cv={"survey 1": 0.2})
    )
    assert "too low" in finding(result, "survey_error_assumed")["advice"]
    logs = np.log(pair.pivot(index="year", columns="kind", values="index"))
    slope = np.polyfit(logs["survey"], logs["cpue"], 1)[0]
    assert beta_of(pair, survey_cv={"survey 1": 0}) == pytest.approx(slope, abs=1e-5)


def test_the_cut_offs_are_options(table):
    short = table[table["year"] < 2008]
    assert catchq.estimate_beta(short).estimates["status"].item() == "too_few_years"
    assert catchq.estimate_beta(short, min_years=8).estimates["status"].item() != "too_few_years"
    result = catchq.estimate_beta(table, min_phi=5)
    assert "below the cut-off of 5" in finding(result, "low_contrast")["message"]
    assert result.published["unscreened_beta"].item() == beta_of(table)


def test_zeros_and_gaps_are_named_and_left_out(table):
    odd = table.copy()
    odd.loc[[3, 30, 60], "index"] = [0, np.nan, -9]
    result = catchq.estimate_beta(odd)
    assert result.estimates["beta"].item() == beta_of(table.drop([3, 30, 60]))
    for code, year in (
        ("zero_value", "2003"),
        ("missing_value", "2005"),
        ("negative_value", "2010"),
    ):
        assert year in finding(result, code)["message"]


def test_a_trend_in_fishing_power_is_flagged_and_sized():
    options = {"years": 60, "mean": 1.0, "contrast": 0.1, "error": 0.1, "creep": 0.03}
    result = catchq.estimate_beta(stocks(2, trend=-0.08, **options), trust_surveys=True)
    assert result.estimates["beta_high"].item() < 1
    assert result.estimates["equivalent_creep"].item() == pytest.approx(0.03, abs=0.007)
    assert finding(result, "fishing_power_confounded")["level"] == "warning"
    rising = catchq.estimate_beta(stocks(2, trend=0.08, **options), trust_surveys=True)
    assert finding(rising, "fishing_power_may_mask")["level"] == "note"


def test_a_copied_survey_is_caught(table):
    copy = table[table["series"] == "survey 1"].assign(
        series="again", index=lambda t: 3 * t["index"]
    )
    result = catchq.estimate_beta(pd.concat([table, copy]), method="two-stage")
    assert "negative_variance" in set(result.findings["code"])
    own = result.published.iloc[0]
    assert (own["status"], own["shared_errors"]) == ("negative_variance", "again and survey 1")


def test_fractional_years(table):
    shifted = table.assign(year=table["year"] + np.where(table["kind"] == "cpue", 0.5, 0.8))
    assert beta_of(shifted) == beta_of(table)
    halves = catchq.estimate_beta(table.assign(year=2000 + (table["year"] - 2000) / 2))
    assert halves.estimates["beta"].item() == pytest.approx(beta_of(table))
    assert "same time" in finding(halves, "times_matched")["message"]


def test_ages_are_fitted_apart_and_a_biomass_index_is_not_an_age(table):
    other = stocks(9, years=25, error=0.3)
    result = catchq.estimate_beta(pd.concat([table.assign(age=2), other.assign(age=None)]))
    assert result.estimates["beta"].tolist() == pytest.approx([beta_of(table), beta_of(other)])
    by_age = catchq.estimate_beta(stocks(3, 6, ages=2, years=25), by="age")
    assert by_age.population["group"].tolist() == ["age 1", "age 2"]


def test_a_tuning_file_gives_the_same_as_its_table(table, tmp_path):
    lines = ["Invented", "103"]
    for name, rows in table.groupby("series"):
        season = "0 1" if name == "fleet 1" else "0.5 0.6"
        lines += [name, "2000 2024", f"1 1 {season}", "2 2"]
        lines += [f"{effort} {effort * x!r}" for effort, x in enumerate(rows["index"], 1)]
    path = tmp_path / "fleets.tun"
    path.write_text("\n".join(lines) + "\n")
    result = catchq.estimate_beta(path)
    assert result.estimates["beta"].item() == pytest.approx(beta_of(table))
    guessed = result.findings.query("code == 'kind_guessed'")
    assert guessed["series"][guessed["message"].str.contains("as CPUE")].tolist() == ["fleet 1"]
    assert len(catchq.estimate_beta(path, kind={"survey 2": "cpue"}).estimates) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"only": "nobody"}, "only names nobody"),
        ({"kind": {"nobody": "cpue"}}, "kind names nobody"),
        ({"survey_cv": {"fleet 1": 0.2}}, "the surveys are survey 1, survey 2"),
        ({"by": "gear"}, "by names gear"),
        ({"by": "year"}, "no single value of year"),
        ({"cpue_decline": 40}, "at most 0.99"),
        ({"method": "best"}, "one of auto"),
    ],
)
def test_bad_options(table, options, message):
    with pytest.raises(catchq.InputError, match=message):
        catchq.estimate_beta(table, **options)


def test_a_series_has_one_kind(table):
    table.loc[0, "kind"] = "cpue"
    with pytest.raises(catchq.InputError, match="survey in some rows"):
        catchq.estimate_beta(table)


@given(st.integers(0, 10_000), st.sampled_from([0.02, 0.3, 0.8]), st.sampled_from([0, 1e-3, 1, 8]))
@settings(max_examples=12)
def test_ragged_data_give_an_estimate_or_a_reason(seed, share, power):
    rng = np.random.default_rng(seed)
    table = stocks(seed, 2, years=14, fleets=2, ages=2).sample(frac=share, random_state=seed)
    table["index"] = np.where(rng.random(len(table)) < 0.1, 0, table["index"] ** power)
    result = catchq.estimate_beta(table, method="one-stage", draws=200)
    found = result.estimates
    assert (found["beta"].notna() == (found["status"] == "ok")).all()
    assert (found["reason"].isna() == found["beta_low"].notna()).all()
    assert repr(result)
    assert isinstance(result.plot_names(), list)


def test_the_command_saves_what_python_gives_and_draws_every_plot(cli, tmp_path):
    table = stocks(4, 3, years=25, error=0.3)
    table.to_csv(tmp_path / "in.csv", index=False)
    run = cli(
        "beta", tmp_path / "in.csv", "--out", tmp_path / "out", "--plots", "--fail-on", "warning"
    )
    assert run.exit_code == 1
    saved, direct = catchq.load(tmp_path / "out"), catchq.estimate_beta(table)
    np.testing.assert_allclose(saved.estimates["beta"], direct.estimates["beta"])
    assert run.output.strip() == repr(saved)
    drawn = {path.stem for path in (tmp_path / "out" / "figures").iterdir()}
    assert drawn == {"curve", "forest", "distribution", "contour"}


def test_the_curve_has_slope_beta_and_runs_through_the_data():
    result = catchq.estimate_beta(stocks(5, years=600))
    rows, beta = (
        np.log(result.observations[["abundance", "index", "fitted"]]),
        result.estimates["beta"],
    )
    assert np.polyfit(rows["abundance"], rows["fitted"], 1)[0] == pytest.approx(beta.item())
    assert np.polyfit(rows["abundance"], rows["index"], 1)[0] == pytest.approx(
        beta.item(), abs=0.01
    )
    assert rows["fitted"].mean() == pytest.approx(rows["index"].mean(), abs=1e-4)


def test_north_sea_cod(shared):
    column = {"series": "fleet", "kind": "type"}
    result = catchq.estimate_beta(shared / COD, column=column, draws=400)
    found = result.estimates
    assert (found["status"] == np.where(found["age"] <= 6, "ok", "not_identified")).all()
    assert not result.reaches("error")
    population = result.population.iloc[0]
    assert population["mean_low"] < 0.8 < 1.2 < population["mean_high"]
    assert {"one_stock", "shared_errors", "zero_value"} <= set(result.findings["code"])


def test_the_cod_tuning_file_gives_the_same_as_the_table_made_from_it(shared):
    options = {"only": ["SCOSEI_IV", "IBTS_Q1_ext", "SCOGFS_IV"], "method": "two-stage"}
    tuning = shared / "vpa" / "north_sea_cod" / "Cod347_2012_all_ext.tun"
    a, b = (catchq.estimate_beta(path, **options).estimates for path in (tuning, shared / COD))
    assert a["beta"].notna().sum() >= 3
    np.testing.assert_allclose(a["beta"], b["beta"], atol=1e-3)


def test_independent_errors_are_seldom_called_shared():
    found = catchq.estimate_beta(stocks(6, 40, years=25, fleets=2), method="two-stage").published
    assert found["shared_errors"].notna().mean() <= 0.05


def test_cvs_that_cover_only_some_years_are_named():
    table = catchq.example("indices").query("series != 'trawl survey'")
    found = catchq.estimate_beta(table.assign(cv=table["cv"].where(table["year"] == 2000))).findings
    assert "Only 1 of its 25 years" in found.set_index("code")["message"]["cv_filled"]
