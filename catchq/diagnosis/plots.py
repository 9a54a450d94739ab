"""A diagnosis's own plot, and those of its parts as ANALYSIS_PLOT."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from catchq.core.command import command_named
from catchq.core.figures import GREY, PALETTE, PURPLE, Figure, layer
from catchq.core.result import Result
from catchq.core.text import labels
from catchq.cv.plots import fit, funnel, kappa, q, residuals, year_rules
from catchq.cv.prepare import DEFAULT_CV, KEYS
from catchq.diagnosis.command import ANALYSES
from catchq.diagnosis.parts import part, part_names
from catchq.diagnosis.same_model import SAME_AS
from catchq.survey.names import matching

Plot = Callable[[Result], Figure | None]
_MOST_ROWS = 60


def added_cv(result: Result) -> Figure | None:
    table = result["added_cv"]
    if "assessments" in result or table["source"].nunique() < 2 or len(table) > _MOST_ROWS:
        return None
    name = table["subject"] + ": " + table["source"]
    name = name.mask(table["doubt"].notna(), name + " (in doubt)")
    layers = [
        layer("point", colour=GREY, thin=True, x=table["added_cv"], y=name),
        layer("hbar", colour=GREY, y=name, low=table["added_cv_low"], high=table["added_cv_high"]),
        layer("vline", "published default", GREY, dashed=True, thin=True, x=DEFAULT_CV),
    ]
    for colour, (source, rows) in zip(PALETTE, table.groupby("source"), strict=False):
        layers.append(layer("point", str(source), colour, x=rows["added_cv"], y=name[rows.index]))
    return Figure(
        "The added CV, by each route",
        "Each route estimates how much catchability varies from year to year; lines are 95% "
        "intervals. Year effects count only what species share, so they tend to be the lowest.",
        f"{len(table)} estimates of the added CV, from {table['added_cv'].min():.2f} to "
        f"{table['added_cv'].max():.2f}, with their intervals.",
        "Added CV",
        "",
        layers,
    )


def _with_extreme_years(figure: Figure, result: Result) -> Figure:
    """Marks the years that `extremes` flags, on each series that comes from that survey."""
    if "extremes_years" not in result:
        return figure
    years, rows = result["extremes_years"], result["cv_observations"]
    surveys, chosen = list(years["survey"].unique()), result.settings.get("survey_of") or {}
    survey = {name: matching(chosen.get(name, name), surveys) for name in rows["series"].unique()}
    flags = years[years["flag"].isin(["high", "low"])]
    extreme = set(zip(flags["survey"], flags["year"] // 1, strict=True))
    keys = zip(rows["series"].map(survey), rows["year"] // 1, strict=True)
    rows = rows[labels(rows, KEYS).isin(figure.panels) & np.array([key in extreme for key in keys])]
    rules = year_rules(rows["time"], labels(rows, KEYS), "extreme across species", PURPLE)
    return replace(figure, layers=[*figure.layers, rules]) if len(rows) else figure


def _of_part(analysis: str, plot: Plot, result: Result) -> Figure | None:
    if analysis in part_names(result):
        figure = plot(part(result, analysis))
        return (
            _with_extreme_years(figure, result) if figure and plot in (fit, residuals) else figure
        )
    if plot in (funnel, kappa, q) and "cv_series" in result:
        series = result["cv_series"][result["cv_series"][SAME_AS].isna()]
        tables = {"series": series, "q": result["cv_q"]}
        return plot(Result("cv", tables))
    return None


PLOTS: dict[str, Plot] = {"added_cv": added_cv} | {
    f"{analysis}_{name}": partial(_of_part, analysis, plot)
    for analysis in ANALYSES
    for name, plot in command_named(analysis).load_plots().items()
}
