"""Values cross as JSON. Each table in them crosses as an Arrow IPC stream file, which nanoarrow
reads, and stands in the JSON as {"$table": file name}. Any other R object stays in R, and stands
as {"$handle": number}."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

TABLE, HANDLE = "$table", "$handle"
_NULLABLE = {
    pa.int32(): pd.Int32Dtype(),
    pa.int64(): pd.Int64Dtype(),
    pa.bool_(): pd.BooleanDtype(),
}
_LARGEST_R_INTEGER = 2**31 - 1


@dataclass(frozen=True)
class Handle:
    """An object that the calling R holds until its call returns."""

    number: int


def read_table(path: Path) -> pd.DataFrame:
    """Integers and logicals keep their type when some are missing."""
    table = pa.ipc.open_stream(path.read_bytes()).read_all()
    frame: pd.DataFrame = table.to_pandas()
    for i, column in enumerate(table.columns):
        if column.null_count and column.type in _NULLABLE:
            frame.isetitem(i, column.to_pandas(types_mapper=_NULLABLE.get))
    return frame


def write_table(frame: pd.DataFrame, path: Path) -> None:
    columns = [_for_r(values) for _, values in frame.items()]
    table = pa.Table.from_arrays(columns, names=list(map(str, frame.columns)))
    with path.open("wb") as sink, pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)


def _for_r(values: pd.Series) -> pa.Array:
    """One of R's four plain types: double, integer, logical or character."""
    if values.dtype.kind not in "biuf":
        plain = pd.api.types.infer_dtype(values) in ("string", "empty")
        text = (values if plain else values.astype("string")).values
        return pa.array(text, from_pandas=True).cast(pa.string())
    array = pa.array(values.values, from_pandas=True)
    if values.dtype.kind in "iu":
        fits = not (abs(array.to_numpy(zero_copy_only=False)) > _LARGEST_R_INTEGER).any()
        return array.cast(pa.int32() if fits else pa.float64(), safe=False)
    return array


def decode(value: Any, folder: Path) -> Any:
    if isinstance(value, list):
        return [decode(item, folder) for item in value]
    if not isinstance(value, dict):
        return value
    if TABLE in value:
        return read_table(folder / value[TABLE])
    if HANDLE in value:
        return Handle(value[HANDLE])
    return {key: decode(item, folder) for key, item in value.items()}


def encode(value: Any, folder: Path) -> Any:
    numbers = itertools.count()

    def walk(item: Any) -> Any:
        if isinstance(item, pd.DataFrame):
            name = f"python-{next(numbers)}.arrows"
            write_table(item, folder / name)
            return {TABLE: name}
        if isinstance(item, Handle):
            return {HANDLE: item.number}
        if isinstance(item, Path):
            return str(item)
        if isinstance(item, Mapping):
            return {key: walk(part) for key, part in item.items()}
        if isinstance(item, list | tuple):
            return [walk(part) for part in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return walk(value)
