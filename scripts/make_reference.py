"""Writes docs/reference from the commands and their declarations. `make docs` runs this."""

import inspect
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from catchq.analyses import COMMANDS
from catchq.core.command import Command, Option
from catchq.core.public import argument_help
from scripts import declarations
from scripts.declarations import Declaration, Table

FOLDER = declarations.ROOT / "docs/reference"
HEADER = "<!-- Written by `make docs` from each command.py and the TOML file beside it. -->"


def pages() -> dict[Path, str]:
    parts = {command.name: _command(command) for command in COMMANDS}
    parts |= {"frameworks": _frameworks(), "README": _index()}
    return {
        FOLDER / f"{name}.md": "\n\n".join([HEADER, *filter(None, blocks)]) + "\n"
        for name, blocks in parts.items()
    }


def _index() -> Iterator[str]:
    yield "# Reference"
    yield "Each page lists a command's options, tables, columns, plots and finding codes."
    rows = [
        (f"[`{each.name}`]({each.name}.md)", f"`cq_{each.function}`", each.help)
        for each in COMMANDS
    ]
    yield _grid(("command", "R, and Python without `cq_`", "what it does"), rows)
    yield "Each framework also adds [columns and findings of its own](frameworks.md)."


def _command(command: Command) -> Iterator[str]:
    declared = declarations.of_command(command)
    yield f"# `{command.name}`: {command.help.removesuffix('.')}"
    yield (
        f"This is `cq_{command.function}()` in R, `catchq.{command.function}()` in Python, and "
        f"`catchq {command.name}` in the shell. {command.details}"
    )
    yield (
        f"The [manual](../{declared.page}) shows how to use it, and the "
        "[glossary](../glossary.md) explains the terms."
    )
    yield "## Options"
    yield _grid(("R and Python", "shell", "default", "meaning"), _options(command))
    yield "## Tables"
    yield f"{declarations.LIMITS} {declared.note}".rstrip()
    for name, table in declared.tables.items():
        yield f"### `{name}`"
        yield from _table(table)
    yield "## Plots"
    yield _grid(("plot", "shows"), ((f"`{name}`", text) for name, text in declared.plots.items()))
    yield "## Findings"
    yield _findings(declared)
    if declared.passes_on:
        links = ", ".join(f"[`{name}`]({name}.md#findings)" for name in declared.passes_on)
        yield f"The result can also hold findings of {links}."
    if command.name in ("read", "apply"):
        yield "Models and their files bring [further findings](frameworks.md#findings)."


def _frameworks() -> Iterator[str]:
    declared = declarations.of_frameworks()
    yield "# The frameworks' own columns and findings"
    yield declarations.FROM_MODEL
    for each in declared:
        for title, table in each.tables.items():
            yield f"## {title}"
            yield from _table(table)
    yield "## Findings"
    for each in declared:
        yield f"### Findings of {next(iter(each.tables))}"
        yield _findings(each)


def _options(command: Command) -> Iterator[Sequence[str]]:
    for name, parameter in inspect.signature(command.load()).parameters.items():
        if parameter.kind is parameter.VAR_POSITIONAL:
            continue
        item, default = command.arguments[name], parameter.default
        shell = item.flag if isinstance(item, Option) or not item.positional else name.upper()
        shown = "" if default is None else "required"
        if default not in (None, parameter.empty):
            shown = f"`{json.dumps(default)}`"
        yield f"`{name}`", f"`{shell}`", shown, argument_help(command, parameter, "values by name")


def _table(table: Table) -> Iterator[str]:
    words = [table.about]
    if table.includes:
        command, name = table.includes
        words.append(f"It has the columns of [`{name}` in `{command}`]({command}.md#{name}).")
    if table.from_model:
        words.append("A framework may add [columns of its own](frameworks.md).")
    yield " ".join(words)
    if table.columns:
        rows = ((declarations.listed(entry), entry.meaning, entry.unit) for entry in table.columns)
        yield _grid(("column", "meaning", "unit"), rows)


def _findings(declared: Declaration) -> str:
    found = [(level, entry) for level, entries in declared.findings.items() for entry in entries]
    rows = ((declarations.listed(entry), level, entry.meaning) for level, entry in found)
    return _grid(("code", "level", "meaning"), rows)


def _grid(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cells) + " |" for cells in lines)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for path, text in pages().items():
        path.write_text(text, "utf-8", newline="\n")
