"""A refit command as the user types it, and as the system must be given it."""

import os
import re
import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path

from catchq.core.errors import InputError
from catchq.core.system import ON_WINDOWS

_SHELL_WORDS = {">", ">>", "<", "|", "||", "&", "&&", ";", "2>&1"}
_BATCH_FILES = (".bat", ".cmd")
_WINDOWS_PROGRAMS = (".exe", ".com", *_BATCH_FILES)
SCRIPTS = (".py", ".r", ".sh", ".ps1", ".jl", *_BATCH_FILES)
# A backslash is plain, and so is an apostrophe within a word, as in C:\Users\O'Neil.
_WINDOWS_WORD = re.compile(r"""'(?P<single>.*?)'(?!\S)|(?!')(?:"[^"]*"|[^\s"])+|(?P<open>\S)""")
_SPECIAL_TO_CMD = re.compile(r"[\s&|<>^()]|^$")


def split(text: str) -> list[str]:
    try:
        words = _split_for_windows(text) if ON_WINDOWS else shlex.split(text)
    except ValueError as error:
        raise InputError(f"The refit command {text!r} has a fault: {error}.") from None
    if not words:
        raise InputError("The refit command is empty. Give the program, with its arguments.")
    if shell := _SHELL_WORDS.intersection(words):
        raise InputError(
            f"The refit command is run without a shell, so it cannot use {min(shell)}. Leave "
            "that out: what the program prints is kept, and is read if it is the report."
        )
    return words


def _split_for_windows(text: str) -> list[str]:
    words = []
    for found in _WINDOWS_WORD.finditer(text):
        if found["open"]:
            raise ValueError("No closing quotation")
        words.append(found[0].replace('"', "") if found["single"] is None else found["single"])
    return words


def located(words: Sequence[str], beside: Path | None) -> list[str]:
    """With the full paths of the program and of scripts, since it will run in another folder."""
    return [_program(words[0], beside), *map(_script, words[1:])]


def _program(name: str, beside: Path | None) -> str:
    """Assessors often keep it beside the model."""
    names = [name]
    if ON_WINDOWS and not name.lower().endswith(_WINDOWS_PROGRAMS):
        names = [name + ending for ending in _WINDOWS_PROGRAMS]
    places = [*names, *(str(at / one) for at in (beside, Path.cwd()) if at for one in names)]
    for place in places:
        if found := shutil.which(os.path.expanduser(place)):  # noqa: PTH111 (a Path drops ./)
            return str(Path(found).absolute())
    if name.lower().endswith(SCRIPTS) and not name.lower().endswith(_BATCH_FILES):
        remedy = "Put the program that runs a script before it, as in Rscript fit.R."
    else:
        remedy = "Give its full path, in quotes if that has spaces."
    raise InputError(
        f"The refit command names {name}, which is not a program on the PATH, beside the model or "
        f"in the working folder. {remedy}"
    )


def _script(word: str) -> str:
    is_script = word.lower().endswith(SCRIPTS) and os.path.isfile(word)  # noqa: PTH113
    return str(Path(word).absolute()) if is_script else word


def for_system(words: Sequence[str]) -> Sequence[str] | str:
    """Only cmd.exe runs a batch file, and left to itself it would split a path at & or a space."""
    if not (ON_WINDOWS and words[0].lower().endswith(_BATCH_FILES)):
        return words
    quoted = [f'"{word}"' if _SPECIAL_TO_CMD.search(word) else word for word in words]
    cmd = Path(os.environ["SYSTEMROOT"], "System32", "cmd.exe")
    return f'"{cmd}" /d /s /c "{" ".join(quoted)}"'
