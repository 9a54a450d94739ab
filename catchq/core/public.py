"""The decorator that every public analysis function wears."""

import functools
import inspect
import textwrap
import warnings
from collections.abc import Callable
from typing import ParamSpec

from catchq.core.command import Command, Option
from catchq.core.errors import CatchqWarning
from catchq.core.options import check_option
from catchq.core.result import Result

P = ParamSpec("P")


def public(command: Command) -> Callable[[Callable[P, Result]], Callable[P, Result]]:
    """Write the docstring, check the options and record them, and warn of error findings."""

    def decorate(function: Callable[P, Result]) -> Callable[P, Result]:
        signature = inspect.signature(function)

        @functools.wraps(function)
        def run(*args: P.args, **kwargs: P.kwargs) -> Result:
            bound = signature.bind(*args, **kwargs)
            bound.apply_defaults()
            settings = {}
            for option in command.options:
                given = bound.arguments[option.name]
                value = signature.parameters[option.name].default if given is None else given
                settings[option.name] = check_option(option, value)
            bound.arguments.update(settings)
            result = function(*bound.args, **bound.kwargs)
            result.settings = settings | result.settings
            if result.reaches("error"):
                errors = result.findings[result.findings["level"] == "error"]
                first = errors.iloc[0]
                more = f" ({len(errors) - 1} more in the findings)" if len(errors) > 1 else ""
                text = f"{first['subject']}: {first['message']}{more}"
                warnings.warn(text, CatchqWarning, stacklevel=2)
            return result

        run.__doc__ = _docstring(command, signature)
        return run

    return decorate


def argument_help(command: Command, parameter: inspect.Parameter, mapping: str) -> str:
    """An argument's help in Python and R, where `mapping` is the word for values by name."""
    if parameter.kind is parameter.VAR_POSITIONAL:
        return "Further inputs."
    item = command.arguments[parameter.name]
    sentences = [item.help]
    if isinstance(item, Option):
        if item.choices:
            lead = "Choose from" if item.type is str else "It can also be"
            sentences.append(lead + " " + ", ".join(f'"{word}"' for word in item.choices) + ".")
        if item.shape == "mapping":
            sentences.append(f"Give {mapping}.")
    return " ".join(sentences)


def _docstring(command: Command, signature: inspect.Signature) -> str:
    def entry(text: str) -> str:
        return textwrap.fill(text, 88, initial_indent=" " * 4, subsequent_indent=" " * 8)

    arguments = [
        entry(f"{name}: {argument_help(command, parameter, 'a dict')}")
        for name, parameter in signature.parameters.items()
    ]
    returns = entry(f"A result with {command.returns}")
    details = textwrap.fill(command.details, 88)
    return "\n".join([command.help, "", details, "", "Args:", *arguments, "", "Returns:", returns])
