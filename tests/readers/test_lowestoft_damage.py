"""A damaged file gives a clear error, or the right values, or a finding that points at it."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import catchq
from tests.readers.lowestoft_files import FILES, quantity, write

names = st.sampled_from(sorted(FILES))


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return catchq.read(write(tmp_path_factory.mktemp("clean")))


def attempt(folder, changes):
    try:
        return catchq.read(write(folder, changes) / "stock.idx")
    except catchq.InputError as error:
        assert str(folder) in str(error)
        return None


def assert_not_misread(result, clean):
    """An index that has lost a line gives fewer columns, and never other values."""
    if result is None or "no_final_line_end" in set(result.findings["code"]):
        return
    assert result.fleets.equals(clean.fleets)
    assert result.catch.equals(clean.catch[result.catch.columns])


@settings(max_examples=120)
@given(names, st.data())
def test_cut_off(tmp_path, clean, name, data):
    kept = FILES[name][: data.draw(st.integers(0, len(FILES[name]) - 1))]
    assert_not_misread(attempt(tmp_path, {name: kept}), clean)


@pytest.mark.parametrize("name", sorted(FILES))
@pytest.mark.parametrize("copies", [0, 2])
def test_a_line_lost_or_doubled(tmp_path, clean, name, copies):
    lines = FILES[name].splitlines(keepends=True)
    for i, line in enumerate(lines):
        text = "".join([*lines[:i], line * copies, *lines[i + 1 :]])
        assert_not_misread(attempt(tmp_path, {name: text}), clean)


@settings(max_examples=120)
@given(st.sampled_from(["cn.dat", "fleets.tun"]), st.data())
def test_a_value_lost_doubled_or_garbled(tmp_path, clean, name, data):
    rows = [line.split() for line in FILES[name].splitlines()]
    row = data.draw(st.sampled_from([row for row in rows[2:] if row[0][0].isdigit()]))
    at = data.draw(st.integers(0, len(row) - 1))
    row[at] = data.draw(st.sampled_from(["", "{0} {0}", "{0}x", "O{0}", "{0},5", "inf"])).format(
        row[at]
    )
    text = "".join(" ".join(row) + "\n" for row in rows)
    assert_not_misread(attempt(tmp_path, {name: text}), clean)


@settings(max_examples=150)
@given(
    names, st.data(), st.binary(max_size=6) | st.text("019 .,;-#\n\te", max_size=9).map(str.encode)
)
def test_any_bytes_give_a_table_or_an_input_error(tmp_path, name, data, junk):
    content = FILES[name].encode()
    at, lost = data.draw(st.integers(0, len(content))), data.draw(st.integers(0, 8))
    result = attempt(tmp_path, {name: content[:at] + junk + content[at + lost :]})
    if result is not None and "catch" in result:
        assert not (np.isinf(result.catch["catch"]) | (result.catch["catch"] < 0)).any()
    with contextlib.suppress(catchq.InputError):
        assert catchq.read(tmp_path / name).analysis == "read"


@given(st.integers(1, 6), st.integers(1, 6), st.data())
def test_any_matrix_is_read_back(tmp_path, years, ages, data):
    row = st.lists(st.floats(0, 1e12), min_size=ages, max_size=ages)
    values = data.draw(st.lists(row, min_size=years, max_size=years))
    rows = (" ".join(map(repr, row)) for row in values)
    text = quantity("Catch", 2, *rows, years=f"2001 {2000 + years}", ages=f"1 {ages}")
    assert attempt(tmp_path, {"cn.dat": text}).catch["catch"].tolist() == np.ravel(values).tolist()
