"""Read the R text that ADMB2R and dput write. It is read as data, and never evaluated."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from catchq.core.errors import InputError

_DEEPEST = 60  # calls within calls
_MOST_IMPLIED = 5_000_000  # values that ranges such as 1:10, and counts of rows, may stand for

_DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_SPACE = re.compile(r"(?:\s+|#[^\n\r]*)*+")
_PLAIN = rf"\s*+(?>-?{_DECIMAL}|NA)\s*+"
_PLAIN_VECTOR = re.compile(rf"c\(((?:{_PLAIN},)*+{_PLAIN})\)", re.ASCII)
# Programs built on Windows print 1.#INF and -1.#IND, which R would cut short as a comment.
_NUMBER = re.compile(
    rf"([-+]?)(?:1\.#(INF|IND|QNAN|SNAN)0*(?:e\+0+)?|({_DECIMAL})L?|(Inf|inf|NaN|nan))(?![\w.])"
)
_QUOTED = r""""(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'"""
_STRING = re.compile(_QUOTED, re.DOTALL)
_WORD = re.compile(r"(?:[^\W\d]|\.(?!\d))[\w.]*+")
_LABEL = re.compile(rf"({_WORD.pattern}|`[^`]*+`|{_QUOTED})\s*+=", re.DOTALL)
_ESCAPE = re.compile(r"""\\(["'\\nrt]|u[0-9a-cA-CeEfF][0-9a-fA-F]{3})""")
_CONSTANTS = {"TRUE": True, "FALSE": False, "NA_character_": None}
_MISSING = {"NA", "NA_real_", "NA_integer_"}
_EMPTY = {"numeric", "double", "integer", "logical", "character"}
_FORMER_NAMES = {".Names": "names", ".Dim": "dim", ".Dimnames": "dimnames", ".Label": "levels"}


@dataclass
class _Value:
    """An R vector (an array) or list (a list) with its attributes, and where it starts."""

    items: Any
    start: int
    attributes: dict[str, "_Value | None"] = field(default_factory=dict)


_Arguments = list[tuple[str, _Value | None]]


def parse(text: str, origin: str) -> Any:
    """The one R value in `text`. `origin` names the text in errors.

    A named list is a dict, an unnamed list a list, and NULL is None. A data frame or a matrix is a
    DataFrame, labelled by its names, which stay text. An array of more dimensions is a numpy array.
    So is a vector, even of length one, unless it has names: then it is a Series. Numbers are
    floats. NA is NaN, or None among text. A repeated name gets ".1", ".2" and so on, as in R.
    """
    reader = _Reader(text.removeprefix("\ufeff"), origin)
    value = reader.value(0)
    if reader.peek():
        raise reader.error("There is more text after the end of the R value")
    return reader.built(value)


def _unquoted(text: str) -> str:
    def character(escape: re.Match[str]) -> str:
        code = escape[1]
        if code[0] == "u":
            return chr(int(code[1:], 16))
        return {"n": "\n", "r": "\r", "t": "\t"}.get(code, code)

    return _ESCAPE.sub(character, text[1:-1]) if text[0] in "\"'`" else text


def _texts(items: Sequence[Any]) -> list[Any]:
    def text(item: Any) -> str | None:
        if item is None or isinstance(item, str):
            return item
        return None if math.isnan(item) else f"{float(item):.15g}"

    return [text(item) for item in items]


def _distinct(names: list[str]) -> list[str]:
    taken = set(names)
    repeats: dict[str, int] = {}
    distinct = []
    for name in names:
        new = name
        while name in repeats and new in taken:
            repeats[name] += 1
            new = f"{name}.{repeats[name]}"
        repeats.setdefault(name, 0)
        taken.add(new)
        distinct.append(new)
    return distinct


class _Reader:
    def __init__(self, text: str, origin: str) -> None:
        self.text = text
        self.origin = origin
        self.at = 0
        self.implied = 0

    def error(self, what: str, at: int | None = None) -> InputError:
        line = self.text.count("\n", 0, self.at if at is None else at) + 1
        remedy = "Use the file as the model wrote it, or write it again"
        return InputError(f"{self.origin}, line {line}: {what}. {remedy}.")

    def unexpected(self, wanted: str) -> InputError:
        if not self.peek():
            return self.error("The R text ends early, so the file may have been cut short")
        found = self.text[self.at : self.at + 20].splitlines()[0]
        return self.error(f"Expected {wanted}, but found {found!r}")

    def peek(self) -> str:
        """The next character that is not in a space or a comment."""
        if space := _SPACE.match(self.text, self.at):
            self.at = space.end()
        return self.text[self.at : self.at + 1]

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        self.peek()
        if found := pattern.match(self.text, self.at):
            self.at = found.end()
        return found

    def skip(self, character: str) -> bool:
        found = self.peek() == character
        self.at += found
        return found

    def imply(self, count: float, at: int) -> int:
        if not (count >= 0 and float(count).is_integer()):
            raise self.error("A range or a count is not of whole numbers", at)
        self.implied += int(count)
        if self.implied > _MOST_IMPLIED:
            raise self.error("A range or a count is too large to be a model's output", at)
        return int(count)

    def number(self) -> float | None:
        found = self.take(_NUMBER)
        if not found:
            return None
        sign, windows, decimal, word = found.groups()
        return float(sign + (decimal or word or ("inf" if windows == "INF" else "nan")))

    def value(self, depth: int) -> _Value | None:
        self.peek()
        start = self.at
        if plain := self.take(_PLAIN_VECTOR):
            return _Value(np.array(plain[1].replace("NA", "nan").split(","), float), start)
        if string := self.take(_STRING):
            return _Value(np.array([_unquoted(string[0])], object), start)
        if (first := self.number()) is not None:
            if not self.skip(":"):
                return _Value(np.array([first]), start)
            if (last := self.number()) is None:
                raise self.unexpected("the end of a range")
            steps = np.arange(self.imply(abs(last - first) + 1, start))
            return _Value(first + math.copysign(1, last - first) * steps, start)
        word = self.take(_WORD)
        if word and self.skip("("):
            return self.call(word[0], start, depth)
        if word and word[0] == "NULL":
            return None
        if word and word[0] in _MISSING:
            return _Value(np.array([np.nan]), start)
        if word and word[0] in _CONSTANTS:
            return _Value(np.array([_CONSTANTS[word[0]]]), start)
        self.at = start
        raise self.unexpected("a value")

    def arguments(self, depth: int) -> _Arguments:
        arguments: _Arguments = []
        while not self.skip(")"):
            if arguments and not self.skip(","):
                raise self.unexpected("a comma or a closing bracket")
            label = self.take(_LABEL)
            arguments.append((_unquoted(label[1]) if label else "", self.value(depth + 1)))
        return arguments

    def call(self, function: str, start: int, depth: int) -> _Value | None:
        if function not in {"c", "list", "structure", *_EMPTY}:
            raise self.error(f"{function[:40]}() is R code, and catchq reads only data", start)
        if depth > _DEEPEST:
            raise self.error(f"The values are nested more than {_DEEPEST} deep", start)
        arguments = self.arguments(depth)
        values = [value for _, value in arguments]
        if function == "structure":
            return self.structure(arguments, start)
        if function in _EMPTY:
            if len(values) != 1 or self.numbers(values[0], start).tolist() != [0]:
                raise self.error(f"{function}() is read only with a length of 0", start)
            return _Value(np.array([], object if function == "character" else float), start)
        if function == "c" and not values:
            return None
        made = _Value(values if function == "list" else self.joined(values, start), start)
        if any(name for name, _ in arguments):
            made.attributes["names"] = _Value(np.array([n for n, _ in arguments], object), start)
        return made

    def structure(self, arguments: _Arguments, start: int) -> _Value:
        if not arguments or arguments[0][0] not in ("", ".Data"):
            raise self.error("structure() does not start with a value", start)
        value = arguments[0][1] or _Value([], start)
        attributes = {_FORMER_NAMES.get(name, name): item for name, item in arguments[1:]}
        if "" in attributes or len(attributes) < len(arguments) - 1:
            raise self.error("An attribute in structure() has no name, or is repeated", start)
        value.attributes |= attributes
        return value

    def joined(self, values: list[_Value | None], start: int) -> Any:
        parts = [v.items for v in values if v and not v.attributes]
        if len(parts) < len(values) or any(isinstance(part, list) for part in parts):
            raise self.error("c() holds something other than plain values", start)
        items = np.concatenate(parts)
        if items.dtype != object:
            return items
        return np.array(_texts(items.tolist()), object)

    def numbers(self, value: _Value | None, start: int) -> Any:
        if value is None or isinstance(value.items, list) or value.items.dtype != float:
            raise self.error("Expected numbers", value.start if value else start)
        return value.items

    def labels(self, value: _Value | None, count: int) -> list[str] | None:
        if value is None:
            return None
        if isinstance(value.items, list) or len(value.items) != count:
            raise self.error(f"There are {len(value.items)} names for {count} values", value.start)
        return [text or "" for text in _texts(value.items)]

    def built(self, value: _Value | None) -> Any:
        if value is None:
            return None
        names = self.labels(value.attributes.get("names"), len(value.items))
        if isinstance(value.items, list):
            kind = value.attributes.get("class")
            if kind and "data.frame" in (self.labels(kind, len(kind.items)) or []):
                return self.frame(value, names)
            items = [self.built(item) for item in value.items]
            return items if names is None else dict(zip(_distinct(names), items, strict=True))
        items = self.levelled(value)
        if value.attributes.get("dim"):
            return self.array(value, items)
        return items if names is None else pd.Series(items, index=names, dtype=items.dtype)

    def levelled(self, value: _Value) -> Any:
        """A factor as its text, and any other vector as it is."""
        levels = value.attributes.get("levels")
        if levels is None:
            return value.items
        texts = dict(enumerate(self.labels(levels, len(levels.items)) or [], 1))
        codes = self.numbers(value, value.start)
        if any(code not in texts for code in codes[~np.isnan(codes)]):
            raise self.error("A factor has a code with no level", value.start)
        return np.array([texts.get(code) for code in codes], object)

    def array(self, value: _Value, items: Any) -> Any:
        sizes = self.numbers(value.attributes["dim"], value.start)
        if not 0 < len(sizes) <= 8:
            raise self.error(f"An array has {len(sizes)} dimensions", value.start)
        shape = [self.imply(size, value.start) for size in sizes]
        if math.prod(shape) != len(items) or math.prod(filter(None, shape)) > 2**40:
            wanted = " by ".join(map(str, shape))
            raise self.error(f"An array of {wanted} has {len(items)} values", value.start)
        names = value.attributes.get("dimnames") or _Value([None] * len(shape), value.start)
        if not isinstance(names.items, list) or len(names.items) != len(shape):
            raise self.error("An array's names do not match its dimensions", names.start)
        labels = [self.labels(side, size) for side, size in zip(names.items, shape, strict=True)]
        cells = items.reshape(shape, order="F")
        if len(shape) == 2:
            return pd.DataFrame(cells, index=labels[0], columns=labels[1])
        return pd.Series(cells, index=labels[0]) if len(shape) == 1 and labels[0] else cells

    def frame(self, value: _Value, names: list[str] | None) -> pd.DataFrame:
        columns = value.items
        if columns and names is None:
            raise self.error("A data frame has no column names", value.start)
        if any(c is None or isinstance(c.items, list) or "dim" in c.attributes for c in columns):
            raise self.error("A data frame has a column that is not a vector", value.start)
        count = len(columns[0].items) if columns else 0
        cells = {}
        for name, column in zip(_distinct(names or []), columns, strict=True):
            if len(column.items) != count:
                what = (
                    f"The column {name} has {len(column.items)} values, and the first has {count}"
                )
                raise self.error(what, column.start)
            cells[name] = self.levelled(column)
        rows = value.attributes.get("row.names") if columns else None
        if rows and len(rows.items) == 2 and isinstance(rows.items[0], float):
            missing, size = self.numbers(rows, value.start)
            if math.isnan(missing):  # R's short form of 1 to n
                if abs(size) != count:
                    what = f"A data frame of {abs(size):g} rows has {count} values in each column"
                    raise self.error(what, rows.start)
                rows = None
        return pd.DataFrame(cells, index=self.labels(rows, count))
