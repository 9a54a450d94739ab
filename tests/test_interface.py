"""The two promises, and that Python, R and the command line agree."""

import inspect
import json
import re

import pandas as pd
import pytest

import catchq
from catchq.analyses import COMMANDS
from catchq.cli.defaults import defaults
from scripts import make_r_functions
from tests import interface, results

SAVED = sorted(path.parent for path in (interface.ROOT / "tests/saved").glob("*/*/result.json"))
TO_RECORD = "Record what is new with: python -m tests.interface"
TO_GENERATE = "Run: make r-docs"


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
    assert recorded >= {command.name for command in COMMANDS}


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_the_three_interfaces_agree(command):
    function = command.load()
    python = inspect.signature(function).parameters
    assert set(command.arguments) == set(python) - {"more"}
    in_r = [text.split(" = ")[0] for text in interface.r_arguments()[f"cq_{command.function}"]]
    assert in_r == [name.replace("more", "...") for name in python]
    shown = defaults(command)
    for option in command.options:
        assert shown[option.name] == python[option.name].default
        assert "Default:" not in option.help, "The signature holds the default."
        assert letters(option.help) in letters(function.__doc__)


def test_the_generated_r_functions_are_current():
    assert make_r_functions.TARGET.read_text("utf-8") == make_r_functions.r_code(), TO_GENERATE


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_the_r_help_pages_are_current(command):
    page = (interface.ROOT / f"r_wrappers/man/cq_{command.function}.Rd").read_text("utf-8")
    words = letters(re.sub(r"\\link\[.*?\]|\\[a-z]+|cq_", "", page))
    helps = [name + item.help for name, item in command.arguments.items()]
    for text in (command.help, command.details, command.returns, *helps):
        assert letters(text) in words, TO_GENERATE
    code = make_r_functions.r_code()
    formals = re.search(rf"(?s)cq_{command.function} <- function\((.*?)\) {{", code)[1]
    assert interface.r_arguments()[f"cq_{command.function}"] == re.split(r",\s+", formals)


def letters(text):
    return re.sub(r"[\W_]", "", text)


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
