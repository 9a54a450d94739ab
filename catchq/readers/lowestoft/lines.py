"""The lines and numbers that every Lowestoft file is made of."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from catchq.core import limits
from catchq.core.errors import InputError
from catchq.core.findings import Finding, Level
from catchq.readers.files import File

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d{1,3})?", re.ASCII)
_WHOLE = re.compile(r"[+-]?\d{1,18}(\.0*)?", re.ASCII)
_MISSING = ("", "na", "nan", "n/a", "#n/a", ".")
_COMMENT = re.compile(r"#(?!N/A).*")
_SAM_NAME = re.compile(r"((cn|cw|dw|lw|lf)(_\d{5})?|mo|nm|pf|pm|sw|survey)\.dat", re.IGNORECASE)
_PADDING = ' \t\xa0,;"'


class Line(NamedTuple):
    number: int
    text: str  # without padding
    fields: list[str]  # without any comment

    @property
    def numeric(self) -> bool:
        return bool(self.fields) and _is_value(self.fields[0])

    @property
    def width(self) -> int:
        return len(_values(self.fields))

    @property
    def is_dated_remark(self) -> bool:
        """Such as '2019 revised in May', which is no row of values."""
        dated = re.match(r"(19|20)\d\d\b(?!\.\d)", self.text)
        return bool(dated) and self.width <= 1 and any(map(str.isalpha, self.fields[self.width :]))

    def wholes(self, count: int) -> list[int] | None:
        """The whole numbers that it starts with, if there are exactly `count`."""
        values = _values(self.fields)
        if len(values) != count or not all(map(_WHOLE.fullmatch, values)):
            return None
        return [int(value.partition(".")[0]) for value in values]


class Sheet:
    """A file's title, and its other lines without blanks and comments."""

    def __init__(self, file: File, listed_twice: bool = False) -> None:
        self.file, self.name, self.listed_twice = file, file.path.name, listed_twice
        self.findings: list[Finding] = []
        self.surplus: list[str] = []  # the owners of blocks with more columns than declared
        self.open_end: str | None = None  # a last value with no line end, which may be cut short
        rows = file.text.split("\n")
        kept = [(i + 1, row) for i, row in enumerate(rows) if row.strip(_PADDING)]
        titled = bool(kept) and not (kept[0][0] > 1 and _is_header(kept[0][1]))
        self.title = kept.pop(0)[1].strip(_PADDING) if titled else ""
        kept = [(i, row) for i, row in kept if _COMMENT.sub("", row).strip(_PADDING)]
        self.separator = _separator([row for _, row in kept[:5]])
        self.lines = [Line(i, row.strip(_PADDING), self._split(row)) for i, row in kept]
        self.has_sam_name = bool(_SAM_NAME.fullmatch(self.name))
        if self.has_sam_name and self._lacks_codes():
            self.lines.insert(0, Line(2, "", []))

    def _lacks_codes(self) -> bool:
        """SAM skips the second line, so it may be empty."""
        if not self.lines or self.lines[0].number != 3:
            return False
        return not self.lines[0].numeric or min(self.lines[0].wholes(2) or [0]) >= 1000

    def _split(self, row: str) -> list[str]:
        row = _COMMENT.sub("", row).replace('"', "").replace("\u2212", "-").rstrip(_PADDING)
        if self.separator is None:
            return row.split()
        cells = row.split(self.separator)
        return [word for cell in cells for word in cell.split() or [""]]

    def refuse(self, line: Line | None, problem: str, remedy: str) -> InputError:
        where = f", line {line.number}" if line else ""
        return InputError(f"{self.file.path}{where}: {problem}. {remedy}")

    def say(self, code: str, message: str, advice: str = "", level: Level = "note") -> None:
        self.findings.append(Finding(level, code, self.name, message, advice))

    def line(self, at: int, wanted: str) -> Line:
        if at >= len(self.lines):
            last = self.lines[-1] if self.lines else None
            raise self.refuse(last, f"the file ends before {wanted}", "Check that it is whole.")
        return self.lines[at]

    def span(self, at: int, what: str) -> range:
        """The years or ages on a header line, checked before anything is sized by them."""
        line = self.line(at, f"the first and last {what}")
        largest, most = (9999, limits.YEARS) if what == "year" else (limits.AGES, limits.AGES + 1)
        ends = line.wholes(2)
        if ends:
            where = f"{self.file.path}, line {line.number}"
            limits.refuse_above(most, ends[1] - ends[0] + 1, f"{what}s", where)
        if not ends or not 0 <= ends[0] <= ends[1] <= largest:
            problem = f"expected the first and last {what}, and found {line.text[:60]!r}"
            raise self.refuse(line, problem, f"Give two whole numbers from 0 to {largest}.")
        return range(ends[0], ends[1] + 1)

    def numbers(self, line: Line, count: int) -> list[float]:
        """The first `count` values of a line, NaN where missing."""
        values = [self._number(line, field) for field in line.fields[:count]]
        if len(values) < count:
            problem = f"expected {count} values, and found {len(values)}"
            remedy = "Check that the file is whole, and write NA for a missing value."
            raise self.refuse(line, problem, remedy)
        return values

    def _number(self, line: Line, field: str) -> float:
        if field.lower() in _MISSING:
            return math.nan
        plain = field.replace(",", ".") if self.separator == ";" else field
        if _NUMBER.fullmatch(plain):
            value = float(plain.lower().replace("d", "e"))
            if math.isfinite(value):
                return value
        remedy = "Correct it, or write NA if it is missing."
        if "," in field:
            remedy = "Use a decimal point, and no thousands separator."
        raise self.refuse(line, f"{field[:60]!r} is not a number", remedy)

    def block(
        self, rows: Sequence[Line], width: int, years: Iterable[int], owner: str = ""
    ) -> np.ndarray:
        """Rows of `width` values. Surplus values are left out, unless they suggest damage."""
        values = np.array([self.numbers(row, width) for row in rows])
        widths = [row.width for row in rows]
        for i, row in enumerate(rows):
            beside = widths[max(i - 1, 0) : i] + widths[i + 1 : i + 2]
            if beside and widths[i] not in beside and widths.count(widths[i]) <= len(rows) / 2:
                problem = f"this row has {widths[i]} values, and its neighbour {beside[0]}"
                remedy = f"Check it for a lost or split value. Only the first {width} are needed."
                raise self.refuse(row, problem, remedy)
        if max(widths) > width:
            if values[:, 0].tolist() == list(years):
                remedy = "Remove that column: the header gives the years."
                raise self.refuse(rows[0], "each row starts with its year", remedy)
            self.surplus.append(owner)
        if rows[-1].number > self.file.text.count("\n") and len(rows[-1].fields) == width:
            self.open_end = rows[-1].fields[-1]
        return values


def _is_value(field: str) -> bool:
    return field.lower() in _MISSING or bool(_NUMBER.fullmatch(field.replace(",", ".")))


def _values(fields: list[str]) -> list[str]:
    """The fields before any remark."""
    return fields[: next((i for i, f in enumerate(fields) if not _is_value(f)), len(fields))]


def _is_header(row: str) -> bool:
    return bool(re.fullmatch(r"[\d\s,;]+", row))


def _separator(header: list[str]) -> str | None:
    """Commas or semicolons separate values only if they separate the header's years."""
    found = (re.match(r'[\s"]*\d{4}[\s"]*([,;])[\s"]*\d{4}', row) for row in header)
    return next((hit[1] for hit in found if hit), None)
