"""One species under several names, and effort given as CPUE."""

import numpy as np
import pandas as pd
import pytest

import catchq

pytestmark = pytest.mark.filterwarnings("ignore::catchq.CatchqWarning")


def survey(species, years=25):
    biomass = np.random.default_rng(1).lognormal(7, 0.3, (species, years))
    name, year = np.indices(biomass.shape).reshape(2, -1)
    return pd.DataFrame(
        {"species": [f"s{i}" for i in name], "year": 2000 + year, "biomass": biomass.ravel()}
    )


def with_copies(table, digits=2):
    first = table[table["species"] == "s0"]
    copies = (
        first.assign(species=f"z{i}", biomass=(first["biomass"] * i).round(digits))
        for i in range(1, 5)
    )
    return pd.concat([table, *copies])


@pytest.mark.parametrize(("years", "digits"), [(25, 0), (4, 12)])
def test_one_species_under_five_names_is_not_tested(years, digits):
    result = catchq.find_extremes(with_copies(survey(1, years), digits))
    assert result.surveys["status"].item() == "not_tested"
    assert result.years.empty
    assert "z1, z2, z3, z4" in result.findings.set_index("code")["message"]["species_copied"]


def test_copies_with_a_gap_count_once_among_other_species():
    table = survey(6)
    plain, copied = catchq.find_extremes(table), catchq.find_extremes(with_copies(table)[:-1])
    pd.testing.assert_frame_equal(copied.years, plain.years)
    assert "species_copied" not in set(plain.findings["code"])


def test_a_copy_of_the_users_species_has_no_part_in_its_adjustment():
    result = catchq.find_extremes(with_copies(survey(6)), species=["z2"])
    assert set(result["species"]["species"]) == {"s1", "s2", "s3", "s4", "s5"}
    assert set(result.adjusted["species"]) == {"z2"}


@pytest.mark.parametrize("checked", [False, True])
def test_effort_is_not_compared_as_cpue(checked):
    table = survey(8)
    table.loc[table["year"] == 2010, "biomass"] *= 5
    fit = survey(2).rename(columns={"species": "series", "biomass": "observed"})
    measures = np.where(fit["series"] == "s0", "Abundance", "Effort")
    fit = fit.assign(predicted=1000.0, cv=0.3, kind="cpue", measures=measures)
    cpue = catchq.check_cv(fit) if checked else fit
    assert set(catchq.find_extremes(table, cpue=cpue)["cpue"]["series"]) == {"s0"}
    with pytest.raises(catchq.InputError, match="s1.*abundance"):
        catchq.find_extremes(table, cpue=cpue, cpue_series=["s1"])
