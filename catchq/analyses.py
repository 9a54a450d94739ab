"""The one list of analyses. The command line, the Python API and R's worker are built from it."""

from catchq.core.command import Command
from catchq.core.errors import InputError
from catchq.cv.command import CV
from catchq.readers.command import READ

COMMANDS = (READ, CV)


def command_named(name: str) -> Command:
    for command in COMMANDS:
        if command.name == name:
            return command
    raise InputError(f"This catchq has no analysis called {name!r}. Upgrade catchq.")
