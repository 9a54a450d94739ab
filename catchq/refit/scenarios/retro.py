"""Mohn's (1999) rho: the mean over peels of (peel - full) / full, in each peel's last year."""

from collections.abc import Mapping

import pandas as pd

from catchq.refit.runs import Run, Status

COLUMNS = ["quantity", "peel", "year", "full", "peeled", "change"]


def peel_ends(full: Run, peels: Mapping[int, Run]) -> pd.DataFrame:
    """A peel that gave no result keeps its row, without a value."""
    rows, stock = [], full.trajectory.set_index("year")
    for quantity in ("biomass", "f"):
        if (last := stock[quantity].last_valid_index()) is None:
            continue
        for i, run in peels.items():
            year = float(str(last)) - i
            value = stock[quantity].get(year, float("nan"))
            peeled = run.trajectory.set_index("year")[quantity].get(year, float("nan"))
            peeled = peeled if run.status == Status.DONE else float("nan")
            rows.append((quantity, i, year, value, peeled, peeled / value - 1 if value else None))
    return pd.DataFrame(rows, columns=COLUMNS).astype({"change": float})


def mohn(ends: pd.DataFrame) -> pd.DataFrame:
    groups = ends.groupby(["scenario", "quantity"], sort=False)["change"]
    return groups.agg(rho="mean", peels="count", peels_asked="size").reset_index()
