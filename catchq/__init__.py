"""catchq, the catchability toolkit for fish stock assessments.

The names in `__all__` are public. Everything in the submodules is private.
"""

from importlib import import_module as _import_module
from typing import Any as _Any

from catchq._version import __version__
from catchq.analyses import COMMANDS as _COMMANDS
from catchq.core.errors import CatchqError, CatchqWarning, InputError

# Imported on first use, so that `catchq --help` loads no scientific library.
_HOMES = {command.function: command.api for command in _COMMANDS} | {
    "example": "catchq.examples.api",
    "part": "catchq.diagnosis.parts",
    "Result": "catchq.core.result",
    "load": "catchq.core.result",
}
__all__ = ["CatchqError", "CatchqWarning", "InputError", "__version__"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> _Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'catchq' has no attribute {name!r}")
    return getattr(_import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
