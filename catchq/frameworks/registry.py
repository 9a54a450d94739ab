"""The one list of frameworks. Each home has a module `framework` that holds FRAMEWORK."""

from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from catchq.core.facts import facts_of
from catchq.core.result import Result
from catchq.frameworks.protocol import Framework

# Tried in order. The proxy `r` serves every framework that has an R adapter.
HOMES = ("r", "stock_synthesis", "casal2", "asap", "bam", "gmacs", "production", "table")


@cache
def home(name: str) -> Framework:
    framework: Framework = import_module(f"catchq.frameworks.{name}.framework").FRAMEWORK
    return framework


def recognising(source: Any) -> Framework | None:
    return next((home(name) for name in HOMES if home(name).recognises(source)), None)


def framework_of(read: Result) -> Framework:
    """The framework that edits the model that `read`, or a result made from it, came from."""
    facts = facts_of(read)
    if facts.framework in HOMES and facts.from_model:
        return home(str(facts.framework))
    return home("r" if facts.framework else "table")


def is_model_output(path: Path) -> bool:
    return any(home(name).is_output(path) for name in HOMES)
