"""Decides whether the inputs are one assessment or many, and names each."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from catchq.core.errors import InputError, readable
from catchq.core.result import Result
from catchq.core.store import checksum
from catchq.core.system import is_reserved
from catchq.diagnosis.inputs import ReadInR, as_read, gather, is_folder, is_path
from catchq.diagnosis.settings import Settings
from catchq.tables.kinds import SCHEMAS

_UNNAMED = "assessment"
_PLAIN = re.compile(r"[A-Za-z0-9][A-Za-z0-9_. -]{0,60}(?<![. ])")


@dataclass(frozen=True)
class Assessment:
    name: str
    sources: list[Any]

    def apart_from_r(self) -> "Assessment":
        """For another process, which cannot call back to R for a covariance."""
        apart = [x.apart_from_r() if isinstance(x, ReadInR) else x for x in self.sources]
        return Assessment(self.name, apart)


def folder_names(assessments: Sequence[Assessment]) -> list[str]:
    """Names that every file system takes, and that differ in more than letter case."""
    alike = Counter(one.name.lower() for one in assessments)

    def safe(name: str) -> str:
        if _PLAIN.fullmatch(name) and not is_reserved(name) and alike[name.lower()] == 1:
            return name
        letters = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:40]
        return f"{letters}+{checksum(name.encode(errors='replace'))[:8]}"

    return [safe(one.name) for one in assessments]


def sort_out(
    inputs: Sequence[Any], each: bool | None, settings: Settings
) -> tuple[list[Assessment], bool]:
    """The assessments, and whether they are a collection."""
    if len(inputs) == 1 and isinstance(inputs[0], Mapping):
        named = [Assessment(readable(str(name)), _bundle(item)) for name, item in inputs[0].items()]
        return _refuse_none(named), True
    items = [item for given in inputs for item in (given if _is_list(given) else [given])]
    bundles = [_bundle(item) for item in _refuse_none(items)]
    if each is None:
        each = _are_alike(items, bundles, settings)
    if not each:
        name = _names(bundles[:1])[0]
        return [Assessment(name, [source for bundle in bundles for source in bundle])], False
    return list(map(Assessment, _names(bundles), bundles)), True


def _refuse_none(items: list[Any]) -> list[Any]:
    if not items:
        raise InputError("There are no inputs. Check the paths, or the pattern that lists them.")
    return items


def _is_list(item: Any) -> bool:
    return isinstance(item, list | tuple) or type(item).__name__ in ("generator", "map")


def _is_from_r(source: Any) -> bool:
    return isinstance(source, dict) and source.keys() == {"read", "model"}


def _bundle(item: Any) -> list[Any]:
    sources = _refuse_none(list(item)) if _is_list(item) else [item]
    sources = [ReadInR(**s) if _is_from_r(s) else s for s in sources]
    # Absolute, since a cluster's workers have working directories of their own.
    return [Path(s).expanduser().absolute() if is_path(s) else s for s in sources]


def _are_alike(items: list[Any], bundles: list[list[Any]], settings: Settings) -> bool:
    """Two folders, or two inputs of one kind, cannot belong to one assessment."""
    if sum(_is_list(item) or is_folder(item) for item in items) > 1 or len(items) > len(SCHEMAS):
        return True
    if len(items) == 1:
        return False
    held = [gather(bundle, settings).data for bundle in bundles]
    kinds = Counter(kind for data in held for kind in data)
    return max(kinds.values(), default=2) > 1


def _names(bundles: list[list[Any]]) -> list[str]:
    """As much of the end of each path as tells them apart."""
    parts = [_parts(as_read(bundle[0])) for bundle in bundles]
    depth = [1] * len(parts)
    while True:
        names = [readable("/".join(own[-n:])) for own, n in zip(parts, depth, strict=True)]
        counts = Counter(names)
        short = [i for i, name in enumerate(names) if counts[name] > 1 and depth[i] < len(parts[i])]
        if not short:
            break
        for i in short:
            depth[i] += 1
    return [name if counts[name] == 1 else f"{name} {i}" for i, name in enumerate(names, 1)]


def _parts(source: Any) -> list[str]:
    if isinstance(source, Result) and source.inputs and "." in source.inputs[0]["name"]:
        source = Path(source.inputs[0]["name"])
    elif is_path(source):
        source = source.resolve() if source.name in ("", "..") else source
    else:
        stocks = source.get("stock", ()) if isinstance(source, pd.DataFrame) else ()
        return [str(next(iter(stocks))) if len(set(stocks)) == 1 else _UNNAMED]
    stem = re.sub(r"(?i)(\.?report)?\.\w+(\.gz)?$", "", source.name)
    last = source.name if is_folder(source) else stem
    return [part for part in (*source.parts[1:-1], last) if part] or [_UNNAMED]
