import re

import numpy as np
import pandas as pd
import pytest

import catchq
from catchq.core.draw import png
from catchq.tuning.analysis import COLUMNS
from catchq.tuning.summary import verdicts
from tests.tuning.simulate import stacked

CATCH, FLEETS = catchq.example("catch"), catchq.example("fleets")


@pytest.fixture(scope="module")
def result():
    return catchq.tune_f(CATCH, FLEETS, method="vpa", bootstrap=200, retro=2, mean_f_ages=(3, 6))


def test_tables_have_their_columns_and_survive_saving(result, tmp_path):
    assert {name: list(table)[1:] for name, table in result.tables.items()} == COLUMNS
    loaded = catchq.load(result.save(tmp_path / "out"))
    assert repr(loaded) == repr(result)
    assert loaded.plot_names() == result.plot_names()


def test_the_advice_leads_with_the_number(result):
    last = result.summary.iloc[-1]
    headline = f"mean F at ages 3-6 in 2024 is {last['mean_f']:.2f} ({last['mean_f_low']:.2f} to"
    assert headline in repr(result).split("\n")[2]
    assert verdicts(result)["verdict"][0].startswith(headline)
    trawl = result.creep.set_index("fleet").loc["trawl"]
    assert 0 < trawl["creep_low"] < 3 < trawl["creep_high"]


@pytest.mark.parametrize("name", ["summary", "catchability", "residuals", "fleets", "retro"])
def test_plots_draw(result, name):
    assert png(result.plot(name)).startswith(b"\x89PNG")


def test_many_stocks_print_as_a_table(tune):
    text = repr(tune(stacked([CATCH] * 3), stacked([FLEETS] * 2)))
    assert re.search(r"s1 +mean F at ages .*\n +s2 +no estimate: not identifiable", text)


def test_the_command_gives_the_same_numbers(result, cli, tmp_path):
    CATCH.rename(columns={"year": "Period"}).to_csv(tmp_path / "catch.csv", index=False)
    FLEETS.rename(columns={"effort": "Hours"}).to_csv(tmp_path / "fleets.csv", index=False)
    words = "--method vpa --bootstrap 200 --retro 2 --mean-f-ages 3-6 --column catch.year=Period"
    done = cli(
        *("tune", tmp_path / "catch.csv", "--fleets", tmp_path / "fleets.csv", *words.split()),
        *("--column", "effort=Hours", "--out", tmp_path / "out"),
    )
    assert done.exit_code == 0
    pd.testing.assert_frame_equal(catchq.load(tmp_path / "out").terminal, result.terminal)


def test_one_workbook_can_hold_both_tables(result, tune, tmp_path):
    with pd.ExcelWriter(tmp_path / "stock.xlsx") as book:
        CATCH.to_excel(book, sheet_name="c", index=False)
        FLEETS.to_excel(book, sheet_name="f", index=False)
    found = tune(tmp_path / "stock.xlsx", sheet="c", fleets_sheet="f")
    np.testing.assert_allclose(found.terminal["f"], result.terminal["f"])


@pytest.mark.parametrize(
    ("inputs", "options", "message"),
    [
        ((CATCH,), {}, "no fleets to tune"),
        ((CATCH, FLEETS), {"only": ["trwl"]}, "names trwl, and the fleets are trawl, survey"),
        ((CATCH, FLEETS), {"kind": {"x": "cpue"}}, "Option kind names x"),
        ((CATCH, FLEETS), {"method": "xsa"}, "one of auto, armstrong"),
        ((CATCH, FLEETS), {"mean_f_ages": "6-2"}, "Give a range"),
        ((CATCH, FLEETS), {"mean_f_ages": [2, 3, 5]}, "Give a range"),
        ((CATCH, FLEETS), {"bootstrap": 10**9}, "at most 100,000"),
        ((stacked([CATCH] * 2), FLEETS.drop(columns="stock")), {}, "no stock column"),
    ],
)
def test_bad_requests_are_refused(inputs, options, message):
    with pytest.raises(catchq.InputError, match=message):
        catchq.tune_f(*inputs, **options)


@pytest.mark.parametrize(
    ("catch", "options", "said"),
    [
        (CATCH, {"fleet_years": {"survey": "1883-1911"}}, "survey has no data in 1883-1911"),
        (CATCH.assign(m=CATCH["m"].mask(CATCH["age"] == 8)), {}, "Give M at age 8"),
    ],
)
def test_what_would_leave_data_out_is_named(catch, options, said):
    with pytest.warns(catchq.CatchqWarning):
        result = catchq.tune_f(catch, FLEETS, method="vpa", bootstrap=0, retro=0, **options)
    assert said in " ".join(result.findings.loc[0, ["message", "advice"]])
