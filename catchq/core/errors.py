"""The errors and warnings that callers can catch."""

import re

_NOT_TEXT = re.compile("[\ud800-\udfff]")


def readable(text: str) -> str:
    """A file name that is not UTF-8 reaches Python with stray bytes. Read them as Windows would."""
    return _NOT_TEXT.sub(lambda s: bytes([ord(s[0]) & 0xFF]).decode("cp1252", "replace"), text)


class CatchqError(Exception):
    """A problem that the user can fix. The message says where, what, and the remedy."""

    def __str__(self) -> str:
        return readable(super().__str__())


class InputError(CatchqError, ValueError):
    """An input or an option that catchq cannot use."""


class CatchqWarning(UserWarning):
    """Part of the input could not be analysed. The result's findings say why."""


def system_error(error: OSError | MemoryError, where: object = None) -> InputError:
    """What the operating system refused, as one message."""
    if isinstance(error, OSError):
        where = error.filename or where
        text = f"{error.strerror or error}. Check the path, your access to it, and the free space."
    else:
        text = "There is too little memory. Close other programs, or split the input."
    return InputError(f"{where}: {text}" if where else text)
