"""What the stock rests on, and what each explanation would do to it."""

import pandas as pd

from catchq.core.figures import BLACK, BLUE, GREEN, GREY, ORANGE, RED, Figure, layer
from catchq.core.result import Result
from catchq.core.rows import row_views
from catchq.core.text import listing
from catchq.influence.summary import explanation_words
from catchq.refit.scenarios.lead import label

_MOST_ROWS = 25
_WIDEST = 3.0  # a change beyond this is named in the caption, since it would flatten the rest


def scenarios(result: Result) -> Figure | None:
    table, stock = result["scenarios"][1:].head(_MOST_ROWS), result["stock"].set_index("quantity")
    layers = []
    for name in (name for name in ("biomass", "f", "catch") if name in stock.index):
        panel, change = label(result, name), 100 * table[f"{name}_change"].clip(upper=_WIDEST)
        own = 100 * stock.loc[[name]].clip(upper=_WIDEST)
        at = {"y": table["scenario"], "panel": panel}
        overall = {"y": "all explanations", "panel": panel}
        layers += [
            layer(
                "hbar",
                "95% limits",
                GREY,
                y="base",
                low=own["own_low"],
                high=own["own_high"],
                panel=panel,
            ),
            layer("point", "", BLACK, x=0, y="base", panel=panel),
            layer("hbar", "", GREY, low=own["change_low"], high=own["change_high"], **overall),
            layer("point", "", BLACK, x=own["change"], **overall),
            layer("vline", colour=GREY, thin=True, x=0, panel=panel),
            layer("point", "reliable", BLUE, x=change.where(table["reliable"]), **at),
            layer("point", "needs a refit", ORANGE, x=change.mask(table["reliable"]), **at),
            layer("point", "recommended", GREEN, x=change.where(table["recommended"]), **at),
        ]
    if not layers:
        return None
    return Figure(
        "What each change would do to the stock",
        "Points are predicted changes from the base run. The first bar is the model's own 95% "
        f"limits, and the second allows for catchability. Nothing is drawn beyond +{_WIDEST:.0%}.",
        "The predicted change in biomass, F and catch for each scenario.",
        "Change from the base run, %",
        "",
        layers,
        codes=("remedies_disagree",),
    )


def blind_spots(result: Result) -> Figure | None:
    rows = result["indices"].dropna(subset="blind_biomass_change").head(_MOST_ROWS)
    if rows.empty:
        return None
    size = rows["blind_biomass_change"].clip(upper=_WIDEST)
    mirrored = 1 / (1 + size.clip(lower=-0.75)) - 1
    drift = rows["blind_drift"].map(lambda x: f" ({x:.1%} a year)" if x < 0.5 else " (any drift)")
    names, ends = rows["series"] + drift, 100 * pd.concat([size, mirrored], axis=1)
    without = 100 * rows["biomass_change_without"].clip(upper=_WIDEST)
    beyond = rows["series"][rows["blind_biomass_change"] > _WIDEST]
    return Figure(
        "What the stock rests on",
        "A bar is what a drift in that index's catchability could do to the last year's biomass "
        "and still pass unseen one time in five. The stock rests on the indices with long bars."
        + (f" The bar goes on beyond the plot for {listing(beyond)}." if len(beyond) else ""),
        f"A bar for each of {len(rows)} indices.",
        f"Change in {label(result, 'biomass')}, %",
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
    at = {"x": years["year"], "panel": years["series"]}
    return Figure(
        "What each year of each index does to the stock",
        "A bar is the change in the last year's biomass if that year were left out, summed over "
        "any ages. A bar below zero is an observation that holds the stock up.",
        "Bars by year for each index.",
        "Year",
        f"Change in {label(result, 'biomass')} without it, %",
        [
            layer("hline", colour=GREY, thin=True, y=0),
            layer("bar", **at, low=change.clip(upper=0), high=change.clip(lower=0)),
            layer("point", **at, y=change),
        ],
    )


def explanations(result: Result) -> Figure:
    rows = result["explanations"].head(10)
    names = list(map(explanation_words, row_views(rows)))
    return Figure(
        "The likeliest explanations of the fit",
        "Several faults can hold at once, so the probabilities can add to more than 1.",
        f"Bars for {len(rows)} explanations.",
        "Probability",
        "",
        [
            layer("hbar", y=names, low=0, high=rows["probability"]),
            layer("point", x=rows["probability"], y=names),
        ],
        codes=("shared_step",),
    )


PLOTS = {plot.__name__: plot for plot in (scenarios, blind_spots, observations, explanations)}
