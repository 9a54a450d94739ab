"""result.json: what a saved result says of itself, and whether its files still agree."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from catchq.core.errors import InputError
from catchq.core.output import checksum, holding, is_inside, is_unfinished
from catchq.core.system import patiently

FORMAT_VERSION = 1
MANIFEST = "result.json"
FORMATS = ("csv", "arrow")
Manifest = dict[str, Any]
_PARTS = {"analysis": str, "version": str, "settings": dict, "inputs": list, "tables": dict}


def is_saved_result(folder: Path) -> bool:
    return _content(folder) is not None


def saved_analysis(folder: Path) -> str | None:
    """The analysis whose result the folder holds, if it holds one."""
    return read_manifest(folder)["analysis"] if is_saved_result(folder) else None


def read_manifest(folder: Path) -> Manifest:
    content = _content(folder)
    if content is None:
        raise InputError(f"{folder} is not a saved result: give the folder that holds {MANIFEST}.")
    try:
        manifest: Manifest = {"files": {}} | json.loads(content)
        newer = manifest["format_version"] > FORMAT_VERSION
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise damaged(folder / MANIFEST, error) from error
    if newer:
        raise InputError(
            f"{folder} was saved in format {manifest['format_version']}, and this catchq reads "
            f"up to format {FORMAT_VERSION}. Upgrade catchq."
        )
    if part := _malformed_part(manifest):
        raise damaged(folder / MANIFEST, f"its entry {part!r} is not as catchq writes it")
    return manifest


def unchanged_files(folder: Path, manifest: Manifest) -> list[str]:
    """The files that the manifest lists, and that are still as catchq wrote them."""
    return [
        name
        for name, expected in manifest["files"].items()
        if is_inside(folder, name)
        and (folder / name).is_file()
        and is_as_written((folder / name).read_bytes(), expected)
    ]


def is_as_written(content: bytes, expected: str) -> bool:
    """Line endings do not count, since git changes them."""
    if checksum(content) == expected:
        return True
    plain = content.replace(b"\r\n", b"\n")
    return expected in (checksum(plain), checksum(plain.replace(b"\n", b"\r\n")))


def folder_mark(folder: Path) -> str:
    """Tells one folder from another, however each is spelt, without holding its path."""
    status = folder.stat()
    if status.st_ino:  # some network drives have no file numbers
        return checksum(f"{status.st_dev} {status.st_ino}".encode())
    return checksum(os.fsencode(os.path.normcase(folder.resolve())))


def results_holding(paths: Iterable[Path]) -> set[str]:
    """The marks of the saved results that these files are part of."""
    marks = set()
    for path in (Path(os.path.realpath(path)) for path in paths):
        try:
            if is_saved_result(path.parent) and path.name in read_manifest(path.parent)["files"]:
                marks.add(folder_mark(path.parent))
        except InputError:  # a result that cannot be opened is never replaced either
            continue
    return marks


def damaged(path: Path, reason: object) -> InputError:
    return InputError(
        f"{path} is damaged or missing ({reason}). Run the analysis again, into a new folder."
    )


def _content(folder: Path) -> bytes | None:
    """The manifest is the first file to go and the last to come, so with it a result is whole."""
    try:
        content = _bytes(folder / MANIFEST)
        if content is None and is_unfinished(folder):
            with holding(folder):
                content = _bytes(folder / MANIFEST)
        elif content is None:
            content = _bytes(folder / MANIFEST)  # a writer may have finished just now
    except OSError as error:
        raise InputError(
            f"{folder}: cannot open it ({error.strerror}). Check the path, and your access to it."
        ) from error
    return content if content and b'"format_version"' in content[:100] else None


def _bytes(path: Path) -> bytes | None:
    try:
        return patiently(path.read_bytes) if path.is_file() else None
    except FileNotFoundError:
        return None


def _malformed_part(manifest: Manifest) -> str | None:
    for part, kind in (_PARTS | {"files": dict}).items():
        if not isinstance(manifest.get(part), kind):
            return part
    if manifest.get("format") not in FORMATS:
        return "format"
    if not all(_has(item, name=str, sha256=str) for item in manifest["inputs"]):
        return "inputs"
    tables = manifest["tables"]
    if "findings" not in tables or not all(
        _has(table, rows=int, columns=dict)
        and all(isinstance(kind, str) for kind in table["columns"].values())
        for table in tables.values()
    ):
        return "tables"
    return None


def _has(entry: object, **kinds: type) -> bool:
    return isinstance(entry, dict) and all(
        isinstance(entry.get(key), kind) for key, kind in kinds.items()
    )
