"""Prediction skill, as the mean absolute scaled error (Hyndman and Koehler 2006; Kell et al. 2021).

MASE is the mean of |log predicted - log observed| over the hidden points, divided by the mean of
|log observed - log of the observation before|. Below 1 beats a random walk. As in ss3diags
(Carvalho and others 2021), both observations lie between the last years of the shortest run and
of the full one, and are of one season.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from catchq.advice.structure import last_year
from catchq.core.groups import present, stack
from catchq.frameworks.plan import KEYS, Choices, Plan
from catchq.frameworks.protocol import Model
from catchq.refit.checks import refitted_rows
from catchq.refit.runs import Run, Status
from catchq.tables.fit import is_abundance

FEWEST_LEFT = 3  # years that an index keeps, so that its q can be estimated
COLUMNS = ["series", "age", "year", "observed", "predicted", "previous"]


def _years_back(model: Model) -> pd.Series:
    """For each value of an index, 1 in the model's last calendar year, 2 in the one before..."""
    plan = Plan(model, Choices())
    rows = plan.rows
    years = (rows["year"] // 1).where(rows["used"] & (rows["observed"] > 0) & is_abundance(rows))
    years = years.astype(float)
    back: pd.Series = max(last_year(plan), years.max()) + 1 - years
    return back


def has_year(model: Model, back: int) -> bool:
    return bool((_years_back(model) == back).any())


def hidden_rows(model: Model, years: int) -> list[bool]:
    """The last calendar years of each index that keeps enough without them."""
    back, series = _years_back(model), Plan(model, Choices()).rows["series"]
    left = back.where(back > years).groupby(series).transform("nunique")
    return ((back <= years) & (left >= FEWEST_LEFT)).tolist()


def predictions(model: Model, runs: Mapping[int, Run], years: int) -> pd.DataFrame:
    """Each run predicts the first of its hidden years, one step ahead."""
    back = _years_back(model)
    done = {i: run for i, run in runs.items() if run.status == Status.DONE}
    tables = [_predicted(run, back.where(back <= years + 1), i) for i, run in done.items()]
    if not tables:
        return pd.DataFrame(columns=COLUMNS)
    return stack(tables).sort_values(["series", "year"])


def _predicted(run: Run, back: pd.Series, years: int) -> pd.DataFrame:
    assert run.applied
    rows, refitted = run.applied["observations"], refitted_rows(run)
    seen = rows["new_observed"].where(rows["new_used"] & (back > years))
    keys = present(rows, *KEYS)
    seasonal = rows.assign(year=rows["year"] // 1).duplicated([*keys, "year"])
    season = (rows["time"] % 1).round(3).where(seasonal.groupby(rows["series"]).transform("any"))
    in_order = rows.assign(seen=seen, season=season).sort_values("time", kind="stable")
    table = rows.reindex(columns=["series", "age", "year"]).assign(
        observed=rows["new_observed"],
        predicted=refitted["predicted"].astype(float),
        previous=in_order.groupby([*keys, "season"], dropna=False)["seen"].ffill(),
    )
    hidden = rows["peel"].astype(bool) | ~rows["new_used"]
    return table[(back == years) & hidden & ~rows["dropped"] & table["previous"].notna()]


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
