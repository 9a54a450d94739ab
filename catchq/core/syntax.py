"""Options and commands for messages, as the caller would type them.

Call these when the message is made, and not at import: the way in sets the syntax later.
"""

import json
import os
import re
import shlex
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Literal

from catchq.core.command import command_named, flag_of

Syntax = Literal["python", "r", "shell"]
Scalar = bool | int | float | str
Value = Scalar | list[str] | Mapping[str, Scalar]

_R_RESERVED = "if|else|repeat|while|function|for|next|break|in|TRUE|FALSE|NULL|Inf|NaN|NA(_.*)?"
_R_NAME = re.compile(rf"(?!({_R_RESERVED})$)[A-Za-z][A-Za-z0-9._]*")
_in_use: list[Syntax] = ["python"]


def current() -> Syntax:
    return _in_use[-1]


@contextmanager
def using(syntax: Syntax) -> Iterator[None]:
    """For the whole process, so that its threads agree."""
    _in_use.append(syntax)
    try:
        yield
    finally:
        _in_use.pop()


def command(name: str) -> str:
    """`catchq cv`, `cq_check_cv()` or `check_cv()`."""
    function = command_named(name).function
    if current() == "shell":
        return f"catchq {name}"
    return f"cq_{function}()" if current() == "r" else f"{function}()"


def option(name: str, value: Value | None = None) -> str:
    """`--plus-group 9`, `plus_group = 9` or `plus_group=9`. Without a value, only its name."""
    flag = flag_of(name)
    if current() == "shell":
        return _in_shell(flag, value)
    if value is None:
        return name
    return f"{name} = {_in_r(value)}" if current() == "r" else f"{name}={_in_python(value)}"


def _in_shell(flag: str, value: Value | None) -> str:
    if value is None or value is True:
        return flag
    if value is False:
        return f"--no-{flag.removeprefix('--')}"
    if isinstance(value, Mapping):
        value = [f"{key}={item}" for key, item in value.items()]
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return " ".join(
        join([flag, str(item)]) for item in (value if isinstance(value, list) else [value])
    )


def _in_r(value: Value) -> str:
    if isinstance(value, Mapping):
        names = (key if _R_NAME.fullmatch(key) else _in_r(key) for key in value)
        pairs = zip(names, map(_in_r, value.values()), strict=True)
        return f"c({', '.join(f'{name} = {item}' for name, item in pairs)})"
    if isinstance(value, list):
        return f"c({', '.join(map(_in_r, value))})"
    return str(value).upper() if isinstance(value, bool) else _in_python(value)


def _in_python(value: Value) -> str:
    return (
        json.dumps(value, ensure_ascii=False)
        if isinstance(value, str | list | dict)
        else str(value)
    )
