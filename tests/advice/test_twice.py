"""Advice is taken once and whole, or refused."""

import shutil

import numpy as np
import pandas as pd
import pytest

import catchq
from tests.tuning.surveyed import Surveyed

TRAWL = "trawl survey"
INDEX = pd.DataFrame(
    {"series": TRAWL, "year": range(2010, 2015), "index": [143, 116, 151, 90, 120], "cv": 0.2}
)


def year(effect, when=2013):
    return pd.DataFrame({"series": [TRAWL], "year": when, "effect": effect, "flag": "low"})


@pytest.mark.parametrize("kind", ["index", "indices", "fit"])
@pytest.mark.parametrize(
    "options",
    [
        {"added_cv": {TRAWL: 0.3}},
        {"advice": pd.DataFrame({"series": [TRAWL], "year": 2011, "added_cv": 0.4})},
        {"added_cv": {TRAWL: 0.3}, "beta": {TRAWL: 0.8}, "advice": year(0.4)},
    ],
)
def test_a_moved_table_takes_the_same_advice_once(kind, options, tmp_path):
    tables = {"index": INDEX, "indices": INDEX.assign(kind="survey"), "fit": catchq.example("fit")}
    once = catchq.apply_advice(tables[kind], out=tmp_path / "new", **options)
    moved = shutil.move(tmp_path / "new/new_input.csv", tmp_path / "moved.csv")
    twice = catchq.apply_advice(moved, **options)
    assert once["observations"]["error_changed"].any()
    for name in ("new_cv", "new_observed"):
        np.testing.assert_allclose(twice["observations"][name], once["observations"][name])
    assert "column_not_used" not in set(catchq.read(moved).findings["code"])


def test_one_downweighted_year_does_not_mark_the_others(tmp_path):
    catchq.apply_advice(INDEX, year(0.4), out=tmp_path)
    second = catchq.apply_advice(tmp_path / "new_input.csv", year(0.4, 2011))
    assert (second.model_input["cv"] > 0.2).tolist() == [False, True, False, True, False]


def test_a_widened_index_gives_the_same_added_cv():
    index = catchq.example("fit").query("series == @TRAWL").rename(columns={"observed": "index"})
    index = index[["series", "year", "index", "cv"]]
    widened = catchq.apply_advice(index, added_cv={TRAWL: 0.3}).model_input
    np.testing.assert_allclose(widened["cv"], np.hypot(index["cv"], 0.3))
    before, after = (catchq.smooth_index(x)["series"]["added_cv"] for x in (index, widened))
    assert after.item() == pytest.approx(before.item())


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("series,Jahr,cv\ntrawl survey,2012,0.9", "no column Jahr"),
        ("series,winter,cv\ntrawl survey,2012/13,0.9", "no column winter"),
        ("series,year,Alter,cv\ntrawl survey,2012,3,0.9", "no column Alter"),
        ("series,year,cv\ntrawl survey,2012,0.5\ntrawl survey,2013,", "line 3: .* no value for cv"),
        ("series,year,added_cv\ntrawl survey,2012,\ntrawl survey,2013,0.2", "line 2: .* added_cv"),
        ("series,cv,added_cv\ntrawl survey,0.5,0.2", "added_cv cannot share a table with cv"),
        ("series,year,used,added_cv\ntrawl survey,2012,true,0.2", "a table with used"),
    ],
)
def test_no_part_of_a_table_of_advice_is_ignored(text, said, tmp_path):
    (tmp_path / "advice.csv").write_text(text + "\n")
    with pytest.raises(catchq.InputError, match=said):
        catchq.apply_advice(INDEX, tmp_path / "advice.csv")


def test_a_table_of_advice_may_have_remarks():
    advice = pd.DataFrame({"series": [TRAWL], "year": 2012, "cv": 0.9, "why": "2 gales in 2012"})
    assert catchq.apply_advice(INDEX, advice).model_input["cv"].tolist() == [
        0.2,
        0.2,
        0.9,
        0.2,
        0.2,
    ]


def test_a_tuning_goes_into_a_lowestoft_stock(tmp_path):
    stock, folder = Surveyed(1), tmp_path / "stock"
    folder.mkdir()
    for name, code, column in (("cn.dat", 2, "catch"), ("nm.dat", 5, "m")):
        grid = stock.catch.pivot(index="year", columns="age", values=column)
        head = f"{column}\n1 {code}\n{grid.index[0]} {grid.index[-1]}\n"
        head += f"{grid.columns[0]} {grid.columns[-1]}\n1\n"
        (folder / name).write_text(head + grid.to_csv(sep=" ", header=False, index=False))
    tuned = catchq.tune_f(stock.catch, stock.fleets, retro=0)
    catchq.apply_advice(folder, tuned, out=tmp_path / "new")
    for name in ("n", "f"):
        wanted = tuned["estimates"].pivot(index="year", columns="age", values=name)
        np.testing.assert_allclose(np.loadtxt(tmp_path / f"new/{name}.dat", skiprows=5), wanted)
