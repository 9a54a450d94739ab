"""The decorator that every public analysis function wears."""

import functools
import inspect
import warnings
from collections.abc import Callable
from typing import ParamSpec

from catchq.core.command import Command
from catchq.core.errors import CatchqWarning
from catchq.core.options import check_option
from catchq.core.result import Result

P = ParamSpec("P")


def public(command: Command) -> Callable[[Callable[P, Result]], Callable[P, Result]]:
    """Check the options, record them as the result's settings, and warn of error findings."""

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
            errors = result.findings[result.findings["level"] == "error"]
            if len(errors):
                first = errors.iloc[0]
                more = f" ({len(errors) - 1} more in the findings)" if len(errors) > 1 else ""
                text = f"{first['subject']}: {first['message']}{more}"
                warnings.warn(text, CatchqWarning, stacklevel=2)
            return result

        return run

    return decorate
