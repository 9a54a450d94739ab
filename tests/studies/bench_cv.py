"""10,000 series of 30 years, against the CPU time that pandas takes to read their CSV."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import catchq
from tests.studies.bench_tuning import cpu
from tests.studies.harness import finish, show

SERIES, YEARS = 10_000, 30


def collection():
    rng, number = np.random.default_rng(1), np.arange(SERIES).repeat(YEARS)
    sd_log = rng.uniform(0.1, 0.35, len(number))
    predicted = 1000 * np.exp(rng.normal(0, 0.15, (SERIES, YEARS)).cumsum(axis=1)).ravel()
    return pd.DataFrame(
        {
            "stock": [f"stock {i // 4}" for i in number],
            "series": [f"survey {i % 4}" for i in number],
            "year": np.tile(1990 + np.arange(YEARS), SERIES),
            "observed": predicted * np.exp(rng.normal(0, np.hypot(sd_log, 0.2))),
            "predicted": predicted,
            "sd_log": sd_log,
        }
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "fits.csv"
        collection().to_csv(path, index=False, float_format="%.6g")
        # pandas 3.1 reads on several cores, so the ratio of wall times grows with the machine.
        ours, peer = (cpu(partial(read, path), 7) for read in (catchq.check_cv, pd.read_csv))
    row = {"check_cv s": ours, "read_csv s": peer, "ratio": ours / peer}
    show("CV advice for 10,000 series, from the file, in CPU seconds", pd.DataFrame([row]))
    finish({"at most 25 times pandas' reading": ours <= 25 * peer})


if __name__ == "__main__":
    main()
