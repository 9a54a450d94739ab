import numpy as np
import pandas as pd
import pytest

import catchq
from catchq.extremes.changes import known_changes
from tests.extremes.simulate import FIRST, odd, step, surveys

NAME = "survey 0000"


def codes(result):
    return set(result.findings["code"])


def test_a_known_change_is_measured_without_bias_and_covered():
    table = surveys(1, 100, shared=step(1.3, 12))
    changes = dict.fromkeys(table["survey"].unique(), FIRST + 12)
    result = catchq.find_extremes(table, changes=changes)
    for found in (result.shifts[result.shifts["known"]], result.changes):
        assert np.exp(np.log(found["effect"]).mean()) == pytest.approx(1.3, rel=0.03)
        assert ((found["effect_low"] < 1.3) & (found["effect_high"] > 1.3)).mean() > 0.9
    assert (result.surveys["n_flagged"] > 0).mean() < 0.12


@pytest.mark.parametrize("method", ["local", "rank"])
def test_a_change_is_taken_out_before_the_search(method):
    def flags(times):
        table = surveys(2, years=12, decline=False, shared=step(times, 7, 12) + odd(4, 3, years=12))
        return catchq.find_extremes(table, changes=[FIRST + 7], method=method).years["flag"]

    assert flags(5)[3] == "high"
    assert flags(5).equals(flags(1))


def test_a_gear_column_gives_the_same_change_and_can_be_ignored():
    table = surveys(3, shared=step(1.3, 12))
    geared = table.assign(gear=np.where(table["year"] < FIRST + 12, "Engel", "Campelen"))
    result = catchq.find_extremes(geared)
    pd.testing.assert_frame_equal(
        result.shifts, catchq.find_extremes(table, changes=f"{NAME}={FIRST + 12}").shifts
    )
    assert repr(result).count("from Engel to") == 1
    assert not catchq.find_extremes(geared, ignore_gear=True).shifts["known"].any()


@pytest.mark.parametrize("column", ["vessel", "gear"])
def test_only_a_year_that_shares_no_vessel_with_the_last_is_a_known_change(column):
    fleets = ["AB", "BC", "C", "CD", "EF", "EF", "A"]
    rows = [("s", 2000 + i, name) for i, names in enumerate(fleets) for name in names]
    table = pd.DataFrame(rows, columns=["survey", "year", column])
    assert list(known_changes(table, None, [table])["s"]) == [2004, 2006]


@pytest.mark.parametrize(
    ("change", "message"),
    [(FIRST, "no survey on one side"), ("other=2000", "not in the input"), ("a=b", "Cannot read")],
)
def test_a_bad_change_is_refused(change, message):
    with pytest.raises(catchq.InputError, match=message):
        catchq.find_extremes(surveys(1), changes=[change])


def index_fit():
    years = FIRST + np.arange(30)
    return pd.DataFrame(
        {"series": NAME, "year": years, "observed": 1.0, "predicted": 1.1, "cv": 0.2}
    )


def test_apply_splits_q_at_a_known_change():
    result = catchq.find_extremes(surveys(3, shared=step(1.3, 12)), changes=[FIRST + 12])
    assert catchq.apply_advice(index_fit(), result).series["split_year"].tolist() == [FIRST + 12]


def test_a_year_of_partial_coverage_is_never_adjusted():
    table = surveys(4, shared=odd(0.4, 10))
    table["coverage"] = np.where(table["year"] == FIRST + 10, 0.4, 1)
    allowed, ignored = (
        catchq.find_extremes(x, species="species 00")
        for x in (table, table.drop(columns="coverage"))
    )
    assert allowed.years.loc[10, ["flag", "cause"]].tolist() == ["low", "coverage"]
    assert allowed.adjusted["effect"][10] == 1
    assert ignored.adjusted["effect"][10] < 0.6
    assert allowed.surveys["added_cv"][0] < ignored.surveys["added_cv"][0] / 2
    assert "coverage_not_applied" in codes(catchq.apply_advice(index_fit(), allowed))


def test_a_covariate_may_be_text():
    stormy = np.random.RandomState(5).rand(30) < 0.4
    weather = pd.DataFrame(
        {"year": FIRST + np.arange(30), "sea": np.where(stormy, "rough", "calm")}
    )
    found = catchq.find_extremes(surveys(5, shared=np.log(0.7) * stormy), covariates=weather)
    row = found.covariates.iloc[0]
    truth = {"sea: rough": 0.7, "sea: calm": 1 / 0.7}[row["covariate"]]
    assert row["effect_low"] < truth < row["effect_high"]
    assert row["p_value"] < 0.001


def test_the_newfoundland_trawl_changes_each_get_a_factor(shared):
    path = shared / "surveys" / "newfoundland_published.csv"
    result = catchq.find_extremes(path, column={"survey": "region+season"})
    known = result.shifts[result.shifts["known"]]
    assert sorted(known["year"]) == [1983, 1984, 1995, 1995, 1996, 1996]
    assert (known["effect_low"] < known["effect_high"]).all()
    warned = result.findings["subject"][result.findings["code"] == "coverage_changed_too"]
    assert "3Ps Spring, 1983" in set(warned)
