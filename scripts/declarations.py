"""Reads the TOML files that describe each command's tables, plots and finding codes."""

import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from catchq.core.command import Command

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "catchq"
COMMON = PACKAGE / "core/common.toml"
CONVENTIONS = (
    "Unless a column says otherwise, `_low` and `_high` are 95% limits, a share is a fraction, "
    "and an index, a biomass, a catch or a number of fish has the unit of the input or the model."
)
FROM_MODEL = (
    "A framework adds these columns to `observations`, unless another table is named, so that "
    "catchq can write back in the model's own terms."
)


class Entry(NamedTuple):
    """Columns, or finding codes, that share a description."""

    names: tuple[str, ...]
    meaning: str
    unit: str = ""


class Table(NamedTuple):
    about: str
    columns: list[Entry]
    includes: tuple[str, ...]  # the command and the table whose columns it has too, if any
    from_model: bool  # a framework adds columns of its own


class Declaration(NamedTuple):
    page: str
    note: str
    tables: dict[str, Table]
    plots: dict[str, str]
    findings: dict[str, list[Entry]]  # by their usual level
    passes_on: list[str]  # the commands whose findings it can hold too


def of_command(command: Command) -> Declaration:
    """From COMMAND.toml, beside the command's function."""
    folder = ROOT.joinpath(*command.summary.split(".")).parent
    own, common = _read(folder / f"{command.name}.toml"), _read(COMMON)
    own["tables"] |= common["tables"]
    return _declaration(own, [*_entries(common["columns"]), *_entries(own.get("columns", {}))])


def of_common() -> tuple[list[Entry], Declaration]:
    """The columns that any table can name, and the table and codes that commands share."""
    common = _read(COMMON)
    return _entries(common["columns"]), _declaration(common, [])


def of_frameworks() -> list[Declaration]:
    """Each has one table, which is named after the framework and holds the columns that it adds."""
    files = sorted(PACKAGE.glob("frameworks/*/columns.toml"))
    return [_declaration(_read(path), []) for path in files]


def finding_codes() -> list[tuple[str, str, Path]]:
    """Each description of a code: the code, its usual level, and the file."""
    return [
        (code, level, path)
        for path in sorted(PACKAGE.rglob("*.toml"))
        for level, codes in _read(path).get("findings", {}).items()
        for code in names(_entries(codes))
    ]


def names(entries: Iterable[Entry]) -> list[str]:
    return [name for entry in entries for name in entry.names]


def listed(entry: Entry) -> str:
    return ", ".join(f"`{name}`" for name in entry.names)


def item(entry: Entry) -> str:
    """As a line of a list in Markdown."""
    return f"* {listed(entry)}: {entry.meaning}" + (f" Unit: {entry.unit}." if entry.unit else "")


def _read(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text("utf-8"))


def _declaration(file: Mapping[str, Any], shared: list[Entry]) -> Declaration:
    by_name = {entry.names[0]: entry for entry in shared}
    return Declaration(
        page=file.get("page", ""),
        note=file.get("note", ""),
        tables={name: _table(table, by_name) for name, table in file["tables"].items()},
        plots=file.get("plots", {}),
        findings=_findings(file),
        passes_on=file.get("passes_on", "").split(),
    )


def _findings(file: Mapping[str, Any]) -> dict[str, list[Entry]]:
    """Its own, and those of core/common.toml that it names in `shares`."""
    common = _read(COMMON)["findings"]
    found = {level: _entries(file.get("findings", {}).get(level, {})) for level in common}
    levels = {code: level for level, codes in common.items() for code in codes}
    for code in file.get("shares", "").split():
        found[levels[code]].append(Entry((code,), common[levels[code]][code]))
    return found


def _table(table: Mapping[str, Any], shared: Mapping[str, Entry]) -> Table:
    """Its own columns stand at the "..." among the shared ones, or else after them."""
    before, _, after = table.get("shared", "").partition("...")
    first, last = ([shared[name] for name in part.split()] for part in (before, after))
    includes = tuple(table["includes"].split(".")) if "includes" in table else ()
    columns = [*first, *_entries(table.get("columns", {})), *last]
    return Table(table.get("about", ""), columns, includes, table.get("from_model", False))


def _entries(described: Mapping[str, str | list[str]]) -> list[Entry]:
    """The key "f _low _high" stands for f, f_low and f_high."""
    entries = []
    for key, text in described.items():
        first, *others = key.split()
        listed = (first, *(first + name if name.startswith("_") else name for name in others))
        entries.append(Entry(listed, text) if isinstance(text, str) else Entry(listed, *text))
    return entries
