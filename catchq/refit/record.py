"""run.json: what was run in a folder, and whether it finished, so that a study can resume."""

import itertools
import json
import uuid
from pathlib import Path
from typing import Any

from catchq._version import __version__
from catchq.advice.applied import Applied
from catchq.core import store
from catchq.core.errors import InputError
from catchq.core.output import is_inside
from catchq.core.system import patiently
from catchq.frameworks.protocol import Model
from catchq.refit.identity import of_file
from catchq.refit.process import end_marked

RECORD = "run.json"


def fingerprint_of(model: Model, applied: Applied) -> str:
    tables = [*model.read.tables.values(), *applied.tables.values()]
    files = {**applied.model_files, **model.framework.saved_input(applied.model_input)}
    checksums = {name: store.checksum(content) for name, content in files.items()}
    return store.checksum(
        store.to_json([__version__, list(map(store.table_checksum, tables)), checksums])
    )


def refuse_foreign(folder: Path) -> None:
    if not folder.exists() or (folder / RECORD).is_file():
        return
    if not (folder.is_dir() and _is_abandoned(folder)):
        raise InputError(f"{folder} is not a run that catchq made. Choose a new folder.")


def finished_fit(folder: Path, fingerprint: str, runner: str | None) -> Path | None:
    """Where the fit is, if this very run is there and undamaged. None stands for any runner."""
    record = _read(folder)
    if record.get("fingerprint") != fingerprint or runner not in (None, record.get("runner")):
        return None
    fit, files = record.get("fit"), record.get("files")
    if not (isinstance(fit, str) and isinstance(files, dict) and is_inside(folder, fit)):
        return None
    return folder / fit if files.items() <= _checksums(folder).items() else None


def make_room(folder: Path) -> None:
    """An earlier run is moved aside, and never removed."""
    if not folder.exists():
        return
    if mark := _read(folder).get("mark"):
        end_marked(str(mark))
    names = (folder.with_name(f"{folder.name}.earlier_{i}") for i in itertools.count(1))
    try:
        patiently(folder.rename, next(name for name in names if not name.exists()))
    except PermissionError as error:
        raise InputError(
            f"{folder} holds an earlier run, and cannot be moved aside ({error.strerror}). "
            "Close any program that has it or its files open, and run again."
        ) from error


def is_written(folder: Path, fingerprint: str) -> bool:
    """Whether this input was written there for the user to run."""
    record = _read(folder)
    return record.get("fingerprint") == fingerprint and record.get("runner") is None


def begin(folder: Path, fingerprint: str, runner: str | None) -> str:
    """Record the run, and give the mark of its processes. With no runner, the user will run it."""
    mark = uuid.uuid4().hex
    _write(folder, {"fingerprint": fingerprint, "runner": runner, "mark": runner and mark})
    return mark


def finish(folder: Path, fit: Path) -> None:
    done = {"mark": None, "fit": fit.relative_to(folder).as_posix(), "files": _checksums(folder)}
    _write(folder, _read(folder) | done)


def _checksums(folder: Path) -> dict[str, str]:
    paths = (path for path in sorted(folder.rglob("*")) if path.is_file() and path.name != RECORD)
    return {path.relative_to(folder).as_posix(): of_file(path) for path in paths}


def _is_abandoned(folder: Path) -> bool:
    """A kill between writing the input and the record leaves nothing but that input."""
    names = {path.name for path in folder.iterdir() if not path.name.startswith(".")}
    if store.saved_analysis(folder) == "apply":
        names -= {"result.json", *store.read_manifest(folder)["files"]}
    return not names


def _read(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / RECORD).read_bytes())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def _write(folder: Path, record: dict[str, object]) -> None:
    draft = folder / f".{RECORD}"
    draft.write_bytes(store.to_json(record))
    patiently(draft.replace, folder / RECORD)
