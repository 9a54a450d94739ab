"""Shapes decoded cells: tells the kind of table, makes it long, and names its columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from catchq.core.errors import InputError
from catchq.core.syntax import option
from catchq.core.text import listing
from catchq.tables import numbers
from catchq.tables.guesses import guessed_columns, names_no_series, without_switched_off
from catchq.tables.headers import UnknownTable, across, header_of, lacking, match, plain
from catchq.tables.index_column import fleets_as_series, refuse_codes, without_row_numbers
from catchq.tables.joined_names import join_names
from catchq.tables.kinds import CATCH, INDEX, SURVEY
from catchq.tables.recognise import recognise, refuse_bad_mapping
from catchq.tables.schema import Raw, Schema, Shaped
from catchq.tables.wide import (
    ages_across,
    holds_numbers,
    lengthen,
    series_across,
    survey_is_a_series,
)

UNNAMED = "index"  # the name of a lone series


def shape(
    raw: Raw,
    kinds: Sequence[Schema],
    column: Mapping[str, str],
    series_kinds: Mapping[str, str] | None = None,
    is_index: bool = False,
) -> Shaped:
    """A user's table as the first of `kinds` that it can be.

    `series_kinds` stands in for a column kind. With `is_index`, a bare matrix is not a catch.
    """
    column = fleets_as_series(raw, column)
    long = join_names(raw, kinds, column)
    if not _fits(long, kinds, column):
        column = {**guessed_columns(long, kinds, column), **column}
    if not is_index:
        kinds = _catch_without_m(long, kinds, column) or kinds
    long = as_observations(long, kinds, column)
    long = _with_kinds(long, kinds, column, series_kinds)
    refuse_bad_mapping(list(long.cells.columns), column, raw)
    schema = recognise(list(long.cells.columns), kinds, column, raw.origin)
    refuse_codes(raw, schema, column)
    long = without_switched_off(long, schema, column)
    return standardise(without_row_numbers(long, schema, column), schema, column)


def standardise(raw: Raw, schema: Schema, column: Mapping[str, str] | None = None) -> Shaped:
    """A table of a known kind, in long form under the schema's names."""
    headers, chosen = list(raw.cells.columns), column or {}
    found = match(headers, schema, chosen, raw.origin)
    lack = None
    if missing := lacking(headers, schema, found):
        options = option("column", dict.fromkeys(missing, "NAME"))
        own = [header for header in headers if header != raw.added]
        near = len(schema.required) - len(missing) >= 3
        lack = (InputError if near else UnknownTable)(
            f"{raw.origin}: there is no column {listing(missing)}. This {schema.kind} table needs "
            f"{listing(schema.required)}, and has {listing(own, 20)}. Add it, or name yours "
            f"with the column option, as in {options}."
        )
        if 2 * len(missing) >= len(schema.required) or raw.cells.empty:
            raise lack  # too little is left to be worth checking
    guessed = [f"{h} as {n}" for n, h in found.items() if plain(h) != plain(n) and n not in chosen]
    displaced = {h: f"{h}_input" for h in headers if h in found and h not in found.values()}
    renamed = displaced | {header: name for name, header in found.items()}
    cells = raw.cells.set_axis([renamed.get(header, header) for header in headers], axis="columns")
    raw = replace(raw, cells=cells, remarks=list(raw.remarks))
    if guessed:
        raw.remark("column_guessed", f"Read the column {listing(guessed)}.")
    if wide := across(headers, schema, found):
        raw = lengthen(raw, *wide, str(schema.value))
    return Shaped(raw, schema, found, column, lack)


def as_observations(raw: Raw, kinds: Sequence[Schema], column: Mapping[str, str]) -> Raw:
    """The table as it is, unless it needs another shape to be one of `kinds`."""
    if not _fits(raw, kinds, column) or survey_is_a_series(raw, column):
        if any(schema.value == "index" for schema in kinds):
            raw = ages_across(raw, column) or series_across(raw, column) or raw
        elif SURVEY in kinds:
            raw = series_across(raw, column, "species", "biomass") or raw
    if _fits(raw, kinds, column, "kind"):
        schema = recognise(_with(raw, "kind"), kinds, column, raw.origin)
        is_lone = "series" in schema.names and names_no_series(raw, column)
        return _one_series(raw, "series") if is_lone else raw
    for name in ("series", "species"):
        if _fits(raw, kinds, column, name, "kind"):
            return _one_series(raw, name)
    return raw


def _with_kinds(
    raw: Raw, kinds: Sequence[Schema], column: Mapping[str, str], given: Mapping[str, str] | None
) -> Raw:
    """The table with a column kind from the kind option, if it lacks only that."""
    if given is None or _fits(raw, kinds, column) or not _fits(raw, kinds, column, "kind"):
        return raw
    if (header := header_of(raw, "series", column)) is None:
        return raw
    names = numbers.as_text(raw.cells[header]).to_pandas()
    if unknown := [name for name in names.dropna().unique() if name not in given]:
        raise InputError(
            f"{raw.origin}: there is no column kind. Add one, or say with the kind option whether "
            f"each of {listing(unknown)} is a survey or cpue."
        )
    return replace(raw, cells=raw.cells.assign(kind=names.map(given).array))


def _catch_without_m(raw: Raw, kinds: Sequence[Schema], column: Mapping[str, str]) -> list[Schema]:
    """For `read`, the kind of a bare matrix of ages and years, unless it is called an index."""
    if CATCH not in kinds or INDEX not in kinds or _fits(raw, kinds, column):
        return []
    called = re.split(r"[/\\]", raw.origin)[-1]
    if re.search("ind(ex|ices)|survey|cpue", called, re.IGNORECASE):
        return []
    if not _fits(raw, [CATCH], column, "m") or _fits(raw, [INDEX], column, "index"):
        return []
    message = "Read the numbers as catch at age. The table has no natural mortality."
    raw.remark("m_not_given", message, "Add a column m before tuning.")
    columns = [item for item in CATCH.columns if item.name != "m"]
    return [replace(CATCH, columns=columns)]


def _one_series(raw: Raw, name: str) -> Raw:
    message = f"The table has no column {name}, so it was read as one series, called {UNNAMED}."
    labels = [
        header
        for header, cells in raw.cells.items()
        if plain(header) not in ("stock", "age")
        and not holds_numbers(cells)
        and cells.nunique() > 1
    ]
    advice = f"If {listing(labels)} tells series apart, name it as {name} in the column option."
    raw.remark("series_unnamed", message, advice if labels else "")
    return replace(raw, cells=raw.cells.assign(**{name: UNNAMED}), added=name)


def _with(raw: Raw, *more: str) -> list[str]:
    headers = list(raw.cells.columns)
    return [*headers, *(name for name in more if name not in map(plain, headers))]


def _fits(raw: Raw, kinds: Sequence[Schema], column: Mapping[str, str], *more: str) -> bool:
    """Whether the table, with `more` columns, has all that one of `kinds` needs."""
    headers = _with(raw, *more)
    for schema in kinds:
        try:
            if not lacking(headers, schema, match(headers, schema, column, raw.origin)):
                return True
        except InputError:  # an ambiguous header, which `recognise` reports
            return True
    return False
