"""Matches a table's headers to a schema."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from catchq.core.errors import InputError
from catchq.core.syntax import option
from catchq.core.text import listing
from catchq.tables.error_headers import mapped_forms
from catchq.tables.kinds import INDEX
from catchq.tables.schema import Raw, Schema
from catchq.tables.schema import plain as plain

YEAR_HEADER = re.compile(r"(?:x|y|yr|year)?[ _]?((?:1[89]|2[01])\d\d)(?:\.0)?", re.IGNORECASE)
AGE_HEADER = re.compile(r"(?:x|a|age)?[ _.]?(\d{1,2})(?:\.0)?[+.]?", re.IGNORECASE)
_ACROSS = {
    "year": re.compile(r"(?:x|y|yr|year)?[ _]?([12]\d{3}(?:\.\d+)?)", re.IGNORECASE),
    "age": re.compile(
        r"(?:x|a|age)?[ _.]?(\d{1,3})(?:[ _.]?(?:\+|plus)(?:gp)?|\.0?)?", re.IGNORECASE
    ),
}
PLUS_GROUP = re.compile(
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
        if name in found:
            continue
        if fitting := [h for h in _spelled(headers, spellings) if h not in found.values()]:
            codes = {_CODES.get(plain(header)) for header in fitting}
            found[name] = _only([h for h in fitting if plain(h) not in codes], name, origin)
    for item in schema.columns:
        # An area names a series only where the rows are not of several species.
        of_species = item.name == "series" and _spelled(headers, _SPECIES)
        if item.name in found or not item.fallbacks or of_species:
            continue
        free = {plain(header): header for header in headers if header not in found.values()}
        if fitting := [free[word] for word in map(plain, item.fallbacks) if word in free]:
            found[item.name] = fitting[0]
    if "year" not in found and "time" in found and "time" not in column:
        found["year"] = found.pop("time")
    return found


def lacking(headers: Sequence[str], schema: Schema, found: Mapping[str, str]) -> list[str]:
    """The required columns that the table has in neither long nor wide form."""
    wide = across(headers, schema, found)
    supplied = {*found, *([wide[0], schema.value] if wide else [])}
    return [name for name in schema.required if name not in supplied]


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


def across(
    headers: Sequence[str], schema: Schema, found: Mapping[str, str]
) -> tuple[str, dict[str, str]] | None:
    """Where years or ages run across the columns: which, and each header's value."""
    if schema.value is None or schema.value in found:
        return None
    for key, pattern in _ACROSS.items():
        values = {h: hit[1] for h in headers if (hit := pattern.fullmatch(h))}
        if key in schema.required and key not in found and len(values) > 1:
            plus = [header for header in headers if PLUS_GROUP.fullmatch(header)]
            if key == "age" and len(plus) == 1:
                values[plus[0]] = str(max(map(int, values.values())) + 1)
            return key, values
    return None


def header_of(raw: Raw, name: str, column: Mapping[str, str]) -> str | None:
    """The header of one column of an index table, whatever else the table has."""
    only = replace(INDEX, columns=[item for item in INDEX.columns if item.name == name])
    return match(list(raw.cells.columns), only, column, raw.origin).get(name)
