"""Makes one name column out of several, as in --column survey=region+season."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from catchq.tables import numbers
from catchq.tables.headers import plain
from catchq.tables.schema import Raw, Schema


def parts(wanted: str) -> list[str]:
    return re.split("[+,]", wanted)


def headers_named(wanted: str, headers: Sequence[str]) -> list[str]:
    """The headers that `wanted` lists, or none if the table lacks any of them."""
    by_plain = {plain(header): header for header in headers}
    names = [plain(part) for part in parts(wanted)]
    return [by_plain[name] for name in names] if set(names) <= set(by_plain) else []


def join_names(raw: Raw, kinds: Sequence[Schema], column: Mapping[str, str]) -> Raw:
    """The cells, with a further column for each name that is made of several."""
    names = {item.name for schema in kinds for item in schema.columns if item.type == "name"}
    for name, wanted in column.items():
        headers = headers_named(wanted, list(raw.cells.columns))
        if name not in names or wanted in raw.cells or len(headers) < 2:
            continue
        words = [numbers.as_text(raw.cells[header]).to_pandas().fillna("") for header in headers]
        for header, text in zip(headers, words, strict=True):
            if (empty := text == "").any():
                line = raw.cells.index[int(empty.argmax())]
                raise raw.refuse(line, f"{header} is empty", f"Fill it in: it is part of {name}.")
        joined = words[0].str.cat(words[1:], sep=" ")
        raw = replace(raw, cells=raw.cells.assign(**{wanted: joined.array}))
    return raw
