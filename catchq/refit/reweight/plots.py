"""How the CVs and the stock moved in the refit loop."""

from typing import Any

from catchq.core.facts import facts_of
from catchq.core.figures import BLUE, GREY, Figure, layer
from catchq.core.result import Result
from catchq.core.text import labels
from catchq.refit.reweight.summary import own_scale
from catchq.refit.structure.plots import aic, residuals


def steps(result: Result) -> Figure:
    rows = own_scale(result["steps"])
    at: dict[str, Any] = {"x": rows["step"].astype(int).astype(str), "panel": labels(rows)}
    scale = " or ".join(rows["scale"].unique())
    layers = [
        layer("hline", colour=GREY, thin=True, y=0),
        layer("line", colour=BLUE, thin=True, y=rows["size"], **at),
        layer("bar", "95% interval", GREY, low=rows["size_low"], high=rows["size_high"], **at),
        layer("point", f"mean {scale}", BLUE, y=rows["size"], **at),
    ]
    return Figure(
        "CVs at each refit",
        "Step 0 is the first fit. An interval is shown where the model estimated the error.",
        "For each series, its mean CV against the number of the refit.",
        "Refit",
        scale,
        layers,
        codes=("cycle", "not_settled"),
    )


def stock(result: Result) -> Figure | None:
    rows, layers = result["trajectory"], []
    if rows.empty:
        return None
    for column, default in (("biomass", "Biomass"), ("f", "F")):
        name = facts_of(result).label(column, default)
        ends = {rows["step"].max(): ("last fit", BLUE), 0: ("first fit", GREY)}
        for step, (label, colour) in sorted(ends.items()):
            own = rows[rows["step"] == step]
            layers.append(layer("line", label, colour, x=own["year"], y=own[column], panel=name))
    return Figure(
        "The stock before and after reweighting",
        "A large gap means that the assessment depends on how its indices are weighted.",
        "Lines of biomass and F by year, for the first fit and the last.",
        "Year",
        "Estimate",
        layers,
    )


PLOTS = {"residuals": residuals, "aic": aic, "steps": steps, "stock": stock}
