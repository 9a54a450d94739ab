"""The Python process behind the R package: `python -m catchq.worker`."""

import inspect
from collections.abc import Callable
from importlib import import_module
from typing import Any

from catchq._version import __version__
from catchq.analyses import COMMANDS
from catchq.core import syntax
from catchq.core.command import command_named
from catchq.core.errors import CatchqError, InputError, system_error
from catchq.core.finding_text import findings_text
from catchq.core.packing import pack, unpack
from catchq.core.progress import listening
from catchq.core.result import Result, load
from catchq_bridge.worker import caller, serve

# Further calls that R may make, as "module:function". Each module is imported on first use.
_LAZY = {command.function: f"{command.api}:{command.function}" for command in COMMANDS} | {
    "example": "catchq.examples.api:example",
    "part": "catchq.diagnosis.parts:part",
}


def _version() -> str:
    return __version__


def _echo(value: Any) -> Any:
    return value


def _save(result: Result, **options: Any) -> str:
    return str(result.save(**options))


def _figure(result: Result, page: int, which: str | None = None) -> Any:
    return result._figure(which, page)


def _verdicts(result: Result) -> Any:
    summary = command_named(result.analysis).load_summary()
    return getattr(summary, "answers", summary.verdicts)(result)[["subject", "verdict", "detail"]]


def _finding_lines(result: Result) -> list[str]:
    """The findings that the verdicts do not cover, as the printed result has them."""
    return findings_text(*result._further_findings()).splitlines()[1:]


def _plot_names(result: Result) -> list[str]:
    return result.plot_names()


def _tell_r(text: str) -> None:
    if calling_r := caller():
        calling_r.call("tell_progress", [text], fetch=True)


def _from_r(target: Callable[..., Any] | str) -> Callable[..., Any]:
    def call(**arguments: Any) -> Any:
        function = target
        if isinstance(function, str):
            module, name = function.split(":")
            function = getattr(import_module(module), name)
        for item in inspect.signature(function).parameters.values():
            needed = item.default is item.empty and item.kind is item.POSITIONAL_OR_KEYWORD
            if needed and item.name not in arguments:
                raise InputError(f"The argument {item.name} is NULL. Check how it was made.")
        try:
            return function(**arguments)
        except (OSError, MemoryError) as error:
            raise system_error(error) from error

    return call


def main() -> None:
    own = {
        f.__name__.lstrip("_"): f
        for f in (_version, _echo, _save, _figure, _verdicts, _finding_lines, _plot_names, load)
    }
    calls = {name: _from_r(target) for name, target in (_LAZY | own).items()}
    with syntax.using("r"), listening(_tell_r):
        serve(calls, CatchqError, pack, unpack)


if __name__ == "__main__":
    main()
