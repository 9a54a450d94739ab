"""Picks a few quantities out of covar.sso, which has a line for every pair and can be huge."""

import gzip
import zlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from catchq.frameworks.covariance import NoCovariance

Key = tuple[str, int]  # a label, and how many times it has come before
_COLUMNS = {"active-i": "int32", "active-j": "int32", "label-i": "category", "corr": "float64"}
_LINES_AT_ONCE = 500_000
_HEAD = 4000


def read(path: Path, keys: Sequence[Key], started: str) -> tuple[np.ndarray, np.ndarray]:
    """The SDs and correlations, with NaN for what the file lacks. `started` is the run's time."""
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as stream:
            head = stream.read(_HEAD)
            if started.encode() not in head:
                raise another_run(path)
            stream.seek(head.index(b"active-i"))
            return _pick(stream, keys)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise damaged(path) from error


def another_run(path: Path) -> NoCovariance:
    return NoCovariance(
        f"{path} is of another run than the report. Run the model again, without -nohess."
    )


def damaged(path: Path) -> NoCovariance:
    return NoCovariance(f"{path} is damaged or cut off. Run the model again, without -nohess.")


def _pick(stream: IO[bytes] | gzip.GzipFile, keys: Sequence[Key]) -> tuple[np.ndarray, np.ndarray]:
    """A quantity's SD, with j = 0, comes before its correlation with each earlier one."""
    places, seen = {key: at for at, key in enumerate(keys)}, Counter[str]()
    sd, correlation = np.full(len(keys), np.nan), np.full((len(keys), len(keys)), np.nan)
    place_of: dict[int, int] = {}
    with pd.read_csv(
        stream,
        sep=r"\s+",
        usecols=list(_COLUMNS),
        dtype=_COLUMNS,
        chunksize=_LINES_AT_ONCE,
        encoding_errors="replace",
        quoting=3,
        na_values=["-nan(ind)"],
    ) as parts:
        for part in parts:
            for i, _, label, value in part[part["active-j"] == 0].to_numpy():
                if (at := places.get((label, seen[label]))) is not None:
                    place_of[i], sd[at] = at, value
                seen[label] += 1
            kept = part[part["active-i"].isin(place_of) & part["active-j"].isin(place_of)]
            i, j = (kept[name].map(place_of).to_numpy(int) for name in ("active-i", "active-j"))
            correlation[i, j] = correlation[j, i] = kept["corr"].to_numpy()
    np.fill_diagonal(correlation, 1)
    return sd, correlation
