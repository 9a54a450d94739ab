"""The two promises, and that Python, R and the command line agree."""

import inspect
import json
import re

import pandas as pd
import pytest

import catchq
from catchq.analyses import COMMANDS
from tests import interface, results

SAVED = sorted(path.parent for path in (interface.ROOT / "tests/saved").glob("*/*/result.json"))
TO_RECORD = "Record what is new with: python -m tests.interface"


@pytest.fixture(scope="module")
def now():
    return interface.current()


def test_nothing_that_was_released_has_gone(now):
    record = interface.recorded_of()
    assert len(record["finding codes"]) >= 198
    assert interface.lacking(record, now) == []


def test_the_record_is_complete(now):
    assert interface.lacking(now, interface.recorded()) == [], TO_RECORD


@pytest.mark.parametrize("model", interface.MODELS)
def test_a_framework_keeps_its_own_columns(shared, model):
    if interface.MODELS[model].endswith(".rds"):
        pytest.importorskip("rpy2.rinterface")
    now, record = interface.of_model(model), interface.recorded_of(model)
    assert interface.lacking(record, now) == []
    assert interface.lacking(now, record) == [], TO_RECORD


def test_every_analysis_is_among_the_recorded_results():
    recorded = {results.result(name).analysis for name in results.CASES}
    assert recorded >= {command.name for command in COMMANDS} | {"reweight"}


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_the_three_interfaces_agree(command):
    def in_r(item):
        if item.kind is item.VAR_POSITIONAL:
            return "..."
        if item.default is item.empty:
            return item.name
        words = {"true": "TRUE", "false": "FALSE", "null": "NULL"}
        text = re.sub(r"\.0$", "", json.dumps(item.default))
        return f"{item.name} = {words.get(text, text)}"

    python = inspect.signature(command.load()).parameters
    assert interface.r_arguments()[f"cq_{command.function}"] == list(map(in_r, python.values()))
    declared = {item.name for item in (*command.inputs, *command.options)}
    assert declared == set(python) - {"more", "out"}


def test_the_versions_agree():
    assert (
        f"Version: {catchq.__version__}\n"
        in (interface.ROOT / "r_wrappers/DESCRIPTION").read_text()
    )


@pytest.mark.parametrize("format", ["csv", "arrow"])
def test_every_result_loads_as_it_was_saved(tmp_path, format):
    for name in results.CASES:
        result = results.result(name)
        loaded = catchq.load(result.save(tmp_path / name, format))
        assert repr(loaded) == repr(result)
        assert loaded.plot_names() == result.plot_names()
        assert list(loaded.tables) == list(result.tables)
        for table in result.tables:
            was, back = (r[table].astype(object).where(r[table].notna()) for r in (result, loaded))
            pd.testing.assert_frame_equal(back, was, check_exact=True, check_dtype=False)


@pytest.mark.parametrize("folder", SAVED, ids=lambda folder: folder.name)
def test_results_that_a_release_saved_still_open_print_and_plot(folder):
    result, manifest = catchq.load(folder), json.loads((folder / "result.json").read_text("utf-8"))
    for name, layout in manifest["tables"].items():
        assert result[name][list(layout["columns"])].shape[0] == layout["rows"]
    assert repr(result)
    drawn = json.loads((folder.parent / "plots.json").read_text("utf-8"))[folder.name]
    assert set(drawn) <= set(result.plot_names())
    for name in result.plot_names():
        assert result.plot(name).axes
