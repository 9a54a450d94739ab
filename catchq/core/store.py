"""The saved form of a result: a folder of tables, and result.json, which describes them."""

import contextlib
import io
import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from catchq.core.csv_text import is_text, to_csv, unguard
from catchq.core.errors import InputError, readable
from catchq.core.findings import Finding, as_json, findings_table
from catchq.core.manifest import (
    FORMAT_VERSION,
    FORMATS,
    MANIFEST,
    damaged,
    is_as_written,
    is_saved_result,
    read_manifest,
    saved_analysis,
    unchanged_files,
)
from catchq.core.output import checksum, holding, replace_files, writing
from catchq.core.replacing import giving_way
from catchq.core.text import listing

__all__ = ["FORMAT_VERSION", "checksum", "is_saved_result", "read_manifest", "saved_analysis"]

CHANGED = "saved_file_changed"
Saved = tuple[dict[str, pd.DataFrame], dict[str, Any]]


def encode(
    tables: Mapping[str, pd.DataFrame], findings: pd.DataFrame, about: dict[str, Any], format: str
) -> dict[str, bytes]:
    """The files of a saved result, by name."""
    if format not in FORMATS:
        raise InputError(f"The format is {format!r}. Give one of {', '.join(FORMATS)}.")
    everything = {**tables, "findings": findings}
    encoder = to_csv if format == "csv" else _to_arrow
    files = {f"{name}.{format}": encoder(table) for name, table in everything.items()}
    files["findings.json"] = to_json(as_json(findings))
    types = {
        name: {"rows": len(table), "columns": {column: _type(table[column]) for column in table}}
        for name, table in everything.items()
    }
    manifest = {"format_version": FORMAT_VERSION, "format": format, **about, "tables": types}
    return files | {MANIFEST: to_json(manifest)}


def write(
    folder: Path, files: Mapping[str, bytes], overwrite: bool, read_from: Collection[str] = ()
) -> Path:
    """Write a result's files and any that go with it.

    `read_from` has the marks of the saved results that this one was made from.
    """
    with writing(folder):
        put(folder, files, overwrite, read_from)
    return folder


def put(
    folder: Path, files: Mapping[str, bytes], overwrite: bool, read_from: Collection[str]
) -> None:
    """As `write`, within `writing`. The manifest comes last, with checksums."""
    content = {name: data for name, data in files.items() if name != MANIFEST}
    checksums = {name: checksum(data) for name, data in content.items()}
    manifest = json.loads(files[MANIFEST]) | {"files": checksums}
    content[MANIFEST] = to_json(manifest)
    replace_files(folder, giving_way(folder, manifest, overwrite, read_from), content)


def read(folder: Path) -> Saved:
    """The tables, findings among them, and what made them. A changed file adds a finding."""
    read_manifest(folder)
    with contextlib.suppress(InputError):
        saved, changes = _read(folder)
        if not changes:
            return saved
    # A writer may have been at work, so look again while none can be.
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # a folder that may only be read
            stack.enter_context(holding(folder))
        (tables, about), changes = _read(folder)
    tables["findings"] = findings_table(changes, tables["findings"])
    return tables, about


def _read(folder: Path) -> tuple[Saved, list[Finding]]:
    manifest = read_manifest(folder)
    about = {key: manifest[key] for key in ("analysis", "settings", "inputs", "version")}
    is_csv = manifest["format"] == "csv"
    tables, edited, others, path = {}, [], dict(manifest["files"]), folder
    try:
        for name, layout in manifest["tables"].items():
            path = folder / Path(f"{name}.{manifest['format']}").name
            content, expected = path.read_bytes(), others.pop(path.name, None)
            cells = _from_csv(content) if is_csv else pa.ipc.open_file(content).read_pandas()
            tables[name] = _typed(cells, layout["columns"])
            if len(tables[name]) != layout["rows"]:
                raise ValueError(f"it has {len(tables[name])} rows of {layout['rows']}")
            if expected and not is_as_written(content, expected):
                edited.append(path.name)
        path = folder
        same = unchanged_files(folder, {"files": others})
    except PermissionError as error:
        raise InputError(
            f"{error.filename or path}: cannot read it ({error.strerror}). Close any program that "
            "has it open, and check your access to it."
        ) from error
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException) as error:
        raise damaged(path, getattr(error, "strerror", None) or error) from error
    return (tables, about), _changes(edited, [name for name in others if name not in same])


def _changes(tables: list[str], others: list[str]) -> list[Finding]:
    findings = []
    if tables:
        message = (
            "Changed since catchq saved it, and read as it is now. The result's other tables and "
            "findings may not agree with it."
        )
        advice = "If you did not edit it, run the analysis again, into a new folder."
        findings += [Finding("warning", CHANGED, name, message, advice) for name in tables]
    if others:
        message = "Changed or removed since catchq saved it. The tables do not depend on it."
        findings.append(Finding("note", CHANGED, listing(others), message))
    return findings


def table_checksum(table: pd.DataFrame) -> str:
    return checksum(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())


def to_json(value: Any) -> bytes:
    text = json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False)
    return (readable(text) + "\n").encode()


def _type(column: pd.Series) -> str:
    """CSV cannot tell empty text from missing text, so the type says which an empty cell is."""
    if not is_text(column):
        return str(column.dtype)
    return "text" if column.hasnans else "filled text"


def _to_arrow(table: pd.DataFrame) -> bytes:
    text = {name: "string" for name in table if is_text(table[name])}
    arrow = pa.Table.from_pandas(table.astype(text), preserve_index=False)
    sink = io.BytesIO()
    with pa.ipc.new_file(sink, arrow.schema.remove_metadata()) as writer:
        writer.write_table(arrow)
    return sink.getvalue()


def _from_csv(content: bytes) -> pd.DataFrame:
    cells = pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False, na_values=[""])
    plain = {unguard(name): cells[name].map(unguard, na_action="ignore") for name in cells.columns}
    return pd.DataFrame(plain).astype(cells.dtypes.iloc[0])


def _typed(table: pd.DataFrame, columns: Mapping[str, str]) -> pd.DataFrame:
    typed = {}
    for name, dtype in columns.items():
        values = table[name]
        if dtype.startswith("bool") and is_text(values):
            values = values.map({"TRUE": True, "FALSE": False, True: True, False: False})
        if dtype.endswith("text"):
            typed[name] = values if dtype == "text" else values.fillna("")
        else:
            typed[name] = values.astype(pd.api.types.pandas_dtype(dtype))
    return pd.DataFrame(typed)
