"""The plots of CV advice."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from catchq.core.figures import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PANELS_PER_PAGE,
    RED,
    Figure,
    Layer,
    layer,
)
from catchq.core.result import Result
from catchq.core.text import labels, listing
from catchq.cv.actions import Action
from catchq.cv.indices import INDEX_KEYS
from catchq.cv.kappa import SIGNIFICANT
from catchq.cv.plausible_q import HIGHEST_Q, LOWEST_Q
from catchq.cv.prepare import KEYS, acting_weight
from catchq.cv.states import MOVED, Verdict
from catchq.stats.basic import TAIL, Z
from catchq.stats.lognormal import sd_log_of
from catchq.tables.fit import has_say

_COLOURS = {
    Verdict.CONSISTENT: BLUE,
    Verdict.TOO_SMALL: RED,
    Verdict.TOO_LARGE: ORANGE,
    Verdict.NOT_TESTED: GREY,
}


def fit(result: Result) -> Figure | None:
    if (rows := _plotted(result)).empty:
        return None
    at: dict[str, Any] = {"x": rows["time"], "panel": labels(rows, KEYS)}
    fitted = has_say(rows)
    assumed = _limits(rows, rows["assumed_cv"].where(fitted))
    moved = fitted & ((rows["recommended_cv"] / rows["assumed_cv"] - 1).abs() > MOVED)
    new = rows["recommended_cv"].where(moved.groupby(at["panel"]).transform("any"))
    given, held = (
        _limits(rows, new.mask(rows["withheld"])),
        _limits(rows, new.where(rows["withheld"])),
    )
    lowest = pd.concat([rows["observed"], rows["predicted"], assumed[0], given[0], held[0]]).min()
    advised = moved.any()
    beside: dict[str, Any] = at | {"x": rows["time"] + 0.25}
    advice = [
        layer("bar", "recommended", ORANGE, **beside, low=given[0], high=given[1]),
        layer("bar", "withheld", GREY, dashed=True, **beside, low=held[0], high=held[1]),
    ]
    layers = [
        layer("bar", "assumed", BLACK, **at, low=assumed[0], high=assumed[1]),
        *(advice if advised else []),
        layer("line", "predicted", BLUE, **at, y=rows["predicted"].where(fitted)),
        layer("point", "observed", BLACK, **at, y=rows["observed"].where(fitted)),
        layer("line", "", GREY, dashed=True, **at, y=rows["predicted"].mask(fitted)),
        layer("point", "given no weight", GREY, dashed=True, **at, y=rows["observed"].mask(fitted)),
        *_marks(result, rows, rows["observed"], **at),
    ]
    return Figure(
        f"The fit, with assumed{' and recommended' if advised else ''} errors",
        "Bars are 95% intervals. If the CVs are right, about 19 in 20 reach the line."
        + _left_out(result, rows),
        f"Observed and predicted values by year for {at['panel'].nunique()} series, "
        "with error bars on each observation.",
        "Year",
        "Index",
        [part for part in layers if len(part.data)],
        codes=("cv_too_small", "cv_too_large", "cv_not_tested"),
        log_y=bool(lowest > 0),
    )


def residuals(result: Result) -> Figure | None:
    if (rows := _plotted(result)).empty:
        return None
    z, name = _residuals(rows)
    at: dict[str, Any] = {"x": rows["time"], "panel": labels(rows, KEYS)}
    layers = [
        layer("hline", colour=GREY, thin=True, y=0),
        layer("hline", "95% limits", GREY, dashed=True, thin=True, y=[-Z, Z]),
        layer("bar", thin=True, **at, low=z.clip(upper=0), high=z.clip(lower=0)),
        layer("point", **at, y=z),
        *_marks(result, rows, z, **at),
    ]
    return Figure(
        "Residuals over time",
        "Noise falls on either side at random. A trend or long runs mean misfit."
        + _left_out(result, rows),
        f"Residuals by year; {(z.abs() > Z).sum()} of {z.count()} lie outside the limits.",
        "Year",
        name,
        layers,
        codes=(
            "residual_trend",
            "residual_runs",
            "residual_biomass",
            "residual_bias",
            "index_conflict",
            "one_point_decides",
            "outlier",
            "pooled_autocorrelation",
            "residual_in_extreme_year",
        ),
    )


def ages(result: Result) -> Figure | None:
    if "age" not in (rows := _plotted(result)):
        return None
    rows = rows[rows["age"].groupby(labels(rows, INDEX_KEYS)).transform("nunique") > 1]
    if rows.empty:
        return None
    z, name = _residuals(rows)
    at: dict[str, Any] = {"x": rows["year"], "y": rows["age"], "panel": labels(rows, INDEX_KEYS)}
    return Figure(
        "Residuals by age and year",
        f"A circle's area is the size of the residual, and the largest is {z.abs().max():.1f}. A "
        "column of one colour is a year effect, and a diagonal is a cohort.",
        "Circles by year and age for each index.",
        "Year",
        "Age",
        [layer("bubble", **at, value=z)],
        value_label=name,
        per_page=4,
    )


def _residuals(rows: pd.DataFrame) -> tuple[pd.Series, str]:
    z, name = rows["residual"], "Standardised residual"
    if "osa_residual" not in rows or rows["osa_residual"].isna().all():
        return z, name
    ahead = rows["osa_residual"].notna().groupby(labels(rows, KEYS)).transform("any")
    return z.mask(ahead, rows["osa_residual"]), f"{name} (one step ahead where known)"


def shapes(result: Result) -> Figure | None:
    if "actions" not in result:
        return None
    rows = result["observations"].dropna(subset="year_residual")
    rows = rows.assign(panel=labels(rows, INDEX_KEYS))
    if "age" in rows:
        rows["time"] = rows["time"].where(rows["age"].isna(), rows["year"])
    rows = rows.drop_duplicates(["panel", "time"]).sort_values("time", kind="stable")
    actions = result["actions"].dropna(subset="shape")
    shape = actions["shape"].set_axis(labels(actions, INDEX_KEYS))
    many = len(shape) > PANELS_PER_PAGE
    shape = shape[shape != "constant"] if many else shape
    rows = rows.set_index("panel").loc[shape.index].reset_index(names="panel")
    if rows.empty:
        return None
    named = rows["panel"].map(shape)
    at: dict[str, Any] = {
        "x": rows["time"],
        "panel": rows["panel"].combine(named, shape_panel),
    }
    layers = [
        layer("hline", colour=GREY, thin=True, y=0),
        layer("point", "residual", BLACK, **at, y=rows["year_residual"]),
        layer("line", "fitted shape", RED, **at, y=rows["shape_fit"].mask(named == "constant")),
        *_marks(result, rows.assign(outlier=False), rows["year_residual"], **at),
    ]
    return Figure(
        "The shape of each index's misfit",
        "Points are log residuals, or relative ones for normal errors, averaged over any ages. A "
        "line is the likeliest change in catchability. Where the fit has a covariance, the line "
        "omits what the model has absorbed, and so may bend. A power follows the predicted biomass."
        + " Indices with a constant catchability are not drawn."
        * many,
        f"Residuals by year for {len(shape)} indices, of which {(shape != 'constant').sum()} have "
        "a fitted shape.",
        "Year",
        "Residual" if rows["error"].eq("norm").any() else "Log residual",
        layers,
        codes=("q_step", "odd_year", "provisional"),
    )


def shape_panel(index: str, shape: object) -> str:
    return f"{index}: {str(shape).replace('_', ' ')}"


def year_effects(result: Result) -> Figure | None:
    if "actions" not in result or (rows := result["year_effects"]).empty:
        return None
    at: dict[str, Any] = {"x": rows["year"], "panel": labels(rows, INDEX_KEYS)}
    flagged = rows["flag"] != "none"
    layers = [
        layer("hline", colour=GREY, thin=True, y=1),
        layer("bar", "95% interval", GREY, **at, low=rows["effect_low"], high=rows["effect_high"]),
        layer("point", "year effect", BLUE, **at, y=rows["effect"].mask(flagged)),
        layer("point", "flagged", RED, **at, y=rows["effect"].where(flagged)),
    ]
    return Figure(
        "Year effects across each survey's ages",
        "A year's effect multiplies all the survey's ages. With no year effects, about 19 in 20 "
        "intervals reach 1.",
        f"Year effects by year, of which {flagged.sum()} are flagged.",
        "Year",
        "Multiplier",
        layers,
        codes=("year_effects", "years_flagged"),
        log_y=True,
    )


def kappa(result: Result) -> Figure | None:
    if (series := result["series"].dropna(subset="kappa")).empty:
        return None
    limits = layer("hline", "published limits", GREY, dashed=True, y=[-SIGNIFICANT, SIGNIFICANT])
    return Figure(
        "Kappa against the assumed CV",
        "Kappa above 2 suggests that the CVs are too small, and below -2 too large. Colours give "
        "the verdict of the calibrated test.",
        f"A scatter; kappa is positive in {(series['kappa'] > 0).sum()} of {len(series)} series.",
        "Mean assumed CV",
        "Kappa",
        [limits, *_by_verdict(series, "assumed_cv", "kappa")],
    )


def funnel(result: Result) -> Figure | None:
    if "sdnr" not in result["series"] or (series := result["series"].dropna(subset="sdnr")).empty:
        return None
    df = np.arange(3, series["n"].max() + 3)
    low, high = (np.sqrt(special.chdtri(df, tail) / df) for tail in (1 - TAIL, TAIL))
    layers = [
        layer("band", "95% limits", GREY, x=df + 1, low=low, high=high),
        layer("hline", colour=GREY, thin=True, y=1),
        *_by_verdict(series, "n", "sdnr"),
    ]
    return Figure(
        "SDNR of every series",
        "The SD of standardised residuals is near 1 if the CVs are right.",
        f"SDNR against length for {len(series)} series, over a narrowing band.",
        "Observations",
        "SDNR",
        layers,
    )


def q(result: Result) -> Figure | None:
    if "q" not in result or (rows := result["q"]).empty:
        return None
    name = rows["species"].astype("string").fillna(labels(rows, KEYS)).astype(str)
    limits = layer("vline", "plausible range", GREY, dashed=True, x=[LOWEST_Q, HIGHEST_Q])
    return Figure(
        "Catchability of swept-area surveys",
        "Each point is one survey of one stock. Stocks of one species should have similar values.",
        f"q by species; {(~rows['plausible']).sum()} of {len(rows)} are implausible.",
        "q",
        "",
        [limits, layer("point", x=rows["q"], y=name)],
        codes=("q_implausible", "q_spread"),
        log_x=True,
    )


def curves(result: Result) -> Figure | None:
    if "curves" not in result or (rows := result["curves"]).empty:
        return None
    panel = labels(rows, KEYS)
    layers = [layer("point", "index", BLACK, x=rows["year"], y=rows["index"], panel=panel)]
    spans = rows["span"].groupby(panel)
    for span, word, colour in (
        (spans.transform("min"), "narrowest span", ORANGE),
        (spans.transform("max"), "widest span", BLUE),
    ):
        on = rows["span"] == span
        layers.append(
            layer("line", word, colour, x=rows["year"][on], y=rows["smoothed"][on], panel=panel[on])
        )
    return Figure(
        "The index and its smooth curves",
        "Scatter about a curve that the stock could have followed gives the index's CV.",
        "Index values by year, with a flexible and a stiff curve.",
        "Year",
        "Index",
        layers,
    )


def implied(result: Result) -> Figure | None:
    if "implied" not in result or (rows := result["implied"]).empty:
        return None
    at: dict[str, Any] = {"x": rows["span"], "panel": labels(rows, KEYS)}
    layers = [
        layer(
            "band", "95% interval", **at, low=rows["implied_cv_low"], high=rows["implied_cv_high"]
        ),
        layer("line", **at, y=rows["implied_cv"]),
        layer("point", **at, y=rows["implied_cv"]),
    ]
    return Figure(
        "The CV implied by each span",
        "A wide span counts real change in abundance as error, so the CV rises with the span.",
        "Implied CV against the smoother's span.",
        "Span",
        "Implied CV",
        layers,
    )


def _plotted(result: Result) -> pd.DataFrame:
    """The observations, less any series of one point."""
    if "observations" not in result:
        return pd.DataFrame()
    rows = result["observations"]
    return rows[labels(rows, KEYS).duplicated(keep=False)]


def _left_out(result: Result, rows: pd.DataFrame) -> str:
    names = labels(result["observations"].drop(rows.index), KEYS)
    return f" Not drawn, having one point: {listing(names)}." if len(names) else ""


def _marks(
    result: Result, rows: pd.DataFrame, y: pd.Series, x: pd.Series, panel: pd.Series
) -> list[Layer]:
    """The points of flagged years, and the year from which q is split."""
    index, actions = labels(rows, INDEX_KEYS), result["actions"]
    actions = actions.set_axis(labels(actions, INDEX_KEYS))
    year = rows["year"].astype(float)

    def break_year(action: Action) -> pd.Series:
        return index.map(actions["break_year"][actions["action"] == action]).astype(float)

    effects = result["year_effects"].query("flag != 'none'")
    off = set(zip(labels(effects, INDEX_KEYS), effects["year"], strict=True))
    flagged = rows["outlier"].astype(bool) | (year // 1 == break_year(Action.DROP_YEAR) // 1)
    flagged |= np.array([key in off for key in zip(index, year, strict=True)])
    later = year >= break_year(Action.SPLIT_Q)
    # The split is drawn midway between the last point before it and the first after.
    split = (x[later].groupby(panel).min() + x[~later].groupby(panel).max()).dropna() / 2
    marks = [
        year_rules(x[flagged], panel[flagged]),
        layer("point", "flagged year", RED, x=x[flagged], y=y[flagged], panel=panel[flagged]),
        layer("vline", "q is split", GREEN, dashed=True, x=split, panel=split.index.to_series()),
    ]
    return [mark for mark in marks if len(mark.data)]


def year_rules(x: pd.Series, panel: pd.Series, label: str = "", colour: str = RED) -> Layer:
    """A rule through each year, which shows in print without colour."""
    return layer("vline", label, colour, dashed=True, thin=True, x=x, panel=panel)


def _limits(rows: pd.DataFrame, c: pd.Series) -> list[pd.Series]:
    """The predictions that would give a standardised residual of 1.96 either way."""
    lnorm, normal = rows["error"] == "lnorm", rows["error"] == "norm"
    sd = c.mask(lnorm, sd_log_of(c))
    centre = rows["observed"] * np.exp(lnorm * sd.mask(normal) ** 2 / 2)
    reach = Z / np.sqrt(acting_weight(rows))
    return [
        (centre * np.exp(z * sd.mask(normal))).mask(
            normal, rows["observed"] + z * c * rows["predicted"]
        )
        for z in (-reach, reach)
    ]


def _by_verdict(series: pd.DataFrame, x: str, y: str) -> list[Layer]:
    return [
        layer(
            "point",
            str(verdict).replace("_", " "),
            _COLOURS[Verdict(str(verdict))],
            x=rows[x],
            y=rows[y],
        )
        for verdict, rows in series.groupby("verdict")
    ]


PLOTS = {
    plot.__name__: plot
    for plot in (fit, residuals, ages, shapes, year_effects, kappa, funnel, q, curves, implied)
}
