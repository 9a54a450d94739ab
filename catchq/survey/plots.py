"""The plots of biomass from tows."""

from typing import Any

import numpy as np
import pandas as pd

from catchq.core.figures import BLACK, BLUE, RED, Figure, Layer, layer
from catchq.core.result import Result
from catchq.core.text import labels
from catchq.stats.basic import Z
from catchq.stats.lognormal import sd_log_of
from catchq.survey.estimate import Stratum
from catchq.survey.summary import differs
from catchq.survey.tows import NUMBER, RATE, TONNES

_AXES = {
    TONNES: ("Biomass (thousand tonnes)", 1e3),
    NUMBER: ("Number (millions)", 1e6),
    RATE: ("Number per hour", 1),
}
_BESIDE = 0.25  # years, so that two bars do not hide each other


def biomass(result: Result) -> Figure | None:
    if (rows := result["biomass"]).empty:
        return None
    keys = ["survey", "species"][rows["survey"].nunique() == 1 :]
    units = list(rows["unit"].unique())
    axis, scale = _AXES[units[0]] if len(units) == 1 else ("Index, in each panel's unit", 1)
    panel = labels(rows, keys if len(units) == 1 else [*keys, "unit"])
    gaps = differs(rows)
    plain = "plain" if gaps.any() else ""
    layers = _estimates(plain, BLUE, rows["year"], rows["biomass"] / scale, rows["cv"], panel)
    caption = "Bars are lognormal 95% intervals, for sampling error alone."
    if gaps.any():
        y = rows["filled_biomass"].where(gaps) / scale
        layers += _estimates("filled", RED, rows["year"] + _BESIDE, y, rows["filled_cv"], panel)
        caption = "Bars are 95% intervals. The filled index is shown where it differs by over 1%."
    return Figure(
        "Stratified biomass",
        caption,
        f"Biomass by year for {panel.nunique()} series, with an error bar on each estimate.",
        "Year",
        axis,
        layers,
    )


def _estimates(
    label: str, colour: str, x: pd.Series, y: pd.Series, cv: pd.Series, panel: pd.Series
) -> list[Layer]:
    factor = np.exp(Z * sd_log_of(cv))
    return [
        layer("bar", "", colour, thin=True, x=x, panel=panel, low=y / factor, high=y * factor),
        layer("point", label, colour, x=x, panel=panel, y=y),
    ]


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
