"""The plots of a tuning."""

from typing import Any

import numpy as np
import pandas as pd

from catchq.core.figures import BLACK, GREY, ORANGE, PALETTE, RED, Figure, layer
from catchq.core.result import Result
from catchq.core.text import labels

_NAMES = {"mean_f": "Mean F", "ssb": "SSB", "recruits": "Recruits"}
_RETRO_YEARS = 20


def _long(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each quantity, with its panel, value and any limits."""
    stock = labels(table, ["stock"])
    stock = stock.where(stock == "", stock + ": ")
    parts = [
        table.assign(
            panel=stock + title,
            order=pd.factorize(stock)[0],
            value=table[name],
            low=table.get(f"{name}_low"),
            high=table.get(f"{name}_high"),
        )
        for name, title in _NAMES.items()
    ]
    return pd.concat(parts, ignore_index=True).sort_values("order", kind="stable")


def summary(result: Result) -> Figure | None:
    if result["summary"].empty:
        return None
    rows = _long(result["summary"])
    at: dict[str, Any] = {"x": rows["year"], "panel": rows["panel"]}
    layers = [
        layer("band", "95% limits", **at, low=rows["low"], high=rows["high"]),
        layer("line", "estimate", **at, y=rows["value"]),
        layer("hline", colour=GREY, thin=True, y=0),
    ]
    if "given_fit" in result:
        given = _long(result["given_fit"].assign(recruits=np.nan))
        at = {"x": given["year"], "y": given["value"], "panel": given["panel"]}
        layers.append(layer("line", "the fit that was given", RED, dashed=True, **at))
    return Figure(
        "Mean F, SSB and recruits",
        "A VPA's limits reflect the fleets' noise alone, so they close in earlier years. Those of "
        "the state-space model also allow for errors in the catch and in survival.",
        f"Mean F, spawning biomass and recruits from {rows['year'].min()} to {rows['year'].max()}.",
        "Year",
        "",
        layers,
        codes=("weakly_identified", "bootstrap_at_limit"),
    )


def catchability(result: Result) -> Figure | None:
    if (rows := result["catchability"]).empty:
        return None
    largest = rows["q"].groupby(labels(rows)).transform("max")
    power = (np.floor(np.log10(largest) / 3) * 3).astype(int)
    rows = rows.assign(**{x: rows[x] / 10.0**power for x in ("q", "q_fitted", "q_low", "q_high")})
    units = (" (x 1e" + power.astype(str) + ")").where(power != 0, "")
    at: dict[str, Any] = {"x": rows["year"], "panel": labels(rows) + units}
    ahead = rows["projected"] | rows["projected"].shift(-1, fill_value=False)
    layers = [
        layer("band", "95% limits", **at, low=rows["q_low"], high=rows["q_high"]),
        layer("line", "fitted", **at, y=rows["q_fitted"].mask(rows["projected"])),
        layer("line", "projected", ORANGE, **at, y=rows["q_fitted"].where(ahead)),
        layer("point", "observed", BLACK, thin=True, **at, y=rows["q"]),
    ]
    return Figure(
        "Catchability by fleet and age",
        "Points that leave a flat line suggest a drift. In a VPA the curve is fitted to the years "
        "before the last, and its end sets the last year's F.",
        f"Observed and fitted catchability by year, for {at['panel'].nunique()} fleets and ages.",
        "Year",
        "Catchability",
        layers,
        codes=("catchability_drift", "extrapolation_below_zero"),
    )


def residuals(result: Result) -> Figure | None:
    if (rows := result["catchability"]).empty:
        return None
    panel = labels(rows, ["stock", "fleet"])
    return Figure(
        "Catchability residuals",
        "A column of one colour is a year effect, a diagonal is a cohort, and a change of colour "
        "from left to right is a trend that the curve misses.",
        f"Bubbles of log residuals by year and age, for {panel.nunique()} fleets.",
        "Year",
        "Age",
        [layer("bubble", x=rows["year"], y=rows["age"], value=rows["residual"], panel=panel)],
        value_label=f"Log residual (largest {rows['residual'].abs().max():.1f})",
        per_page=4,
    )


def fleets(result: Result) -> Figure | None:
    if (rows := result["fleet_estimates"]).empty:
        return None
    final, panel = result["terminal"], labels(rows, ["stock"])
    at: dict[str, Any] = {"x": final["age"], "panel": labels(final, ["stock"])}
    colours = [colour for colour in PALETTE if colour != BLACK]
    names = rows["fleet"]
    if names.nunique() > len(colours):
        names = pd.Series("one fleet", rows.index)
    layers = [
        layer("band", "95% limits", GREY, **at, low=final["f_low"], high=final["f_high"]),
        layer("line", "combined", BLACK, **at, y=final["f"]),
    ] + [
        layer("point", name, colour, x=rows["age"], y=rows["f"].where(names == name), panel=panel)
        for name, colour in zip(names.unique(), colours, strict=False)
    ]
    return Figure(
        "Last year's F at age, and each fleet's estimate",
        "A fleet that lies on one side at every age disagrees with the others. An age with no "
        "points is set by a rule.",
        "F at age in the last year as a line, with a point for each fleet's own estimate.",
        "Age",
        "F",
        layers,
        codes=("fleet_decides", "f_very_high"),
        log_y=bool((final["f"].dropna() > 0).all()),
    )


def retro(result: Result) -> Figure | None:
    if result["retro"].empty:
        return None
    table = result["retro"]
    last = table["year"].groupby(labels(table, ["stock"])).transform("max")
    rows = _long(table[table["year"] > last - _RETRO_YEARS - table["peel"].max()])
    full, peels = rows[rows["peel"] == 0], rows[rows["peel"] > 0]
    ends = peels.groupby(["panel", "peel"]).tail(1)

    def at(part: pd.DataFrame) -> dict[str, Any]:
        return {"x": part["year"], "y": part["value"], "panel": part["panel"]}

    layers = [
        layer("line", "peels", RED, thin=True, line=peels["peel"], **at(peels)),
        layer("line", "all years", BLACK, **at(full)),
        layer("point", colour=RED, **at(ends)),
        layer("hline", colour=GREY, thin=True, y=0),
    ]
    return Figure(
        "Retrospective",
        "Each peel is the same tuning without the latest years. Ends that all fall on one side of "
        "the full run show a bias.",
        f"Mean F, SSB and recruits from the full run and from {table['peel'].max()} peels.",
        "Year",
        "",
        layers,
        codes=("retrospective_pattern",),
    )


def year_effects(result: Result) -> Figure | None:
    if "year_effects" not in result or (rows := result["year_effects"]).empty:
        return None
    at: dict[str, Any] = {"x": rows["year"], "panel": labels(rows)}
    flagged = rows["flag"] != "none"
    layers = [
        layer("hline", colour=GREY, thin=True, y=1),
        layer("bar", "95% limits", GREY, **at, low=rows["effect_low"], high=rows["effect_high"]),
        layer("point", "effect", **at, y=rows["effect"].mask(flagged)),
        layer("point", "flagged", RED, **at, y=rows["effect"].where(flagged)),
    ]
    return Figure(
        "Year effects",
        "Each point is the factor by which all of a fleet's ages were off in that year.",
        f"Year effects with limits, for {at['panel'].nunique()} fleets.",
        "Year",
        "Factor",
        layers,
        log_y=True,
    )


def hindcast(result: Result) -> Figure | None:
    if "hindcast" not in result or (rows := result["hindcast"]).empty:
        return None
    at: dict[str, Any] = {"x": rows["year"], "panel": labels(rows)}
    layers = [
        layer("bar", "95% limits", GREY, **at, low=rows["low"], high=rows["high"]),
        layer("point", "predicted", **at, y=rows["predicted"]),
        layer("point", "observed", BLACK, **at, y=rows["observed"]),
    ]
    return Figure(
        "Predictions of hidden years",
        "The model saw these years' catch, but no index. One value in 20 should miss its bar.",
        "Each hidden index value, with its prediction and limits.",
        "Year",
        "Index",
        layers,
        log_y=True,
    )


PLOTS = {
    "summary": summary,
    "catchability": catchability,
    "residuals": residuals,
    "fleets": fleets,
    "retro": retro,
    "year_effects": year_effects,
    "hindcast": hindcast,
}
