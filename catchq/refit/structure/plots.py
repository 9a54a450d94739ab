"""What a search of the groupings did to the residuals and to AIC."""

from typing import Any

import pandas as pd

from catchq.core.figures import BLUE, GREY, Figure, layer
from catchq.core.result import Result


def residuals(result: Result) -> Figure | None:
    if "residuals" not in result:
        return None
    rows = result["residuals"]
    rows = rows.assign(order=pd.factorize(rows["series"])[0]).sort_values(["order", "step"])
    when = (rows["step"] > rows["step"].min()).map({False: ", before", True: ", after"})
    at: dict[str, Any] = {"x": rows["year"], "y": rows["age"].astype(float).fillna(0)}
    return Figure(
        "Residuals before and after the search",
        "A row of large bubbles is an age whose SD is too small, and a column of one colour is a "
        "year whose ages err together. An index without ages is drawn at age 0.",
        "Bubbles of one-step-ahead residuals by year and age, for each series, in the first fit "
        "and in the last.",
        "Year",
        "Age",
        [layer("bubble", value=rows["osa_residual"], panel=rows["series"] + when, **at)],
        value_label="Residual",
        per_page=4,
    )


def aic(result: Result) -> Figure | None:
    if "changes" not in result or len(rows := result["changes"]) < 2:
        return None
    real, steps = ~rows["predicted"], rows["step"].astype(str)
    return Figure(
        "AIC at each step of the search",
        "The first steps gain the most. A working group may prefer to stop where the line levels.",
        "AIC against the number of the step, as predicted and as fitted.",
        "Step",
        "AIC",
        [
            layer("line", colour=GREY, thin=True, x=steps, y=rows["aic"]),
            layer("point", "predicted", GREY, dashed=True, x=steps, y=rows["predicted_aic"]),
            layer("point", "fitted", BLUE, x=steps[real], y=rows["aic"][real]),
        ],
    )
