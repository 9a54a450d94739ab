"""The limits hold for every format, and reading stops as soon as one is passed."""

import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as parquet
import pytest

import catchq
from catchq.core import limits
from tests.fits import fit_of, noise

PEAK = """
import sys, catchq, pyarrow
from catchq.core import limits
limits.UNPACKED_BYTES, limits.CELLS = 10_000_000, 1_000_000
for path in sys.argv[1:]:
    try:
        catchq.read(path)
    except catchq.InputError as error:
        print(error)
print(pyarrow.default_memory_pool().max_memory())
"""


def write_arrow(table, path, opener=pa.ipc.new_file, compression="zstd"):
    with opener(path, table.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as out:
        out.write_table(table, max_chunksize=max(1, len(table) // 50))


def test_small_files_that_unpack_to_too_much_are_refused_part_way(tmp_path):
    coded = pa.DictionaryArray.from_arrays(np.zeros(50_000, "int32"), ["x" * 1_000])
    text = pa.table({"series": coded.cast(pa.string())})  # 50 MB
    numbers = pa.table({"year": np.zeros(5_000_000)})
    parquet.write_table(text, tmp_path / "1")
    parquet.write_table(
        text, tmp_path / "2", use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY"
    )
    write_arrow(text, tmp_path / "3")
    write_arrow(text, tmp_path / "4", pa.ipc.new_stream, "lz4")
    write_arrow(pa.table({"series": coded}), tmp_path / "5")
    parquet.write_table(numbers, tmp_path / "6")
    write_arrow(numbers, tmp_path / "7")
    command = [sys.executable, "-c", PEAK, *sorted(tmp_path.iterdir())]
    *said, peak = subprocess.check_output(command, text=True).splitlines()
    assert ["bytes unpacked is above" in line for line in said] == [True] * 5 + [False] * 2
    assert all("cells is above" in line for line in said[5:])
    assert int(peak) < 25_000_000


def test_compressed_files_within_the_limits_are_read(tmp_path):
    frame = fit_of(noise(20, 0.1)).astype({"series": "category"})
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_feather(tmp_path / "a.arrow")
    for path in tmp_path.iterdir():
        assert catchq.read(path).observations["observed"].equals(frame["observed"])


def test_frames_in_memory_have_the_cell_limit(monkeypatch):
    monkeypatch.setattr(limits, "CELLS", 50)
    frame = fit_of(noise(20, 0.1))
    for source in (frame, pa.Table.from_pandas(frame)):
        with pytest.raises(catchq.InputError, match="cells is above"):
            catchq.read(source)


def test_too_many_columns_are_refused_at_the_header(tmp_path):
    header = [f"a_column_with_a_rather_long_name_{i}" for i in range(5_001)]
    (tmp_path / "a.csv").write_text(",".join(header) + "\n1,2\n")  # its row would be refused
    book = openpyxl.Workbook()
    book.active.append(header)
    book.save(tmp_path / "a.xlsx")
    for source in (*tmp_path.iterdir(), pd.DataFrame(columns=header)):
        with pytest.raises(catchq.InputError, match="5,001 columns is above"):
            catchq.read(source)
