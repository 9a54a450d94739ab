import numpy as np
import pandas as pd
import pytest

import catchq
from catchq.extremes.inputs import read_survey
from catchq.survey.resample import Resampler
from tests.survey.patchy import survey, without_richest_half


def table(densities):
    """From tonnes per square km by year and stratum, with two like tows in 100 square km each."""
    rows = [
        (2000 + year, stratum, 100, 0.001, x)
        for year, strata in enumerate(densities)
        for stratum, x in enumerate(strata)
        if x is not None
    ]
    names = ["year", "stratum", "stratum_area_km2", "swept_km2", "kg_cod"]
    return pd.DataFrame(rows * 2, columns=names)


def filled(densities):
    return catchq.stratified_biomass(table(densities)).biomass


def test_a_worked_example():
    """The first stratum held 8 of 16 in the full years, and shares of 3/4, 1/4 and 1/2."""
    rows = filled([[3, 1], [1, 3], [4, 4], [None, 5]])
    assert rows["biomass"].tolist() == pytest.approx([400, 400, 800, 500])
    assert rows["filled_biomass"].tolist() == pytest.approx([400, 400, 800, 1000])
    assert rows["coverage"].tolist() == [1, 1, 1, 0.5]
    # The same gap would have made those years wrong by -1/2, 1/2 and 0.
    assert rows["filled_cv"].tolist() == pytest.approx([0, 0, 0, 0.5 * np.sqrt(1 + 1 / 3)])


def test_no_stratum_need_be_sampled_every_year_and_extra_ones_do_not_count():
    rows = filled([[None, 2, 3, 50], [2, None, 6, None], [3, 6, None, None], [1, 2, 3, None]])
    assert rows["filled_biomass"].tolist() == pytest.approx([600, 1200, 1800, 600])


def test_a_rate_is_a_mean_over_the_usual_strata():
    tows = table([[3, 1], [6, 2], [None, 5]]).rename(columns={"kg_cod": "n_cod"})
    tows = tows.assign(unit="number per hour", swept_km2=1, stratum_area_km2=1)
    result = catchq.stratified_biomass(tows)
    assert result.biomass["biomass"].tolist() == pytest.approx([2, 4, 5])
    assert result.biomass["filled_biomass"].tolist() == pytest.approx([2, 4, 10])
    assert "number per hour in 2002" in str(result)


@pytest.mark.parametrize("last", [0, 900])
def test_strata_that_never_hold_a_species_cannot_stand_for_the_rest(last):
    result = catchq.stratified_biomass(table([[3, 0], [1, 0], [None, last]]))
    assert result.biomass["filled_biomass"].tolist() == pytest.approx(
        [300, 100, np.nan], nan_ok=True
    )
    assert "gaps_not_filled" in set(result.findings["code"])


def test_zeros():
    assert filled([[0, 0], [0, 0], [None, 0]])["filled_biomass"].tolist() == [0, 0, 0]
    rows = filled([[0, 1], [0, 0], [None, 2]])
    assert rows["filled_biomass"].tolist() == pytest.approx([100, 0, 200])


def test_a_new_set_of_strata_keeps_the_plain_index():
    tows, _ = survey(1, strata=4, species=6)
    tows["stratum"] += 10 * (tows["year"] >= 2000)
    assert catchq.stratified_biomass(tows).biomass["filled_biomass"].isna().all()
    allowed = catchq.find_extremes(tows, bootstrap=0)
    index = catchq.stratified_biomass(tows).biomass[["species", "year", "biomass"]]
    plain = catchq.find_extremes(index)
    pd.testing.assert_frame_equal(allowed.species, plain.species)
    assert "gaps_not_filled" in set(allowed.findings["code"])


def test_a_full_survey_is_unchanged():
    rows = catchq.stratified_biomass(survey(1)[0], vulnerability=0.5).biomass
    np.testing.assert_allclose(rows[["filled_biomass", "filled_cv"]], rows[["biomass", "cv"]])


def test_the_cv_covers_where_many_strata_have_a_single_tow():
    rows = []
    for seed in range(5):
        tows, truth = survey(seed, strata=100, each=(1, 2))
        found = catchq.stratified_biomass(tows).biomass
        rows.append(found.assign(error=np.log(found["biomass"] / truth.T.ravel())))
    rows = pd.concat(rows)
    np.testing.assert_allclose(rows["cv"], rows["filled_cv"])
    assert (rows["cv"] ** 2).mean() == pytest.approx((rows["error"] ** 2).mean(), rel=0.25)
    assert (rows["error"].abs() < 1.96 * rows["cv"]).mean() > 0.9


def test_extremes_tells_a_gap_from_a_true_effect():
    tows, _ = survey(1)
    gap = without_richest_half(tows, 2000)

    def year(source):
        return catchq.find_extremes(source, bootstrap=100).years.iloc[10]

    for source in (gap, catchq.stratified_biomass(gap)):
        assert year(source)[["flag", "cause"]].tolist() == ["none", "coverage"]
    plain = catchq.stratified_biomass(gap).biomass[["species", "year", "biomass"]]
    assert year(plain)["flag"] == "low"
    assert year(without_richest_half(tows, 2000, effect=2))["flag"] == "high"


def test_resampling_leaves_out_the_strata_that_the_index_does():
    tows, _ = survey(1, strata=4, years=5, species=2)
    tows = tows[(tows["stratum"] > 0) | (tows["year"] == 1990)]
    data = read_survey(tows, None, None, None)
    resampler = Resampler(data.tows["survey"], ["s00", "s01"], np.arange(1990, 1995))
    np.testing.assert_allclose(resampler.variance.ravel(), np.log1p(data.table["cv"] ** 2))


def test_the_gulf_of_alaska_in_2001_is_explained_by_coverage(shared):
    result = catchq.find_extremes(shared / "tows" / "goa_tows.csv", bootstrap=0)
    found = result.findings.query("code == 'explained_by_coverage'")
    assert found["subject"].tolist() == ["survey, 2001"]
