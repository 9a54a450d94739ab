"""Draws a Figure with matplotlib. It needs no screen, and leaves pyplot's state alone."""

import io
import math
import textwrap
import warnings
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap
from matplotlib.figure import Figure as Drawing
from matplotlib.font_manager import fontManager
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from catchq.core.csv_text import is_text
from catchq.core.figures import BLUE, RED, Figure, Layer

# Windows's, macOS's and Linux's fonts for Japanese, Chinese and Korean names, which DejaVu lacks.
_EAST_ASIAN = (
    "Yu Gothic", "Microsoft YaHei", "Malgun Gothic", "Hiragino Sans", "PingFang SC",
    "Apple SD Gothic Neo", "Noto Sans CJK JP",
)  # fmt: skip
_STYLE: Any = {
    "font.family": ["sans-serif", *sorted(set(_EAST_ASIAN) & set(fontManager.get_font_names()))],
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_SIGNED = LinearSegmentedColormap.from_list("signed", [BLUE, "#F7F7F7", RED]).with_extremes(
    bad="#BBBBBB"
)


class _Shown(Drawing):
    """Displays in Jupyter without pyplot."""

    def _repr_png_(self) -> bytes:
        return png(self)


def draw(figure: Figure) -> Drawing:
    panels, columns = figure.panels, figure.columns
    rows = math.ceil(len(panels) / columns)
    with mpl.rc_context(_STYLE):
        drawing = _Shown(layout="constrained")
        tallest = 0
        for i, panel in enumerate(panels):
            axes = drawing.add_subplot(rows, columns, i + 1)
            tallest = max(tallest, _draw_panel(axes, figure, panel))
            axes.set_title(textwrap.fill(panel, 100 // columns))
        height = max(3.4 if len(panels) == 1 else 2.2, 0.16 * tallest + 0.5)
        drawing.set_size_inches(9, rows * height + 1.1)
        drawing.suptitle(figure.title, fontsize=11, fontweight="bold")
        for axes in drawing.axes[max(0, len(panels) - columns) : len(panels)]:
            axes.set_xlabel(figure.x_label)
        drawing.supylabel(figure.y_label, fontsize=9)
        _add_keys(drawing, figure)
    return drawing


def png(drawing: Drawing) -> bytes:
    sink = io.BytesIO()
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawing.savefig(sink, format="png", dpi=110, metadata={"Software": None})
    return sink.getvalue()


def _draw_panel(axes: Axes, figure: Figure, panel: str) -> int:
    """Draw the layers, and return how many names the y axis lists."""
    parts = [
        (part, part.data[part.data["panel"] == panel] if "panel" in part.data else part.data)
        for part in figure.layers
    ]
    parts = [(part, data) for part, data in parts if len(data)]
    names = {axis: _names([data for _, data in parts], axis) for axis in ("x", "y")}
    for part, data in parts:
        placed = {axis: data[axis].map(at) for axis, at in names.items() if at and axis in data}
        _draw_layer(axes, part, data.assign(**placed))
    for axis, log in (("x", figure.log_x), ("y", figure.log_y)):
        values = [data[axis] for _, data in parts if axis in data]
        _set_ticks(axes, axis, names[axis], log, values)
    years = [x for _, data in parts for x in data.get("x", ())]
    if figure.x_label == "Year" and years and not names["x"] and max(years) - min(years) < 1:
        axes.set_xlim(min(years) - 1, max(years) + 1)  # matplotlib would show two centuries
    if names["y"]:
        axes.set_ylim(len(names["y"]) - 0.5, -0.5)
    return len(names["y"])


def _names(tables: list[pd.DataFrame], axis: str) -> dict[str, int]:
    found = (name for data in tables if axis in data and is_text(data[axis]) for name in data[axis])
    return {name: i for i, name in enumerate(dict.fromkeys(found))}


def _set_ticks(
    axes: Axes, name: str, names: dict[str, int], log: bool, values: list[pd.Series]
) -> None:
    axis = axes.xaxis if name == "x" else axes.yaxis
    if names:
        slant: Any = {"rotation": 45, "ha": "right"} if name == "x" else {}
        short = [text if len(text) <= 45 else f"{text[:21]}...{text[-21:]}" for text in names]
        axis.set_ticks(list(names.values()), short, fontsize=8, **slant)
    elif log:
        axes.set(**{f"{name}scale": "log"})
        low, high = axis.get_view_interval()
        wide = LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,))
        axis.set_major_locator(MaxNLocator(5) if high / low < 6 else wide)
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axis.set_minor_formatter(NullFormatter())
    else:
        whole = bool(values) and all((column.dropna() % 1 == 0).all() for column in values)
        axis.set_major_locator(MaxNLocator(5, integer=whole, steps=[1, 2, 5, 10]))
        axes.ticklabel_format(axis="x" if name == "x" else "y", useOffset=False)


def _draw_layer(axes: Axes, part: Layer, data: pd.DataFrame) -> None:
    style: dict[str, Any] = {"color": part.colour, "label": part.label}
    stroke: dict[str, Any] = dict(
        style, lw=0.7 if part.thin else 1.5, ls="--" if part.dashed else "-"
    )
    match part.mark:
        case "point":
            axes.scatter(data["x"], data["y"], s=7 if part.thin else 18, zorder=3, **style)
        case "line":
            for _, line in data.groupby("line", sort=False) if "line" in data else [("", data)]:
                axes.plot(line["x"], line["y"], **stroke)
        case "bar":
            axes.vlines(data["x"], data["low"], data["high"], **stroke)
        case "hbar":
            axes.hlines(data["y"], data["low"], data["high"], **stroke)
        case "band":
            axes.fill_between(data["x"], data["low"], data["high"], alpha=0.2, lw=0, **style)
        case "hline" | "vline":
            rule, at = (axes.axhline, "y") if part.mark == "hline" else (axes.axvline, "x")
            for value in data[at].dropna():
                rule(value, **stroke)
        case _:
            _draw_values(axes, part, data)


def _draw_values(axes: Axes, part: Layer, data: pd.DataFrame) -> None:
    largest = float(np.nan_to_num(part.data["value"].abs().max())) or 1.0
    if part.mark == "tile":
        grid = data.pivot_table(index="y", columns="x", values="value", dropna=False)
        x = grid.columns.to_numpy()
        span = np.arange(x.min(), x.max() + 1)
        grid = grid.reindex(columns=span) if grid.columns.isin(span).all() else grid
        norm = CenteredNorm(halfrange=largest)
        axes.pcolormesh(grid.columns, grid.index, grid, cmap=_SIGNED, norm=norm, shading="nearest")
        return
    for sign, colour, word in ((1, RED, "positive"), (-1, BLUE, "negative")):
        rows = data[np.sign(data["value"]) == sign]
        area = 130 * rows["value"].abs() / largest
        axes.scatter(rows["x"], rows["y"], s=area, color=colour, alpha=0.6, lw=0, label=word)
    axes.margins(y=0.15)


def _add_keys(drawing: Drawing, figure: Figure) -> None:
    entries: dict[str, Any] = {}
    for axes in drawing.axes:
        handles, texts = axes.get_legend_handles_labels()
        entries |= dict(zip(texts, handles, strict=True))
    tiles = [c for axes in drawing.axes for c in axes.collections if c.get_array() is not None]
    if entries:
        title = None if tiles else figure.value_label or None
        drawing.legend(
            list(entries.values()),
            list(entries),
            loc="outside lower center",
            ncols=4,
            frameon=False,
            title=title,
        )
    if tiles:
        drawing.colorbar(tiles[0], ax=drawing.axes, label=figure.value_label, shrink=0.6)
