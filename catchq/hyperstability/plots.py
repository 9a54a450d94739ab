"""The plots of beta."""

import numpy as np
import pandas as pd

from catchq.core.figures import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    PURPLE,
    RED,
    SKY,
    Figure,
    Layer,
    layer,
)
from catchq.core.groups import present
from catchq.core.result import Result
from catchq.core.text import count, labels
from catchq.hyperstability.design import KEYS
from catchq.hyperstability.priors import PUBLISHED
from catchq.hyperstability.states import Status

PROPORTIONAL = layer("vline", colour=GREY, dashed=True, thin=True, x=1.0)
_SHOWN = (-1.0, 3.0)  # intervals and estimates beyond these are drawn at the edge
_ROWS = 50  # of a forest plot's page
_MOST_CURVES = 120
_NAMES = {
    "beta": "beta",
    "log_sigma": "log sigma of CPUE",
    "survey_log_sigma": "log sigma of surveys",
}


def curve(result: Result) -> Figure | None:
    rows, estimates = result["observations"].dropna(subset="abundance"), result["estimates"]
    if rows.empty:
        return None
    keys = present(rows, *KEYS)
    titles = short_labels(estimates) + estimates["beta"].map(
        lambda beta: " (rejected)" if pd.isna(beta) else f" (beta {beta:.2f})"
    )
    rows = rows.merge(estimates[keys].assign(panel=titles))
    panels = rows["panel"].unique()
    rows = rows[rows["panel"].isin(panels[:_MOST_CURVES])]
    level = np.log(rows["index"] / rows["abundance"]).groupby(rows["panel"]).transform("mean")
    line = rows.assign(proportional=np.exp(level) * rows["abundance"]).sort_values("abundance")
    x, panel = line["abundance"], line["panel"]
    layers = [
        layer("point", "years", BLACK, x=rows["abundance"], y=rows["index"], panel=rows["panel"]),
        layer("line", "proportional", GREY, dashed=True, x=x, panel=panel, y=line["proportional"]),
        layer("line", "fitted", BLUE, x=x, panel=panel, y=line["fitted"]),
    ]
    cut = f" (the first {_MOST_CURVES} series)" if len(panels) > _MOST_CURVES else ""
    return Figure(
        "CPUE against abundance" + cut,
        "Abundance is what the surveys show, allowing for their error. On these log scales the "
        "fitted power curve is a line of slope beta: flatter than the dashed line is hyperstable.",
        f"CPUE against relative abundance for {rows['panel'].nunique()} series, each with its "
        "fitted curve and a line of proportionality.",
        "Relative abundance",
        "CPUE",
        layers,
        codes=("hyperstable", "hyperdepleted", "not_following", "low_contrast"),
        log_x=True,
        log_y=True,
    )


def forest(result: Result) -> Figure | None:
    usable = result["estimates"]["status"] == Status.OK
    rows, own = result["estimates"][usable], result["published"][usable]
    if rows.empty:
        return None
    y, panel = short_labels(rows).to_numpy(), pages(len(rows))
    pooled = rows["method"] == "one-stage"
    label, published = "one-stage" if pooled.all() else "estimate", shown(own["beta"].where(pooled))
    low, high = shown(rows["beta_low"]), shown(rows["beta_high"])
    means = result["population"]["mean"].to_numpy(float)
    layers = [
        layer("hbar", "", BLUE, y=y, panel=panel, low=low, high=high),
        layer("point", label, BLUE, y=y, panel=panel, x=shown(rows["beta"])),
        layer("point", "published fit", ORANGE, thin=True, y=y, panel=panel, x=published),
        layer("vline", "mean", RED, thin=True, x=means if len(means) == 1 else means[:0]),
        PROPORTIONAL,
    ]
    return Figure(
        "Beta of each series",
        "Bars are 95% intervals, cut at -1 and 3. A bar wholly left of the dashed line is "
        "hyperstable. Series with no estimate are not shown.",
        f"A forest plot of beta for {len(rows)} series, from {rows['beta'].min():.2f} to "
        f"{rows['beta'].max():.2f}.",
        "Beta",
        "",
        layers,
        codes=("hyperstable", "hyperdepleted", "imprecise"),
        per_page=1,
    )


def distribution(result: Result) -> Figure | None:
    own = result["published"].dropna(subset="beta")
    if own.empty and result["population"].empty:
        return None
    x = np.linspace(-0.5, 3.0 if own["beta"].max() > 2 else 2.0, 301)
    layers = [
        _histogram(rows["beta"], _panel(str(group)))
        for group, rows in own.groupby("group", sort=False)
    ]
    for (name, prior), colour in zip(PUBLISHED.items(), (ORANGE, GREEN, PURPLE), strict=True):
        y = density(x, prior.mean, prior.variance**0.5)
        layers.append(layer("line", f"{name} prior", colour, dashed=True, x=x, y=y))
    for row in result["population"].to_dict("records"):
        y = density(x, row["mean"], np.hypot(row["sd"], row["mean_se"]))
        layers.append(layer("line", "fitted", BLUE, x=x, y=y, panel=_panel(row["group"])))
    return Figure(
        "Estimates of beta under the priors",
        "The histogram is of each series' published fit. It is wider than the fitted distribution "
        "of true values, as it includes estimation error. It is cut at -1 and 3.",
        f"A histogram of {count(len(own), 'estimate')} of beta, with the three published priors.",
        "Beta",
        "Density",
        [*layers, PROPORTIONAL],
        codes=("two_stage_biased", "one_stock"),
    )


def contour(result: Result) -> Figure | None:
    regions, centres = result["regions"], result["distributions"]
    if regions.empty:
        return None
    groups = list(regions["group"].unique())
    few = len(groups) <= len(PALETTE) - 1 and len(groups) > 1
    layers = []
    for (group, method), edge in regions.groupby(["group", "method"], sort=False):
        centre = centres[(centres["group"] == group) & (centres["method"] == method)]
        published = method == "two-stage"
        colour = PALETTE[groups.index(group)] if few else RED if published else BLUE
        name = f"{group}, {method}" if few else str(method)
        lead = "" if few or len(groups) == 1 else f"{group}: "
        x, y, panel = edge["mean"], edge["variance"], lead + edge["parameter"].map(_NAMES)
        layers.append(layer("line", name, colour, dashed=published, x=x, y=y, panel=panel))
        x, y, panel = centre["mean"], centre["variance"], lead + centre["parameter"].map(_NAMES)
        layers.append(layer("point", "", colour, x=x, y=y, panel=panel))
    return Figure(
        "Joint 95% regions for the mean and the variance",
        "A two-stage region is the contour 2.996 below the greatest log likelihood. A one-stage "
        "region holds 95% of the posterior. Points are the estimates.",
        "Closed curves around the estimated mean and variance of beta and of the log error SDs.",
        "Mean across series",
        "Variance across series",
        layers,
        codes=("two_stage_biased",),
    )


def short_labels(table: pd.DataFrame) -> pd.Series:
    """Without the stock, where there is only one."""
    several = "stock" in table and table["stock"].nunique() > 1
    return labels(table, KEYS if several else KEYS[1:])


def pages(rows: int) -> np.ndarray:
    """Panels that split a long list into even pages."""
    number = -(-rows // _ROWS)
    part = np.arange(rows) * number // rows
    return np.array([f"part {i + 1}" if number > 1 else "" for i in part], object)


def shown(values: pd.Series) -> pd.Series:
    return values.clip(*_SHOWN)


def density(x: np.ndarray, mean: np.ndarray | float, sd: np.ndarray | float) -> np.ndarray:
    return np.asarray(np.exp(-(((x - mean) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi)))


def _histogram(beta: pd.Series, panel: str) -> Layer:
    step = 0.1 if len(beta) > 80 else 0.2
    values = shown(beta)
    edges = step * np.arange(np.floor(values.min() / step), np.floor(values.max() / step) + 2)
    heights = np.histogram(values, edges)[0] / (len(values) * step)
    x = np.repeat(edges, 2)[1:-1] + np.tile([1e-6, -1e-6], len(heights))
    return layer("band", "estimates", SKY, x=x, low=0.0, high=np.repeat(heights, 2), panel=panel)


def _panel(group: str) -> str:
    return "" if group == "all" else group


PLOTS = {"curve": curve, "forest": forest, "distribution": distribution, "contour": contour}
