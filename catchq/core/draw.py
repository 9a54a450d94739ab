"""Draws a Figure with matplotlib. It needs no screen, and leaves pyplot's state alone."""

import io
import math
import textwrap
import warnings
from typing import Any
from unicodedata import east_asian_width

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap
from matplotlib.figure import Figure as Drawing
from matplotlib.font_manager import fontManager
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator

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
    "axes.formatter.limits": (-5, 9),
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_WIDTH, _LETTER = 9, 0.078  # of a figure and of an average letter, in inches
_SIGNED = LinearSegmentedColormap.from_list("signed", [BLUE, "#F7F7F7", RED]).with_extremes(
    bad="#BBBBBB"
)


class _Shown(Drawing):
    """Displays in Jupyter without pyplot."""

    def _repr_png_(self) -> bytes:
        return png(self)


def draw(figure: Figure) -> Drawing:
    panels, columns = figure.panels, figure.columns
    with mpl.rc_context(_STYLE):
        drawing = _Shown()
        drawing.set_layout_engine("none")
        tallest = 0
        for i, panel in enumerate(panels):
            axes = drawing.add_axes((0, 0, 1, 1))
            tallest = max(tallest, _draw_panel(axes, figure, panel))
            if figure.shared_names and i:
                axes.tick_params(labelleft=False)
            if i >= len(panels) - columns:
                axes.set_xlabel(figure.x_label)
        least = 1.6 if tallest else 3.0 if len(panels) == 1 else 1.7
        _lay_out(drawing, figure, max(least, min(0.28 * tallest, 1 + 0.16 * tallest)))
    return drawing


def _lay_out(drawing: Drawing, figure: Figure, height: float) -> None:
    """In inches, from the length of each text. Measuring the text would take most of the time."""
    panels, columns = list(drawing.axes), figure.columns
    key = _legend(drawing, figure)
    tiles = [c for axes in panels for c in axes.collections if c.get_array() is not None]
    left, right = 0.4 if figure.y_label else 0.1, 1.2 if tiles else 0.25
    gaps = [0.25 + max(_widest(axes.yaxis) for axes in panels[i::columns]) for i in range(columns)]
    if figure.shared_names:
        gaps[1:] = [0.25] * (columns - 1)
    width = (_WIDTH - left - right - sum(gaps)) / columns
    titles = [textwrap.wrap(name, max(8, int((width + 0.2) / _LETTER))) for name in figure.panels]
    above = 0.1 + 0.16 * max(map(len, titles))
    slanted = [_widest(axes.xaxis) for axes in panels if _is_named(axes.xaxis)]
    below = 0.3 + 0.7 * max(slanted, default=0)
    row, foot = above + height + below, key + 0.25
    whole = 0.35 + math.ceil(len(panels) / columns) * row + foot
    drawing.set_size_inches(_WIDTH, whole)
    for i, (axes, title) in enumerate(zip(panels, titles, strict=True)):
        down, across = divmod(i, columns)
        x, y = left + sum(gaps[: across + 1]) + across * width, whole - 0.35 - (down + 1) * row
        axes.set_position((x / _WIDTH, (y + below) / whole, width / _WIDTH, height / whole))
        axes.set_title("\n".join(title), y=1)
        axes.xaxis.set_label_coords(0.5, -(below - 0.04) / height)
        axes.yaxis.set_label_coords(0, 0)
    drawing.suptitle(figure.title, y=1 - 0.08 / whole, fontsize=11, fontweight="bold")
    drawing.supylabel(figure.y_label, x=0.01, y=(1 + foot / whole) / 2, fontsize=9)
    if tiles:
        scale = drawing.add_axes((1 - 1 / _WIDTH, 0.3, 0.15 / _WIDTH, 0.5))
        drawing.colorbar(tiles[0], scale, label=figure.value_label)


def _is_named(axis: Axis) -> bool:
    return isinstance(axis.get_major_locator(), FixedLocator)


def _widest(axis: Axis) -> float:
    """The width of its longest label."""
    texts = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
    lines = (line for text in texts for line in text.splitlines())
    return max(map(_length, lines), default=0) * (0.86 if _is_named(axis) else 1)


def _length(text: str) -> float:
    return _LETTER * sum(1 + 0.7 * (east_asian_width(letter) == "W") for letter in text)


def _short(name: str) -> str:
    return name if len(name) <= 45 else f"{name[:21]}...{name[-21:]}"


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
    if figure.shared_names:
        names["y"] = _names([part.data for part in figure.layers], "y")
    for part, data in parts:
        placed = {axis: data[axis].map(at) for axis, at in names.items() if at and axis in data}
        _draw_layer(axes, part, data.assign(**placed))
    for axis, log in (("x", figure.log_x), ("y", figure.log_y)):
        values = [data[axis] for _, data in parts if axis in data]
        _set_ticks(axes, axis, names[axis], log, values)
    years = [x for _, data in parts for x in data.get("x", ())]
    if figure.x_label == "Year" and years and not names["x"] and max(years) - min(years) < 1:
        axes.set_xlim(min(years) - 1, max(years) + 1)  # matplotlib would show two centuries
    if figure.shared_names:
        axes.grid(axis="y", color="#EEEEEE")
        axes.set_axisbelow(True)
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
        axis.set_ticks(list(names.values()), list(map(_short, names)), fontsize=8, **slant)
    elif log:
        axes.set(**{f"{name}scale": "log"})
        low, high = axis.get_view_interval()
        wide = LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,))
        axis.set_major_locator(MaxNLocator(5) if high / low < 6 else wide)
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axis.set_minor_locator(NullLocator())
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
            style |= {"mfc": "white" if part.dashed else part.colour, "ms": 2.6 if part.thin else 5}
            axes.plot(data["x"].to_numpy(), data["y"].to_numpy(), "o", zorder=3, **style)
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


def _legend(drawing: Drawing, figure: Figure) -> float:
    """Add it at the foot, and return its height."""
    entries: dict[str, Any] = {}
    for axes in drawing.axes:
        handles, texts = axes.get_legend_handles_labels()
        entries |= dict(zip(map(_short, texts), handles, strict=True))
    if not entries:
        return 0
    columns = min(5, int(_WIDTH / (0.6 + max(map(_length, entries)))))
    title = figure.value_label if any(part.mark == "bubble" for part in figure.layers) else ""
    drawing.legend(
        list(entries.values()),
        list(entries),
        loc="lower center",
        ncols=columns,
        frameon=False,
        title=title or None,
    )
    return 0.15 + 0.2 * (math.ceil(len(entries) / columns) + bool(title))
