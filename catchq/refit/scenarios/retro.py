"""Each peel's last year against the full run's, and Mohn's rho of those."""

from collections.abc import Mapping

import pandas as pd

from catchq.refit.runs import Run, Status
from catchq.stats.retrospective import mohn_rho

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
    rows = []
    for keys, own in ends.groupby(["scenario", "quantity"], sort=False):
        found = mohn_rho(own["peeled"].to_numpy(float), own["full"].to_numpy(float))
        rows.append((*keys, found.rho, found.peels, len(own)))
    return pd.DataFrame(rows, columns=["scenario", "quantity", "rho", "peels", "peels_asked"])
