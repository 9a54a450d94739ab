"""A .par file: the value of every parameter, which the program reads by position alone.

Each entry is a comment with its label, such as `# Q_parm[2]:`, over its values. An entry keeps
the label that it was read with through every edit, until `renumber`.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from catchq.core.errors import InputError
from catchq.frameworks.text_file import TextFile

# The groups of parameters, in the program's order. Version 3.30.24 renamed SR_parm.
ORDER = (
    "dummy_parm", "MGparm", "MGparm_dev", "SR_parm", "SRparm", "recdev_cycle_parm", "recdev_early",
    "recdev1", "recdev2", "Fcast_recruitments", "Fcast_impl_error", "init_F", "F_rate", "Q_parm",
    "selparm", "selparm_dev", "TG_parm", "parm_dev", "checksum999",
)  # fmt: skip
_LABEL = re.compile(r"\s*# *(\w+)(?:\[(\d+)\])?:\s*")
_REMEDY = "Give the .par file as Stock Synthesis wrote it, or start from the control file."


@dataclass
class Entry:
    group: str
    number: int | None
    line: int  # of its label
    value_lines: list[int] = field(default_factory=list)
    removed: bool = False


class ParFile:
    def __init__(self, file: TextFile) -> None:
        self.file = file
        self.entries: list[Entry] = []
        self._added: dict[str, list[tuple[int, Sequence[float]]]] = {}
        filled = set(file.filled)
        for line, text in enumerate(file.old):
            if found := _LABEL.fullmatch(text):
                self.entries.append(Entry(found[1], int(found[2]) if found[2] else None, line))
            elif line in filled and self.entries:
                self.entries[-1].value_lines.append(line)

    @property
    def objective(self) -> float:
        found = re.search(r"function value = *(-?[\d.]+(e[-+]?\d+)?)", "".join(self.file.old[:1]))
        return float(found[1]) if found else math.nan

    @property
    def is_whole(self) -> bool:
        """It holds only finite numbers, and goes on past Q, which is near the end."""
        rows = [self.file.numbers(line) for line in self.file.filled]
        finite = all(row and all(map(math.isfinite, row)) for row in rows)
        last = self.entries[-1] if self.entries else None
        return bool(
            finite and last and last.value_lines and last.group in ORDER[ORDER.index("selparm") :]
        )

    def count(self, group: str) -> int:
        return sum(entry.group == group for entry in self.entries)

    def _entry(self, group: str, number: int | None) -> Entry:
        for entry in self.entries:
            if (entry.group, entry.number) == (group, number):
                return entry
        label = group if number is None else f"{group}[{number}]"
        raise InputError(f"{self.file.path}: catchq cannot find {label}. {_REMEDY}")

    def values(self, group: str, number: int | None = None) -> list[float]:
        lines = self._entry(group, number).value_lines
        return [value for line in lines for value in self.file.numbers(line)]

    def set(self, group: str, number: int | None, values: Sequence[float]) -> None:
        """A vector may change its length, as deviations do when years are peeled."""
        entry, old = self._entry(group, number), self.values(group, number)
        if len(old) == len(values):
            lines = entry.value_lines
            places = [(line, at) for line in lines for at in range(len(self.file.words(line)))]
            for (line, at), was, value in zip(places, old, values, strict=True):
                if not math.isclose(was, value, rel_tol=1e-5):
                    self.file.replace(line, at, _text([value]))
            return
        for line in entry.value_lines:
            self.file.delete(line)
        self.file.insert(entry.line, _text(values), after=True)

    def add(self, group: str, after: int, values: Sequence[float]) -> None:
        """A new entry of a numbered group, after the one numbered `after`, or first if 0."""
        if after:
            self._entry(group, after)
        self._added.setdefault(group, []).append((after, values))

    def add_vector(self, group: str, values: Sequence[float]) -> None:
        """A vector that the file lacks, since it had no elements."""
        self._insert(group, values, self._following(group))

    def remove(self, group: str, number: int | None = None) -> None:
        entry = self._entry(group, number)
        entry.removed = True
        for line in (entry.line, *entry.value_lines):
            self.file.delete(line)

    def renumber(self) -> None:
        """Write the added entries, and number each group from 1 again. Call it once, last."""
        groups = {entry.group for entry in self.entries if entry.removed} | set(self._added)
        for group in sorted(groups, key=ORDER.index):
            own = [entry for entry in self.entries if entry.group == group and entry.number]
            number = 0
            for position, entry in enumerate([*own, None]):
                for after, values in self._added.get(group, ()):
                    if after == position:
                        number += 1
                        self._insert(f"{group}[{number}]", values, entry or self._following(group))
                if entry and not entry.removed:
                    number += 1
                    old = self.file.lines[entry.line]
                    self.file.lines[entry.line] = old.replace(f"[{entry.number}]", f"[{number}]")

    def _following(self, group: str) -> Entry | None:
        later = ORDER[ORDER.index(group) + 1 :]
        return next((entry for entry in self.entries if entry.group in later), None)

    def _insert(self, label: str, values: Sequence[float], before: Entry | None) -> None:
        for text in (f"# {label}:", _text(values)):
            if before:
                self.file.insert(before.line, text)
            else:
                self.file.insert(len(self.file.old) - 1, text, after=True)


def _text(values: Sequence[float]) -> str:
    return " ".join(f"{value + 0.0:.12g}" for value in values)
