"""Names the columns of numbers, and the entries of the column option, that a table leaves over."""

import re
from collections.abc import Collection, Mapping

import pandas as pd

from catchq.core.findings import Finding
from catchq.core.text import listing
from catchq.tables.error_headers import FORMS
from catchq.tables.joined_names import parts
from catchq.tables.schema import Raw, Schema, plain

_NUMBER = re.compile(r"\s*[-+\u2212]?[.,]?\d[\d., ]*(?:[eE][-+]?\d+)?\s*%?\s*")
_SAMPLE = 200  # cells


def unused_columns(
    raw: Raw, schema: Schema, used: Collection[str], column: Mapping[str, str]
) -> list[Finding]:
    """`used` holds the names of the cells' columns that were read."""
    taken = {plain(name) for name in used}
    idle = {
        name: wanted
        for name, wanted in column.items()
        if name not in schema.names and not (name in FORMS and plain(wanted) in taken)
    }
    joined = {plain(part) for wanted in column.values() for part in parts(wanted)}
    left = [
        name
        for name in raw.cells.columns
        if name not in used and name not in schema.extras and plain(name) not in joined
        if _holds_numbers(raw.cells[name])
    ]
    sentences = []
    if left:
        sentences.append(f"These columns of numbers are not used: {listing(left, len(left))}.")
    if idle:
        pairs = listing(f"{name}={wanted}" for name, wanted in idle.items())
        sentences.append(f"The column option's {pairs} is not used for this {schema.kind} table.")
    if not sentences:
        return []
    advice = "If one is needed, name it with the column option."
    if schema.kind == "tows" and any("kg" in name.lower() for name in left):
        advice = "If one holds a species' catch, call it kg_SPECIES."
    return [Finding("note", "column_not_used", raw.origin, " ".join(sentences), advice)]


def _holds_numbers(cells: pd.Series) -> bool:
    if cells.dtype.kind in "iuf":
        return bool(cells.notna().any())
    distinct = cells.iloc[:_SAMPLE].astype(str).dropna().unique()
    if len(distinct) <= 1:  # perhaps a column that starts empty
        distinct = cells.astype(str).dropna().unique()[:_SAMPLE]
    return any(_NUMBER.fullmatch(text) for text in distinct)
