"""The errors and warnings that callers can catch."""


class CatchqError(Exception):
    """A problem that the user can fix. The message says where, what, and the remedy."""


class InputError(CatchqError, ValueError):
    """An input or an option that catchq cannot use."""


class CatchqWarning(UserWarning):
    """Part of the input could not be analysed. The result's findings say why."""
