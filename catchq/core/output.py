"""Writes a set of files whole or not at all, and never over a user's file."""

import contextlib
import shutil
import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path

from catchq.core.errors import InputError


def write_files(folder: Path, files: Mapping[str, bytes], replace: Collection[str] = ()) -> Path:
    """Write `files` in order, by relative name. Only the files in `replace` may give way."""
    try:
        _refuse_clashes(folder, [name for name in files if name not in replace])
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".catchq-", dir=folder))
        try:
            _stage_and_move(folder, staging, files, replace)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
            if is_new:
                with contextlib.suppress(OSError):
                    folder.rmdir()  # succeeds only if nothing was written
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write here ({error.strerror}). Close any program that has these "
            "files open, or choose another folder."
        ) from error
    return folder


def _refuse_clashes(folder: Path, names: list[str]) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and the output is a folder. Choose another name.")
    for path in (folder / name for name in names):
        if path.exists() or path.is_symlink():
            raise InputError(
                f"{path} already exists. Choose a new folder, or use overwrite (--overwrite), "
                "which replaces only files that catchq wrote and nobody has changed."
            )


def _stage_and_move(
    folder: Path, staging: Path, files: Mapping[str, bytes], replace: Collection[str]
) -> None:
    moves = [(folder / name, staging / f"old{i}") for i, name in enumerate(replace)]
    for i, (name, content) in enumerate(files.items()):
        (staging / f"new{i}").write_bytes(content)
        moves.append((staging / f"new{i}", folder / name))
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.rename(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.rename(source)
        raise
