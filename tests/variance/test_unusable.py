"""Series that are no index of abundance, or that all but vanish."""

import numpy as np
import pandas as pd
import pytest

import catchq

pytestmark = pytest.mark.filterwarnings("ignore::catchq.CatchqWarning")
STRATA = pd.DataFrame(
    {
        "series": np.repeat(["North", "South"], 8),
        "year": np.tile(np.arange(2011, 2019), 2),
        "index": [
            900,
            860,
            940,
            780,
            820,
            700,
            740,
            650,
            40,
            1e-16,
            25,
            3e-17,
            60,
            2e-15,
            35,
            5e-17,
        ],
        "cv": 0.3,
    }
)


@pytest.mark.parametrize("method", ["kalman", "ar1", "ima"])
def test_a_vanishing_stratum_is_named_and_not_smoothed(method):
    result = catchq.smooth_index(STRATA, method=method)
    assert result["series"]["status"].tolist() == ["ok", "failed"]
    said = result.findings.set_index("code").loc["vanishing_values"]
    assert said["subject"] == "South"
    assert "2012, 2014, 2016, 2018" in said["message"]


def test_its_variance_is_not_split():
    result = catchq.split_variance(STRATA.assign(vpa=np.tile([9, 8, 8.5, 7, 7.2, 6, 6.5, 5], 2)))
    assert result.components["status"].tolist() == ["ok", "failed"]
    assert "vanishing_values" in set(result.findings["code"])


def test_the_remedy_works():
    zeros = STRATA.assign(index=STRATA["index"].round(6))
    assert catchq.smooth_index(zeros)["series"]["status"].tolist() == ["ok", "ok"]


@pytest.mark.parametrize("measures", ["effort", " Effort", "DEVIATIONS", "fishing mortality"])
def test_only_abundance_is_smoothed(measures):
    north = STRATA[:8].rename(columns={"index": "observed"}).assign(predicted=800)
    other = north.assign(series="days", measures=measures)
    result = catchq.smooth_index(pd.concat([north.assign(measures="Abundance"), other]))
    assert result["series"]["series"].tolist() == ["North"]
    assert result.findings.set_index("code")["subject"]["rows_not_used"] == "days"
    with pytest.raises(catchq.InputError, match="no index of abundance"):
        catchq.smooth_index(other)
