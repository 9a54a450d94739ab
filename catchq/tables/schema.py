"""How a tidy input table is described, and what a reader hands over to be checked."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding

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

    def refuse(self, line: object, problem: str, remedy: str) -> InputError:
        return InputError(f"{self.origin}, {self.row_word} {line}: {problem}. {remedy}")


@dataclass(frozen=True)
class Schema:
    kind: str
    table: str  # its name in the result of `read`
    columns: Sequence[Column]
    keys: Sequence[str]  # those that the table has identify a row
    value: str | None = None  # what the cells hold when years or ages run across the columns
    number_prefix: str | None = None  # other columns that start so are numbers
    finish: Callable[[pd.DataFrame, Raw], tuple[pd.DataFrame, list[Finding]]] | None = None
    extras: Sequence[str] = ()  # other columns that an analysis reads

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def required(self) -> list[str]:
        return [column.name for column in self.columns if column.required]
