"""The two promises, and that Python, R and the command line agree."""

import ast
import inspect
import json
import re

import pandas as pd
import pytest

import catchq
from catchq.analyses import COMMANDS
from tests import interface

LAYERS = [
    ["catchq_bridge"],
    ["core"],
    ["tables"],
    ["readers", "examples"],
    ["cv", "extremes", "tuning", "variance", "hyperstability"],
    ["writers"],
    ["diagnosis", "report"],
    ["cli", "worker"],
]


def test_nothing_that_was_released_has_gone():
    now, record = interface.current(), interface.recorded()
    assert len(record) > 100
    assert [(key, x) for key, was in record.items() for x in was if x not in now.get(key, [])] == []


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
    for name, result in interface.results().items():
        loaded = catchq.load(result.save(tmp_path / name, format))
        assert repr(loaded) == repr(result)
        assert loaded.plot_names() == result.plot_names()
        assert list(loaded.tables) == list(result.tables)
        for table in result.tables:
            was, back = (r[table].astype(object).where(r[table].notna()) for r in (result, loaded))
            pd.testing.assert_frame_equal(back, was, check_exact=True, check_dtype=False)


@pytest.mark.parametrize(
    "folder", sorted((interface.ROOT / "tests/saved").glob("*/*")), ids=lambda folder: folder.name
)
def test_results_that_a_release_saved_still_open_whole(folder):
    result, manifest = catchq.load(folder), json.loads((folder / "result.json").read_text("utf-8"))
    for name, layout in manifest["tables"].items():
        assert result[name][list(layout["columns"])].shape[0] == layout["rows"]
    assert repr(result) and result.plot().axes


def test_imports_run_one_way():
    rank = {name: i for i, names in enumerate(LAYERS) for name in names}
    wrong = []
    for path in [*interface.ROOT.glob("catchq/*/**/*.py"), *interface.ROOT.glob("bridge/**/*.py")]:
        own = path.relative_to(interface.ROOT).parts[1]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            name = getattr(node, "module", None) or ""
            if name.startswith("catchq.") and rank.get(name.split(".")[1], 1) > rank[own]:
                wrong.append(f"{path.name}: {name}")
    assert wrong == []
