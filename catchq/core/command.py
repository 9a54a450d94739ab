"""How an analysis describes itself. Imports nothing heavy, so that `--help` stays quick."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any, Literal


@dataclass(frozen=True)
class Input:
    """A file or table. The first input is positional on the command line."""

    name: str
    help: str
    required: bool = True
    flag: bool = False  # given as --name FILE
    many: bool = False
    metavar: str = "FILE"


@dataclass(frozen=True)
class Option:
    """A keyword argument and its flag. The default lives in the function's signature."""

    name: str
    type: type[bool] | type[int] | type[float] | type[str]
    help: str
    shape: Literal["one", "list", "mapping"] = "one"  # a mapping is --name KEY=VALUE
    choices: tuple[str, ...] = ()  # for a number, words that it also accepts
    low: float | None = None
    high: float | None = None
    metavar: str | None = None

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


@dataclass(frozen=True)
class Command:
    """An entry in the list of analyses. The module names are imported on first use."""

    name: str
    function: str
    help: str
    inputs: tuple[Input, ...]
    options: tuple[Option, ...]
    api: str  # holds the function
    summary: str  # holds TITLE, METHOD, REFERENCES, summarise() and verdicts()
    plots: str | None = None  # holds PLOTS, the default first
    writes: bool = False  # the function takes `out` and writes there itself
    runs: bool = False  # the function takes `out` for its runs; the command line saves there too

    def load(self) -> Callable[..., Any]:
        function: Callable[..., Any] = getattr(import_module(self.api), self.function)
        return function

    def load_summary(self) -> ModuleType:
        return import_module(self.summary)

    def load_plots(self) -> dict[str, Callable[..., Any]]:
        return import_module(self.plots).PLOTS if self.plots else {}


READING = (
    Option("column", str, "Your name for a column, as in year=Yr.", shape="mapping"),
    Option("sheet", str, "The sheet to read from an Excel workbook."),
)
