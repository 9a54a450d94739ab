"""How a tidy input table is described, and what decoding and shaping hand on."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding, Level

# A `name` keeps any text, even NA. A `fraction` is a number that may be written as 20%.
Type = Literal["name", "text", "choice", "flag", "number", "fraction", "year", "age"]


def plain(header: object) -> str:
    """A header without its letter case, spaces and punctuation."""
    return _plain(str(header))


@lru_cache(maxsize=4096)
def _plain(header: str) -> str:
    return re.sub(r"[\W_]+", "", header.casefold())


@dataclass(frozen=True)
class Column:
    name: str
    type: Type
    required: bool = False
    filled: bool = False  # no cell may be empty
    spellings: Sequence[str] = ()
    choices: Mapping[str, str] = field(default_factory=dict)
    low: float | None = None
    high: float | None = None
    fallbacks: Sequence[str] = ()  # failing any spelling, the first of these that the table has


@dataclass
class Raw:
    """Cells as found. The index holds each row's line number."""

    cells: pd.DataFrame
    origin: str
    row_word: str = "line"
    separator: str | None = None  # of a text file
    trusted: bool = False  # made by one of catchq's own readers of model output
    added: str | None = None  # a column that names a lone series, and that the user never wrote
    remarks: list[Finding] = field(default_factory=list)  # what was left out or guessed so far

    def remark(self, code: str, message: str, advice: str = "") -> None:
        """It is a warning if there is something to do."""
        level: Level = "warning" if advice else "note"
        self.remarks.append(Finding(level, code, self.origin, message, advice))

    def refuse(self, line: object, problem: str, remedy: str) -> InputError:
        return InputError(f"{self.origin}, {self.row_word} {line}: {problem}. {remedy}")


@dataclass(frozen=True)
class Schema:
    kind: str
    table: str  # its name in the result of `read`
    columns: Sequence[Column]
    keys: Sequence[str]  # those that the table has identify a row
    value: str | None = None  # what the cells hold when years or ages run across the columns
    other_numbers: bool = False  # any other column that has a number is read as numbers
    finish: Callable[[pd.DataFrame, Raw], tuple[pd.DataFrame, list[Finding]]] | None = None
    extras: Sequence[str] = ()  # other columns that an analysis reads

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def required(self) -> list[str]:
        return [column.name for column in self.columns if column.required]


@dataclass(frozen=True)
class Shaped:
    """Cells in long form under a schema's names, and not yet checked."""

    raw: Raw
    schema: Schema
    found: dict[str, str]  # the header that each column had
    column: Mapping[str, str] | None  # the column option, for a user's table on its first reading
    lack: InputError | None  # of a few columns, which is reported with the table's other faults
