"""Checks options the same way for Python, R and the command line."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from catchq.core import syntax
from catchq.core.command import Option
from catchq.core.errors import InputError
from catchq.core.text import listing


def check_option(option: Option, value: Any) -> Any:
    """The value in its declared type and shape."""
    if value is None:
        return None
    if option.shape == "mapping":
        if not isinstance(value, Mapping):
            raise _refusal(option, value, "values by name: c(NAME = value) in R, a dict in Python")
        return {str(key): _scalar(option, item) for key, item in value.items()}
    if option.shape == "list":
        single = isinstance(value, str) or not isinstance(value, Iterable)
        return [_scalar(option, item) for item in ([value] if single else value)]
    return _scalar(option, value)


def refuse_unknown(option: str, given: Iterable[str], known: Iterable[str], what: str) -> None:
    """For an option that names series, fleets or the like."""
    names = list(dict.fromkeys(known))
    if unknown := [name for name in given if name not in names]:
        raise InputError(
            f"Option {option} names {listing(unknown)}, and the {what} are "
            f"{listing(names, 40) or 'none'}. Check the spelling."
        )


def _scalar(option: Option, value: Any) -> Any:
    if hasattr(value, "item") and getattr(value, "ndim", 1) == 0:
        value = value.item()
    if isinstance(value, str) and value == "commercial" and "cpue" in option.choices:
        return "cpue"
    if isinstance(value, str) and value in option.choices:
        return value
    if option.type is bool:
        if not isinstance(value, bool):
            raise _refusal(option, value, "true or false")
        return value
    if option.type is not str:
        return _number(option, value)
    if option.choices:
        raise _refusal(option, value, "one of " + ", ".join(option.choices))
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise _refusal(option, value, "text")
    return str(value)


def _number(option: Option, value: Any) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    low = -math.inf if option.low is None else option.low
    high = math.inf if option.high is None else option.high
    whole = option.type is int
    if math.isfinite(number) and low <= number <= high and (number.is_integer() or not whole):
        return int(number) if whole else number
    wanted = "a whole number" if whole else "a number"
    bounds = [
        f"{word} {bound:,g}"
        for word, bound in (("at least", low), ("at most", high))
        if math.isfinite(bound)
    ]
    if bounds:
        wanted += " of " + " and ".join(bounds)
    raise _refusal(option, value, ", or ".join([wanted, *option.choices]))


def _refusal(option: Option, value: Any, wanted: str) -> InputError:
    return InputError(f"Option {syntax.option(option.name)} is {value!r}. Give {wanted}.")
