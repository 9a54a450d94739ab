"""Sentences with places for a row's values."""

import string
from functools import lru_cache

from catchq.core import syntax
from catchq.core.rows import Row
from catchq.core.text import interval, number, p_text


def fill(template: str, row: Row) -> str:
    """As `format_map`, with the formats p, number, interval, option and command."""
    parts = _parsed(template)
    return "".join([text + _field(row, name, form) if name else text for text, name, form in parts])


@lru_cache(maxsize=1024)
def _parsed(template: str) -> list[tuple[str, str | None, str]]:
    return [(text, name, form or "") for text, name, form, _ in string.Formatter().parse(template)]


def _field(row: Row, name: str, form: str) -> str:
    match form:
        case "p":
            return f"P {p_text(row[name])}"
        case "number":
            return number(row[name])
        case "interval":
            return interval(row[name], row[f"{name}_low"], row[f"{name}_high"])
        case "option":
            return syntax.option(name)
        case "command":
            return syntax.command(name)
    return format(row[name], form)
