"""Prediction skill, as the mean absolute scaled error (Hyndman and Koehler 2006; Kell et al. 2021).

MASE is the mean of |log predicted - log observed| over the hidden points, divided by the mean of
|log observed - log of the last observation that the model saw|. Below 1 beats a random walk.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from catchq.core.groups import present, stack
from catchq.frameworks.plan import KEYS, Choices, Plan
from catchq.frameworks.protocol import Model
from catchq.refit.checks import refitted_rows
from catchq.refit.runs import Run, Status
from catchq.tables.fit import is_abundance

FEWEST_LEFT = 3  # years that an index keeps, so that its q can be estimated
COLUMNS = ["series", "age", "year", "observed", "predicted", "previous"]


def _from_the_end(rows: pd.DataFrame) -> pd.Series:
    """1 for each index's last year, 2 for the one before, and so on, while enough are left."""
    years = (rows["year"] // 1).where(rows["used"] & (rows["observed"] > 0) & is_abundance(rows))
    by_series = years.astype(float).groupby(rows["series"])
    place: pd.Series = by_series.rank(method="dense", ascending=False)
    return place.where(by_series.rank(method="dense") > FEWEST_LEFT)


def hidden_rows(model: Model, years: int) -> list[bool]:
    place = _from_the_end(Plan(model, Choices()).rows)
    return (place <= years).tolist() if (place == years).any() else []


def predictions(runs: Sequence[Run]) -> pd.DataFrame:
    """Each run predicts the first of its hidden years, one step ahead."""
    tables = [_predicted(run, i) for i, run in enumerate(runs, 1) if run.status == Status.DONE]
    return (
        stack(tables).sort_values(["series", "year"]) if tables else pd.DataFrame(columns=COLUMNS)
    )


def _predicted(run: Run, years: int) -> pd.DataFrame:
    assert run.applied
    rows = run.applied["observations"]
    seen = rows["new_observed"].where(rows["new_used"] & (rows["new_observed"] > 0))
    in_order = rows.assign(seen=seen).sort_values("time", kind="stable")
    table = rows.reindex(columns=["series", "age", "year"]).assign(
        observed=rows["new_observed"],
        predicted=refitted_rows(run)["predicted"].astype(float),
        previous=in_order.groupby(present(rows, *KEYS), dropna=False)["seen"].ffill(),
    )
    return table[(_from_the_end(rows) == years) & ~rows["dropped"]]


def skill(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each scenario and series. `n` counts the points that could be predicted."""
    logs = table[COLUMNS[3:]].astype(float).where(lambda values: values > 0).apply(np.log)
    errors = logs[["predicted", "previous"]].sub(logs["observed"], axis=0).abs()
    errors = errors.where(errors.notna().all(axis=1), axis=0)
    groups = errors.groupby([table["scenario"], table["series"]], sort=False)
    mean = groups.mean()
    return pd.DataFrame(
        {
            "mase": mean["predicted"] / mean["previous"].where(mean["previous"] > 0),
            "n": groups["predicted"].count(),
            "mae": mean["predicted"],
            "mae_naive": mean["previous"],
        }
    ).reset_index()
