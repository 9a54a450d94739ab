"""The list of model formats. Each module has `recognises(source)` and `read(source)`."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from catchq.core.result import Result
from catchq.readers.files import File

# Tried in order. A source is a File, a folder's Path, or any other object, such as rpy2's.
_FORMATS = ("r_objects", "stock_synthesis", "casal2", "lowestoft")


def read_format(source: File | Path | Any, formats: Sequence[str] = _FORMATS) -> Result | None:
    for name in formats:
        module = import_module(f"catchq.readers.{name}")
        if module.recognises(source):
            result: Result = module.read(source)
            return result
    return None
