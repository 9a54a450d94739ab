"""Reads Arrow and Parquet. A small file can unpack to any size, so it is measured first."""

import contextlib
import struct
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as compute

from catchq.core import limits
from catchq.core.errors import InputError
from catchq.readers.files import File

MARKS = (b"PAR1", b"ARROW1", b"\xff\xff\xff\xff")


def read_columnar(file: File) -> pd.DataFrame:
    origin = str(file.path)
    try:
        read = _parquet if file.content.startswith(b"PAR1") else _arrow
        table = read(file.content, origin)
        limits.refuse_large_table(table.num_rows, table.num_columns, origin)
        table.validate(full=True)
        return arrow_frame(table, origin)
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{origin}: there is too little memory to read it. Split it.") from None
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"{origin}: the file is damaged or cut off. Write it again.") from error


def arrow_frame(table: pa.Table, origin: str) -> pd.DataFrame:
    limits.refuse_large_table(table.num_rows, table.num_columns, origin)
    chunks = (chunk for column in table.columns for chunk in column.chunks)
    _refuse_bytes(sum(map(_spelt_out, chunks)), origin)
    frame: pd.DataFrame = table.to_pandas()
    return frame


def _refuse_bytes(size: int, origin: str) -> None:
    limits.refuse_above(limits.UNPACKED_BYTES, size, "bytes unpacked", origin)


def _spelt_out(values: pa.Array) -> int:
    """Its size in bytes, once each code of a dictionary is replaced by its text."""
    text = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
    if pa.types.is_dictionary(values.type) and values.type.value_type in text:
        lengths = compute.binary_length(values.dictionary).take(values.indices)
        return int(values.indices.nbytes + (compute.sum(lengths).as_py() or 0))
    if pa.types.is_list(values.type) or pa.types.is_large_list(values.type):
        return _spelt_out(values.flatten())
    if pa.types.is_struct(values.type):
        return sum(map(_spelt_out, values.flatten()))
    return int(values.nbytes)


def _parquet(content: bytes, origin: str) -> pa.Table:
    import pyarrow.parquet as parquet

    source = parquet.ParquetFile(pa.BufferReader(content))
    about = source.metadata
    limits.refuse_large_table(about.num_rows, about.num_columns, origin)
    groups = [about.row_group(i) for i in range(about.num_row_groups)]
    chunks = [(group.column(i), i) for group in groups for i in range(group.num_columns)]
    limits.refuse_above(limits.CELLS, sum(c.num_values for c, _ in chunks), "cells", origin)
    _refuse_bytes(sum(chunk.total_uncompressed_size for chunk, _ in chunks), origin)

    text = [chunk for chunk, _ in chunks if chunk.physical_type == "BYTE_ARRAY"]
    size = sum(chunk.num_values * max(8, about.schema.column(i).length) for chunk, i in chunks)
    _refuse_bytes(size, origin)
    # The file does not say how long its text is once repeats are spelt out, so that is counted.
    names = {chunk.path_in_schema for chunk in text}
    delta = {c.path_in_schema for c in text if any("DELTA" in name for name in c.encodings)}
    if names:
        coded = parquet.ParquetFile(pa.BufferReader(content), read_dictionary=list(names - delta))
        for batch in coded.iter_batches(256 if delta else 1 << 18, columns=list(names)):
            size += sum(map(_spelt_out, batch.columns))
            _refuse_bytes(size, origin)
    return source.read()


def _arrow(content: bytes, origin: str) -> pa.Table:
    is_file = content.startswith(b"ARROW1")
    reader = (pa.ipc.open_file if is_file else pa.ipc.open_stream)(content)
    limits.refuse_large_table(0, len(reader.schema), origin)
    start = max(content.find(b"\xff\xff\xff\xff", 0, 128), 0)
    rows = size = 0
    # Where the messages cannot be followed, reading says whether the file is damaged.
    with contextlib.suppress(pa.ArrowException, OSError, struct.error):
        for more_rows, more_bytes in _batch_sizes(pa.py_buffer(content)[start:]):
            rows, size = rows + more_rows, size + more_bytes
    limits.refuse_large_table(rows, len(reader.schema), origin)
    _refuse_bytes(size, origin)
    return reader.read_all()


def _batch_sizes(stream: pa.Buffer) -> Iterator[tuple[int, int]]:
    """Each batch's rows and unpacked bytes, which pyarrow gives only after unpacking it.

    The field numbers are those of Message.fbs in the Arrow format.
    """
    for message in pa.ipc.MessageReader.open_stream(stream):
        if message.type not in ("record batch", "dictionary"):
            continue
        header = message.metadata.to_pybytes()
        batch = _follow(header, _field(header, _follow(header, 0), 2))
        if message.type == "dictionary":
            batch = _follow(header, _field(header, batch, 1))
        length = _field(header, batch, 0)
        rows = _number("q", header, length) if length and message.type != "dictionary" else 0
        size = message.body.size if message.body else 0
        if size and _field(header, batch, 3):  # compressed: each buffer starts with its length
            buffers = _follow(header, _field(header, batch, 2))
            for i in range(_number("I", header, buffers)):
                offset, stored = struct.unpack_from("<qq", header, buffers + 4 + 16 * i)
                size += max(_number("q", message.body, offset) - stored, 0) if stored else 0
        yield rows, size


def _number(kind: str, data: Any, position: int) -> int:
    return int(struct.unpack_from("<" + kind, data, position)[0])


def _follow(header: bytes, position: int) -> int:
    return position + _number("I", header, position)


def _field(header: bytes, table: int, number: int) -> int:
    """The position of a FlatBuffers table's field, or 0 if it is absent."""
    layout, slot = table - _number("i", header, table), 4 + 2 * number
    offset = _number("H", header, layout + slot) if slot < _number("H", header, layout) else 0
    return table + offset if offset else 0
