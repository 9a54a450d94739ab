"""The plots of the variance split and of the smoothed index."""

import numpy as np
import pandas as pd

from catchq.core.figures import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Figure, layer
from catchq.core.groups import group_numbers, present
from catchq.core.result import Result
from catchq.core.text import labels
from catchq.tables.fit_index import KEYS


def index(result: Result) -> Figure | None:
    if (rows := result["index"]).empty:
        return None
    x, panel = rows["year"], labels(rows)
    observed = rows["observed"].where(rows["observed"] > 0)
    layers = [
        layer("band", "95% interval", BLUE, x=x, panel=panel, low=rows["low"], high=rows["high"]),
        layer("line", "smoothed", BLUE, x=x, panel=panel, y=rows["smoothed"]),
        layer("line", "filtered", ORANGE, dashed=True, x=x, panel=panel, y=rows["filtered"]),
        layer("point", "survey", BLACK, x=x, panel=panel, y=observed),
    ]
    zeros = rows["year"].where(rows["observed"] == 0)
    layers.append(layer("vline", "zero, left out", GREY, thin=True, x=zeros, panel=panel))
    caption = "The filtered index uses the surveys up to each year, and the smoothed one them all."
    if "vpa" in rows:
        vpa = rows["vpa"].where(rows["vpa"] > 0) * np.exp(_log_ratio(rows)[1])
        layers.insert(1, layer("line", "VPA, rescaled", GREEN, x=x, panel=panel, y=vpa))
        caption += " The VPA is scaled to the survey's mean in the years compared."
    if "forecast" in result:
        ahead = result["forecast"]
        x, own, low, high = ahead["year"], labels(ahead), ahead["low"], ahead["high"]
        layers.append(layer("bar", "", PURPLE, x=x, panel=own, low=low, high=high))
        layers.append(layer("point", "forecast", PURPLE, x=x, panel=own, y=ahead["forecast"]))
    return Figure(
        "The survey, filtered and smoothed",
        caption,
        f"Raw, filtered and smoothed index by year for {panel.nunique()} series.",
        "Year",
        "Index (log scale)",
        layers,
        codes=("errors_not_separable", "theta_out_of_range", "zeros_matter", "vpa_not_independent"),
        log_y=True,
    )


def stations(result: Result) -> Figure | None:
    if "design" not in result or (rows := result["design"]).empty:
        return None
    counted = rows["stations"].notna().all()
    x, panel = rows["stations" if counted else "station_ratio"], labels(rows)
    low, high, cv = rows["survey_cv_low"], rows["survey_cv_high"], rows["survey_cv"]
    layers = [
        layer("band", "95% interval", BLUE, x=x, panel=panel, low=low, high=high),
        layer("line", "total CV", BLUE, x=x, panel=panel, y=cv),
        layer("line", "floor", RED, dashed=True, x=x, panel=panel, y=rows["floor_cv"]),
        layer("point", "now", BLACK, x=x, panel=panel, y=cv.where(rows["station_ratio"] == 1)),
        layer("hline", colour=GREY, thin=True, y=0),
    ]
    return Figure(
        "Precision against number of stations",
        "More stations reduce only sampling error. The floor is the variation in catchability.",
        f"The survey's CV falling towards a floor as stations are added, for "
        f"{panel.nunique()} series.",
        "Stations" if counted else "Stations, relative to now",
        "CV of the index",
        layers,
        codes=("catchability_varies", "below_sampling_variance"),
        log_x=True,
    )


def ratio(result: Result) -> Figure | None:
    if "vpa" not in (rows := result["index"]) or not rows["vpa_used"].any():
        return None
    log_ratio, mean = _log_ratio(rows)
    x, panel, value = rows["year"], labels(rows), np.exp(log_ratio - mean)
    layers = [
        layer("hline", colour=GREY, thin=True, y=1),
        layer("line", colour=BLUE, thin=True, x=x, panel=panel, y=value),
        layer("point", "compared", BLUE, x=x, panel=panel, y=value.where(rows["vpa_used"])),
        layer("point", "left out", GREY, x=x, panel=panel, y=value.mask(rows["vpa_used"])),
    ]
    return Figure(
        "The survey relative to the VPA",
        "The split assumes patternless scatter about 1. A trend or long runs break it.",
        f"The ratio of survey to VPA by year, for {panel.nunique()} series.",
        "Year",
        "Survey / VPA, relative to its mean",
        layers,
        codes=("errors_autocorrelated", "slope_not_one"),
        log_y=True,
    )


def _log_ratio(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Log index less log VPA, and its mean over each series' years of comparison."""
    y, z = (np.log(rows[name].where(rows[name] > 0)) for name in ("observed", "vpa"))
    series = group_numbers(rows, present(rows, *KEYS))
    return y - z, (y - z).where(rows["vpa_used"]).groupby(series).transform("mean")


PLOTS = {"index": index, "stations": stations, "ratio": ratio}
