"""run.json: what was run in a folder, and whether it finished, so that a study can resume."""

import itertools
import json
import uuid
from pathlib import Path

from catchq.advice.applied import Applied
from catchq.core import store
from catchq.core.errors import InputError
from catchq.core.system import patiently
from catchq.refit.process import end_marked

RECORD = "run.json"


def fingerprint_of(applied: Applied) -> str:
    tables = [store.table_checksum(table) for table in applied.tables.values()]
    files = {name: store.checksum(content) for name, content in applied.model_files.items()}
    return store.checksum(store.to_json([tables, files]))


def is_finished(folder: Path, fingerprint: str, runner: str | None) -> bool:
    """Whether this very run is there. If not, the folder is left free for it."""
    if not folder.exists():
        return False
    record = _read(folder)
    if record is None and _is_abandoned(folder):
        record = {"fingerprint": fingerprint}
    if record is None or (record.get("finished") and record.get("fingerprint") != fingerprint):
        raise InputError(f"{folder} holds the run of another study. Choose a new folder.")
    if record.get("finished"):
        if runner is not None and record.get("runner") != store.checksum(runner.encode()):
            raise InputError(
                f"{folder} holds a run by another command or function. Choose a new folder."
            )
        return True
    if mark := record.get("mark"):
        end_marked(str(mark))
    _set_aside(folder)
    return False


def _set_aside(folder: Path) -> None:
    """An unfinished run is kept, for its log."""
    names = (folder.with_name(f"{folder.name}.earlier_{i}") for i in itertools.count(1))
    try:
        patiently(folder.rename, next(name for name in names if not name.exists()))
    except PermissionError as error:
        raise InputError(
            f"{folder} holds an unfinished run, and cannot be moved aside ({error.strerror}). "
            "Close any program that has it or its files open, and run again."
        ) from error


def is_written(folder: Path, fingerprint: str) -> bool:
    """Whether this input was written there for the user to run."""
    record = _read(folder) or {}
    return record.get("fingerprint") == fingerprint and record.get("runner") is None


def begin(folder: Path, fingerprint: str, runner: str | None) -> str:
    """Record the run, and give the mark of its processes."""
    mark = uuid.uuid4().hex
    by = runner and store.checksum(runner.encode())
    _write(folder, {"fingerprint": fingerprint, "runner": by, "mark": runner and mark})
    return mark


def finish(folder: Path) -> None:
    _write(folder, (_read(folder) or {}) | {"finished": True, "mark": None})


def _is_abandoned(folder: Path) -> bool:
    """A kill between writing the input and the record leaves nothing but that input."""
    names = {path.name for path in folder.iterdir() if not path.name.startswith(".")}
    if store.saved_analysis(folder) == "apply":
        names -= {"result.json", *store.read_manifest(folder)["files"]}
    return not names


def _read(folder: Path) -> dict[str, object] | None:
    try:
        record = json.loads((folder / RECORD).read_bytes())
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) else None


def _write(folder: Path, record: dict[str, object]) -> None:
    draft = folder / f".{RECORD}"
    draft.write_bytes(store.to_json(record))
    patiently(draft.replace, folder / RECORD)
