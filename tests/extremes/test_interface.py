"""Awkward tables, the command line, saving and plots."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import catchq
from tests.extremes.simulate import odd, step, surveys, tows


@pytest.mark.filterwarnings("ignore::catchq.CatchqWarning")
@settings(max_examples=25)
@given(
    st.integers(0, 10_000),
    st.integers(2, 14),
    st.integers(1, 25),
    st.sampled_from([0, 0.2, 0.6]),
    st.sampled_from([0, 0.3, 3]),
    st.sampled_from(["auto", "rank", "local"]),
)
def test_any_table_gives_a_coherent_answer(seed, years, species, holes, spread, method):
    random = np.random.RandomState(seed)
    data = surveys(seed, 2, years=years, species=species, shared=random.normal(0, spread, years))
    odd_values = random.choice([0, 0, np.nan, -9, 1000], len(data))
    data["biomass"] = data["biomass"].mask(random.rand(len(data)) < holes, odd_values).round(-1)
    data["year"] = data["year"] + 0.5 * (seed % 2)
    covariates = pd.DataFrame({"year": 1990 + np.arange(years), "x": random.rand(years)})
    result = catchq.find_extremes(
        data, covariates=covariates, method=method, species="species 00", adjust="all"
    )
    rows = result.years
    assert len(result.surveys) == 2
    assert ((rows["p_value"] <= 0.05) == (rows["flag"] != "none")).all()
    outside = (rows["mean_rank"] <= rows["threshold_low"] + 1e-9) | (
        rows["mean_rank"] >= rows["threshold_high"] - 1e-9
    )
    assert ((outside & rows["p_value"].notna()) == (rows["flag"] != "none")).all()
    known = rows.dropna(subset="effect")
    assert known["effect"].between(known["effect_low"], known["effect_high"]).all()
    assert "survey 0001" in repr(result)
    assert set(result.plot_names()) <= {"effects", "ranks", "indices", "species", "flags"}


def test_a_survey_that_cannot_be_tested_costs_only_itself():
    good = surveys(1, years=10)
    lone = good[good["species"] == "species 00"].assign(survey="lone")
    brief = good[good["year"] < 1992].assign(survey="brief")
    with pytest.warns(catchq.CatchqWarning):
        result = catchq.find_extremes(pd.concat([good, lone, brief]))
    assert result.surveys["status"].tolist() == ["not_tested", "not_tested", "ok"]
    errors = result.findings.query("level == 'error'")
    assert errors["code"].tolist() == ["too_few_years", "too_few_species"]
    assert len(result.years) == 10


def test_constant_species_and_a_year_of_zeros():
    data = surveys(1, years=12)
    data.loc[data["species"] == "species 01", "biomass"] = 5
    data.loc[data["year"] == 1994, "biomass"] = 0
    result = catchq.find_extremes(data)
    assert {"species_left_out", "year_not_tested"} <= set(result.findings["code"])
    assert result.years.loc[4, ["flag", "published_flag"]].tolist() == ["none", "low"]
    assert np.isnan(result.years["p_value"][4])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"species": "hake"}, "Choose from GUR, JDO"),
        ({"method": "best"}, "auto, rank, local"),
        ({"bootstrap": 10}, "at least 100"),
        ({"cpue_series": "trawl"}, "needs a fit"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(catchq.InputError, match=words):
        catchq.find_extremes(catchq.example("survey"), **options)


def test_another_kind_of_result_is_refused():
    with pytest.raises(catchq.InputError, match="needs survey data"):
        catchq.find_extremes(catchq.read(catchq.example("fit")))


def test_the_command_line_from_tows_to_a_saved_result(cli, tmp_path):
    data = tows(1, together=0.1, shared=odd(0.3, 5, years=12))
    data.to_csv(path := tmp_path / "tows.csv", index=False)
    assert cli("biomass", path, "--out", tmp_path / "b").exit_code == 0
    options = "--tows", path, "--species", "s0", "--variants", "--fail-on", "warning"
    run = cli("extremes", tmp_path / "b", *options, "--out", tmp_path / "e")
    assert run.exit_code == 1
    assert "1995 (low)" in run.output
    saved, direct = (
        catchq.load(tmp_path / "e"),
        catchq.find_extremes(path, species="s0", variants=True),
    )
    assert repr(saved) == repr(direct)
    for name, table in direct.tables.items():
        pd.testing.assert_frame_equal(saved[name], table, check_dtype=False)


def test_a_malformed_file_gets_one_message(cli, tmp_path):
    (path := tmp_path / "survey.csv").write_text("species,year,biomass\ncod,2001,lots\n")
    run = cli("extremes", path)
    assert run.exit_code == 2
    assert "line 2" in run.output


def test_every_plot_draws():
    result = catchq.find_extremes(surveys(4, 2, shared=step(2, 8) + odd(0.5, 20)))
    assert result.plot_names() == ["effects", "ranks", "indices", "species", "flags"]
    biomass = catchq.stratified_biomass(tows(1, together=0.1, species=2))
    for source in (result, biomass):
        for name in source.plot_names():
            assert source.plot(name).axes[0].has_data()


def test_many_species_and_surveys_are_split_into_pages():
    assert catchq.find_extremes(surveys(1, species=70, years=8))._figures()["species"].pages == 2
    result = catchq.find_extremes(surveys(1, 70, species=5, years=8))
    assert result._figures()["flags"].pages == 2
    assert "70 surveys" in repr(result)
    assert "surveys_not_compared" in set(result.findings["code"])
