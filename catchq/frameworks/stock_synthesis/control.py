"""The parts of a Stock Synthesis control file that advice changes.

In version 3.30 they are found by their shape, since users rewrite the comments.
"""

import re
from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import takewhile

from catchq.core.errors import InputError
from catchq.frameworks.text_file import TextFile, digits

LOW, HIGH, INIT, PRIOR, PRIOR_SD, PRIOR_TYPE, PHASE = range(7)
ENVIRONMENT, DEVIATIONS, FIRST_YEAR, LAST_YEAR, DEVIATION_PHASE = range(7, 12)
BLOCK, BLOCK_FUNCTION = 12, 13
TIME_VARYING = ENVIRONMENT, DEVIATIONS, BLOCK
LINK, LINK_INFO, EXTRA_SE, BIAS_ADJUSTED, FLOAT = range(1, 6)
POWER, MIRRORS = 3, (2, 4)  # links
PARAMETER_FIELDS = 14
_LINK_PARAMETERS = {1: 0, 2: 0, 3: 1, 4: 1, 5: 1, 6: 2}
_END = -9999
SHORT_FIELDS = 7  # of a time-varying parameter, and of any in version 3.24
_PHASES = range(1, 21)
_REMEDY = "Give the control file as Stock Synthesis rewrites it (control.ss_new)."


class Control:
    def __init__(self, file: TextFile, fleets: Collection[int], old_layout: bool) -> None:
        self.file, self.fleets, self.old_layout = file, fleets, old_layout
        self.values = [file.numbers(line) for line in file.filled]
        # What a .par file must follow, by the number of each Q parameter as it was read.
        self.new_starts: dict[int, float] = {}
        self.new_parameters: list[tuple[int, float]] = []
        self.new_deviations: list[tuple[int, int]] = []  # the vectors before it, and its length
        self.held_deviations: list[int] = []  # the vectors that go back to 0

    def lost(self, what: str) -> InputError:
        return InputError(f"{self.file.path}: catchq cannot find {what}. {_REMEDY}")

    def _tables(self, width: int, followed_by: list[int]) -> list[tuple[list[int], int]]:
        """Tables that end with -9999: their lines, and the position of that last line."""
        found = []
        for end, values in enumerate(self.values):
            after = [len(row) for row in self.values[end + 1 : end + 1 + len(followed_by)]]
            if len(values) == width and values[0] == _END and after == followed_by:
                earlier = range(end - 1, -1, -1)
                rows = takewhile(lambda i: self._is_row(self.values[i], width), earlier)
                found.append(([self.file.filled[i] for i in rows][::-1], end))
        return found

    @staticmethod
    def _is_row(values: list[float], width: int) -> bool:
        return len(values) == width and values[0] > 0

    def _has_link(self, line: int) -> bool:
        """The detailed F inputs come just before, with as many fields and a year in this one."""
        return self.file.numbers(line)[LINK] in _LINK_PARAMETERS

    @cached_property
    def q_setup(self) -> dict[int, tuple[int, list[int]]]:
        """Each fleet's setup line, and the lines of its base Q, link and extra SD parameters."""
        tables = [
            ({int(self.file.numbers(i)[0]): i for i in lines if self._has_link(i)}, end)
            for lines, end in self._tables(6, [PARAMETER_FIELDS])
        ]
        tables = [table for table in tables if set(self.fleets) <= set(table[0])]
        if len(tables) != 1:
            raise self.lost("the Q setup of the report's fleets")
        setup, end = tables[0]
        full = takewhile(lambda row: len(row) == PARAMETER_FIELDS, self.values[end + 1 :])
        waiting = self.file.filled[end + 1 :][: len(list(full))]
        found = {}
        for fleet in sorted(setup):
            values = self.file.numbers(setup[fleet])
            count = 1 + _LINK_PARAMETERS[int(values[LINK])] + (values[EXTRA_SE] > 0)
            found[fleet], waiting = (setup[fleet], waiting[:count]), waiting[count:]
            if len(found[fleet][1]) < count:
                raise self.lost(f"the Q parameters of fleet {fleet}")
        if waiting:
            raise self.lost("the end of the Q parameters")
        return found

    def mirrors(self, fleet: int) -> list[int]:
        """The fleets that take their Q from this one, directly or through another."""
        found: list[int] = []
        for other, (line, _) in self.q_setup.items():
            link = self.file.numbers(line)
            if link[LINK] in MIRRORS and link[LINK_INFO] in (fleet, *found):
                found.append(other)
        return found

    @cached_property
    def _adjustments(self) -> tuple[list[int], int]:
        tables = self._tables(3, [1, 1, 5])  # then maxlambdaphase, sd_offset and the lambdas
        if len(tables) != 1:
            raise self.lost("the variance adjustments")
        return tables[0][0], self.file.filled[tables[0][1]]

    def _labelled(self, pattern: str) -> int | None:
        lines = [i for i in self.file.filled if re.search(pattern, self.file.old[i])]
        return lines[0] if len(lines) == 1 else None

    def _adjustment_at(self, fleet: int) -> tuple[int, int] | None:
        if self.old_layout:
            line = self._labelled("add_to_survey_CV")
            return None if line is None else (line, fleet - 1)
        lines = [i for i in self._adjustments[0] if self.file.numbers(i)[:2] == [1, fleet]]
        return (lines[-1], 2) if lines else None  # a later row replaces an earlier one

    def adjustment(self, fleet: int) -> float:
        at = self._adjustment_at(fleet)
        return self.file.numbers(at[0])[at[1]] if at else 0.0

    def set_adjustment(self, fleet: int, value: float, reported: float) -> None:
        if at := self._adjustment_at(fleet):
            self.file.set(*at, value)
        elif self.old_layout and (reported or value):
            raise self.lost("the line add_to_survey_CV")
        elif value:
            self.file.insert(self._adjustments[1], f" 1 {fleet} {digits(value)}")

    @property
    def changes_parameters(self) -> bool:
        return bool(self.new_starts or self.new_parameters)

    def q_number(self, line: int) -> int:
        """Q parameters stand on unbroken lines, which in 3.24 all have as many fields."""
        at = self.file.filled.index(line)
        if not self.old_layout:
            return at - self.file.filled.index(self.q_setup[min(self.q_setup)][1][0]) + 1
        earlier = self.values[at::-1]
        return len(list(takewhile(lambda row: len(row) == len(self.values[at]), earlier)))

    def set_start(self, line: int, value: float) -> None:
        self.file.set(line, INIT, value)
        self.new_starts[self.q_number(line)] = float(digits(value))

    def add_parameter(
        self, after: int, values: Sequence[float], label: str, fields: int = PARAMETER_FIELDS
    ) -> None:
        row = " ".join(map(digits, (*values, *[0] * (fields - len(values)))))
        self.file.insert(after, f" {row} # {label}", after=True)
        self.new_parameters.append((self.q_number(after), float(digits(values[INIT]))))

    @property
    def last_phase(self) -> float:
        width = SHORT_FIELDS if self.old_layout else PARAMETER_FIELDS
        rows = [row for row in self.values if len(row) == width and row[LOW] < row[HIGH]]
        return max((row[PHASE] for row in rows if row[PHASE] in _PHASES), default=1)

    def extra_sd_line(self, fleet: int) -> int | None:
        if self.old_layout:
            return self._labelled(rf"Q_extraSD_{fleet}_")
        setup, lines = self.q_setup[fleet]
        return lines[-1] if self.file.numbers(setup)[EXTRA_SE] > 0 else None

    def fix_extra_sd(self, fleet: int, value: float) -> None:
        if (line := self.extra_sd_line(fleet)) is None:
            raise self.lost(f"the extra SD of fleet {fleet}")
        values = self.file.numbers(line)
        self.file.set(line, LOW, min(values[LOW], value))
        self.set_start(line, value)
        self.file.set(line, PHASE, -abs(values[PHASE]) or -1)  # phase 0 is estimated
        if value == 0:  # where a prior may have no density
            self.remove_prior(line)

    @property
    def _no_prior(self) -> tuple[int, int]:
        """The field of the prior's type, and its value where there is none."""
        return (PRIOR_SD, -1) if self.old_layout else (PRIOR_TYPE, 0)

    def has_prior(self, line: int) -> bool:
        field, none = self._no_prior
        return self.file.numbers(line)[field] > none

    def remove_prior(self, line: int) -> None:
        self.file.set(line, *self._no_prior)

    def free_extra_sd(
        self, fleet: int, start: float, largest: float, phase: float
    ) -> tuple[float, float]:
        """Add one if there is none. One that is there keeps its bounds if it can."""
        line = self.extra_sd_line(fleet)
        low, high = (0.0, 0.0) if line is None else self.file.numbers(line)[:INIT]
        if low >= high:
            low, high = 0.0, largest
        if not low < start < high:  # the minimiser cannot leave a bound that it starts on
            start = low + (high - low) / 10
        if line is None:
            setup, lines = self.q_setup[fleet]
            self.file.set(setup, EXTRA_SE, 1)
            self.add_parameter(lines[-1], (low, high, start, 0, 1, 0, phase), f"Q_extraSD({fleet})")
        elif self.file.numbers(line)[PHASE] < 0:
            for position, value in ((LOW, low), (HIGH, high), (PHASE, phase)):
                self.file.set(line, position, value)
            self.set_start(line, start)
        return low, high

    def switch_on_sd_offset(self) -> bool:
        """Whether it was off."""
        if self.old_layout:
            line = self._labelled("sd_offset")
        else:
            line = self.file.filled[self.file.filled.index(self._adjustments[1]) + 2]
        if line is None:
            raise self.lost("the line sd_offset")
        if was_off := self.file.numbers(line) == [0]:
            self.file.set(line, 0, 1)
        return was_off
