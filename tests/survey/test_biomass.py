import numpy as np
import pandas as pd
import pytest

import catchq
from catchq.survey.resample import Resampler
from catchq.survey.tows import split_tows
from catchq.tables.headers import plain
from tests.extremes import simulate


@pytest.fixture
def tows():
    """Cod is 0.2 and 0.6 t per square km in A, and 0 and 0.1 in B."""
    columns = {"year": 2024, "tow_id": [1, 2, 3, 4], "stratum": list("AABB")}
    sizes = {"stratum_area_km2": [100, 100, 300, 300], "swept_km2": [0.05, 0.1, 0.05, 0.05]}
    return pd.DataFrame(columns | sizes | {"kg_cod": [10, 60, 0, 5], "kg_NA": [1, 0, 0, 0]})


def cod(result):
    return result.biomass.set_index("species").loc["cod"]


def codes(result):
    return set(result.findings["code"])


def test_a_worked_example(tows):
    row = cod(catchq.stratified_biomass(tows))
    assert (row["biomass"], row["cv"]) == pytest.approx((55, 25 / 55))
    parts = {"vulnerability": 0.5, "vertical_availability": 0.8, "areal_availability": 0.25}
    result = catchq.stratified_biomass(tows, species="cod", **parts)
    assert len(result.biomass) == 1
    assert (cod(result)["biomass"], cod(result)["cv"]) == pytest.approx((550, 25 / 55))


def test_long_form_counts_absences_and_empty_tows_as_zeros(tows):
    long = pd.wide_to_long(tows, "kg_", "tow_id", "species", suffix=".+").reset_index()
    long = long.rename(columns={"kg_": "catch"}).query("catch > 0")
    empty = tows.loc[[2], ["year", "tow_id", "stratum", "stratum_area_km2", "swept_km2"]]
    found = catchq.stratified_biomass(pd.concat([empty, long[::-1]]))
    pd.testing.assert_frame_equal(found.biomass, catchq.stratified_biomass(tows).biomass)


def test_empty_cells(tows):
    result = catchq.stratified_biomass(
        tows.assign(kg_cod=[10, 60, np.nan, 5], kg_NA=np.nan, kg_eel=0)
    )
    assert result.biomass["biomass"].tolist() == pytest.approx([np.nan, 55, 0], nan_ok=True)
    assert codes(result) == {"empty_catch", "species_not_recorded", "zero_biomass"}


def test_single_tow_strata(tows):
    result = catchq.stratified_biomass(tows.drop(2))
    # In A, the tows' variance is 0.08 and their mean square is 0.2. B's 30 t borrows that ratio.
    cv = np.sqrt(20**2 + 30**2 * 0.08 / 0.2) / 70
    assert cod(result)[["cv", "single_tow_share"]].tolist() == pytest.approx([cv, 30 / 70])
    unrecorded = pd.concat([tows.drop(2), tows.assign(year=2025, kg_cod=np.nan)])
    assert cod(catchq.stratified_biomass(unrecorded))["cv"].iloc[0] == pytest.approx(cv)
    (survey,), _ = split_tows(catchq.read(tows.drop(2)).tows)
    errors = Resampler(survey, ["cod"], np.array([2024])).draw(2000, np.random.RandomState(1))
    assert errors.var() == pytest.approx(np.log1p(cv**2), rel=0.02)
    assert result.findings.set_index("code")["level"]["single_tow_stratum"] == "warning"
    assert catchq.stratified_biomass(tows.drop([1, 2])).biomass["cv"].isna().all()


def test_an_unfit_haul_is_left_out_of_a_single_table(tows):
    failed = tows[:1].assign(tow_id=5, kg_cod=0, performance=-2.1)
    assert cod(catchq.stratified_biomass(pd.concat([tows, failed])))["biomass"] == pytest.approx(55)


def test_a_year_with_other_strata():
    data = simulate.tows(1, together=0.1)
    data = data[(data["year"] != 1995) | (data["stratum"] == 1)]
    biomass = catchq.stratified_biomass(data)
    assert biomass.strata.query("status == 'unsampled'")["year"].tolist() == [1995]
    assert biomass.findings.query("code == 'strata_differ'")["year"].tolist() == [1995]
    plain = catchq.find_extremes(biomass.biomass[["species", "year", "biomass", "area_km2"]])
    assert plain.years.set_index("year").loc[1995, ["flag", "cause"]].tolist() == [
        "low",
        "coverage",
    ]
    assert plain.findings.query("code == 'area_differs'")["year"].tolist() == [1995]
    alike = catchq.stratified_biomass(data, common_strata=True)
    assert codes(alike) == {"strata_left_out"}
    effect = catchq.find_extremes(alike).years.set_index("year")["effect"][1995]
    assert effect == pytest.approx(1, abs=0.25)  # five SEs; with one stratum missing it is 0.46


def test_no_common_strata(tows):
    with pytest.warns(catchq.CatchqWarning, match="No stratum"):
        result = catchq.stratified_biomass(tows.assign(year=[1, 1, 2, 2]), common_strata=True)
    assert result.biomass.empty
    assert "No stratum" in repr(result)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"swept_km2": [0, 1, 1, 1]}, "tow_id 1: swept_km2 is 0"),
        ({"kg_cod": [1, -9, 1, 1]}, "kg_cod is negative"),
        ({"stratum_area_km2": [1, 2, 3, 3]}, "stratum A.*varies"),
        ({"species": "cod"}, "both"),
        ({"stratum": ["A", "a", "B", "B"]}, "'A', 'a' differ only"),
        ({"Season": ["spring", "fall"] * 2}, 'column={"survey": "Season"}'),
        ({"performance": -1}, "no haul is fit"),
        ({"tow_id": 1}, "duplicate"),
    ],
)
def test_bad_tows(tows, change, words):
    with pytest.raises(catchq.InputError, match=words):
        catchq.stratified_biomass(tows.assign(**change))


def test_tows_without_catches_or_with_a_bad_option(tows):
    with pytest.raises(catchq.InputError, match="kg_SPECIES"):
        catchq.stratified_biomass(tows.drop(columns=["kg_cod", "kg_NA"]))
    with pytest.raises(catchq.InputError, match="areal_availability"):
        catchq.stratified_biomass(tows, areal_availability=80)


def test_resampling_gives_the_stratified_variance_and_covariance():
    data = simulate.tows(1, together=0.6, years=1, species=2, each=4)
    (survey,), _ = split_tows(catchq.read(data).tows)
    resampler = Resampler(survey, ["s0", "s1", None], np.array([1990, 1991]))
    errors = resampler.draw(20_000, np.random.RandomState(1))
    cv = catchq.stratified_biomass(data).biomass["cv"]
    assert errors[:, :2, 0].var(0) == pytest.approx(np.log1p(cv**2), rel=0.04)
    strata = data.groupby("stratum_area_km2")
    cov = sum(area**2 * rows[["kg_s0", "kg_s1"]].cov().to_numpy() for area, rows in strata)
    expected = cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1])
    assert np.corrcoef(errors[:, :2, 0].T)[0, 1] == pytest.approx(expected, abs=0.02)
    assert not errors[:, 2].any()
    assert not errors[:, :, 1].any()


def test_the_bering_sea_matches_the_agency(shared):
    ours = catchq.stratified_biomass(shared / "tows" / "ebs_tows.csv").biomass
    theirs = pd.read_csv(shared / "tows" / "ebs_published.csv")
    ours, theirs = (x.assign(species=x["species"].map(plain)) for x in (ours, theirs))
    both = theirs.merge(ours, on=["species", "year"])
    assert len(both) == len(theirs) > 300
    np.testing.assert_allclose(both["biomass_y"], both["biomass_x"], rtol=0.004)
    np.testing.assert_allclose(both["cv_y"], both["cv_x"], rtol=0.01)


def test_the_gulf_of_alaska_lacked_its_east_in_2001(shared):
    findings = catchq.stratified_biomass(shared / "tows" / "goa_tows.csv").findings
    assert findings.query("level == 'warning'")["subject"].tolist() == ["survey, 2001"]
    assert "11 times" in findings.set_index("code")["message"]["single_tow_stratum"]
