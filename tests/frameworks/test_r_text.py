"""R text is read as data, and damage to it is refused or read as written."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from catchq.core.errors import InputError
from catchq.frameworks.r_text import parse

TEXT = """# dget('c:\\users')
structure(list(
info = list(title = "a \\"b\\" # c", `odd name` = NULL, flags = c(TRUE, FALSE)),
like = structure(c(1.5e+000, -2), .Names = c("a", "b")),
m = structure(c(1, 2, 3, 4, 5, NA), .Dim = c(2, 3), .Dimnames = list(c("1990", "1991"), NULL)),
cube = structure(1:8, dim = c(2L, 2L, 2L)),
t = structure(list(x = c(0.5, NA), s = c("p", NA), f = structure(2:1, levels = c("u", "v"),
class = "factor")), class = "data.frame", row.names = c(NA, -2L)),
rest = list(numeric(0), c(k = -Inf))))
"""


def test_each_kind_of_value():
    value = parse(TEXT, "x")
    assert value["info"]["title"].tolist() == ['a "b" # c']
    assert value["info"]["odd name"] is None
    assert value["info"]["flags"].tolist() == [True, False]
    assert value["like"].to_dict() == {"a": 1.5, "b": -2}
    wanted = pd.DataFrame([[1, 3, 5], [2, 4, np.nan]], ["1990", "1991"], dtype=float)
    pd.testing.assert_frame_equal(value["m"], wanted)
    assert value["cube"][1, 0, 1] == 6
    assert value["t"].iloc[0].tolist() == [0.5, "p", "v"]
    assert value["t"].iloc[1].isna().tolist() == [True, True, False]
    assert [item.tolist() for item in value["rest"]] == [[], [-np.inf]]


def test_a_repeated_name_loses_nothing():
    assert list(parse("list(a = 1, a = 2, a.1 = 3)", "x")) == ["a", "a.2", "a.1"]


def test_windows_words_for_numbers_start_no_comment():
    values = parse("c(-1.#IND00e+000, 1.#INF00e+000, 2)", "x")
    np.testing.assert_equal(values, [np.nan, np.inf, 2])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("list(\na = sum(1))", r"line 2: sum\(\) is R code"),
        ("list(" * 5000, "nested more than"),
        ("1:1e12", "too large"),
        ("1:Inf", "not of whole numbers"),
        ("numeric(1e12)", "length of 0"),
        ("structure(1:5, dim = c(2, 3))", "2 by 3 has 5 values"),
        ("structure(1:2, names = 'a')", "1 names for 2 values"),
        ("structure(list(a = 1:2, b = 1), class = 'data.frame')", "column b has 1 values"),
        ("c(1, 2", "cut short"),
        ("c(1 2)", "Expected a comma"),
        ("c(1,, 2)", "Expected a value"),
        ("c(1.2.3)", "Expected a value"),
        ("c(1) 2", "more text"),
    ],
)
def test_refusals(text, said):
    with pytest.raises(InputError, match=said):
        parse(text, "x")


@settings(max_examples=500)
@given(
    st.integers(0, len(TEXT)), st.integers(0, 12), st.text("(),=:\"'#\\`-.eL09 \nNAc", max_size=3)
)
def test_damage_is_read_or_refused_with_its_line(at, cut, added):
    try:
        parse(TEXT[:at] + added + TEXT[at + cut :], "x")
    except InputError as error:
        assert str(error).startswith("x, line ")


@given(st.integers(0, len(TEXT.rstrip()) - 1))
def test_text_that_is_cut_short_is_never_read(at):
    with pytest.raises(InputError):
        parse(TEXT[:at], "x")


@given(st.lists(st.floats(-1e9, 1e9), min_size=6, max_size=6), st.integers(0, 5), st.booleans())
def test_a_lost_or_repeated_number_never_shifts_a_matrix(numbers, at, repeated):
    def matrix(items):
        return f"structure(c({', '.join(map(repr, items))}), .Dim = c(3, 2))"

    assert parse(matrix(numbers), "x").to_numpy().ravel("F").tolist() == numbers
    with pytest.raises(InputError):
        parse(matrix(numbers[:at] + numbers[at : at + 1] * 2 * repeated + numbers[at + 1 :]), "x")
