"""The environmental data in a data file, which are found by walking on from its indices."""

from collections import deque

import pandas as pd

from catchq.core.errors import InputError
from catchq.frameworks.stock_synthesis.inputs import Inputs

_END = -9999
_EVEN_BINS, _LISTED_BINS = 2, 3  # ways to give the population's lengths
_LISTED_CONTROLS = 2  # the settings of the length compositions are then a table of their own
_MOST = 99  # a link has two digits for its variable


class Environment:
    """Call `finish` last."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.file = inputs, inputs.data
        self._rows: list[str] = []
        self._line: int | None = None  # of the count of variables
        self._had = 0

    def add(self, values: pd.Series, label: str) -> int:
        """The number of a new variable, which has `values` by year and is 0 in other years."""
        if self._line is None:
            self._line = _count_line(self.inputs)
            self._had = int(self.file.numbers(self._line)[0])
        number = int(self.file.numbers(self._line)[0]) + 1
        if number > _MOST:
            raise InputError(f"{self.file.path} has no room for another environmental variable.")
        self.file.set(self._line, 0, number)
        self._rows += [f" {year:g} {number} {x:.10g} # {label}" for year, x in values.items()]
        return number

    def finish(self) -> None:
        if self._line is not None:
            for row in self._rows + [f" {_END} 0 0"] * (not self._had):
                self.file.insert(self._line, row, after=True)


def _count_line(inputs: Inputs) -> int:
    file, last = inputs.data, inputs.lines.max()
    waiting = deque((line, x) for line in file.filled if line > last for x in file.numbers(line))

    def take() -> int:
        return int(waiting.popleft()[1])

    def pass_tables(count: int) -> None:
        for _ in range(count):
            line, value = waiting.popleft()
            while value != _END or file.numbers(line)[0] != _END:
                line, value = waiting.popleft()
            while waiting[0][0] == line:
                waiting.popleft()

    try:
        pass_tables(1)  # the indices
        pass_tables(take() > 0)  # discards
        pass_tables(take() > 0)  # mean weights
        method = take()
        for _ in range(take() if method == _LISTED_BINS else 3 * (method == _EVEN_BINS)):
            take()
        lengths = take()
        pass_tables((lengths > 0) + (lengths == _LISTED_CONTROLS))
        pass_tables(take() > 0)  # ages
        pass_tables(take() > 0)  # sizes at age
        (line, count), (following, _) = waiting[0], waiting[1]
        has_rows = len(file.numbers(following)) == 3
        if file.numbers(line) == [count] and count in range(_MOST + 1) and has_rows == (count > 0):
            return line
    except (IndexError, ValueError, OverflowError):
        pass
    raise InputError(
        f"{file.path}: catchq cannot find the number of environmental variables. Give the data "
        "file as Stock Synthesis rewrites it (data_echo.ss_new)."
    )
