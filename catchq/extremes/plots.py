"""The plots of extreme survey years."""

from typing import Any

import numpy as np
import pandas as pd

from catchq.core.figures import BLACK, BLUE, GREEN, GREY, RED, Figure, Layer, layer
from catchq.core.result import Result

_FLAGS = {"high": RED, "low": BLUE}
_CODES = ("extreme_year", "lasting_shift")
_NAMES_PER_PANEL = 60
_MOST_NAMED_YEARS = 20


def effects(result: Result) -> Figure | None:
    rows, shifts = result["years"], result["shifts"]
    if rows["effect"].isna().all():
        return None
    at: dict[str, Any] = {"x": rows["year"], "panel": rows["survey"]}
    known = shifts["known"].astype(bool)
    between = (shifts["year"] + shifts["previous_year"]) / 2
    step: dict[str, Any] = {"dashed": True, "panel": shifts["survey"]}
    layers = [
        layer("hline", colour=GREY, thin=True, y=1),
        layer("bar", "95% interval", GREY, **at, low=rows["effect_low"], high=rows["effect_high"]),
        layer("point", colour=BLACK, thin=True, **at, y=rows["effect"]),
        *_flagged(rows, rows["effect"]),
        layer("vline", "lasting shift", GREEN, **step, x=between.mask(known)),
        layer("vline", "known change", BLACK, **step, x=between.where(known)),
    ]
    return Figure(
        "The year effect that the species share",
        "1 is a normal year. Each effect is measured against the years around it, after any shift.",
        f"Year effects with intervals. {_count(rows)}",
        "Year",
        "Multiplier on catchability",
        layers,
        codes=_CODES,
        log_y=True,
    )


def ranks(result: Result) -> Figure | None:
    if (rows := result["years"]).empty:
        return None
    at: dict[str, Any] = {"x": rows["year"], "panel": rows["survey"]}
    beside = rows["published_mean_rank"].where(rows["method"] == "local")
    layers = [
        layer("line", "threshold", GREY, dashed=True, **at, y=rows["threshold_low"]),
        layer("line", "threshold", GREY, dashed=True, **at, y=rows["threshold_high"]),
        layer("line", "published test", GREEN, thin=True, **at, y=beside),
        layer("line", "mean rank", BLACK, **at, y=rows["mean_rank"]),
        *_flagged(rows, rows["mean_rank"]),
    ]
    return Figure(
        "Mean ranks across species",
        "A year on or beyond a dashed line is flagged. Beside the trend-proof test, the published "
        "test's mean rank is shown for comparison; the dashed lines are not its thresholds.",
        f"Mean rank by year, between two thresholds. {_count(rows)}",
        "Year",
        "Mean rank",
        layers,
        codes=("extreme_year", "rank_test_long_series"),
    )


def indices(result: Result) -> Figure | None:
    rows, years = result["species"], result["years"]
    if not (rows["standardised"] > 0).any():
        return None
    y = rows["standardised"].where(rows["standardised"] > 0)
    middle = y.groupby([rows["survey"], rows["year"]]).median().rename("median").reset_index()
    marked = years.merge(middle)
    # A rare species' deep troughs would squash the rest.
    at: dict[str, Any] = {"x": rows["year"], "y": y.clip(lower=0.05), "panel": rows["survey"]}
    layers = [
        layer("line", "a species", "#BBBBBB", thin=True, **at, line=rows["species"]),
        layer(
            "line", "median", BLACK, x=middle["year"], y=middle["median"], panel=middle["survey"]
        ),
        *_flagged(marked, marked["median"]),
    ]
    return Figure(
        "Each species' biomass over its own mean",
        "In an extreme year, most lines dip or peak together. Values below 0.05 are drawn at 0.05, "
        "and zeros are not drawn.",
        f"One line for each of {rows['species'].nunique()} species, and their median.",
        "Year",
        "Standardised biomass",
        layers,
        codes=_CODES,
        log_y=True,
    )


def species(result: Result) -> Figure | None:
    if (rows := result["species"]).empty:
        return None
    rows = rows[rows.groupby(["survey", "species"])["rank"].transform("count") > 0]
    middle = (rows.groupby("survey")["year"].transform("nunique") + 1) / 2
    value = ((rows["rank"] - middle) / (middle - 1)).clip(-1, 1)
    number = rows.groupby("survey")["species"].transform(lambda names: pd.factorize(names)[0])
    part = (number.astype(int) // _NAMES_PER_PANEL).map(lambda i: f", part {i + 1}" if i else "")
    panel = rows["survey"].astype(object) + part.astype(object)
    # A few years are shown as names, so that the columns touch when surveys are years apart.
    many = middle.max() > _MOST_NAMED_YEARS / 2 and (rows["year"] % 1 == 0).all()
    year = rows["year"] if many else rows["year"].map("{:g}".format)
    return Figure(
        "Each year's rank within each species",
        "An extreme year is a column of one colour. Grey is missing.",
        f"A heat map of {rows['species'].nunique()} species by year.",
        "Year",
        "",
        [layer("tile", x=year, y=rows["species"], value=value, panel=panel)],
        codes=("extreme_year",),
        value_label="Rank, lowest (-1) to highest (1)",
        per_page=1,
    )


def flags(result: Result) -> Figure | None:
    rows, shifts = result["years"], result["shifts"]
    if rows.empty:
        return None
    names = rows["survey"].unique()
    first = np.arange(len(names)) // _NAMES_PER_PANEL * _NAMES_PER_PANEL
    spans = [f"Surveys {i + 1} to {min(i + _NAMES_PER_PANEL, len(names))}" for i in first]
    panels = dict(zip(names, spans if first.any() else ["All surveys"] * len(names), strict=True))

    def marks(
        label: str, colour: str, part: pd.DataFrame, x: pd.Series, thin: bool = False
    ) -> Layer:
        y = part["survey"]
        return layer("point", label, colour, thin=thin, x=x, y=y, panel=y.map(panels))

    layers = [marks("surveyed", "#BBBBBB", rows, rows["year"], thin=True)]
    layers += [
        marks(k, colour, rows, rows["year"].where(rows["flag"] == k))
        for k, colour in _FLAGS.items()
    ]
    layers.append(
        marks("lasting shift", GREEN, shifts, (shifts["year"] + shifts["previous_year"]) / 2)
    )
    return Figure(
        "Flags by survey and year",
        "Flags that line up across surveys point to a common cause.",
        f"A row of years for each of {len(names)} surveys. {_count(rows)}",
        "Year",
        "",
        layers,
        codes=_CODES,
        per_page=1,
    )


def _flagged(rows: pd.DataFrame, y: pd.Series) -> list[Layer]:
    at: dict[str, Any] = {"x": rows["year"], "panel": rows["survey"]}
    return [
        layer("point", k, colour, **at, y=y.where(rows["flag"] == k))
        for k, colour in _FLAGS.items()
    ]


def _count(rows: pd.DataFrame) -> str:
    return f"{(rows['flag'] != 'none').sum()} of {len(rows)} years are flagged."


PLOTS = {"effects": effects, "ranks": ranks, "indices": indices, "species": species, "flags": flags}
