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
        for number in range(1, figure.pages + 1):
            page = figure.page(number)
            yield Picture(name if number == 1 else f"{name}_{number}", page, png(draw(page)))
