"""The parts of a Stock Synthesis control file that advice changes.

In version 3.30 they are found by their shape, since users rewrite the comments.
"""

import re
from collections.abc import Collection
from functools import cached_property
from itertools import takewhile

from catchq.core.errors import InputError
from catchq.frameworks.text_file import TextFile, digits

LOW, HIGH, INIT, PRIOR, PRIOR_SD, PRIOR_TYPE, PHASE = range(7)
LINK, LINK_INFO, EXTRA_SE, FLOAT = 1, 2, 3, 5
TIME_VARYING = 7, 8, 12  # a parameter's environmental link, deviations and block
PARAMETER_FIELDS = 14
_LINK_PARAMETERS = {1: 0, 2: 0, 3: 1, 4: 1, 5: 1, 6: 2}
_END = -9999
_REMEDY = "Give the control file as Stock Synthesis rewrites it (control.ss_new)."


class Control:
    def __init__(self, file: TextFile, fleets: Collection[int], old_layout: bool) -> None:
        self.file, self.fleets, self.old_layout = file, fleets, old_layout
        self._values = [file.numbers(line) for line in file.filled]

    def _lost(self, what: str) -> InputError:
        return InputError(f"{self.file.path}: catchq cannot find {what}. {_REMEDY}")

    def _tables(self, width: int, followed_by: list[int]) -> list[tuple[list[int], int]]:
        """Tables that end with -9999: their lines, and the position of that last line."""
        found = []
        for end, values in enumerate(self._values):
            after = [len(row) for row in self._values[end + 1 : end + 1 + len(followed_by)]]
            if len(values) == width and values[0] == _END and after == followed_by:
                earlier = range(end - 1, -1, -1)
                rows = takewhile(lambda i: self._is_row(self._values[i], width), earlier)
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
            raise self._lost("the Q setup of the report's fleets")
        setup, end = tables[0]
        full = takewhile(lambda row: len(row) == PARAMETER_FIELDS, self._values[end + 1 :])
        waiting = self.file.filled[end + 1 :][: len(list(full))]
        found = {}
        for fleet in sorted(setup):
            values = self.file.numbers(setup[fleet])
            count = 1 + _LINK_PARAMETERS[int(values[LINK])] + (values[EXTRA_SE] > 0)
            found[fleet], waiting = (setup[fleet], waiting[:count]), waiting[count:]
            if len(found[fleet][1]) < count:
                raise self._lost(f"the Q parameters of fleet {fleet}")
        if waiting:
            raise self._lost("the end of the Q parameters")
        return found

    @cached_property
    def _adjustments(self) -> tuple[list[int], int]:
        tables = self._tables(3, [1, 1, 5])  # then maxlambdaphase, sd_offset and the lambdas
        if len(tables) != 1:
            raise self._lost("the variance adjustments")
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
        elif self.old_layout and reported:
            raise self._lost("the line add_to_survey_CV")
        elif value:
            self.file.insert(self._adjustments[1], f" 1 {fleet} {digits(value)}")

    def switch_off_extra_sd(self, fleet: int) -> None:
        if self.old_layout:
            line = self._labelled(rf"Q_extraSD_{fleet}_")
        else:
            setup, lines = self.q_setup[fleet]
            line = lines[-1] if self.file.numbers(setup)[EXTRA_SE] > 0 else None
        if line is None:
            raise self._lost(f"the extra SD of fleet {fleet}")
        values = self.file.numbers(line)
        self.file.set(line, LOW, min(values[LOW], 0))
        self.file.set(line, INIT, 0)
        self.file.set(line, PHASE, -abs(values[PHASE]) or -1)  # phase 0 is estimated
        self.file.set(line, *((PRIOR_SD, -1) if self.old_layout else (PRIOR_TYPE, 0)))  # no prior
