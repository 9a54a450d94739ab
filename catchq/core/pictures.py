"""Every page of a result's plots, as PNG files."""

from collections.abc import Iterator
from typing import NamedTuple

from catchq.core.draw import draw, png
from catchq.core.figures import Figure
from catchq.core.result import Result


class Picture(NamedTuple):
    name: str
    figure: Figure
    png: bytes

    @property
    def path(self) -> str:
        return f"figures/{self.name}.png"


def pictures(result: Result) -> Iterator[Picture]:
    for name, figure in result._figures().items():
        yield from pages_of(name, figure, figure.pages)


def pages_of(name: str, figure: Figure, most: int) -> Iterator[Picture]:
    for number in range(1, min(figure.pages, most) + 1):
        page = figure.page(number)
        yield Picture(name if number == 1 else f"{name}_{number}", page, png(draw(page)))
