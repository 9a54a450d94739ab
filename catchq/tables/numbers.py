"""Reads numbers as people write them, and refuses those that could mean two things."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from catchq.tables.schema import Column, Raw

MISSING = (
    "",
    "na",
    "n/a",
    "#n/a",
    "<na>",
    "nan",
    "null",
    "none",
    ".",
    "-",
    "--",
    "\u2013",
    "\u2014",
)
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_GROUPS = r"^[+-]?[1-9]\d{{0,2}}({0}\d{{3}})+({1}\d*)?%?$"
SPACES = "[ '\u00a0\u2009\u202f\u2019]"  # that may stand between thousands
_WRITTEN = re.compile(rf"[-+]?(\d{{1,3}}{SPACES}(?=\d{{3}}))*[\d.,]*\d([eE][-+]?\d+)?%?")


def count_numbers(cells: Iterable[object]) -> int:
    return sum(bool(_WRITTEN.fullmatch(str(cell).strip())) for cell in cells)


def as_text(values: pd.Series) -> pa.Array:
    """Cells as trimmed Arrow strings, null where there is no value."""
    try:
        text = pa.array(values, pa.large_string(), from_pandas=True)
    except (pa.ArrowException, TypeError):
        text = pa.array([_cell_text(value) for value in values], pa.large_string())
    return pc.utf8_trim_whitespace(text)


def number_text(values: pd.Series) -> pa.Array:
    """Like `as_text`, but a cell that is a number already has no mark to be misread."""
    if values.dtype != object or pd.api.types.infer_dtype(values) == "string":
        return as_text(values)
    return as_text(pd.Series([_without_mark(value) for value in values], dtype=object))


def _without_mark(value: object) -> object:
    """1.234 as 1234e-3."""
    if not isinstance(value, float) or value.is_integer() or not math.isfinite(value):
        return value
    sign, digits, exponent = Decimal(repr(float(value))).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


def blank_missing(text: pa.Array) -> pa.Array:
    return pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(MISSING)), None, text)


def with_plain_numbers(raw: Raw, names: Iterable[str]) -> pd.DataFrame:
    """The quick way: those columns as floats, if a comma-separated file has only plain numbers."""
    if raw.separator != ",":
        return raw.cells
    try:
        return raw.cells.assign(
            **{name: _floats(pa.array(raw.cells[name], pa.large_string())) for name in names}
        )
    except (pa.ArrowException, TypeError):
        return raw.cells


def _floats(text: pa.Array) -> np.ndarray:
    return np.asarray(pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False))


def decimal_mark(columns: Iterable[pa.Array], raw: Raw) -> str | None:
    """The table's decimal mark, or None if its cells do not show which it is."""
    texts = list(columns)
    proof = {}
    for mark, other in ((".", ","), (",", ".")):
        # The first rows nearly always settle it, which spares a search of the rest.
        for text in [text[:100] for text in texts if len(text) > 100] + texts:
            marked = pc.match_substring(text, mark)
            if not pc.any(marked).as_py():
                continue
            thousands = pc.match_substring_regex(text, _GROUPS.format(f"[{mark}]", f"[{other}]"))
            digits = pc.match_substring_regex(text, rf"[{mark}]\d")
            at = pc.index(pc.and_not(digits, thousands), True).as_py()
            if at >= 0:
                proof[mark] = at, text[at].as_py()
                break
    if len(proof) == 2:
        at, value = proof[","]
        problem = f"{value!r} has a decimal comma, and {proof['.'][1]!r} a decimal point"
        raise raw.refuse(raw.cells.index[at], problem, "Use one decimal mark throughout.")
    if proof:
        return next(iter(proof))
    # A sign that comes twice in one number marks thousands.
    for mark, other in ((".", ","), (",", ".")):
        twice = rf"^[+-]?[1-9]\d{{0,2}}([{other}]\d{{3}}){{2,}}$"
        if any(_first(text, twice) >= 0 for text in texts):
            return mark
    return None


def parse(text: pa.Array, column: Column, mark: str | None, raw: Raw) -> np.ndarray:
    """A column of text as floats, NaN where missing."""
    if mark == ".":
        try:
            return _floats(text)
        except pa.ArrowInvalid:
            pass
    cleaned = pc.replace_substring(blank_missing(text), "\u2212", "-")
    if column.type == "age":
        cleaned = pc.utf8_rtrim(cleaned, "+")
    percent = pc.fill_null(pc.ends_with(cleaned, "%"), False)
    if column.type == "fraction":
        cleaned = pc.replace_substring_regex(cleaned, r"[\s\xa0]*%$", "")
    cleaned = _with_point(cleaned, mark or _default_mark(cleaned, column, raw))
    if (at := pc.index(pc.match_substring_regex(cleaned, _NUMBER), False).as_py()) >= 0:
        problem = f"{column.name} is {text[at].as_py()[:60]!r}, which is not a number"
        remedy = "Correct it, or leave the cell empty if the value is missing."
        if column.filled:
            remedy = "Correct it, or remove the row."
        raise raw.refuse(raw.cells.index[at], problem, remedy)
    values = pc.cast(cleaned, pa.float64())
    values = pc.if_else(percent, pc.divide(values, 100.0), values)
    return np.asarray(values.to_numpy(zero_copy_only=False))


def _default_mark(text: pa.Array, column: Column, raw: Raw) -> str:
    """With no proof, only the mark that goes with the file's separator is safe to read."""
    mark, other = (",", ".") if raw.separator == ";" else (".", ",")
    doubtful = [other]
    if raw.separator not in (",", ";") and not raw.trusted and _may_be_grouped(text):
        doubtful.append(mark)
    for sign in doubtful:
        if (at := _first(text, rf"^[^{sign}]*\d[{sign}]\d{{3}}$")) >= 0:
            value = text[at].as_py()
            problem = f"{column.name} is {value!r}, where {sign!r} may mark decimals or thousands"
            commas = "" if raw.separator == "," else "commas between columns, "
            remedy = f"Save the table with {commas}decimal points and no thousands separators."
            raise raw.refuse(raw.cells.index[at], problem, remedy)
    return mark


def _may_be_grouped(text: pa.Array) -> bool:
    """As 1.565 may be beside 950, though not beside 1950."""
    if not pc.any(pc.match_substring(text, ".")).as_py():
        return False
    return _first(text, r"^[1-9]\d{0,2}$") >= 0 and _first(text, r"^\d{4,}$") < 0


def _first(text: pa.Array, pattern: str) -> int:
    return int(pc.index(pc.match_substring_regex(text, pattern), True).as_py())


def _with_point(text: pa.Array, mark: str) -> pa.Array:
    separator = SPACES[:-1] + ("," if mark == "." else ".") + "]"
    grouped = pc.match_substring_regex(text, _GROUPS.format(separator, f"[{mark}]"))
    text = pc.if_else(grouped, pc.replace_substring_regex(text, separator, ""), text)
    return pc.replace_substring(text, mark, ".")


def _cell_text(value: object) -> str | None:
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, float):
        return None if np.isnan(value) else repr(float(value)).removesuffix(".0")
    return str(value)
