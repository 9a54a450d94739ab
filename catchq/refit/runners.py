"""The ways to fit new input: a command, a Python function, or an R function."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol

import cloudpickle

from catchq.core.errors import InputError
from catchq.frameworks.protocol import Model
from catchq.frameworks.r import host
from catchq.frameworks.r.objects import is_in_r, plain_or_same
from catchq.refit import command_line, identity
from catchq.refit.child import CALL, FIT
from catchq.refit.process import LOG


class Runner(Protocol):
    identity: str | None  # a run is reused only by a runner of the same identity, if it has one

    def start(self, model_input: Any, folder: Path) -> Sequence[str] | None:
        """The command that fits the input in `folder`, or None if it has been fitted here."""

    def collect(self, model: Model, folder: Path) -> tuple[Any, Any]:
        """The finished fit, as the user gets it and as it is read."""


def runner_for(model: Model, refit: Any, apart: bool) -> Runner | None:
    """`apart` asks for a process for each run, as parallel jobs and time limits do."""
    refit = plain_or_same(refit)
    if isinstance(refit, str) and refit.lower() == "true":  # as typed on the command line
        refit = True
    if isinstance(refit, str):
        return Command(refit, model.folder)
    built_in = False
    if refit is None or refit is True:
        if (own := model.framework.own_refit(model)) is None:
            return None
        refit, apart, built_in = own.function, apart or own.apart, own.apart
    if is_in_r(refit):
        if host.ask("is.function", refit):
            return RFunction(refit, apart, built_in)
    elif callable(refit):
        return PythonFunction(refit, apart)
    raise InputError(
        "refit must be a command, or a function that takes the new input and returns a fit."
    )


class Command:
    def __init__(self, text: str, beside: Path | None) -> None:
        self.words = command_line.located(command_line.split(text), beside)
        self.identity = identity.of_command(self.words)

    def start(self, model_input: Any, folder: Path) -> Sequence[str]:
        return self.words

    def collect(self, model: Model, folder: Path) -> tuple[Any, Any]:
        output = model.framework.output_in(folder, folder / LOG)
        return output, output


class PythonFunction:
    def __init__(self, function: Callable[[Any], Any], apart: bool) -> None:
        self.function, self.apart = function, apart
        self.fits: dict[Path, Any] = {}
        self.identity = identity.of_function(function)

    def start(self, model_input: Any, folder: Path) -> Sequence[str] | None:
        if self.apart:
            (folder / CALL).write_bytes(cloudpickle.dumps((self.function, model_input)))
            return [
                sys.executable,
                "-P",
                "-m",
                "catchq.refit.child",
                *(str(Path(entry).absolute()) for entry in sys.path),
            ]
        self.fits[folder] = self.function(model_input)
        return None

    def collect(self, model: Model, folder: Path) -> tuple[Any, Any]:
        if self.apart:  # written by the process that has just ended
            self.fits[folder] = cloudpickle.loads((folder / FIT).read_bytes())
            (folder / FIT).unlink()
        fit = self.fits.pop(folder)
        return (folder, folder) if fit is None and model.framework.runs_in_folder else (fit, fit)


class RFunction:
    def __init__(self, function: Any, apart: bool, built_in: bool) -> None:
        self.function, self.apart = function, apart
        self.fits: dict[Path, Any] = {}
        self.identity = identity.of_built_in_r() if built_in else None

    def start(self, model_input: Any, folder: Path) -> Sequence[str] | None:
        given = str(model_input) if isinstance(model_input, Path) else model_input
        if self.apart:
            files = list(map(str, host.adapter_files()))
            return list(host.ask("save_call", self.function, given, str(folder), files))
        self.fits[folder] = host.keep("call_here", self.function, given, str(folder))
        return None

    def collect(self, model: Model, folder: Path) -> tuple[Any, Any]:
        if self.apart:
            self.fits[folder] = host.keep("saved_fit", str(folder))
        fit = self.fits.pop(folder)
        if model.framework.runs_in_folder and host.ask("is.null", fit):
            return folder, folder
        return fit, host.keep("as_read_there", fit, str(folder))
