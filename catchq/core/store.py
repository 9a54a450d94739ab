"""The saved form of a result: a folder of tables, and result.json, which describes them."""

import hashlib
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from catchq.core.csv_text import is_text, to_csv, unguard
from catchq.core.errors import InputError
from catchq.core.output import write_files

FORMAT_VERSION = 1
MANIFEST = "result.json"
FORMATS = ("csv", "arrow")


def encode(
    tables: Mapping[str, pd.DataFrame], findings: pd.DataFrame, about: dict[str, Any], format: str
) -> dict[str, bytes]:
    """The files of a saved result, by name."""
    if format not in FORMATS:
        raise InputError(f"The format is {format!r}. Give one of {', '.join(FORMATS)}.")
    everything = {**tables, "findings": findings}
    encoder = to_csv if format == "csv" else _to_arrow
    files = {f"{name}.{format}": encoder(table) for name, table in everything.items()}
    files["findings.json"] = to_json(findings.to_dict("records"))
    types = {name: _types(table) for name, table in everything.items()}
    manifest = {"format_version": FORMAT_VERSION, "format": format, **about, "tables": types}
    return files | {MANIFEST: to_json(manifest)}


def write(
    folder: Path, files: Mapping[str, bytes], overwrite: bool, finish_earlier: bool = False
) -> Path:
    """Write a result's files and any that go with it. The manifest comes last, with checksums.

    With `finish_earlier`, files that a killed run left, and that equal the new ones, give way too.
    """
    content = {name: data for name, data in files.items() if name != MANIFEST}
    checksums = {name: checksum(data) for name, data in content.items()}
    content[MANIFEST] = to_json(json.loads(files[MANIFEST]) | {"files": checksums})
    replace = unchanged_files(folder) if overwrite else []
    for name in content if finish_earlier else ():
        path = folder / name
        if name not in replace and path.is_file() and path.read_bytes() == content[name]:
            replace.append(name)
    return write_files(folder, content, replace)


def unchanged_files(folder: Path) -> list[str]:
    """The files of a saved result that are still as catchq wrote them."""
    if not is_saved_result(folder):
        return []
    inside = folder.resolve()
    return [MANIFEST] + [
        name
        for name, expected in read_manifest(folder).get("files", {}).items()
        if (path := folder / name).resolve().is_relative_to(inside)
        and path.is_file()
        and checksum(path.read_bytes()) == expected
    ]


def is_saved_result(folder: Path) -> bool:
    path = folder / MANIFEST
    return path.is_file() and b'"format_version"' in path.read_bytes()[:100]


def saved_analysis(folder: Path) -> str | None:
    """The analysis whose result the folder holds, if it holds one."""
    return read_manifest(folder).get("analysis") if is_saved_result(folder) else None


def read_manifest(folder: Path) -> dict[str, Any]:
    if not is_saved_result(folder):
        raise InputError(f"{folder} is not a saved result: give the folder that holds {MANIFEST}.")
    try:
        manifest: dict[str, Any] = json.loads((folder / MANIFEST).read_bytes())
        newer = manifest["format_version"] > FORMAT_VERSION
    except (ValueError, TypeError, KeyError) as error:
        raise _damaged(folder / MANIFEST, error) from error
    if newer:
        raise InputError(
            f"{folder} was saved in format {manifest['format_version']}, and this catchq reads "
            f"up to format {FORMAT_VERSION}. Upgrade catchq."
        )
    return manifest


def read(folder: Path) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """The tables, findings among them, and what made them."""
    manifest = read_manifest(folder)
    tables, path = {}, folder / MANIFEST
    try:
        about = {key: manifest[key] for key in ("analysis", "settings", "inputs", "version")}
        for name, layout in manifest["tables"].items():
            path = folder / Path(f"{name}.{manifest['format']}").name
            decode = _from_csv if manifest["format"] == "csv" else _from_arrow
            tables[name] = _typed(decode(path.read_bytes()), layout["columns"])
            if len(tables[name]) != layout["rows"]:
                raise ValueError(f"it has {len(tables[name])} rows of {layout['rows']}")
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException) as error:
        raise _damaged(path, error) from error
    return tables, about


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def table_checksum(table: pd.DataFrame) -> str:
    return checksum(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())


def to_json(value: Any) -> bytes:
    return (json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n").encode()


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is damaged or missing ({error}). Run the analysis again.")


def _types(table: pd.DataFrame) -> dict[str, Any]:
    return {"rows": len(table), "columns": {name: _type(table[name]) for name in table}}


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


def _from_arrow(content: bytes) -> pd.DataFrame:
    table: pd.DataFrame = pa.ipc.open_file(content).read_pandas()
    return table


def _from_csv(content: bytes) -> pd.DataFrame:
    cells = pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False, na_values=[""])
    plain = {
        unguard(name): column.map(unguard, na_action="ignore") for name, column in cells.items()
    }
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
