import numpy as np
import pandas as pd
import pytest

import catchq
from tests.tuning.ple4 import PLE4_OPTIONS, ple4_tables

SIX = ["SCOTRL_IV", "SCOSEI_IV", "SCOLTR_IV", "ENGTRL_IV", "ScoNtr_IV", "ScoPtr_IV"]
PLUS_GROUPS = {
    "north_sea_cod": 12,
    "north_sea_haddock": 11,
    "north_sea_plaice": 14,
    "gulf_of_maine_cod": 9,
    "icelandic_herring": 13,
}


@pytest.mark.parametrize("stock", PLUS_GROUPS)
def test_every_stock_runs_with_no_other_options(shared, stock):
    result = catchq.tune_f(shared / "vpa" / stock, method="vpa")
    assert not result.reaches("error")
    assert result.settings["plus_group_used"] == PLUS_GROUPS[stock]
    last = result.summary.iloc[-1]
    assert 0.1 < last["mean_f_low"] < last["mean_f"] < last["mean_f_high"] < 2
    assert result.mohn["peels"].min() == 5
    assert result.stocks["replicates"][0] > 990


@pytest.mark.parametrize(
    ("stock", "until"), [("gulf_of_maine_cod", 2008), ("icelandic_herring", 2000)]
)
def test_the_converged_years_agree_with_the_published_assessment(shared, tune, stock, until):
    published = pd.read_csv(shared / "vpa" / stock / "assessment_n_f.csv")
    both = tune(shared / "vpa" / stock).estimates.merge(published, on=["year", "age"])
    totals = both[both["year"] <= until].groupby("year")[["n_x", "n_y"]].sum()
    assert np.median(totals["n_x"] / totals["n_y"]) == pytest.approx(1, abs=0.1)


def test_cods_commercial_fleets_from_the_command(shared, cli, tmp_path):
    folder = shared / "vpa/north_sea_cod"
    done = cli(
        *("tune", folder, "--fleets", folder / "Cod347_2012_all_ext.tun", "--last-year", 2003),
        *(word for name in SIX for word in ("--only", name)),
        *("--bootstrap", 100, "--retro", 1, "--out", tmp_path / "out", "--fail-on", "error"),
    )
    assert done.exit_code == 0
    assert "6 fleets, weighted by catch" in done.output
    result = catchq.load(tmp_path / "out")
    assert set(result.fleet_estimates["method"]) == {"armstrong"}
    assert "Cod347_2012_ext.tun" not in [item["name"] for item in result.inputs]
    # The paper's fleet, whose catchability it shows more than trebling.
    assert result.creep.set_index("fleet")["creep_low"]["SCOSEI_IV"] > 0


def test_ple4_from_its_flr_objects(shared, tune):
    pytest.importorskip("rpy2")
    folder = shared / "frameworks/flr"
    result = tune(folder / "ple4.FLStock.rds", folder / "ple4.FLIndices.rds")
    expected = tune(*ple4_tables(shared), **PLE4_OPTIONS)
    np.testing.assert_allclose(result.summary["mean_f"], expected.summary["mean_f"], rtol=1e-6)
    assert result.settings["framework"] == "flr"


def test_ple4_nears_xsa_with_xsas_oldest_f(shared, tune, said):
    catch, fleets = ple4_tables(shared)
    xsa = pd.read_csv(shared / "frameworks/flr/ple4.xsa.csv").query(
        "control == 'plain' and age == 9"
    )
    given = tune(catch.merge(xsa[["year", "age", "f"]], how="left"), fleets, **PLE4_OPTIONS)
    assert given.summary["mean_f"].iloc[-1] == pytest.approx(0.214, abs=0.06)
    ruled = tune(catch, fleets, sensitivity=True, **PLE4_OPTIONS)
    assert ruled.summary["mean_f"].iloc[-1] > 0.4
    assert said(ruled, "oldest_age_matters")
