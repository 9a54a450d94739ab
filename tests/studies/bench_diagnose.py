"""Time and memory for 100 and 1,000 assessments with the report off, on one job and two."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from tests.fits import fit_of
from tests.studies.harness import finish, peak_memory, show


def write_assessments(folder, count):
    """Each is the fit of two surveys over 30 years, which cv and smooth analyse."""
    rng, paths = np.random.default_rng(1), [folder / f"stock{i}.csv" for i in range(count)]
    for path in paths:
        surveys = (fit_of(rng.normal(0, 0.3, 30), series=name) for name in ("trawl", "acoustic"))
        pd.concat(surveys).to_csv(path, index=False)
    return paths


def run(paths, jobs):
    with tempfile.TemporaryDirectory() as out:
        words = ["-m", "catchq", "diagnose", *paths, "--no-report", "--out", out, "--jobs", jobs]
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, words)], stdout=subprocess.DEVNULL)
        megabytes = peak_memory(process)
        seconds = time.perf_counter() - start
    return {"assessments": len(paths), "jobs": jobs, "seconds": seconds, "MB": megabytes}


def main():
    with tempfile.TemporaryDirectory() as folder:
        paths = write_assessments(Path(folder), 1000)
        rows = [run(paths[:count], jobs) for count in (100, 1000) for jobs in (1, 2)]
    show("Many assessments; MB is the peak of the largest process", pd.DataFrame(rows))
    small, _, large, parallel = rows
    finish(
        {
            "linear time": large["seconds"] <= 11 * small["seconds"],
            "flat memory": large["MB"] <= 1.25 * small["MB"],
            "two jobs 1.6 times as fast as one": large["seconds"] >= 1.6 * parallel["seconds"],
        }
    )


if __name__ == "__main__":
    main()
