"""Splits a Casal2 text report into its blocks, and reads their keys and tables."""

import re
from dataclasses import dataclass

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.text import listing

RERUN = "The report is damaged or cut off: run the model again."
_OPENS = re.compile(r"\*(\w+)\[(.+)\](?: \(\w+\))?")


@dataclass(frozen=True)
class Block:
    type: str
    label: str
    origin: str
    start: int  # the number of its first line
    lines: list[str]

    def refuse(self, problem: str, remedy: str = RERUN, line: object = None) -> InputError:
        return InputError(f"{self.origin}, line {line or self.start}: {problem}. {remedy}")

    def key(self, name: str, default: str | None = None) -> str:
        for line in self.lines:
            if line.startswith(f"{name}:"):
                return line.partition(":")[2].strip()
        if default is None:
            raise self.refuse(f"{self.type} {self.label} has no {name}")
        return default

    def number(self, name: str, default: float) -> float:
        try:
            return float(self.key(name, str(default)))
        except ValueError:
            raise self.refuse(f"the {name} of {self.label} is not a number") from None

    def table(self, words: list[str], numbers: list[str]) -> pd.DataFrame:
        """The named columns of its data frame, indexed by line number."""
        marks = [i for i, line in enumerate(self.lines) if line.lower() == "values {dataframe}"]
        at = marks[0] + 1 if marks else len(self.lines)
        header = " ".join(self.lines[at : at + 1]).split()
        if any(".fits[" in name for name in header):
            remedy = "Give the report of one estimation run (casal2 -e)."
            raise self.refuse("this is tabular (MCMC) output", remedy)
        if missing := [name for name in words + numbers if header.count(name) != 1]:
            raise self.refuse(f"{self.label} has no column {listing(missing)}")
        numbered = enumerate(self.lines[at + 1 :], self.start + at + 2)
        rows = {line: text.split() for line, text in numbered if text}
        for line, row in rows.items():
            if len(row) != len(header):
                raise self.refuse(f"{len(row)} values under {len(header)} column names", line=line)
        if not rows:
            raise self.refuse(f"{self.label} has no rows")
        cells = pd.DataFrame(list(rows.values()), index=list(rows), columns=header)
        values = cells[numbers].apply(pd.to_numeric, errors="coerce").astype(float)
        for name in numbers:
            if values[name].isna().any():
                line = values[name].isna().idxmax()
                raise self.refuse(f"{name} is {cells[name][line]!r}", line=line)
        return cells[words].join(values)


def split_blocks(text: str, origin: str) -> list[Block]:
    blocks: list[Block] = []
    inside: Block | None = None
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if opening := _OPENS.fullmatch(line):
            if inside:
                break
            inside = Block(opening[1], opening[2], origin, number, [])
        elif line == "*end":
            if not inside:
                raise InputError(f"{origin}, line {number}: *end closes no block. {RERUN}")
            blocks.append(inside)
            inside = None
        elif inside:
            inside.lines.append(line)
        elif line.startswith("*"):
            raise InputError(f"{origin}, line {number}: {line[:40]!r} opens no block. {RERUN}")
    if inside:
        raise inside.refuse(f"{inside.type} {inside.label} has no *end")
    return blocks
