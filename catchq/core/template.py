"""Sentences with places for a row's values."""

import string
from typing import Any

from catchq.core import syntax
from catchq.core.rows import Row
from catchq.core.text import interval, number, p_text


class _Filler(string.Formatter):
    def get_value(self, key: int | str, args: Any, kwargs: Any) -> tuple[Row, int | str]:
        return args[0], key

    def format_field(self, value: tuple[Row, str], format_spec: str) -> str:
        row, name = value
        match format_spec:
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
        return format(row[name], format_spec)


def fill(template: str, row: Row) -> str:
    """As `format_map`, with the formats p, number, interval, option and command."""
    return _Filler().format(template, row) if "{" in template else template
