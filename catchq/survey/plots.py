"""The plots of biomass from tows."""

from typing import Any

import numpy as np

from catchq.core.figures import BLACK, BLUE, RED, Figure, layer
from catchq.core.result import Result
from catchq.core.text import labels
from catchq.stats.basic import Z
from catchq.stats.lognormal import sd_log_of
from catchq.survey.estimate import Stratum


def biomass(result: Result) -> Figure | None:
    if (rows := result["biomass"]).empty:
        return None
    keys = ["survey", "species"][rows["survey"].nunique() == 1 :]
    at: dict[str, Any] = {"x": rows["year"], "panel": labels(rows, keys)}
    y, factor = rows["biomass"] / 1000, np.exp(Z * sd_log_of(rows["cv"]))
    return Figure(
        "Stratified biomass",
        "Bars are lognormal 95% intervals, for sampling error alone.",
        f"Biomass by year for {at['panel'].nunique()} series, with an error bar on each estimate.",
        "Year",
        "Biomass (thousand tonnes)",
        [layer("bar", thin=True, **at, low=y / factor, high=y * factor), layer("point", **at, y=y)],
    )


def strata(result: Result) -> Figure | None:
    if (rows := result["strata"]).empty:
        return None
    width = rows["stratum"].str.len().where(rows["stratum"].str.isdigit(), 0)
    rows = rows.assign(width=width).sort_values(["survey", "width", "stratum"])
    at: dict[str, Any] = {"y": rows["stratum"], "panel": rows["survey"]}
    layers = [layer("point", "sampled", BLUE, thin=True, **at, x=rows["year"])]
    for status, label, colour in (
        (Stratum.SINGLE_TOW, "one tow", BLACK),
        (Stratum.UNSAMPLED, "unsampled", RED),
    ):
        layers.append(
            layer("point", label, colour, **at, x=rows["year"].where(rows["status"] == status))
        )
    unsampled = (rows["status"] == Stratum.UNSAMPLED).sum()
    return Figure(
        "The strata sampled in each year",
        "A year that lacks strata estimates the biomass of a smaller area.",
        f"A grid of strata by year, with {unsampled} marked unsampled.",
        "Year",
        "Stratum",
        layers,
        codes=("strata_differ", "single_tow_stratum"),
        per_page=1,
    )


PLOTS = {"biomass": biomass, "strata": strata}
