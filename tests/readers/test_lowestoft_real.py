"""Working groups' own files. Expected values are read off the files, or summed independently."""

import shutil

import numpy as np
import pytest

import catchq


def grid(result, column):
    return result.catch.pivot(index="year", columns="age", values=column)


def matrix(path):
    return np.genfromtxt(path, skip_header=5, missing_values="NA")


def test_north_sea_cod(shared):
    folder = shared / "vpa/north_sea_cod"
    result = catchq.read(folder)
    np.testing.assert_array_equal(grid(result, "catch"), matrix(folder / "Cod347cn_T.dat"))
    with_years = matrix(folder / "Cod347nm_2011keyrun.dat")
    np.testing.assert_array_equal(grid(result, "m"), with_years[:, :15])
    assert (result.catch["f_before_spawning"] == 0).all()
    assert result.fleets["fleet"].unique().tolist() == ["IBTS_Q1_ext", "IBTS_Q3_ext"]
    assert result.fleets["catch"][:6].tolist() == [5.696, 17.403, 2.997, 2.05, 0.793, 17.107]


def test_cods_23_fleets(shared):
    result = catchq.read(shared / "vpa/north_sea_cod/Cod347_2012_all_ext.tun")
    fleets = result.fleets.set_index(["fleet", "year"]).sort_index()
    assert result.fleets["fleet"].nunique() == 23
    assert (fleets["effort"].groupby("fleet").nunique() > 1).sum() == 10
    assert fleets.loc["FRATRB_IV", 1999][["catch", "effort"]].isna().all(axis=None)
    assert fleets.loc["IBTS_Q2_IV", 1998]["catch"].isna().all()
    assert set(fleets.loc["SCOSEI_IV", 1978]["effort"]) == {325246}
    assert {"fleet_count", "stray_line", "surplus_values"} < set(result.findings["code"])


def test_north_sea_haddock(shared):
    result = catchq.read(shared / "vpa/north_sea_haddock")
    assert grid(result, "m").loc[1990, :2].tolist() == [2.05, 1.65, 0.4]
    assert grid(result, "maturity").loc[2011, :3].tolist() == [0, 0.01, 0.32, 0.71]
    assert result.fleets["fleet"].nunique() == 5
    assert result.fleets.iloc[-1].tolist() == ["IBTS Q1", 2011, 4, 13.202, 100, 0.99, 1]


def test_north_sea_plaice(shared):
    folder = shared / "vpa/north_sea_plaice"
    result = catchq.read(folder)
    total = matrix(folder / "lanum_IV_VIId.txt") + matrix(folder / "discards_raised+recon.txt")
    np.testing.assert_array_equal(grid(result, "catch"), total)
    np.testing.assert_array_equal(grid(result, "stock_weight"), matrix(folder / "west_disc.txt"))
    assert result.fleets.query("fleet == 'SNS'")["year"].min() == 1982
    assert result.fleets.query("fleet == 'SNS' and year == 2003")["catch"].isna().all()
    assert {"plus_group_in_title", "discards_added"} < set(result.findings["code"])


def test_north_sea_herring(shared):
    folder = shared / "vpa/north_sea_herring"
    result = catchq.read(folder / "-INDEX.txt")
    files = {"catch": "CANUM", "m": "NATMOR", "stock_weight": "WEST", "catch_weight": "WECA"}
    files |= {"stored_f": "F", "stored_n": "N", "maturity": "MATPROP", "m_before_spawning": "MPROP"}
    for column, name in files.items():
        np.testing.assert_array_equal(grid(result, column), matrix(folder / f"-{name}.txt"))
    assert set(result.catch["year"][result.catch["catch"].isna()]) == {1978, 1979}
    with pytest.raises(catchq.InputError, match="no fleets"):
        catchq.tune_f(folder)


def test_an_index_that_omits_the_survey(shared):
    cod = catchq.read(shared / "vpa/gulf_of_maine_cod/index.low")
    assert cod.fleets["fleet"].nunique() == 3
    assert "stock" not in cod.catch  # the title names another stock
    herring = catchq.read(shared / "vpa/icelandic_herring").fleets
    assert herring.query("year == 1994")["catch"].isna().all()
    assert (herring[["start", "end"]] == 0).all(axis=None)


@pytest.mark.parametrize(
    ("stock", "index"),
    [
        ("north_sea_cod", "Cod347_ext.idx"),
        ("north_sea_haddock", "hadividx.dat"),
        ("north_sea_plaice", "index_IV_VIId_raised+recon.txt"),
        ("north_sea_herring", "-INDEX.txt"),
        ("gulf_of_maine_cod", "index.low"),
        ("icelandic_herring", "index.low"),
    ],
)
def test_the_folder_alone_gives_the_same_catch(shared, tmp_path, stock, index):
    for path in (shared / "vpa" / stock).iterdir():
        if path.name != index:
            shutil.copyfile(path, tmp_path / path.name)
    assert catchq.read(tmp_path).catch.equals(catchq.read(shared / "vpa" / stock / index).catch)
