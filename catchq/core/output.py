"""Writes a set of files whole or not at all, and never over a user's file.

Writers take turns by a lock. Each puts its new files and a plan in a hidden folder, moves the old
files out, and moves the new ones in. The last move commits. Until then the plan allows anyone who
holds the lock to put everything back, so it does not matter how a writer died.
"""

import contextlib
import hashlib
import json
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PureWindowsPath

from catchq.core.errors import InputError
from catchq.core.system import ON_WINDOWS, patiently

_STAGING = ".catchq-saving"
_LOCK = ".catchq-lock"
_STUDY_LOCK = ".catchq-running"
_PLAN = "plan.json"
_WAIT_SECONDS = 120
_LONGEST_WINDOWS_FOLDER = 247  # characters, unless long paths have been turned on


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def is_inside(folder: Path, name: str) -> bool:
    """Whether a name from a file stays in the folder. Only a subfolder can be a link out of it."""
    written = PureWindowsPath(name)
    if written.anchor or ".." in written.parts or "\0" in name:
        return False
    return len(written.parts) == 1 or (folder / name).resolve().is_relative_to(folder.resolve())


@contextlib.contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Make the folder and hold it, for `replace_files`."""
    is_new = not os.path.lexists(folder)
    try:
        if not is_new and not folder.is_dir():
            raise InputError(
                f"{folder} is a file, and the output is a folder. Choose another name."
            )
        folder.mkdir(parents=True, exist_ok=True)
        with holding(folder):
            yield
    except BaseException as error:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()  # succeeds only if nothing was written
        if isinstance(error, OSError):
            raise _cannot_write(folder, error) from error
        raise


def _cannot_write(folder: Path, error: OSError) -> InputError:
    paths = [Path(name) for name in (error.filename, error.filename2) if isinstance(name, str)]
    if isinstance(error, PermissionError):
        own = [path for path in paths if _STAGING not in path.parts and path.is_file()]
        files = own[0].name if own else "these files"
        remedy = f"Close any program that has {files} open, or choose another folder."
    elif ON_WINDOWS and any(len(str(path.absolute())) > _LONGEST_WINDOWS_FOLDER for path in paths):
        remedy = "Windows limits a path to 260 characters. Choose a folder with a shorter path."
    else:
        remedy = "Check its name and the free space, or choose another folder."
    return InputError(f"{folder}: cannot write here ({error.strerror}). {remedy}")


@contextlib.contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Wait for any other writer, and undo what an unfinished one did, before and after."""
    # This fails at once where nothing can be written. On Windows, the lock would keep trying.
    with contextlib.suppress(FileExistsError):
        (folder / _STAGING).mkdir()
    with _locked(folder / _LOCK, _WAIT_SECONDS, "another run is still saving here"):
        _clear_staging(folder)
        try:
            yield
        finally:
            _clear_staging(folder)


@contextlib.contextmanager
def claiming(folder: Path) -> Iterator[None]:
    """Make the folder, and keep any other study out of it meanwhile."""
    with contextlib.ExitStack() as held:
        with writing(folder):  # it says why, if nothing can be written there
            held.enter_context(_locked(folder / _STUDY_LOCK, 0, "another study is running here"))
        yield


@contextlib.contextmanager
def _locked(path: Path, seconds: float, busy: str) -> Iterator[None]:
    from filelock import FileLock, Timeout

    lock = FileLock(path)
    try:
        lock.acquire(timeout=seconds, poll_interval=0.01)
    except Timeout:
        raise InputError(f"{path.parent}: {busy}. Wait for it, or choose another folder.") from None
    try:
        yield
    finally:
        if not ON_WINDOWS:  # there, an open file cannot be removed, and releasing removes it
            with contextlib.suppress(OSError):
                path.unlink()  # while it is held, so that a waiter starts afresh
        lock.release()


def is_unfinished(folder: Path) -> bool:
    return os.path.lexists(folder / _STAGING / _PLAN)


def replace_files(folder: Path, old: Sequence[str], new: Mapping[str, bytes]) -> None:
    """Within `writing`, remove the `old` files and add the `new`, each in the order given."""
    staging = folder / _STAGING
    staging.mkdir(exist_ok=True)  # not mkdtemp, whose files keep owner-only access on Windows
    for i, content in enumerate(new.values()):
        (staging / f"new{i}").write_bytes(content)
    plan = {"old": old, "new": {name: checksum(content) for name, content in new.items()}}
    (staging / "draft").write_bytes(json.dumps(plan).encode())
    _move(staging / "draft", staging / _PLAN)
    for i, name in enumerate(old):
        _move(folder / name, staging / f"old{i}")
    for subfolder in {(folder / name).parent for name in new} - {folder}:
        subfolder.mkdir(parents=True, exist_ok=True)
    for i, name in enumerate(new):
        _move(staging / f"new{i}", folder / name)


def _move(source: Path, target: Path) -> None:
    patiently(source.rename, target)


def _clear_staging(folder: Path) -> None:
    staging = folder / _STAGING
    if staging.is_symlink():
        raise InputError(f"{staging} is a link that catchq did not make. Remove it.")
    if is_unfinished(folder):
        old, new = _read_plan(folder)
        if (staging / f"new{len(new) - 1}").exists():
            _put_back(folder, old, new)
        patiently((staging / _PLAN).unlink)
    shutil.rmtree(staging, ignore_errors=True)


def _read_plan(folder: Path) -> tuple[list[str], dict[str, str]]:
    staging = folder / _STAGING
    with contextlib.suppress(ValueError, TypeError, KeyError):
        plan = json.loads((staging / _PLAN).read_bytes())
        old, new = list(plan["old"]), dict(plan["new"])
        if all(is_inside(folder, name) for name in (*old, *new)):
            return old, new
    raise InputError(f"{staging}, from an unfinished save, is damaged. Choose another folder.")


def _put_back(folder: Path, old: Sequence[str], new: Mapping[str, str]) -> None:
    """This may itself be killed and repeated. A file that was edited meanwhile stays."""
    staging = folder / _STAGING
    for i, (name, expected) in enumerate(new.items()):
        path, staged = folder / name, staging / f"new{i}"
        if not staged.exists() and path.is_file() and checksum(path.read_bytes()) == expected:
            _move(path, staged)
    for i, name in reversed(list(enumerate(old))):
        if (staging / f"old{i}").exists() and not os.path.lexists(folder / name):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            _move(staging / f"old{i}", folder / name)
