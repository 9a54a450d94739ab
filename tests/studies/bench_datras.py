"""Thirty years of DATRAS data, against the CPU time that pandas needs to parse the same rows."""

import io
import re
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import pandas as pd

from catchq import read
from tests.conftest import SHARED
from tests.studies.harness import finish, peak_memory, show


def thirty_years(source):
    """The CA, HH and HL sections, each with its rows repeated for every year."""
    with zipfile.ZipFile(source) as archive:
        content = archive.read(archive.namelist()[0])
    for section in re.split(rb"(?m)^(?=RecordType)", content)[1:]:
        header, _, rows = section.partition(b"\n")
        year = re.compile(rb"(?m)^((?:[^,\n]*,){10})2009,")
        marked = year.sub(rb"\1YEAR,", rows.rstrip() + b"\n")
        years = (marked.replace(b"YEAR", b"%d" % y) for y in range(1990, 2020))
        yield b"".join([header, b"\n", *years])


def main():
    source = SHARED / "tows" / "datras_ns_ibts_2009_q1.zip"
    if not source.exists():
        print("The DATRAS file is absent, so nothing was measured.")
        return
    sections = list(thirty_years(source))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "exchange.csv")
        size = path.write_bytes(b"".join(sections)) / 1e6
        command = [sys.executable, "-m", "catchq", "read", path]
        peak = peak_memory(subprocess.Popen(command, stdout=subprocess.DEVNULL))
        start = time.process_time()
        for section in sections:
            pd.read_csv(io.BytesIO(section), low_memory=False)
        middle = time.process_time()
        tows = read(path)["tows"]
        pandas, ours = middle - start, time.process_time() - middle
    assert len(tows) == 30 * 398
    row = {"MB": size, "read (s)": ours, "pandas (s)": pandas, "ratio": ours / pandas}
    show("30 years of DATRAS data", pd.DataFrame([row | {"peak MB": round(peak)}], dtype=object))
    finish({"at most 4 times pandas": ours <= 4 * pandas, "within 2 GB": peak <= 2000})


if __name__ == "__main__":
    main()
