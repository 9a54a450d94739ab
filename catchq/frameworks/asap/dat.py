"""ASAP's input file, read as the program reads it: one stream of numbers, whatever the lines."""

import math
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from catchq.core.errors import InputError
from catchq.core.syntax import option
from catchq.frameworks.text_file import TextFile

Places = NDArray[np.int64]  # positions in the stream
YEAR, VALUE, CV = range(3)  # the first columns of an index's table
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_TEST_VALUE = -23456


class Dat:
    """`values` holds every number, and the other arrays hold places in it."""

    def __init__(self, path: Path, name: str | None = None) -> None:
        self.file = TextFile(path, name)
        self._words: list[tuple[int, int]] = []
        numbers = []
        for line in self.file.filled:
            for position, word in enumerate(self.file.words(line)):
                if word == "\x1a":  # the end of a DOS file
                    continue
                if not _NUMBER.fullmatch(word) or not math.isfinite(float(word)):
                    raise self._refusal(f"{word[:20]!r} is not a number", line)
                self._words.append((line, position))
                numbers.append(float(word))
        self.values = np.array(numbers)
        self._next = 0
        self._walk()

    def set(self, place: int, value: float) -> None:
        self.file.set(*self._words[place], value)

    def negate(self, place: int) -> None:
        line, position = self._words[place]
        self.file.replace(line, position, "-" + self.file.words(line)[position].lstrip("+-"))

    def _refusal(self, problem: str, line: int | None = None) -> InputError:
        where = self.file.path if line is None else f"{self.file.path}, line {line + 1}"
        return InputError(f"{where}: {problem}. {ask_for_dat()}.")

    def _take(self, what: str, *shape: int) -> Places:
        start, self._next = self._next, self._next + math.prod(shape)
        if self._next > len(self.values):
            raise self._refusal(f"the file ends in {what}, so it is cut off or lacks numbers")
        return np.arange(start, self._next).reshape(shape)

    def _count(self, what: str, least: int = 1) -> int:
        (place,) = self._take(what, 1)
        value = self.values[place]
        if value % 1 or value < least:
            problem = f"{what} is {value:g}, so a number here or above is wrong, missing or extra"
            raise self._refusal(problem, self._words[place][0])
        return int(value)

    def _walk(self) -> None:
        years, first = self._count("the number of years"), self._count("the first year", 0)
        ages, fleets = self._count("the number of ages"), self._count("the number of fleets")
        blocks = self._count("the number of selectivity blocks")
        indices = self._count("the number of indices")
        selectivity = (ages + 6) * 4

        self.m = self._take("natural mortality", years * ages)
        self._take("maturity", 2 + years * ages)
        matrices = self._count("the number of weight matrices")
        self._take("the weights", matrices * years * ages + 2 * fleets + 4)
        self._take("selectivity", fleets * years + blocks * (1 + selectivity) + 2 * fleets)
        self._take("the options", 4 + fleets)
        self._take("the catches and discards", fleets * years * (3 * ages + 2))

        self._take("the indices' settings", 8 * indices)
        self.fits_ages = self._take("the indices' settings", indices)
        self.in_use = self._take("the indices' settings", indices)
        self._take("the indices' selectivity", indices * selectivity)
        self.indices = self._take("the indices", indices, years, ages + 4)

        self._take("the phases and recruitment CVs", 8 + years)
        self.lambdas = self._take("the lambdas", indices)
        self._take("the lambdas and CVs", fleets * (6 + 4 * years) + 4 * indices + 7)
        self._take("the initial guesses", ages + fleets + indices + 6)
        self._take("the projections", 1 + fleets)
        last = self._count("the last year of the projections", 0)
        self._take("the projections", 5 * max(last - first - years + 1, 0))
        self._take("the MCMC settings", 8)
        self.writes_rdat, test = self._take("the last settings", 2)
        if self.values[test] != _TEST_VALUE:
            problem = (
                f"the test value is {self.values[test]:g} and not {_TEST_VALUE}, so a number "
                "above is missing or extra"
            )
            raise self._refusal(problem, self._words[test][0])


def ask_for_dat() -> str:
    return f"Give the ASAP 3 .dat file that made this fit, with the option {option('files')}"
