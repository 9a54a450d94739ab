"""A checksum of what fits a model, or None where two calls cannot be shown to fit it alike."""

import functools
import hashlib
import io
import os
import pickle
import re
import shutil
import sys
import sysconfig
from collections.abc import Callable, Sequence
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from catchq.core import store
from catchq.frameworks.r import host
from catchq.refit.command_line import SCRIPTS

_INSTALLED = [
    Path(__file__).parents[1],
    *(Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")),
]
_WORD = re.compile(r"""[^\s"'`()\[\],;=<>|&$]+""")
_QUOTED = re.compile(r"""["']([^"'\n]+)["']""")


def of_command(words: Sequence[str]) -> str | None:
    if "-m" in words[1:2] and not "".join(words[2:3]).startswith("catchq."):
        return None  # only that Python knows which files a module is
    files: dict[Path, str] = {}
    for word in words:
        _add_files(word, Path.cwd(), files)
    names = [Path(word).name if Path(word) in files else word for word in words]
    return store.checksum(store.to_json([names, list(files.values())]))


def of_function(function: Callable[[Any], Any]) -> str | None:
    stream = io.BytesIO()
    describer = _Describer(stream)
    try:
        describer.dump(function)
    except Exception:  # whatever the objects that it holds may raise
        return None
    return store.checksum(stream.getvalue() + store.to_json(list(describer.files.values())))


def of_built_in_r() -> str:
    """The adapters, and the build of every package that R could load."""
    libraries = host.ask(".libPaths")
    libraries = [libraries] if isinstance(libraries, str) else libraries
    packages = [path for at in libraries for path in sorted(Path(at).glob("*/DESCRIPTION"))]
    return store.checksum(store.to_json(list(map(of_file, [*host.adapter_files(), *packages]))))


def of_file(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _add_files(text: str, beside: Path, files: dict[Path, str]) -> None:
    """Add the files and programs that a text names, and those that its scripts name in turn."""
    for word in dict.fromkeys([text, *_QUOTED.findall(text), *_WORD.findall(text)]):
        if "\0" in word:
            continue
        for path in (beside / word, beside / f"{word}.py", beside / (shutil.which(word) or word)):
            if path in files or not (os.path.isfile(path) and os.access(path, os.R_OK)):  # noqa: PTH113
                continue
            files[path] = of_file(path)
            if path.suffix.lower() in SCRIPTS or (word == text and _has_shebang(path)):
                _add_files(path.read_text("utf-8", "replace"), path.parent, files)


def _has_shebang(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(2) == b"#!"


class _Describer(pickle.Pickler):
    """Writes out a function's code and all the values that it holds. This is never loaded."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.files: dict[Path, str] = {}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Path):
            _add_files(str(value), Path.cwd(), self.files)
        if isinstance(value, CodeType):
            self._add_named(value.co_consts)
            return str, (), (value.co_code, value.co_consts, value.co_names)
        if isinstance(value, ModuleType):
            return str, (), self._module(value.__name__)
        if isinstance(value, FunctionType):
            return str, (), self._function(value)
        if isinstance(value, type) and not _is_installed(value.__module__):
            own = {k: v for k, v in vars(value).items() if k not in ("__dict__", "__weakref__")}
            return str, (), (value.__bases__, own)
        if isinstance(value, functools.partial):
            self._add_named([*value.args, *value.keywords.values()])
        return NotImplemented

    def _function(self, function: FunctionType) -> Any:
        held = [cell.cell_contents for cell in function.__closure__ or ()]
        if _is_installed(function.__module__):
            return self._module(function.__module__), function.__qualname__, held
        held += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        known = function.__globals__
        held += [known[name] for name in _names(function.__code__) if name in known]
        self._add_named(held)
        return function.__code__, held

    def _module(self, name: str) -> tuple[str, str]:
        if file := getattr(sys.modules.get(name), "__file__", None):
            if _is_installed(name):
                self.files[Path(file)] = of_file(Path(file))
            else:
                _add_files(file, Path.cwd(), self.files)
        return name, str(getattr(sys.modules.get(name.partition(".")[0]), "__version__", ""))

    def _add_named(self, values: Sequence[Any]) -> None:
        for value in values:
            if isinstance(value, str):
                _add_files(value, Path.cwd(), self.files)
            elif isinstance(value, list | tuple):
                self._add_named(value)


def _names(code: CodeType) -> list[str]:
    inner = (_names(value) for value in code.co_consts if isinstance(value, CodeType))
    return sorted(set(code.co_names).union(*inner))


def _is_installed(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None)
    if module == "__main__" or file is None:
        return module in sys.stdlib_module_names
    return any(Path(file).is_relative_to(place) for place in _INSTALLED)
