"""Values so far below the rest of a series that they stand for zero, or are in other units."""

import numpy as np

from catchq.core.findings import Said
from catchq.core.text import listing

WIDEST_GAP = 10_000  # the ratio of one value to the next smaller one


def vanishing(log_index: np.ndarray, year: np.ndarray, series: np.ndarray) -> dict[int, Said]:
    """Why a series cannot be analysed on the log scale, for each that has such values."""
    order = np.lexsort((log_index, series))
    member, y = series[order], log_index[order]
    gaps = np.flatnonzero((np.diff(y) > np.log(WIDEST_GAP)) & (np.diff(member) == 0))
    found: dict[int, Said] = {}
    for i, at in dict(zip(member[gaps].tolist(), gaps, strict=True)).items():
        years = year[(series == i) & (log_index <= y[at])]
        message = (
            f"The index all but vanishes in {listing(years)}: it is at most {np.exp(y[at]):.3g} "
            f"there, and at least {np.exp(y[at + 1]):.3g} in its other positive years."
        )
        advice = (
            "On the log scale that gap would decide everything. Write 0 where nothing was caught, "
            "and check the units."
        )
        found[i] = "error", "vanishing_values", message, advice
    return found
