"""Writes docs/reference from the commands and their declarations. `make docs` runs this."""

import inspect
import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from catchq.analyses import COMMANDS
from catchq.core.command import Command, Option
from catchq.core.public import argument_help
from scripts import declarations
from scripts.declarations import Entry, Table

FOLDER = declarations.ROOT / "docs/reference"
HEADER = "<!-- Written by `make docs`. -->"
GUIDE = """\
Each page lists a command's options, tables, columns, plots and finding codes, which stand under
their usual level. [What commands share](shared.md) and [what frameworks add](frameworks.md) are
described once, and the [glossary](../glossary.md) explains the terms.

R's `cq_check_cv()` is `catchq.check_cv()` in Python, and so on. In the shell, a required input has
no flag, and an option such as `time_limit` is `--time-limit`. Repeat a flag for several values, and
give values by name as `NAME=VALUE`."""
Told = Mapping[Entry, str]  # the entries that are described elsewhere, and where


def pages() -> dict[Path, str]:
    uses = Counter(entry for command in COMMANDS for entry in _options(command))
    options = sorted({entry.names: entry for entry in uses if uses[entry] > 1}.values())
    columns, common = declarations.of_common()
    codes = [entry for entries in common.findings.values() for entry in entries]
    parts = {"options": options, "columns": columns, "finding-codes": codes}
    told = {entry: f"[Shared](shared.md#{part})" for part in parts for entry in parts[part]}
    blocks = {command.name: [*_command(command, told)] for command in COMMANDS}
    blocks["frameworks"] = [*_frameworks(told)]
    index = "\n".join(f"* [`{each.name}`]({each.name}.md): {each.help}" for each in COMMANDS)
    blocks["README"] = ["# Reference", index, GUIDE]
    blocks["shared"] = [
        *("# What commands share", "## Options", _list(options, {})),
        *("## Columns", declarations.CONVENTIONS, _list(columns, {}), *_tables(common.tables, {})),
        *("## Finding codes", *_findings(common.findings, {})),
    ]
    texts = {name: "\n\n".join([HEADER, *filter(None, page)]) for name, page in blocks.items()}
    return {FOLDER / f"{name}.md": text + "\n" for name, text in texts.items()}


def _command(command: Command, told: Told) -> Iterator[str]:
    declared = declarations.of_command(command)
    yield f"# `{command.name}`: {command.help.removesuffix('.')}"
    yield f"`cq_{command.function}()` in R ([manual](../{declared.page})). {command.details}"
    yield from ("## Options", _list(_options(command), told), "## Tables")
    yield f"Every result also has [`findings`](shared.md#findings). {declared.note}".rstrip()
    yield from _tables({k: v for k, v in declared.tables.items() if k != "findings"}, told)
    yield from ("## Plots", _list((Entry((k,), v) for k, v in declared.plots.items()), {}))
    yield from ("## Findings", *_findings(declared.findings, told))
    links = [f"[`{name}`]({name}.md#findings)" for name in declared.passes_on]
    links += ["[the frameworks](frameworks.md#findings)"] * (command.name in ("read", "apply"))
    yield f"It also passes on the findings of {', '.join(links)}."


def _frameworks(told: Told) -> Iterator[str]:
    declared = declarations.of_frameworks()
    yield from ("# What frameworks add", "## Columns", declarations.FROM_MODEL)
    yield from _tables({k: v for each in declared for k, v in each.tables.items()}, told, "")
    yield "## Findings"
    for each in declared:
        yield from (f"### Findings of {next(iter(each.tables))}", *_findings(each.findings, told))


def _options(command: Command) -> Iterator[Entry]:
    for name, parameter in inspect.signature(command.load()).parameters.items():
        if parameter.kind is parameter.VAR_POSITIONAL:
            continue
        item, default = command.arguments[name], parameter.default
        text = argument_help(command, parameter, "values by name")
        if default is parameter.empty:
            text += " Required."
        elif default is not None:
            text += f" Default: `{json.dumps(default)}`."
        elif item.singular or (not isinstance(item, Option) and item.positional):
            text += f" Shell: `{item.flag if item.singular else name.upper()}`."
        yield Entry((name,), text)


def _tables(tables: Mapping[str, Table], told: Told, quote: str = "`") -> Iterator[str]:
    for name, table in tables.items():
        words = [table.about]
        if table.includes:
            command, other = table.includes
            words.append(f"It has the columns of [`{other}` in `{command}`]({command}.md#{other}).")
        if table.from_model:
            words.append("A framework may add [columns of its own](frameworks.md).")
        yield from (f"### {quote}{name}{quote}", " ".join(words), _list(table.columns, told))
        told = {**dict.fromkeys(table.columns, f"As in {quote}{name}{quote}"), **told}


def _findings(found: Mapping[str, list[Entry]], told: Told) -> Iterator[str]:
    for level in filter(found.get, found):
        yield from (f"**{level.title()}s**", _list(found[level], told))


def _list(entries: Iterable[Entry], told: Told) -> str:
    """What is described elsewhere is only named, in one line for each place."""
    lines: dict[str | Entry, list[str]] = defaultdict(list)
    for entry in entries:
        lines[told.get(entry, entry)].append(declarations.listed(entry))
    return "\n".join(
        declarations.item(key) if isinstance(key, Entry) else f"* {key}: {', '.join(named)}."
        for key, named in lines.items()
    )


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for path, text in pages().items():
        path.write_text(text, "utf-8", newline="\n")
