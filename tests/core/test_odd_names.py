"""A series' name, however odd, changes nothing in a result but that name."""

import numpy as np
import pandas as pd
import pytest

import catchq
from catchq.core.command import command_named

PLAIN = "Zzz"
ODD = ["Acoustic, age 1", "--kind", "a; b", "{0} %s (age 2)"]


def renamed(kind, column, name):
    """An example, with its first series under that name."""
    table = catchq.example(kind)
    return table.replace({column: {table[column].iloc[0]: name}})


def twins(name):
    """A fit whose second series, Acoustic at age 1, has the same label as one odd name."""
    rng, parts = np.random.default_rng(1), []
    for series, age, power in ((name, None, 2), ("Acoustic", 1, 1)):
        stock = np.exp(rng.normal(0, 0.4, 20).cumsum())
        observed = stock**power * rng.lognormal(0, 0.3, 20)
        columns = {"year": range(2000, 2020), "observed": observed, "predicted": stock, "cv": 0.1}
        parts.append(pd.DataFrame(columns).assign(series=series, age=age))
    return pd.concat(parts, ignore_index=True).astype({"age": "Int64"})


def survey(name):
    return catchq.example("long_survey").assign(survey=name)


def tune(name, method):
    fleets = renamed("fleets", "fleet", name)
    return catchq.tune_f(catchq.example("catch"), fleets, method=method, bootstrap=0, retro=0)


ANALYSES = {
    "variance": lambda name: catchq.split_variance(twins(name)),
    "smooth": lambda name: catchq.smooth_index(twins(name)),
    "extremes": lambda name: catchq.find_extremes(survey(name)),
    "beta": lambda name: catchq.estimate_beta(renamed("indices", "series", name), draws=200),
    "vpa": lambda name: tune(name, "vpa"),
    "state-space": lambda name: tune(name, "state-space"),
}


def outputs(result, name):
    """Every table, with the name taken out, and its rows in an order that does not rest on it."""
    verdicts = command_named(result.analysis).load_summary().verdicts(result)
    for title, table in {**result.tables, "findings": result.findings, "said": verdicts}.items():
        text = table.select_dtypes(exclude=["number", "bool"]).astype(str)
        keys = text.columns.intersection(["series", "fleet", "survey", "group"])
        own = (text[keys] == name).any(axis=1) | (result.analysis == "extremes")
        for column in text:
            text.loc[own, column] = text[column][own].str.replace(name, PLAIN, regex=False)
        table = table.assign(**text.drop(columns="message", errors="ignore"))
        table = table.drop(columns="message", errors="ignore")  # which may list other series
        by = table.columns.intersection([*keys, "code", "age", "year"])
        yield title, table.sort_values(list(by), kind="stable", ignore_index=True)


@pytest.mark.parametrize("analysis", ANALYSES)
def test_a_name_changes_nothing_but_that_name(analysis):
    expected = dict(outputs(ANALYSES[analysis](PLAIN), PLAIN))
    for name in ODD:
        result = ANALYSES[analysis](name)
        assert repr(result)
        for title, table in outputs(result, name):
            pd.testing.assert_frame_equal(table, expected[title], rtol=1e-4, atol=1e-8, obj=title)


@pytest.mark.parametrize("analysis", ["variance", "smooth"])
def test_keys_tell_apart_two_series_with_one_label(analysis):
    result = ANALYSES[analysis]("Acoustic, age 1")
    said = command_named(analysis).load_summary().verdicts(result)
    assert said["subject"].nunique() == 1 and said["answered"].all()
    assert said["series"].tolist() == ["Acoustic, age 1", "Acoustic"]
    assert said["age"].fillna(-1).tolist() == [-1, 1]
    assert result.findings["series"].notna().all()


def test_only_the_series_that_is_not_proportional_fails_that_assumption():
    result = ANALYSES["variance"]("Acoustic, age 1")
    assert result.components["failed_assumptions"].str.contains("slope").tolist() == [True, False]
    assert result.findings.query("code == 'slope_not_one'")["age"].isna().tolist() == [True]
