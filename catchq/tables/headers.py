"""Matches a table's headers to a schema, and turns a wide table into a long one."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.syntax import option
from catchq.core.text import listing
from catchq.tables.error_headers import mapped_forms
from catchq.tables.faults import Faults
from catchq.tables.schema import Raw, Schema
from catchq.tables.schema import plain as plain

_ACROSS = {
    "year": re.compile(r"(?:x|y|yr|year)?[ _]?([12]\d{3}(?:\.\d+)?)", re.IGNORECASE),
    "age": re.compile(
        r"(?:x|a|age)?[ _.]?(\d{1,3})(?:[ _.]?(?:\+|plus)(?:gp)?|\.0?)?", re.IGNORECASE
    ),
}
_PLUS_GROUP = re.compile(
    r"(?:x|age)?[ _.]?(?:\+|(?:\+|plus|\.)[ _.]?(?:gp|grp|group)|plus|pg)", re.I
)
# Of a name and a code for the same thing, the name is read.
_CODES = {"fleetname": "fleet", "commonname": "speciescode", "speciesname": "speciescode"}
_SPECIES = ("species", "species_name", "common_name", "species_code", "spp")


class UnknownTable(InputError):
    """Too unlike any of catchq's tables to be a faulty one."""


def match(
    headers: Sequence[str], schema: Schema, column: Mapping[str, str], origin: str
) -> dict[str, str]:
    """The header for each of the schema's columns that the table has."""
    names = [item.name for item in schema.columns]
    found = {}
    for name, wanted in column.items():
        fitting = [h for h in headers if h == wanted] or _spelled(headers, [wanted])
        if name in names and fitting:
            found[name] = _only(fitting, name, origin)
    if "cv" in names:
        errors = mapped_forms(headers, schema, column).values()
        headers = [header for header in headers if header not in errors]
    exact = [(item.name, [item.name]) for item in schema.columns]
    for name, spellings in exact + [(item.name, list(item.spellings)) for item in schema.columns]:
        fitting = _spelled([h for h in headers if h not in found.values()], spellings)
        if name not in found and fitting:
            codes = {_CODES.get(plain(header)) for header in fitting}
            found[name] = _only([h for h in fitting if plain(h) not in codes], name, origin)
    for item in schema.columns:
        # An area names a series only where the rows are not of several species.
        if item.name in found or (item.name == "series" and _spelled(headers, _SPECIES)):
            continue
        free = {plain(header): header for header in headers if header not in found.values()}
        if fitting := [free[word] for word in map(plain, item.fallbacks) if word in free]:
            found[item.name] = fitting[0]
    return found


def lacking(headers: Sequence[str], schema: Schema, found: Mapping[str, str]) -> list[str]:
    """The required columns that the table has in neither long nor wide form."""
    across = _across(headers, schema, found)
    supplied = {*found, *([across[0], schema.value] if across else [])}
    return [name for name in schema.required if name not in supplied]


def standardise(
    raw: Raw, schema: Schema, column: Mapping[str, str], faults: Faults
) -> tuple[Raw, dict[str, str], list[Finding]]:
    """The same cells in long form under the schema's names, and the header that each had.

    A lack of columns adds to `faults`, unless it leaves too little to be worth checking.
    """
    raw, findings = _without_row_numbers(raw, schema, column)
    headers = list(raw.cells.columns)
    found = match(headers, schema, column, raw.origin)
    if missing := lacking(headers, schema, found):
        options = option("column", dict.fromkeys(missing, "NAME"))
        near = len(schema.required) - len(missing) >= 3
        lack = (InputError if near else UnknownTable)(
            f"{raw.origin}: there is no column {listing(missing)}. This {schema.kind} table needs "
            f"{listing(schema.required)}, and has {listing(headers, 20)}. Add it, or name yours, "
            f"as in {options}."
        )
        if 2 * len(missing) >= len(schema.required) or raw.cells.empty:
            raise lack
        faults.add(lack)
    guessed = [f"{h} as {n}" for n, h in found.items() if plain(h) != plain(n) and n not in column]
    if guessed:
        message = f"Read the column {listing(guessed)}."
        findings.append(Finding("note", "column_guessed", raw.origin, message))
    displaced = {h: f"{h}_input" for h in headers if h in found and h not in found.values()}
    renamed = displaced | {header: name for name, header in found.items()}
    cells = raw.cells.set_axis([renamed.get(header, header) for header in headers], axis="columns")
    if across := _across(headers, schema, found):
        cells = _lengthen(cells, *across, str(schema.value))
        for header, at in across[1].items():
            if _PLUS_GROUP.fullmatch(header):
                message = f"Read the column {header} as age {at}."
                findings.append(Finding("note", "column_guessed", raw.origin, message))
    return replace(raw, cells=cells), found, findings


def _without_row_numbers(
    raw: Raw, schema: Schema, column: Mapping[str, str]
) -> tuple[Raw, list[Finding]]:
    """pandas calls its row numbers `index`, and puts them first."""
    headers = list(raw.cells.columns)
    if raw.trusted or headers[:1] != ["index"] or "index" in column.values():
        return raw, []
    rows = pd.to_numeric(raw.cells["index"], errors="coerce").astype(float)
    if not ((rows % 1 == 0).all() and rows.is_unique):
        return raw, []
    if not lacking(headers[1:], schema, match(headers[1:], schema, column, raw.origin)):
        message = "The first column, index, was taken as row numbers and is not used."
        advice = "If it holds the values, name it with the column option."
        note = Finding("note", "row_numbers", raw.origin, message, advice)
        return replace(raw, cells=raw.cells[headers[1:]]), [note]
    return raw, []


def _spelled(headers: Sequence[str], spellings: Sequence[str]) -> list[str]:
    wanted = set(map(plain, spellings))
    return [header for header in headers if plain(header) in wanted]


def _only(fitting: list[str], name: str, origin: str) -> str:
    if len(fitting) > 1:
        raise InputError(
            f"{origin}: the columns {listing(fitting)} could each be {name}. Remove one, or "
            f"choose, as in {option('column', {name: fitting[0]})}."
        )
    return fitting[0]


def _across(
    headers: Sequence[str], schema: Schema, found: Mapping[str, str]
) -> tuple[str, dict[str, str]] | None:
    """Where years or ages run across the columns: which, and each header's value."""
    if schema.value is None or schema.value in found:
        return None
    for key, pattern in _ACROSS.items():
        values = {h: hit[1] for h in headers if (hit := pattern.fullmatch(h))}
        if key in schema.required and key not in found and len(values) > 1:
            plus = [header for header in headers if _PLUS_GROUP.fullmatch(header)]
            if key == "age" and len(plus) == 1:
                values[plus[0]] = str(max(map(int, values.values())) + 1)
            return key, values
    return None


def _lengthen(cells: pd.DataFrame, key: str, values: dict[str, str], name: str) -> pd.DataFrame:
    rest = cells.drop(columns=list(values))
    parts = [
        rest.assign(**{key: at}).assign(**{name: cells[header].astype(object)})
        for header, at in values.items()
    ]
    return pd.concat(parts).sort_index(kind="stable")
