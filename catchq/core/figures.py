"""Figures as data. Each is described once here, and drawn by matplotlib and by ggplot2."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import pandas as pd

from catchq.core.errors import InputError

# Okabe and Ito's palette, which readers with colour-blindness can tell apart.
BLUE, RED, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY, BLACK = "#CC79A7", "#56B4E9", "#8C8C8C", "#222222"
PALETTE = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)
PANELS_PER_PAGE = 12

Mark = Literal["point", "line", "bar", "hbar", "band", "hline", "vline", "bubble", "tile"]


@dataclass(frozen=True)
class Layer:
    """Marks in one colour. `data` has an optional `panel` column, and by mark:

    point: x, y. line: x, y, drawn in row order, and one line for each `line` if that is given.
    bar and band: x, low, high. hbar: y, low, high. hline: y. vline: x.
    bubble and tile: x, y, value, where the sign of the value sets the colour.
    x or y may be text, which makes that axis a list of names in order of appearance.
    """

    mark: Mark
    data: pd.DataFrame
    label: str = ""  # its entry in the legend
    colour: str = BLUE
    dashed: bool = False  # a point is then hollow
    thin: bool = False


def layer(
    mark: Mark,
    label: str = "",
    colour: str = BLUE,
    *,
    dashed: bool = False,
    thin: bool = False,
    **columns: Any,
) -> Layer:
    """A layer from named columns or single values, as in `layer("hline", y=0)`.

    Rows with a missing value are not drawn.
    """
    plain = {
        name: column.to_numpy(dtype=float, na_value=math.nan)
        if isinstance(column, pd.Series) and column.dtype.kind in "iuf"
        else column.to_numpy()
        if isinstance(column, pd.Series)
        else column
        for name, column in columns.items()
    }
    single = all(pd.api.types.is_scalar(column) for column in plain.values())
    data = pd.DataFrame(plain, index=[0] if single else None)
    if mark != "tile":
        data = data.replace([-math.inf, math.inf], math.nan).dropna()
    return Layer(mark, data, label, colour, dashed, thin)


@dataclass(frozen=True)
class Figure:
    title: str
    caption: str  # how to read it
    alt: str  # what it shows, for readers who cannot see it
    x_label: str
    y_label: str
    layers: Sequence[Layer]
    codes: Sequence[str] = ()  # the findings that it illustrates
    log_x: bool = False
    log_y: bool = False
    value_label: str = ""  # what a tile's colour or a bubble's area means
    per_page: int = PANELS_PER_PAGE
    shared_names: bool = False  # the panels stand in a row, beside one list of names

    @property
    def panels(self) -> list[str]:
        names = (part.data["panel"].unique() for part in self.layers if "panel" in part.data)
        return list(dict.fromkeys(name for found in names for name in found)) or [""]

    @property
    def pages(self) -> int:
        return math.ceil(len(self.panels) / self.per_page)

    @property
    def columns(self) -> int:
        count = len(self.panels)
        if self.shared_names:
            return count
        return 1 if count == 1 else 2 if count <= 4 else 3

    def page(self, number: int) -> "Figure":
        """The figure with only that page's panels."""
        pages = self.pages
        if number not in range(1, pages + 1):
            raise InputError(f"There is no page {number}. This plot has pages 1 to {pages}.")
        if pages == 1:
            return self
        shown = self.panels[int(number - 1) * self.per_page :][: self.per_page]
        layers = [
            replace(part, data=part.data[part.data["panel"].isin(shown)])
            if "panel" in part.data
            else part
            for part in self.layers
        ]
        return replace(self, layers=layers, title=f"{self.title} (page {number} of {pages})")
