import numpy as np
import pandas as pd
import pytest
from scipy import stats

import catchq
from catchq.extremes.evidence.covariates import blind_test
from catchq.extremes.evidence.ratios import same_two_years_p
from tests.extremes.simulate import FIRST, odd, surveys, tows

YEARS = FIRST + np.arange(30)


def test_the_same_two_years():
    assert same_two_years_p(14, 22, 4) == pytest.approx(6.3585e-6, rel=1e-4)
    assert same_two_years_p(17, 25, 4) == pytest.approx(9.771e-8, rel=1e-4)
    rows = [[1, 3, 2, 4]] * 14 + [[4, 3, 2, 1]] * 7 + [[1, 3, 3, 4]]
    wide = pd.DataFrame(rows, columns=["1996", "1997", "1998", "1999"]).rename_axis("species")
    found = catchq.find_extremes(wide).surveys.iloc[0]
    assert found[["best_year_1", "best_year_2", "best_count"]].tolist() == [1997, 1999, 14]
    assert found["best_p_value"] == pytest.approx(6.3585e-6, rel=1e-4)


def test_the_blind_test():
    series = zip([1, 1, 3, 3, 1, 2, 1, 1, 3], [5, 6, 4, 4, 9, 9, 4, 5, 5], strict=True)
    assert sum(blind_test(k, n, 0)[0] for k, n in series) == pytest.approx(7.67, abs=0.005)
    assert blind_test(4, 20, 2)[1] == pytest.approx(stats.hypergeom.sf(1, 20, 4, 4))


def test_a_real_covariate_is_found_among_idle_ones(tmp_path):
    warm, idle = np.random.RandomState(1).normal(size=(2, 30))
    design = np.c_[np.ones(30), YEARS, warm]
    idle -= design @ np.linalg.lstsq(design, idle, rcond=None)[0]
    table = pd.DataFrame({"year": YEARS, "warm": warm, "idle": idle, "time": YEARS, "flat": 1})
    table.loc[3, "warm"] = np.nan
    table.to_csv(tmp_path / "sea.csv", index=False, sep=";", decimal=",")
    data = surveys(2, 20, shared=0.15 * warm)
    result = catchq.find_extremes(data, covariates=tmp_path / "sea.csv")
    found = result.covariates.set_index("covariate")
    rows = found.loc["warm"]
    truth = np.exp(0.15 * rows["sd"])
    assert ((rows["effect_low"] < truth) & (truth < rows["effect_high"])).mean() >= 0.75
    assert (rows["n_years"] == 29).all()
    assert rows["blind_correct"].sum() > rows["blind_expected"].sum()
    assert rows["p_adjusted"].median() < 0.001 < 0.05 < found["p_adjusted"]["idle"].median()
    assert found["p_value"][["time", "flat"]].isna().all()
    assert {"covariate_associated", "covariate_not_tested"} <= set(result.findings["code"])


def test_a_covariate_of_too_many_words_is_refused():
    table = pd.DataFrame({"year": YEARS, "vessel": [f"boat {year}" for year in YEARS]})
    with pytest.raises(catchq.InputError, match="vessel"):
        catchq.find_extremes(surveys(1), covariates=table)


def one_low_year():
    """Each species has the same errors in another order, so no other year can stand out."""
    errors = np.random.RandomState(1).normal(0, 0.15, 30)
    logs = np.array([np.roll(errors, i) for i in range(30)]) + odd(0.5, 15)
    columns = {"species": np.repeat([f"s{i}" for i in range(30)], 30), "year": np.tile(YEARS, 30)}
    return pd.DataFrame(columns | {"biomass": 100 * np.exp(logs.ravel())})


def cpue_fit():
    """Twelve fleets, of which eight are low in the survey's low year."""
    noise = np.random.RandomState(1).normal(0, 0.2, (12, 30))
    noise[:, 15] = [-0.3] * 8 + [0.3] * 4
    names = np.repeat([f"fleet {i}" for i in range(12)], 30)
    columns = {"series": names, "year": np.tile(YEARS, 12), "observed": np.exp(noise.ravel())}
    return pd.DataFrame(columns | {"predicted": 1, "sd_log": 0.2, "kind": "cpue"})


@pytest.mark.parametrize("prepare", [lambda fit: fit, catchq.check_cv])
def test_agreement_with_cpue(prepare):
    fit = cpue_fit()
    fit = pd.concat([fit, fit[:30].assign(series="trawl survey", kind="survey")])
    result = catchq.find_extremes(one_low_year(), cpue=prepare(fit))
    found = result.surveys.iloc[0]
    assert (found["cpue_consistent"], found["cpue_matches"]) == (8, 12)
    assert found["cpue_p_value"] == pytest.approx(0.3877, abs=5e-5)
    assert "8 of 12" in " ".join(repr(result).split())


def test_cpue_of_unknown_kind_must_be_named():
    data, fit = one_low_year(), cpue_fit().drop(columns="kind")
    with pytest.raises(catchq.InputError, match="cpue_series"):
        catchq.find_extremes(data, cpue=fit)
    result = catchq.find_extremes(data, cpue=fit, cpue_series=["fleet 0", "fleet 11"])
    assert result.cpue["consistent"].tolist() == [True, False]
    early = catchq.find_extremes(data, cpue=fit[fit["year"] < 2000], cpue_series="fleet 0")
    assert "cpue_no_match" in set(early.findings["code"])


def test_agreement_between_surveys():
    shared = [odd(0.4, 5, 20) + odd(2.5, 12), odd(0.4, 5, 12, 20) + 0.15 * np.arange(30)]
    data = surveys(4, 2, shared=np.array(shared))
    result = catchq.find_extremes(data)
    assert result.agreement.loc[0, ["n_years", "n_same", "n_opposite"]].tolist() == [30, 2, 1]
    first = data[(data["species"] == "species 00") & (data["survey"] == "survey 0000")]
    slope = stats.linregress(first["year"], np.log(first["biomass"])).slope
    assert result.trends["trend"][0] == pytest.approx(np.expm1(slope))
    assert result.trends["agree"].mean() < 0.5
    assert (result.trends["p_value"] < 0.05).mean() > 0.3


@pytest.mark.parametrize("years", [6, 12])
def test_resampling_explains_the_flags_of_species_caught_together(years):
    """Every flag is false, so one should survive in only 5% of surveys, give or take chance."""
    n = 200
    data = pd.concat(tows(i, together=0.8, years=years).assign(survey=f"{i}") for i in range(n))
    result = catchq.find_extremes(data, bootstrap=200)
    flagged = result.sampling[result.sampling["flag"] != "none"]
    assert flagged["survey"].nunique() >= 0.6 * n
    assert flagged["survey"][~flagged["explained"]].nunique() <= stats.binom.ppf(0.999, n, 0.05)
    assert "sampling_may_explain" in set(result.findings["code"])


def test_a_true_anomaly_survives_resampling_by_any_route():
    data = tows(1, together=0.1, shared=odd(0.5, 5, years=12))
    direct = catchq.find_extremes(data, bootstrap=200)
    assert direct.sampling.loc[5, ["flag", "explained"]].tolist() == ["low", False]
    biomass = catchq.stratified_biomass(data)
    for survey in (biomass, biomass.biomass):
        other = catchq.find_extremes(survey, data.sample(frac=1, random_state=1), bootstrap=200)
        pd.testing.assert_frame_equal(other.sampling, direct.sampling)
    assert "sampling" not in catchq.find_extremes(data, bootstrap=0)


def test_tows_that_do_not_fit_the_survey():
    data = tows(1, together=0.1)
    result = catchq.find_extremes(surveys(1), data)
    assert "tows_unmatched" in set(result.findings["code"])
    with pytest.raises(catchq.InputError, match="survey column"):
        catchq.find_extremes(surveys(1, 2), data)


def test_bering_sea_evidence(shared):
    result = catchq.find_extremes(
        shared / "surveys" / "ebs_standard_derived.csv",
        tows=shared / "tows" / "ebs_tows.csv",
        covariates=shared / "surveys" / "ebs_temperature.csv",
    )
    assert not result.sampling.set_index("year")["explained"][1999]
    assert result.covariates["p_adjusted"].notna().sum() == 4
    assert "tows_partial" in set(result.findings["code"])
