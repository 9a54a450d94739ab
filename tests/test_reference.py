"""The declarations describe what results hold, no more and no less, and their pages are current."""

import ast
import itertools
import re
import tempfile
from collections import Counter, defaultdict
from functools import cache
from pathlib import Path

import pytest

import catchq
from catchq.analyses import COMMANDS
from scripts import declarations, make_r_functions, make_reference
from scripts.declarations import names
from tests import interface, results
from tests.readers.test_datras import fish, haul, write
from tests.refit import grouped_model
from tests.test_interface import letters

DECLARED = {command.name: declarations.of_command(command) for command in COMMANDS}
FRAMEWORKS = declarations.of_frameworks()
OF_FRAMEWORKS = {
    name for each in FRAMEWORKS for table in each.tables.values() for name in names(table.columns)
}
LEVELS = {"note", "warning", "error"}
SUPPLY_A_LEVEL = ("CannotAnalyse", "remark", "warn", "_note", "say")
TO_GENERATE = "Run: make docs"
each_command = pytest.mark.parametrize("command", DECLARED)


def rarer_results():
    """Those with tables and columns that only a refit, a fit's own data or DATRAS files give."""
    model = catchq.example("model")
    yield catchq.read(model)
    yield catchq.check_cv(results.recent("fit"), refit=lambda table: table)
    yield catchq.reweight(model)
    yield grouped_model.searched()
    yield catchq.check_cv(grouped_model.fit(grouped_model.simulate(1)))
    yield catchq.apply_advice(grouped_model.fit(grouped_model.simulate(1)), split_sd=["catch"])
    yield catchq.run_scenarios(model, only="advice", retro=1)
    yield catchq.diagnose({"base": results.recent("fit"), "peel": results.recent("fit", 2014)})
    tables = {name: results.recent(name).drop(columns="stock") for name in ("catch", "fleets")}
    fit = catchq.Result("read", tables | {"trajectory": catchq.read(model)["trajectory"]})
    yield catchq.tune_f(fit, retro=0, bootstrap=0)
    long_form = results.tows().rename(columns={"kg_cod": "catch"})
    yield catchq.read(long_form.assign(species="cod", tow_id=range(8)))
    yield catchq.read(results.fit_at_age())
    for name in ("fit", "index"):
        yield catchq.read(
            results.recent(name).assign(cv_sampling=0.1, downweighted=True, corrected_beta=0.8)
        )
    with tempfile.TemporaryDirectory() as folder:
        yield catchq.read(write(Path(folder) / "hauls.csv", [haul(1)], [fish(1, 3)]))


@cache
def real_results():
    return [*map(results.result, results.CASES), *rarer_results()]


@cache
def held():
    """The columns of each command's tables: in results made here, and in those of real models."""
    layouts = [(r.analysis, t, r[t]) for r in real_results() for t in (*r.tables, "findings")]
    for key, columns in interface.recorded().items():
        if match := re.fullmatch(r".+: table (\w+) of (\w+).*", key):
            layouts.append((match[2], match[1], columns))
    found = defaultdict(set)
    for command, table, columns in layouts:
        found[command, table] |= {re.sub(r"^(kg|n)_(cod|\d+)$", r"\1_SPECIES", c) for c in columns}
    return dict(found)


def described(command, name):
    tables = DECLARED[command].tables
    if command == "diagnose" and name not in tables:
        return described(*name.split("_", 1)) | {"assessment"}
    assert name in tables, f"Describe the table {name} in {command}.toml."
    columns = set(names(tables[name].columns)) | (
        OF_FRAMEWORKS if tables[name].from_model else set()
    )
    return columns | (described(*tables[name].includes) if tables[name].includes else set())


def codes_of(declaration):
    levels = declaration.findings.items()
    return {code: level for level, entries in levels for code in names(entries)}


@each_command
def test_every_column_is_described(command):
    tables = {name: columns for (own, name), columns in held().items() if own == command}
    lacking = {name: columns - described(command, name) for name, columns in tables.items()}
    assert {name: columns for name, columns in lacking.items() if columns} == {}


@each_command
def test_every_described_column_exists(command):
    absent = {}
    for name, table in DECLARED[command].tables.items():
        listed = names(table.columns)
        assert len(listed) == len(set(listed)), f"A column of {name} is described twice."
        # Any table takes these over from an input that has them.
        absent[name] = set(listed) - held()[command, name] - {"stock", "survey", "age"}
    assert {name: columns for name, columns in absent.items() if columns} == {}


def test_every_column_of_a_framework_is_in_its_source():
    assert {name for name in OF_FRAMEWORKS if not re.search(rf"\b{name}\b", source())} == set()


@pytest.mark.parametrize("path", ["asap/GOMCOD_ASAP.RDAT", "bam/scamp32o.rdat.gz"])
def test_the_columns_of_models_outside_the_record_are_described(frameworks, path):
    for name, table in catchq.read(frameworks / path).tables.items():
        assert set(table) - described("read", name) == set()


@pytest.mark.parametrize("command", COMMANDS, ids=DECLARED)
def test_every_plot_is_described(command):
    plots, own = set(DECLARED[command.name].plots), set(command.load_plots())
    assert plots <= own
    if command.name == "diagnose":
        own = {name for name in own if name.partition("_")[0] not in DECLARED}
    elif command.name == "smooth":  # it shares a module of plots, and has no design to draw
        plots.add("stations")
    assert own <= plots


@cache
def source():
    files = [*interface.ROOT.glob("catchq/**/*.py"), *interface.ROOT.glob("r_wrappers/R/*.R")]
    text = "\n".join(path.read_text("utf-8") for path in files)
    return re.sub(r"(?m)^#'.*", "", text)


def words(node):
    """The single words that an expression can stand for."""
    if isinstance(node, ast.IfExp):
        return words(node.body) | words(node.orelse)
    is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
    return {node.value} if is_text and re.fullmatch(r"[a-z_]+", node.value) else set()


def codes_in(node):
    """A code follows its level, or else opens the call of a function that supplies the level."""
    items = node.args if isinstance(node, ast.Call) else getattr(node, "elts", [])
    for i, (level, code) in enumerate(itertools.pairwise(items)):
        has_message = not all(map(words, items[i + 2 :]))  # unlike a list of columns with "error"
        if has_message and (words(level) & LEVELS or getattr(level, "id", "") == "level"):
            yield from ((name, words(level) & LEVELS) for name in words(code) - LEVELS)
    function = ast.unparse(node.func).rpartition(".")[2] if isinstance(node, ast.Call) else ""
    if items and function in SUPPLY_A_LEVEL:
        yield from ((name, set()) for name in words(items[0]) - LEVELS)


@cache
def codes_in_source():
    """Each code, with the levels that stand beside it."""
    found = defaultdict(set)
    for path in interface.ROOT.glob("catchq/**/*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            for code, levels in codes_in(node):
                found[code] |= levels
    for level, code in re.findall(r'finding\(\s*"(note|warning|error)",\s*"(\w+)"', source()):
        found[code].add(level)
    for code in re.findall(r'note_rows\([^"]*(?:"\w+"[^,][^"]*)*"(\w+)",', source()):
        found[code].add("note")
    return dict(found)


def test_every_finding_code_in_the_source_is_described():
    assert len(codes_in_source()) > 200
    only_a_status = {"not_run"}  # of one of tune's reruns
    assert set(codes_in_source()) - set(interface.finding_codes()) == only_a_status


def test_every_described_finding_code_is_in_the_source():
    assert {code for code in interface.finding_codes() if f'"{code}"' not in source()} == set()


def test_no_finding_code_is_described_twice():
    assert [code for code, n in Counter(interface.finding_codes()).items() if n > 1] == []


def test_every_common_code_is_shared_by_two_files():
    shared = Counter(code for each in (*DECLARED.values(), *FRAMEWORKS) for code in codes_of(each))
    common = [code for code, _, path in declarations.finding_codes() if path == declarations.COMMON]
    assert [code for code in common if shared[code] < 2] == []


def test_every_finding_code_is_named_in_a_test():
    files = [*interface.ROOT.glob("tests/**/test_*.py"), *interface.ROOT.glob("r_*/**/test-*.R")]
    tests = "\n".join(path.read_text("utf-8") for path in files)
    named = set(re.findall(r"""["'](\w+)(?=["'])""", tests))
    assert set(interface.finding_codes()) - named == set(), "Test that each can be raised."


def test_the_manual_keeps_no_table_of_codes():
    pages = {path.name: path.read_text("utf-8") for path in interface.ROOT.glob("docs/*.md")}
    assert [name for name, text in pages.items() if re.search(r"(?m)^\| *code *\|", text)] == []


@each_command
def test_a_finding_is_on_its_commands_page_or_one_that_it_names(command):
    pages = [DECLARED[name] for name in (command, *DECLARED[command].passes_on)]
    listed = {code for page in pages for code in codes_of(page)}
    said = [set(r.findings["code"]) for r in real_results() if r.analysis == command]
    of_models = set(interface.finding_codes()).difference(*map(codes_of, DECLARED.values()))
    assert set().union(*said) - listed - of_models == set()


def test_the_described_levels_are_those_of_the_source():
    described, said = declarations.finding_codes(), codes_in_source()
    assert [code for code, level, _ in described if level not in (said.get(code) or LEVELS)] == []


def test_the_reference_pages_are_current():
    written = {path: path.read_text("utf-8") for path in make_reference.FOLDER.iterdir()}
    assert written == make_reference.pages(), TO_GENERATE


@pytest.mark.parametrize("command", COMMANDS, ids=DECLARED)
def test_a_page_names_everything_and_it_or_the_shared_page_describes_it(command):
    page, shared = (
        (make_reference.FOLDER / f"{name}.md").read_text("utf-8")
        for name in (command.name, "shared")
    )
    declared = DECLARED[command.name]
    own = [table.columns for name, table in declared.tables.items() if name != "findings"]
    for entry in itertools.chain(*own, *declared.findings.values()):
        assert declarations.listed(entry) in page, TO_GENERATE
        assert declarations.item(entry) in page + shared, TO_GENERATE
    helps = {name: item.help for name, item in command.arguments.items()}
    for name, text in (*helps.items(), *declared.plots.items()):
        assert f"`{name}`" in page, TO_GENERATE
        assert f"`{name}`: {text}" in page + shared, TO_GENERATE


def test_the_tables_in_r_are_current():
    assert make_r_functions.TABLES.read_text("utf-8") == make_r_functions.r_tables(), TO_GENERATE


@pytest.mark.parametrize("command", COMMANDS, ids=DECLARED)
def test_the_r_help_page_describes_every_column(command):
    page = (interface.ROOT / f"r_wrappers/man/cq_{command.function}.Rd").read_text("utf-8")
    said = letters(re.sub(r"\\link\[.*?\]|\\[a-z]+|cq_", "", page))
    for table in DECLARED[command.name].tables.values():
        for entry in table.columns:
            assert letters("".join(entry.names) + entry.meaning) in said, TO_GENERATE
