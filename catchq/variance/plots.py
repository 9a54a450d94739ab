"""The plots of the variance split and of the smoothed index."""

import numpy as np
import pandas as pd

from catchq.core.figures import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Figure, layer
from catchq.core.result import Result
from catchq.core.text import labels


def index(result: Result) -> Figure | None:
    if (rows := result["index"]).empty:
        return None
    at = {"x": rows["year"], "panel": labels(rows)}
    layers = [
        layer("band", "95% interval", BLUE, **at, low=rows["low"], high=rows["high"]),
        layer("line", "smoothed", BLUE, **at, y=rows["smoothed"]),
        layer("line", "filtered", ORANGE, dashed=True, **at, y=rows["filtered"]),
        layer("point", "survey", BLACK, **at, y=rows["observed"].where(rows["observed"] > 0)),
    ]
    zeros = rows["year"].where(rows["observed"] == 0)
    layers.append(layer("vline", "zero, left out", GREY, thin=True, x=zeros, panel=at["panel"]))
    caption = "The filtered index uses the surveys up to each year, and the smoothed one them all."
    if "vpa" in rows:
        vpa = rows["vpa"].where(rows["vpa"] > 0) * np.exp(_log_ratio(rows)[1])
        layers.insert(1, layer("line", "VPA, rescaled", GREEN, **at, y=vpa))
        caption += " The VPA is scaled to the survey's mean in the years compared."
    if "forecast" in result:
        ahead = result["forecast"]
        then = {"x": ahead["year"], "panel": labels(ahead)}
        layers.append(layer("bar", "", PURPLE, **then, low=ahead["low"], high=ahead["high"]))
        layers.append(layer("point", "forecast", PURPLE, **then, y=ahead["forecast"]))
    return Figure(
        "The survey, filtered and smoothed",
        caption,
        f"Raw, filtered and smoothed index by year for {at['panel'].nunique()} series.",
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
    at = {"x": rows["stations" if counted else "station_ratio"], "panel": labels(rows)}
    low, high, cv = rows["survey_cv_low"], rows["survey_cv_high"], rows["survey_cv"]
    layers = [
        layer("band", "95% interval", BLUE, **at, low=low, high=high),
        layer("line", "total CV", BLUE, **at, y=cv),
        layer("line", "floor", RED, dashed=True, **at, y=rows["floor_cv"]),
        layer("point", "now", BLACK, **at, y=cv.where(rows["station_ratio"] == 1)),
        layer("hline", colour=GREY, thin=True, y=0),
    ]
    return Figure(
        "Precision against number of stations",
        "More stations reduce only sampling error. The floor is the variation in catchability.",
        f"The survey's CV falling towards a floor as stations are added, for "
        f"{at['panel'].nunique()} series.",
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
    at, value = {"x": rows["year"], "panel": labels(rows)}, np.exp(log_ratio - mean)
    layers = [
        layer("hline", colour=GREY, thin=True, y=1),
        layer("line", colour=BLUE, thin=True, **at, y=value),
        layer("point", "compared", BLUE, **at, y=value.where(rows["vpa_used"])),
        layer("point", "left out", GREY, **at, y=value.mask(rows["vpa_used"])),
    ]
    return Figure(
        "The survey relative to the VPA",
        "The split assumes patternless scatter about 1. A trend or long runs break it.",
        f"The ratio of survey to VPA by year, for {at['panel'].nunique()} series.",
        "Year",
        "Survey / VPA, relative to its mean",
        layers,
        codes=("errors_autocorrelated", "slope_not_one"),
        log_y=True,
    )


def _log_ratio(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Log index less log VPA, and its mean over each series' years of comparison."""
    y, z = (np.log(rows[name].where(rows[name] > 0)) for name in ("observed", "vpa"))
    return y - z, (y - z).where(rows["vpa_used"]).groupby(labels(rows)).transform("mean")


PLOTS = {"index": index, "stations": stations, "ratio": ratio}
