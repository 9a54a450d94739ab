"""What each scenario does to the stock, and to the fit."""

import pandas as pd

from catchq.core.figures import BLACK, BLUE, GREEN, GREY, PALETTE, Figure, Layer, layer
from catchq.core.result import Result
from catchq.core.text import labels
from catchq.refit.scenarios.lead import STATUS_MEASURES, label

_COLOURS = [colour for colour in PALETTE if colour not in (BLACK, GREY)]


def overview(result: Result) -> Figure | None:
    table, stock = result["scenarios"][1:], result["trajectory"]
    if table["biomass_change"].isna().all() and table["f_change"].isna().all():
        return None
    layers = []
    for name in _quantities(table, "_change", ("biomass", "f")):
        layers += _changes(result, name, f"{label(result, name)}: change, %")
    for name in _quantities(stock, "", ("biomass", "f")):
        layers += _lines(result, stock, name, label(result, name))
    return Figure(
        "What each scenario does to the stock",
        "Above are the changes from the base run in the last year, largest first. Below are the "
        "trajectories. A run that gave no result is named, and has no point.",
        "The change in biomass and F for each scenario, and their lines by year.",
        "Year",
        "",
        layers,
        codes=("run_failed", "base_not_reproduced"),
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


def _quantities(table: pd.DataFrame, suffix: str, names: tuple[str, ...]) -> list[str]:
    return [n for n in names if n + suffix in table and table[n + suffix].notna().any()]


def _changes(result: Result, quantity: str, panel: str) -> list[Layer]:
    table = result["scenarios"][1:]
    state = " (" + table["status"].str.replace("_", " ") + ")"
    names = table["scenario"] + state.mask(table["status"] == "done", "")
    change, improved = 100 * table[f"{quantity}_change"], table["improved"].eq(True).fillna(False)
    return [
        layer("hbar", "", GREY, y=names, low=0, high=change.fillna(0), panel=panel),
        layer("vline", colour=GREY, thin=True, x=0, panel=panel),
        layer("point", "", BLUE, x=change.mask(improved), y=names, panel=panel),
        layer("point", "an improvement", GREEN, x=change.where(improved), y=names, panel=panel),
    ]


def _colours(result: Result, rows: pd.DataFrame) -> dict[str, str]:
    """The scenarios that move the stock most have a colour each, and the rest are grey."""
    base, *others = result["scenarios"]["scenario"]
    colours = (
        dict.fromkeys(others, GREY) | dict(zip(others, _COLOURS, strict=False)) | {base: BLACK}
    )
    return {name: colour for name, colour in colours.items() if name in set(rows["scenario"])}


def _lines(result: Result, rows: pd.DataFrame, column: str, panel: str | pd.Series) -> list[Layer]:
    rows, layers = rows.assign(panel=panel), []
    for name, colour in _colours(result, rows).items():
        own, plain = rows[rows["scenario"] == name].sort_values("year"), colour == GREY
        name = "other scenarios" if plain else name
        layers.append(
            layer(
                "line", name, colour, thin=plain, x=own["year"], y=own[column], panel=own["panel"]
            )
        )
    return layers


PLOTS = {"overview": overview, "status": status, "fits": fits, "hindcast": hindcast, "retro": retro}
