"""A message gives an option as its caller would type it."""

import ast
import os
import re
import shlex
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

import catchq
from catchq.core.pool import run_all
from catchq.core.syntax import command, option, using
from tests.interface import ROOT

SYNTAXES = ("shell", "r", "python")
ODD = ["NA", "in", "a b", "it's", 'a "b"', "C:\\new", "$HOME", "--cv", "Сельдь", "1st", "a\nb"]


def in_each(function, *arguments):
    typed = []
    for syntax in SYNTAXES:
        with using(syntax):
            typed.append(function(*arguments))
    return typed


@pytest.mark.parametrize(
    ("name", "value", "typed"),
    [
        ("kind", None, ["--kind", "kind", "kind"]),
        ("changes", None, ["--change", "changes", "changes"]),
        ("refit", True, ["--refit", "refit = TRUE", "refit=True"]),
        ("remedies", False, ["--no-remedies", "remedies = FALSE", "remedies=False"]),
        ("plus_group", 9, ["--plus-group 9", "plus_group = 9", "plus_group=9"]),
        ("only", ["a", "b"], ["--only a --only b", 'only = c("a", "b")', 'only=["a", "b"]']),
        ("cv", {"trawl": 0.3}, ["--cv trawl=0.3", "cv = c(trawl = 0.3)", 'cv={"trawl": 0.3}']),
        (
            "column",
            {"year": "Yr"},
            ["--column year=Yr", 'column = c(year = "Yr")', 'column={"year": "Yr"}'],
        ),
    ],
)
def test_an_option_in_each_syntax(name, value, typed):
    assert in_each(option, name, value) == typed


def test_a_command_in_each_syntax():
    expected = ["catchq scenarios", "cq_run_scenarios()", "run_scenarios()"]
    assert in_each(command, "scenarios") == expected
    assert command("scenarios") == expected[-1]


@given(st.text(min_size=1) | st.sampled_from(ODD), st.text() | st.sampled_from(ODD))
def test_the_shell_and_python_read_back_the_users_text(key, value):
    shell, _, python = in_each(option, "match", {key: value})
    assert ast.literal_eval(python.removeprefix("match=")) == {key: value}
    assert os.name == "nt" or shlex.split(shell) == ["--match", f"{key}={value}"]


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is absent")
def test_r_reads_back_the_users_text(tmp_path):
    with using("r"):
        typed = option("match", dict(zip(ODD, ODD, strict=True)))
    script = tmp_path / "typed.R"
    script.write_text(f"{typed}\ncat(unlist(lapply(c(names(match), match), utf8ToInt)))", "utf-8")
    read = subprocess.run(["Rscript", "--encoding=UTF-8", script], capture_output=True, check=True)
    assert "".join(chr(int(point)) for point in read.stdout.split()) == "".join(ODD * 2)


def test_the_syntax_reaches_the_processes_that_run_jobs():
    with using("r"):
        assert dict(run_all(command, ["cv"], 2, None)) == {0: "cq_check_cv()"}


def test_the_way_in_sets_the_syntax(cli, tmp_path):
    path = tmp_path / "survey.csv"
    catchq.example("survey").to_csv(path, index=False)
    assert "Option --bootstrap is 5," in cli("extremes", path, "--bootstrap", 5).output
    with pytest.raises(catchq.InputError, match=r"^Option bootstrap is 5,"):
        catchq.find_extremes(path, bootstrap=5)


def test_no_message_spells_out_a_flag_and_every_placeholder_exists():
    spelled = []
    for path in ROOT.glob("catchq/**/*.py"):
        text = path.read_text("utf-8")
        for name in re.findall(r"""(?<![\w.])option\(\s*["'](\w+)""", text):
            assert option(name) == name
        if path.parent.name == "cli" or path.name in ("command.py", "syntax.py"):
            continue
        nodes = list(ast.walk(ast.parse(text)))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts = (n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings)
        spelled += [(path.name, x) for x in texts if re.search(r"[ (]--[a-z]", str(x))]
    assert spelled == []
