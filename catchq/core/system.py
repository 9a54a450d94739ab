"""What Windows does differently with files and text."""

import locale
import os
import re
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

ON_WINDOWS = os.name == "nt"
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.1, 0.2, 0.5, 1, 1)  # seconds


def is_reserved(name: str) -> bool:
    """Whether Windows takes this name for a device, so that no file or folder can have it."""
    return bool(_DEVICE.fullmatch(name))


def text_encodings() -> tuple[str, ...]:
    """The likeliest first. UTF-16 needs its byte-order mark, and the last reads any bytes."""
    own = [locale.getencoding()] if ON_WINDOWS else []
    return ("utf-8", "utf-16", *own, "cp1252", "latin-1")


def patiently(operation: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """Windows refuses a file while a reader, a virus scanner or a backup has it for a moment."""
    for pause in _PAUSES if ON_WINDOWS else ():
        try:
            return operation(*args, **kwargs)
        except PermissionError:
            time.sleep(pause)
    return operation(*args, **kwargs)
