"""What each scenario does to the stock, and to the fit."""

from typing import Any

import pandas as pd

from catchq.core.figures import BLACK, BLUE, GREEN, GREY, ORANGE, PALETTE, RED, Figure, Layer, layer
from catchq.core.result import Result
from catchq.core.rows import Row, row_views
from catchq.core.text import labels, listing
from catchq.refit.scenarios.components import CAVEAT, components
from catchq.refit.scenarios.lead import (
    HEADLINE,
    STATUS_MEASURES,
    full_label,
    is_predicted,
    is_rough,
    label,
    run_to_adopt,
)

_COLOURS = [colour for colour in PALETTE if colour not in (BLACK, GREY, GREEN)]
_MOST_RUNS = 40
_WIDEST = 3.0  # a change beyond this would flatten the rest
_ALL = "allowing for catchability"


def overview(result: Result) -> Figure | None:
    """Of refits or of predictions."""
    table = result["scenarios"].head(_MOST_RUNS)
    quantities = _quantities(table, "_change", HEADLINE)
    if not quantities or (len(table) == 1 and "stock" not in result):
        return None
    rows = list(row_views(table))
    chosen = run_to_adopt(list(row_views(result["scenarios"])))
    marks = pd.DataFrame([_mark(row, row is rows[0], chosen is not None) for row in rows])
    order = [*marks["name"], *[_ALL] * ("stock" in result)]  # so that every run has its row
    layers = [layer("hbar", colour=GREY, thin=True, y=order, low=0, high=0)]
    layers += [part for name in quantities for part in _changes(result, table, marks, name)]
    caption = (
        "Each point is a run's change from the base run. A filled point was fitted, and a hollow "
        "one is predicted from the base run's Hessian. Bars are 95% limits, and the dashed lines "
        "are those of the base run."
    )
    far = table[[f"{name}_change" for name in quantities]].gt(_WIDEST).any(axis=1)
    if far.any():
        caption += (
            f" No point is drawn beyond +{_WIDEST:.0%}, as for {listing(table['scenario'][far])}."
        )
    if len(result["scenarios"]) > _MOST_RUNS:
        caption += f" These are the first {_MOST_RUNS} runs."
    return Figure(
        "What each run does to the stock",
        f"{caption} Bars stop at +{_WIDEST:.0%}.",
        "The change in biomass, F and catch for each run, with the recommended run marked.",
        "Change, %",
        "",
        layers,
        codes=("run_failed", "base_not_reproduced", "remedies_disagree"),
        shared_names=True,
    )


def _mark(run: Row, is_base: bool, advises: bool) -> dict[str, object]:
    if run["recommended"] and advises:
        key, colour = "recommended", GREEN
    elif run["rival"]:
        key, colour = "cannot be ruled out", ORANGE
    else:
        key, colour = ("", BLACK) if is_base else ("other runs", BLUE)
    state = "rough" if is_rough(run) else run.get("status", "done").replace("_", " ")
    name = run["scenario"] + ("" if state in ("done", "predicted") else f" ({state})")
    hollow = is_predicted(run)
    return {"name": name, "key": key + ", predicted" * hollow, "colour": colour, "hollow": hollow}


def _changes(result: Result, table: pd.DataFrame, marks: pd.DataFrame, name: str) -> list[Layer]:
    panel, base = label(result, name), table.iloc[0]
    if pd.notna(base[f"{name}_year"]):
        panel += f" in {base[f'{name}_year']:g}"
    change = table[f"{name}_change"].astype(float)
    ends = table.reindex(columns=[f"{name}_low", f"{name}_high"]).astype(float)
    ends = ends.div((table[name] / (1 + change)).fillna(base[name]), axis=0) - 1
    ends.columns, layers = pd.Index(["low", "high"]), []
    stock = result["stock"] if "stock" in result else pd.DataFrame(columns=["quantity"])
    for row in row_views(stock[stock["quantity"] == name]):
        ends.iloc[0] = ends.iloc[0].fillna({"low": row["own_low"], "high": row["own_high"]})
        x, low, high = (100 * min(row[f"change{end}"], _WIDEST) for end in ("", "_low", "_high"))
        layers += [
            layer("hbar", "", BLACK, y=_ALL, low=low, high=high, panel=panel),
            layer("point", "", BLACK, dashed=True, x=x, y=_ALL, panel=panel),
        ]
    limits = 100 * ends.iloc[0][ends.iloc[0] <= _WIDEST]
    marks = marks.assign(x=100 * change.mask(change > _WIDEST), **100 * ends.clip(upper=_WIDEST))
    layers += [
        layer("vline", colour=GREY, thin=True, x=0, panel=panel),
        layer("vline", colour=GREY, dashed=True, thin=True, x=limits, panel=panel),
    ]
    for _, own in marks.groupby("key", sort=False):
        key, colour, hollow = own.iloc[0][["key", "colour", "hollow"]]
        at: dict[str, Any] = {"y": own["name"], "panel": panel}
        layers += [
            layer("hbar", "", colour, **at, low=own["low"], high=own["high"]),
            layer("point", key, colour, dashed=bool(hollow), **at, x=own["x"]),
        ]
    return [part for part in layers if len(part.data)]


def trajectories(result: Result) -> Figure | None:
    stock, layers = result["trajectory"], []
    for name in _quantities(stock, "", ("biomass", "f", "recruits")):
        panel = full_label(result, name)
        for run, colour in _colours(result, stock).items():
            own = stock[stock["scenario"] == run].reindex(
                columns=["year", f"{name}_low", f"{name}_high"]
            )
            if colour in (BLACK, GREEN) and len(own := own.dropna()) > 1:
                year, low, high = (own[column] for column in own)
                layers.append(layer("band", "", colour, x=year, low=low, high=high, panel=panel))
        layers += _lines(result, stock, name, panel)
    if not layers:
        return None
    return Figure(
        "The stock in each run that was fitted",
        "Shading is the 95% limits of the base run and of the recommended run, where the model "
        "gives them. A run that is only predicted has no line.",
        "Lines of biomass, F and recruits by year, one for each run.",
        "Year",
        "",
        layers,
    )


def likelihood(result: Result) -> Figure | None:
    table = components(result, 3)
    if len(table) < 2:
        return None
    layers, chosen = [], result["scenarios"].query("recommended")["scenario"].iloc[0]
    for run, changes in table.items():
        at: dict[str, Any] = {
            "y": table.index.to_series(),
            "panel": f"{run}{' (recommended)' * (run == chosen)}",
        }
        layers += [
            layer("hbar", "", GREY, **at, low=0, high=changes),
            layer("vline", colour=GREY, thin=True, x=0, panel=at["panel"]),
            layer("point", "gains", BLUE, **at, x=changes.where(changes < 0)),
            layer("point", "loses", RED, **at, x=changes.mask(changes < 0)),
        ]
    return Figure(
        "Which data gain and lose in each run",
        "Each point is a change from the base run in the negative log likelihood, so those to the "
        f"left are fitted better. {CAVEAT}",
        f"The change in {len(table)} components of the likelihood, for {table.shape[1]} runs.",
        "Change",
        "",
        layers,
        shared_names=True,
    )


def status(result: Result) -> Figure | None:
    stock, layers = result["trajectory"], []
    for name in _quantities(stock, "", tuple(STATUS_MEASURES)):
        layers += _lines(result, stock, name, label(result, name))
    if not layers:
        return None
    return Figure(
        "Stock status in each scenario",
        "Where the lines part, the status depends on how the indices are treated.",
        "Lines of stock status by year, one for each scenario.",
        "Year",
        "Status",
        layers,
    )


def fits(result: Result) -> Figure | None:
    rows = result["fits"]
    rows = rows[rows["used"].astype(bool) & (rows["observed"] > 0) & (rows["predicted"] > 0)]
    base = rows[rows["scenario"] == result["scenarios"]["scenario"].iloc[0]]
    if base.empty:
        return None
    seen = layer("point", "observed", GREY, x=base["time"], y=base["observed"], panel=labels(base))
    lines = _lines(result, rows.assign(year=rows["time"]), "predicted", labels(rows))
    return Figure(
        "Each index's fit in each scenario",
        "A remedy that works brings its line to the points. A run has no line where it left the "
        "index out.",
        "Each index's observations, with a line of predictions for each scenario.",
        "Year",
        "Index",
        [seen, *lines],
        log_y=True,
    )


def hindcast(result: Result) -> Figure | None:
    if "predictions" not in result or result["predictions"]["predicted"].isna().all():
        return None
    rows, fitted = result["predictions"], result["fits"]
    seen = fitted[(fitted["scenario"] == "base") & fitted["series"].isin(rows["series"])]
    seen = seen[(seen["observed"] > 0) & (seen["year"] >= rows["year"].min() - 10)]
    layers = [
        layer("line", "observed", GREY, x=seen["year"], y=seen["observed"], panel=labels(seen))
    ]
    for name, colour in _colours(result, rows).items():
        own = rows[rows["scenario"] == name]
        own = own.astype({"age": "Int64"}) if own["age"].dtype.kind == "f" else own
        layers.append(
            layer("point", name, colour, x=own["year"], y=own["predicted"], panel=labels(own))
        )
    return Figure(
        "Predictions of hidden years",
        "Each point is predicted by a run that saw no index from that year on.",
        "Each index's last years, with each scenario's predictions of them.",
        "Year",
        "Index",
        layers,
        log_y=True,
    )


def retro(result: Result) -> Figure | None:
    if "peels" not in result or result["peels"]["change"].isna().all():
        return None
    rows = result["peels"]
    layers = [layer("hline", colour=GREY, thin=True, y=0)]
    for name, colour in _colours(result, rows).items():
        own = rows[rows["scenario"] == name]
        panel = own["quantity"].map(lambda quantity: label(result, quantity))
        at = {"x": own["year"], "y": 100 * own["change"], "panel": panel}
        layers += [layer("line", "", colour, **at), layer("point", name, colour, **at)]  # type: ignore[arg-type]
    return Figure(
        "Retrospective errors",
        "Each point is a peel's last year against the full run. Mohn's rho is their mean.",
        "The error of each peel's last year, for the base run and each remedy.",
        "Year",
        "Peel against the full run, %",
        layers,
    )


def peels(result: Result) -> Figure | None:
    if "peel_trajectory" not in result or (rows := result["peel_trajectory"]).empty:
        return None
    runs, stock, layers = result["scenarios"], result["trajectory"], []
    shown = runs["scenario"][runs["recommended"] | (runs["kind"] == "base")]
    first = rows.groupby(["scenario", "peel"])["year"].max().min() - 15
    for run in shown[shown.isin(rows["scenario"])]:
        full, own = (x[(x["scenario"] == run) & (x["year"] >= first)] for x in (stock, rows))
        ends = own.sort_values("year").drop_duplicates("peel", keep="last")
        for name in _quantities(own, "", ("biomass", "f")):
            panel = f"{run}: {label(result, name)}"
            layers += [
                layer(
                    "line",
                    "peels",
                    BLUE,
                    thin=True,
                    x=own["year"],
                    y=own[name],
                    line=own["peel"],
                    panel=panel,
                ),
                layer("point", "", BLUE, x=ends["year"], y=ends[name], panel=panel),
                layer("line", "full run", BLACK, x=full["year"], y=full[name], panel=panel),
            ]
    if not layers:
        return None
    return Figure(
        "The peels of the base run and the recommended run",
        "Each peel is fitted without the last years. If their ends all lie to one side of the full "
        "run, the newest estimates are biased.",
        "Lines of biomass and F by year, for the full run and each peel.",
        "Year",
        "",
        layers,
    )


def _quantities(table: pd.DataFrame, suffix: str, names: tuple[str, ...]) -> list[str]:
    return [n for n in names if n + suffix in table and table[n + suffix].notna().any()]


def _colours(result: Result, rows: pd.DataFrame) -> dict[str, str]:
    """The recommended run is green, those that move the stock most have a colour each, and the
    rest are grey."""
    runs = result["scenarios"]
    drawn = runs[runs["scenario"].isin(result["fits"]["scenario"])]
    base, chosen = runs["scenario"].iloc[0], runs["scenario"][runs["recommended"]].iloc[0]
    others = [name for name in drawn["scenario"] if name not in (base, chosen)]
    colours = dict.fromkeys(others, GREY) | dict(zip(others, _COLOURS, strict=False))
    colours |= {base: BLACK} | ({} if chosen == base else {chosen: GREEN})
    return {name: colour for name, colour in colours.items() if name in set(rows["scenario"])}


def _lines(result: Result, rows: pd.DataFrame, column: str, panel: str | pd.Series) -> list[Layer]:
    rows, layers = rows.assign(panel=panel), []
    for name, colour in _colours(result, rows).items():
        own, plain = rows[rows["scenario"] == name].sort_values("year"), colour == GREY
        name = "other scenarios" if plain else name + " (recommended)" * (colour == GREEN)
        layers.append(
            layer(
                "line", name, colour, thin=plain, x=own["year"], y=own[column], panel=own["panel"]
            )
        )
    return layers


PLOTS = {
    plot.__name__: plot
    for plot in (overview, trajectories, status, fits, likelihood, hindcast, retro, peels)
}
