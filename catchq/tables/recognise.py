"""Tells which kind of table a set of headers belongs to."""

from collections.abc import Mapping, Sequence

from catchq.core.errors import InputError
from catchq.core.syntax import option
from catchq.core.text import listing
from catchq.tables.error_headers import FORMS
from catchq.tables.headers import lacking, match, plain
from catchq.tables.joined_names import parts
from catchq.tables.kinds import SCHEMAS
from catchq.tables.schema import Raw, Schema

_KNOWN = {
    plain(word)
    for schema in SCHEMAS.values()
    for column in schema.columns
    for word in (column.name, *column.spellings, *column.fallbacks)
}


def header_score(cells: Sequence[object], column: Mapping[str, str]) -> int:
    """How many of a row's cells are names of columns."""
    given = {plain(name) for wanted in column.values() for name in (wanted, *parts(wanted))}
    return len(set(map(plain, cells)) & (_KNOWN | given))


def recognise(
    headers: Sequence[str], kinds: Sequence[Schema], column: Mapping[str, str], origin: str
) -> Schema:
    """The first of `kinds` that fits, or else the nearest, whose check says what it lacks."""
    scores, ambiguous = [], []
    for schema in kinds:
        try:
            found = match(headers, schema, column, origin)
        except InputError as error:
            ambiguous.append(error)
            continue
        if not (missing := lacking(headers, schema, found)):
            return schema
        scores.append((len(schema.required) - 2 * len(missing), schema))
    if ambiguous:
        raise ambiguous[0]
    return max(scores, key=lambda score: score[0])[1]


def refuse_bad_mapping(headers: Sequence[str], column: Mapping[str, str], given: Raw) -> None:
    """`headers` are those after shaping. A refusal names only those that were given."""
    names = {item.name for schema in SCHEMAS.values() for item in schema.columns}
    causes = [
        f"The column option names {name!r}, which is not one of catchq's columns. "
        f"Put catchq's name first and yours second, as in {option('column', {'year': 'Yr'})}."
        for name in column
        if name not in names and name not in FORMS
    ]
    absent = [wanted for wanted in column.values() if plain(wanted) not in map(plain, headers)]
    if absent:
        causes.append(
            f"{given.origin}: the column option names {listing(absent)}, and the table has "
            f"{listing(given.cells.columns, 20)}. Check the spelling."
        )
    if causes:
        raise InputError("\n".join(causes))
