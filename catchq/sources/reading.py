"""Chooses the framework or the reader for whatever the user gives, and returns checked tables."""

import copy
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa

from catchq.core.errors import InputError, system_error
from catchq.core.facts import facts_of
from catchq.core.manifest import folder_mark, results_holding
from catchq.core.result import Result, load
from catchq.core.store import is_saved_result
from catchq.core.text import listing
from catchq.frameworks.earlier_advice import with_earlier_advice
from catchq.frameworks.r import objects
from catchq.frameworks.registry import home, recognising
from catchq.readers import lowestoft
from catchq.readers.datras import archives
from catchq.readers.datras.tows import read_exchange
from catchq.readers.files import File, open_file
from catchq.readers.tabular import check_frame, file_cells, frame_cells, frame_record, read_table
from catchq.tables.kinds import SCHEMAS
from catchq.tables.schema import Raw, Schema

# Arrow tables and rpy2 objects are accepted too.
Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Result
Sources: TypeAlias = Source | Sequence[str | os.PathLike[str]]  # several are DATRAS files
Columns: TypeAlias = Mapping[str, str] | None
_YEARS_DOWN = re.compile(rb'(\xef\xbb\xbf)?"?(year|yr)"?[,;\t]+"?\w', re.IGNORECASE)


@dataclass(frozen=True)
class Index:
    """A source with what an index table may leave out: its errors, and its series' kinds."""

    source: Any
    errors: Source | None = None
    kinds: Mapping[str, str] | None = None


def read_source(
    source: Any, *kinds: Schema, column: Columns = None, sheet: str | None = None
) -> Result:
    """A result of `read`, or a Result that was given or saved. A bare table is one of `kinds`."""
    given = source if isinstance(source, Index) else Index(source)
    source = _alone(given.source)
    kinds, column = kinds or tuple(SCHEMAS.values()), column or {}
    try:
        if given.errors is None:
            return _read(source, kinds, column, sheet, given.kinds)
        values, first = table_cells(source, "index", column, sheet)
        errors, second = table_cells(given.errors, "errors", column)
        if values.cells.equals(errors.cells):
            raise InputError(f"{errors.origin}: this is the index again. Give its errors.")
        return read_table(values, kinds, column, given.kinds, errors)._after(first, second)
    except (OSError, MemoryError) as error:
        raise system_error(error, source if _is_path(source) else None) from error


def read_as(
    source: Any, *kinds: Schema, column: Columns = None, sheet: str | None = None
) -> Result:
    """Like `read_source`, but the result must hold a table of one of `kinds`."""
    result = read_source(source, *kinds, column=column, sheet=sheet)
    if result.analysis == "read" and any(schema.table in result for schema in kinds):
        return result
    if result.analysis == "biomass" and SCHEMAS["survey"] in kinds:
        return read_source(result["biomass"], SCHEMAS["survey"])._after(result)
    source = _alone(source.source if isinstance(source, Index) else source)
    where = source if _is_path(source) else "The input"
    raise InputError(
        f"{where} holds {listing(result.tables)} (from catchq {result.analysis}), and this "
        f"analysis needs {' or '.join(schema.kind for schema in kinds)} data. Check the input."
    )


def read_format(source: Any) -> Result | None:
    """A model's output or a Lowestoft stock, from a File, a folder's Path or another object."""
    if framework := recognising(source):
        return framework.read(source)
    if isinstance(source, File) and _YEARS_DOWN.match(source.content):
        return None  # its rows of a year and no values look like a Lowestoft file's codes
    return lowestoft.read(source) if lowestoft.recognises(source) else None


def from_r(source: Any, osa: bool = False) -> tuple[Any, Result | Raw]:
    """An R object or file as its adapter leaves it, and the model or the cells that it holds."""
    held, found = objects.adapt(source, osa)
    if isinstance(found, objects.Written):
        return held, home(found.framework).read(found.file)
    return held, found


def table_cells(
    source: Any, role: str, column: Mapping[str, str], sheet: str | None = None
) -> tuple[Raw, Result]:
    """An input that must be a bare table: its cells, and an empty result that records it."""
    source, record = _alone(source), Result("read", {})
    if isinstance(source, pd.DataFrame | pa.Table):
        raw = frame_cells(source, f"data frame {role}")
        text = {name: str for name, kind in raw.cells.dtypes.items() if kind.kind not in "iuf"}
        record.inputs = [frame_record(raw.cells.astype(text), raw.origin)]
        return raw, record
    path = Path(source).expanduser() if _is_path(source) else None
    if path is None or path.is_dir() or recognising(file := open_file(path)):
        raise InputError(f"Here the input {role} must be a table. Give a file or a data frame.")
    record.inputs, record._read_from = [file.record], frozenset(results_holding([path]))
    return file_cells(file, sheet, column), record


def _read(
    source: Any,
    kinds: tuple[Schema, ...],
    column: Mapping[str, str],
    sheet: str | None,
    series_kinds: Mapping[str, str] | None,
) -> Result:
    if isinstance(source, Result):
        return _rechecked(source)
    if isinstance(source, pd.DataFrame | pa.Table):
        result = read_table(frame_cells(source), kinds, column, series_kinds)
        result.inputs = [frame_record(table) for table in result.tables.values()]
        return result
    if _are_paths(source):
        return _read_datras([Path(path).expanduser() for path in source])
    if home("r").recognises(source):
        found = from_r(source)[1]
        return read_table(found, kinds, column, series_kinds) if isinstance(found, Raw) else found
    if not _is_path(source):
        if model := read_format(source):
            return model
        raise InputError(
            f"catchq cannot read a {type(source).__name__}. Give a path, a data frame or a Result."
        )
    path = Path(source).expanduser()
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        return _read_folder(path, kinds)
    file = open_file(path)
    found = _decoded(file, column, sheet)
    result = read_table(found, kinds, column, series_kinds) if isinstance(found, Raw) else found
    if file.record not in result.inputs:
        result.inputs.insert(0, file.record)
    result._read_from |= results_holding([path])
    return with_earlier_advice(result, path.parent)


def _decoded(file: File, column: Mapping[str, str], sheet: str | None) -> Raw | Result:
    """A table's cells, or all that the reader of another format made of the file."""
    if archives.recognises(file):
        return read_exchange([file])
    if home("r").recognises(file):
        return from_r(file)[1]
    return read_format(file) or file_cells(file, sheet, column)


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _are_paths(source: Any) -> bool:
    return isinstance(source, list | tuple) and bool(source) and all(map(_is_path, source))


def _alone(source: Any) -> Any:
    return source[0] if _are_paths(source) and len(source) == 1 else source


def _read_datras(paths: list[Path]) -> Result:
    """From exchange files and folders of them."""
    files, others = [], []
    for path in paths:
        found, rest = archives.in_folder(path) if path.is_dir() else ([path], [])
        if not found:
            raise InputError(f"{path}: this folder holds no DATRAS file. Leave it out.")
        files += found
        others += [other.name for other in rest]
    result = read_exchange(map(open_file, files), others)
    result._read_from |= results_holding(files)
    return result


def _rechecked(result: Result) -> Result:
    """Tables from `read` may have been edited since, or have come from an R adapter."""
    if result.analysis != "read":
        return result
    if result._is_checked:
        return copy.deepcopy(result)
    tables, findings, facts = dict(result.tables), [], facts_of(result)
    for schema in SCHEMAS.values():
        if len(tables.get(name := schema.table, ())):
            tables[name], found = check_frame(tables[name], schema, f"table {name}", facts)
            findings += found
    return Result("read", tables, findings, result.settings)._after(result)


def _read_folder(folder: Path, kinds: tuple[Schema, ...]) -> Result:
    """Where a model and a saved result share a folder, the model wins if it is of use."""
    saved = load(folder) if is_saved_result(folder) else None
    # A stock that `apply` wrote has N and F alone, which are no model.
    if not (saved and "estimates" in saved and saved.analysis == "apply"):
        model = read_format(folder)
        if model and (saved is None or any(schema.table in model for schema in kinds)):
            return with_earlier_advice(model, folder)
    wants_tows = saved is None or (SCHEMAS["tows"] in kinds and "tows" not in saved)
    if wants_tows and archives.in_folder(folder)[0]:
        return _read_datras([folder])
    if saved is None:
        raise InputError(
            f"{folder}: this folder holds no model's report, Lowestoft stock or saved "
            "result, and no DATRAS file. Run the model there first, or name the file to read."
        )
    saved._read_from = frozenset([folder_mark(folder)])
    return _rechecked(saved)
