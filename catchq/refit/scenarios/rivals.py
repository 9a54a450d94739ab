"""Other remedies for the same misfit.

A model that follows a faulty index hides part of the fault, and shows its mirror image in a sound
index. The ratio of the two is free of the model, so its shape is the better guide.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from catchq.core.result import Result
from catchq.cv.actions import REMEDIES, Action
from catchq.cv.analysis import analyse_fit
from catchq.cv.prepare import Settings
from catchq.cv.shapes import FEWEST_YEARS
from catchq.sources.reading import read_as
from catchq.tables.kinds import FIT

Row = dict[Any, Any]  # of the table of actions
SHAPED = (Action.SPLIT_Q, Action.DRIFT_Q, Action.POWER)


def partner_of(row: Row, indices: Sequence[str]) -> str:
    """The only other index, or the one that it conflicts with, or empty text."""
    others = [other for other in indices if other != row["series"]]
    if len(others) > 1:
        others = [other for other in others if other == str(row["conflict_with"])]
    return others[0] if others and row["action"] in (*SHAPED, Action.LEAVE_OUT) else ""


def rivals(row: Row, partner: str, cv: Result) -> Iterator[Row]:
    """Its shape, one that fits alike, and that of the ratio, each in either index."""
    name = row["series"]
    shapes = [(row["action"], row["break_year"])]
    if (alike := REMEDIES.get(str(row["shape_alike"]))) != Action.SPLIT_Q:  # type: ignore[call-overload]
        shapes.append((alike, None))
    if partner:
        shapes += _of_ratio(cv["observations"], name, partner)
    years = cv["observations"].groupby("series")["year"]
    for series, (action, year) in itertools.product(filter(None, [name, partner]), shapes):
        if action == Action.SPLIT_Q and not years.min()[series] < year <= years.max()[series]:
            continue
        if action in SHAPED:
            # The row's factor was estimated for its own index and shape, and is not passed on.
            yield row | {"series": series, "action": action, "break_year": year, "shape": ""}


def _of_ratio(observations: pd.DataFrame, name: str, partner: str) -> list[tuple[Any, Any]]:
    rows = observations[observations["year_residual"].notna() & (observations["predicted"] > 0)]
    rows = rows.assign(year=rows["year"] // 1, level=np.log(rows["predicted"]))
    own, other = (
        rows[rows["series"] == series].groupby("year")[["year_residual", "level"]].mean()
        for series in (name, partner)
    )
    ratio = (own["year_residual"] - other["year_residual"]).dropna()
    if len(ratio) < FEWEST_YEARS:
        return []
    level = np.exp(own["level"][ratio.index].to_numpy())
    fit = pd.DataFrame({"series": name, "year": ratio.index, "predicted": level, "cv": 0.01})
    fit["observed"] = level * np.exp(ratio.to_numpy())
    found = analyse_fit(read_as(fit, FIT)[FIT.table], Settings())["actions"].iloc[0]
    return [(REMEDIES.get(found["shape"]), found["break_year"])]
