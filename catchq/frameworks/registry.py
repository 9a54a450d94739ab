"""The one list of frameworks. Each home has a module `framework` that holds FRAMEWORK."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from catchq.core.result import Result
from catchq.frameworks.protocol import Framework

# Tried in order. The proxy `r` serves every framework that has an R adapter.
HOMES = ("r", "stock_synthesis", "casal2", "asap", "bam", "production", "table")


@cache
def home(name: str) -> Framework:
    framework: Framework = import_module(f"catchq.frameworks.{name}.framework").FRAMEWORK
    return framework


def recognising(source: Any) -> Framework | None:
    return next((home(name) for name in HOMES if home(name).recognises(source)), None)


def from_model(settings: Mapping[str, Any]) -> bool:
    """Whether catchq itself read the tables from a model. A user's own adapter does not count."""
    return bool(settings.get("framework")) and not settings.get("user_adapter")


def framework_of(read: Result) -> Framework:
    """The framework that edits the model that `read`, or a result made from it, came from."""
    name = read.settings.get("framework")
    if name in HOMES and from_model(read.settings):
        return home(name)
    return home("r" if name else "table")


def is_model_output(path: Path) -> bool:
    return any(home(name).is_output(path) for name in HOMES)
