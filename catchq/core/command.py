"""How an analysis describes itself. Imports nothing heavy, so that `--help` stays quick.

An argument's type and help text are declared here, and its default in the function's signature.
The docstring, the command line and the R function are made from those two. A help text is read in
all three, so it names other arguments and functions as Python does, in backticks.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal

from catchq.core.errors import InputError

if TYPE_CHECKING:
    from catchq.core.figures import Figure


@dataclass(frozen=True)
class Argument:
    name: str
    singular: str = field(default="", kw_only=True)  # for a flag that is given once for each

    @property
    def flag(self) -> str:
        return "--" + (self.singular or self.name).replace("_", "-")


@dataclass(frozen=True)
class Input(Argument):
    """A file, table or model, which is passed on unchecked."""

    help: str
    required: bool = True
    positional: bool = True  # on the command line; otherwise it is given as --name FILE
    many: bool = False
    metavar: str = "FILE"
    r_convert: str | None = "as_source"  # the R function that prepares it for Python


@dataclass(frozen=True)
class Option(Argument):
    """A keyword argument, which is checked and then recorded in the result's settings."""

    type: type[bool] | type[int] | type[float] | type[str]
    help: str
    shape: Literal["one", "list", "mapping"] = "one"  # a mapping is --name KEY=VALUE
    choices: tuple[str, ...] = ()  # for a number, words that it also accepts
    low: float | None = None
    high: float | None = None
    metavar: str | None = None
    r_convert: str | None = None


@dataclass(frozen=True)
class Command:
    """An entry in the list of analyses. The module names are imported on first use."""

    name: str
    function: str
    help: str  # one line
    details: str
    returns: str  # completes "A result with ..."
    inputs: tuple[Input, ...]
    options: tuple[Option, ...]
    api: str  # holds the function
    summary: str  # holds TITLE, METHOD, REFERENCES, summarise() and verdicts()
    plots: str | None = None  # holds PLOTS, the default first
    out: Input | None = None  # for a function that writes into a folder itself
    # When `out` holds runs of a model. The command line then saves the result there too.
    runs: Literal["always", "with refit"] | None = None

    @property
    def arguments(self) -> dict[str, Input | Option]:
        return {item.name: item for item in (*self.inputs, self.out, *self.options) if item}

    def load(self) -> Callable[..., Any]:
        """The function, which returns a Result."""
        function: Callable[..., Any] = getattr(import_module(self.api), self.function)
        return function

    def load_summary(self) -> ModuleType:
        return import_module(self.summary)

    def load_plots(self) -> dict[str, Callable[..., "Figure | None"]]:
        return import_module(self.plots).PLOTS if self.plots else {}


_REGISTERED: dict[str, Command] = {}


def register(*commands: Command) -> tuple[Command, ...]:
    """Let a result find its summary and plots by name, though core imports no analysis."""
    _REGISTERED.update({command.name: command for command in commands})
    return commands


def command_named(name: str) -> Command:
    if name not in _REGISTERED:
        raise InputError(f"This catchq has no analysis called {name!r}. Upgrade catchq.")
    return _REGISTERED[name]


def flag_of(argument: str) -> str:
    """Every command that has an argument gives it the same flag."""
    return next(c.arguments[argument].flag for c in _REGISTERED.values() if argument in c.arguments)


def optional_input(name: str, help: str, **more: Any) -> Input:
    """An input that the command line takes by its flag."""
    return Input(name, help, required=False, positional=False, **more)


def out_folder(help: str) -> Input:
    return optional_input("out", help, metavar="DIR", r_convert="as_paths")


ERRORS = optional_input(
    "errors",
    "The errors of an index table, as a second table of the same shape. They are log SDs, "
    "unless `column` gives errors as the name for cv, se or variance.",
)
READING = (
    Option("column", str, "Your names for catchq's columns, such as Yr for year.", "mapping"),
    Option("sheet", str, "The sheet to read from an Excel workbook."),
)
KIND = Option(
    "kind",
    str,
    "The kind of a series, by its name, in place of what the input says.",
    "mapping",
    ("survey", "cpue"),
)
