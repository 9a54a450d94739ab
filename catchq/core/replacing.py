"""Decides what a new result may replace: only its own analysis's, and nothing that it read."""

import os
from collections.abc import Callable, Collection
from pathlib import Path

from catchq.core.errors import InputError
from catchq.core.manifest import (
    MANIFEST,
    Manifest,
    folder_mark,
    is_saved_result,
    read_manifest,
    unchanged_files,
)
from catchq.core.syntax import option

_ELSEWHERE = "Choose another folder."


def giving_way(
    folder: Path, new: Manifest, overwrite: bool, read_from: Collection[str]
) -> list[str]:
    """The files that the new result replaces, the manifest first, or else a refusal."""
    earlier = earlier_result(folder, new["analysis"], read_from)
    if earlier and _has_model_input(earlier) and not _has_model_input(new):
        raise InputError(
            f"{folder} holds a model's input files, which saving these tables would remove. "
            + _ELSEWHERE
        )
    old = _own_files(folder, earlier, new["files"])
    if earlier and not overwrite:
        raise InputError(
            f"{folder / MANIFEST} already exists, from an earlier run of catchq {new['analysis']}. "
            f"Choose a new folder, or use {option('overwrite', True)} to replace that result."
        )
    return old


def refuse_before_runs(
    folder: Path, analysis: str, names: Collection[str], fits: Callable[[], set[str]] | None
) -> None:
    """Refuse now what saving the files `names` would refuse after a study's runs.

    `fits` gives the checksums of the study's fits. Only their own result is renewed, unless it is
    None.
    """
    earlier = earlier_result(folder, analysis, ())
    _own_files(folder, earlier, names)
    if earlier and fits and not fits() <= {item["sha256"] for item in earlier["inputs"]}:
        raise InputError(
            f"{folder} holds what catchq {analysis} wrote for another fit. Choose a new folder, or "
            f"use {option('overwrite', True)} to replace that result."
        )


def _own_files(folder: Path, earlier: Manifest | None, names: Collection[str]) -> list[str]:
    """The earlier result's unchanged files. Any other file in the way of `names` is refused."""
    old = list(dict.fromkeys([MANIFEST, *unchanged_files(folder, earlier)])) if earlier else []
    for name in (*names, MANIFEST):
        if name not in old and os.path.lexists(folder / name):
            raise InputError(
                f"{folder / name} already exists, and is not a file that catchq wrote and nobody "
                f"has changed, so it is never replaced. {_ELSEWHERE}"
            )
    return old


def earlier_result(folder: Path, analysis: str, read_from: Collection[str]) -> Manifest | None:
    """The folder's result, if it has one. One that `analysis` may never replace is refused."""
    if not is_saved_result(folder):
        return None
    earlier = read_manifest(folder)
    if earlier["analysis"] != analysis:
        raise InputError(
            f"{folder} holds what catchq {earlier['analysis']} wrote, which catchq {analysis} "
            f"never replaces. Choose another folder, such as {folder / analysis}."
        )
    if folder_mark(folder) in read_from:
        raise InputError(
            f"{folder} holds an input of this analysis, which is never replaced. {_ELSEWHERE}"
        )
    return earlier


def _has_model_input(manifest: Manifest) -> bool:
    own = {"findings.json", *(f"{name}.{manifest['format']}" for name in manifest["tables"])}
    return manifest["analysis"] == "apply" and bool(set(manifest["files"]) - own)
