"""The block patterns of a control file, and the short lines of its time-varying Q parameters."""

from collections.abc import Sequence
from functools import cached_property
from itertools import takewhile

from catchq.frameworks.stock_synthesis import control as ss
from catchq.frameworks.text_file import digits

Q_AUTOGEN = 2  # the position of Q's flag
GENERATED = -12345  # a lower bound that asks the program to make up the line
_LOGISTIC_BOUNDS = 2
_TREND_PARAMETERS = 3
_LOGISTIC_LINK = 4  # the one environmental link with two parameters
_DEVIATION_LINKS = range(1, 27)


class TimeVarying:
    """Add to fleets in the order of their numbers, and call `finish` last."""

    def __init__(self, control: ss.Control) -> None:
        self.control, self.file = control, control.file
        self._patterns: list[Sequence[tuple[int, int]]] = []

    @cached_property
    def _header(self) -> tuple[int, int, list[int]]:
        """The positions of the count of patterns and of the autogen flags, and each's blocks."""
        values = self.control.values
        for start, row in enumerate(values):
            if len(row) != 1 or row[0] not in range(len(values) - start - 3):
                continue
            blocks = [int(count) for count in values[start + 1]] if row[0] else []
            widths = [len(blocks), *(2 * count for count in blocks)] if row[0] else []
            flags = start + len(widths) + 2
            shape = [len(later) for later in values[start + 1 : flags + 1]]
            if len(blocks) == row[0] and shape == [*widths, 1, 5] and max(values[flags]) <= 2:
                return start, flags, blocks
        raise self.control.lost("the block patterns")

    @property
    def transforms(self) -> bool:
        """Whether changes act on a logistic scale between the parameter's bounds."""
        return self.control.values[self._header[1] - 1] == [_LOGISTIC_BOUNDS]

    def _count(self, line: int) -> int:
        """How many short lines a base Q had when it was read."""
        q = self.control.values[self.file.filled.index(line)]
        count = 2 * (q[ss.DEVIATIONS] > 0)
        if q[ss.ENVIRONMENT]:
            count += 1 + (abs(q[ss.ENVIRONMENT]) // 100 == _LOGISTIC_LINK)
        if q[ss.BLOCK] > len(self._header[2]):
            raise self.control.lost(f"block pattern {q[ss.BLOCK]:g}")
        if q[ss.BLOCK] > 0:
            return count + self._header[2][int(q[ss.BLOCK]) - 1]
        return count + _TREND_PARAMETERS * (q[ss.BLOCK] < 0)

    @cached_property
    def _lines(self) -> dict[int, list[int]]:
        """For each fleet, the line that its short lines follow, and then those."""
        setup = self.control.q_setup
        at = self.file.filled.index(setup[max(setup)][1][-1])
        short = takewhile(lambda row: len(row) == ss.SHORT_FIELDS, self.control.values[at + 1 :])
        counts = {fleet: self._count(lines[0]) for fleet, (_, lines) in setup.items()}
        if len(list(short)) != sum(counts.values()):
            raise self.control.lost("a line for each time-varying Q parameter")
        found = {}
        for fleet, count in counts.items():
            found[fleet] = self.file.filled[at : at + count + 1]
            at += count
        return found

    def lines(self, fleet: int) -> list[int]:
        return self._lines[fleet][1:]

    def add_blocks(self, fleet: int, spans: Sequence[tuple[int, int]], row: list[float]) -> int:
        """The number of the new pattern. A parameter's blocks come before its other lines."""
        self._patterns.append(spans)
        pattern = len(self._header[2]) + len(self._patterns)
        for first, _ in spans:
            self._add(self._lines[fleet][0], row, f"LnQ_base({fleet})_BLK{pattern}add_{first}")
        return pattern

    def add_link(self, fleet: int, row: list[float]) -> None:
        """Its line comes after those of blocks, and before those of deviations."""
        base = self.file.filled.index(self.control.q_setup[fleet][1][0])
        deviations = 2 * (self.control.values[base][ss.DEVIATIONS] > 0)
        self._add(self._lines[fleet][-1 - deviations], row, f"LnQ_base({fleet})_ENV_add")

    def add_deviations(self, fleet: int, sd: float, years: int) -> None:
        after, label = self._lines[fleet][-1], f"LnQ_base({fleet})_dev"
        self._add(after, [0, max(2, 2 * sd), sd, sd, 0.5, 0, -5], f"{label}_se")
        self._add(after, [-0.99, 0.99, 0, 0, 0.5, 0, -6], f"{label}_autocorr")
        self.control.new_deviations.append((self.deviations_before(fleet), years))

    def deviations_before(self, fleet: int) -> int:
        """How many vectors of deviations the .par file has before this fleet's."""
        position = self.file.filled.index(self.control.q_setup[fleet][1][0])
        return sum(map(_has_deviations, self.control.values[:position]))

    def _add(self, after: int, row: Sequence[float], label: str) -> None:
        flags = self.file.filled[self._header[1]]
        if self.file.numbers(flags)[Q_AUTOGEN] == 0:
            self.file.set(flags, Q_AUTOGEN, 1)
        self.control.add_parameter(after, row, label, ss.SHORT_FIELDS)

    def finish(self) -> None:
        if not self._patterns:
            return
        start, flags, blocks = self._header
        file, counts = self.file, " ".join(str(len(spans)) for spans in self._patterns)
        file.set(file.filled[start], 0, len(blocks) + len(self._patterns))
        if blocks:
            file.replace(file.filled[start + 1], len(blocks) - 1, f"{blocks[-1]} {counts}")
        else:
            file.insert(file.filled[start], f" {counts} # blocks per pattern", after=True)
        for spans in self._patterns:
            years = " ".join(digits(year) for span in spans for year in span)
            file.insert(file.filled[flags - 2], f" {years} # blocks of Q", after=True)


def _has_deviations(row: list[float]) -> bool:
    """A vector by age may be as long as a parameter's line, but holds no year."""
    if len(row) != ss.PARAMETER_FIELDS:
        return False
    return row[ss.DEVIATIONS] in _DEVIATION_LINKS and row[ss.LAST_YEAR] > 1
