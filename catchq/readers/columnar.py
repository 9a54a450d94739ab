"""Reads Arrow and Parquet. A small file can unpack to any size, so it is read batch by batch."""

from collections.abc import Iterable

import pandas as pd
import pyarrow as pa
import pyarrow.compute as compute

from catchq.core import limits
from catchq.core.errors import InputError
from catchq.readers.files import File

MARKS = (b"PAR1", b"ARROW1", b"\xff\xff\xff\xff")
_BATCH_ROWS = 2_048


def read_columnar(file: File) -> pd.DataFrame:
    origin = str(file.path)
    try:
        schema, batches = _batches(file.content, origin)
        kept, rows, size = [], 0, 0
        for batch in batches:
            batch.validate(full=True)
            rows, size = rows + len(batch), size + sum(map(_spelt_out, batch.columns))
            limits.refuse_large_table(rows, len(schema), origin)
            _refuse_bytes(size, origin)
            kept.append(batch)
        frame: pd.DataFrame = pa.Table.from_batches(kept, schema).to_pandas()
        return frame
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


def _batches(content: bytes, origin: str) -> tuple[pa.Schema, Iterable[pa.RecordBatch]]:
    if content.startswith(b"PAR1"):
        import pyarrow.parquet as parquet  # slow to import

        source = parquet.ParquetFile(pa.BufferReader(content))
        limits.refuse_large_table(source.metadata.num_rows, source.metadata.num_columns, origin)
        return source.schema_arrow, source.iter_batches(_BATCH_ROWS)
    if content.startswith(b"ARROW1"):
        file = pa.ipc.open_file(content)
        return file.schema, map(file.get_batch, range(file.num_record_batches))
    stream = pa.ipc.open_stream(content)
    return stream.schema, stream
