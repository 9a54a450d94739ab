"""What the stock rests on, and what each explanation would do to it."""

from typing import Any

import pandas as pd

from catchq.core.figures import BLACK, GREY, RED, Figure, layer
from catchq.core.result import Result
from catchq.core.rows import row_views
from catchq.core.text import listing
from catchq.influence.summary import explanation_words
from catchq.refit.scenarios.lead import label
from catchq.refit.scenarios.plots import overview

_MOST_ROWS = 25
_WIDEST = 3.0  # a change beyond this is named in the caption, since it would flatten the rest


def blind_spots(result: Result) -> Figure | None:
    rows = result["indices"].dropna(subset="blind_biomass_change").head(_MOST_ROWS)
    if rows.empty:
        return None
    rows = rows.sort_values("blind_biomass_change", key=abs, ascending=False, kind="stable")
    size = rows["blind_biomass_change"].clip(upper=_WIDEST)
    mirrored = 1 / (1 + size.clip(lower=-0.75)) - 1
    drift = rows["blind_drift"].map(lambda x: f" ({x:.1%} a year)" if x < 0.5 else " (any drift)")
    names, ends = rows["series"] + drift, 100 * pd.concat([size, mirrored], axis=1)
    without = 100 * rows["biomass_change_without"].where(lambda change: change <= _WIDEST)
    beyond = rows["series"][rows["blind_biomass_change"] > _WIDEST]
    return Figure(
        "What the stock rests on",
        "A bar is what a drift in that index's catchability could do to the last year's biomass "
        "and still pass unseen one time in five. The stock rests on the indices with long bars."
        + (f" The bar goes on beyond the plot for {listing(beyond)}." if len(beyond) else ""),
        f"A bar for each of {len(rows)} indices.",
        f"Predicted change in {label(result, 'biomass')}, %",
        "",
        [
            layer(
                "hbar",
                "a drift that could pass unseen",
                RED,
                y=names,
                low=ends.min(axis=1),
                high=ends.max(axis=1),
            ),
            layer("vline", colour=GREY, thin=True, x=0),
            layer("point", "without the index", BLACK, x=without, y=names),
        ],
        codes=("stock_rests_on",),
    )


def observations(result: Result) -> Figure | None:
    rows = result["observations"].dropna(subset="biomass_change")
    if rows.empty:
        return None
    years = rows.groupby(["series", "year"], sort=False)["biomass_change"].sum().reset_index()
    change = 100 * years["biomass_change"]
    most = change.abs().max()  # which gives every panel one scale
    at: dict[str, Any] = {"x": years["year"], "panel": years["series"]}
    return Figure(
        "What each year of each index does to the stock",
        "A bar is the change in the last year's biomass if that year were left out, summed over "
        "any ages. A bar below zero is an observation that holds the stock up.",
        "Bars by year for each index.",
        "Year",
        f"Change in {label(result, 'biomass')} without it, %",
        [
            layer("hline", colour=GREY, thin=True, y=0),
            layer(
                "hline", "the largest of any index", GREY, dashed=True, thin=True, y=[-most, most]
            ),
            layer("bar", **at, low=change.clip(upper=0), high=change.clip(lower=0)),
            layer("point", **at, y=change),
        ],
    )


def explanations(result: Result) -> Figure:
    rows = result["explanations"]
    rows = rows[(rows["probability"] >= 0.01) | (rows["shape"] == "constant")].head(12)
    names = list(map(explanation_words, row_views(rows)))
    shown = {
        "probability, %": rows["probability"],
        f"change in {label(result, 'biomass')} if it holds, %": rows["biomass_change"].where(
            rows["biomass_change"] <= _WIDEST
        ),
    }
    layers = []
    for panel, values in shown.items():
        layers += [
            layer("hbar", y=names, low=0, high=100 * values, panel=panel),
            layer("point", x=100 * values, y=names, panel=panel),
            layer("vline", colour=GREY, thin=True, x=0, panel=panel),
        ]
    return Figure(
        "The likeliest explanations of the fit",
        "Several faults can hold at once, so the probabilities can add to more than 100%. The "
        f"changes are predicted, with any other faults that are then likely. "
        f"None beyond +{_WIDEST:.0%} is drawn.",
        f"The probability of {len(rows)} explanations, and what each would do to biomass.",
        "",
        "",
        layers,
        codes=("shared_step",),
        shared_names=True,
    )


PLOTS = {"scenarios": overview} | {
    plot.__name__: plot for plot in (blind_spots, observations, explanations)
}
