"""The tables and numbers of Gmacsall.out."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.readers.files import File, open_file

NAME = "Gmacsall.out"
_HEADER = re.compile(rb"## GMACS Version ([\w.]+)")
_PARAMETER = re.compile(r"(?m)^\d+ +([^:\n]+?) *: +(\S+) +(-?\d+)\b(.*)")


def is_output(path: Path) -> bool:
    return path.name.lower().removesuffix(".gz") == NAME.lower()


def recognises(source: Any) -> bool:
    if isinstance(source, File):
        return bool(_HEADER.match(source.content))
    return isinstance(source, Path) and source.is_dir() and any(map(is_output, source.iterdir()))


class Output:
    def __init__(self, source: File | Path) -> None:
        if isinstance(source, Path):
            source = open_file(min(filter(is_output, source.iterdir())))
        self.file = source
        if not (header := _HEADER.match(source.content)):
            raise self.refusal("it does not begin with a GMACS version")
        self.version = header[1].decode()
        self.text = source.content.decode(errors="replace").replace("\r", "")

    def refusal(self, problem: str) -> InputError:
        return InputError(f"{self.file.path}: {problem}. Give the whole {NAME} of a finished run.")

    def _found(self, pattern: str, what: str) -> re.Match[str]:
        if not (found := re.search(pattern, self.text, re.MULTILINE)):
            raise self.refusal(f"catchq finds no {what}")
        return found

    def as_numbers(self, words: Any, what: str) -> np.ndarray:
        try:
            values = np.array(words, float)
        except ValueError:
            values = np.array(np.nan)
        if not np.isfinite(values).all():
            raise self.refusal(f"its {what} has a value that is not a number")
        return values

    def number(self, label: str) -> float:
        word = self._found(rf"^[#-]*{label}:\s+(\S+)", label)[1]
        return float(self.as_numbers(word, label))

    def table(self, title: str) -> pd.DataFrame:
        """As words. A line that is not a row must follow it, which shows that it is whole."""
        pattern = rf"^#?{title}.*\n(?:Summary: dataframe\n)?#?(.*)\n((?:\d.*\n)+)(?=\D)"
        header, body = self._found(pattern, title).groups()
        names, rows = header.split(), [line.split() for line in body.splitlines()]
        if any(len(row) != len(names) for row in rows):
            raise self.refusal(f"a row of its {title} does not fit the heading")
        return pd.DataFrame(rows, columns=names)

    def index_likelihoods(self) -> np.ndarray:
        """A row for each index: its likelihood before its emphasis, and that emphasis."""
        what = "likelihood by index"
        found = self._found(r"^-*Index(?:: list)?\nRaw_likelihood:(.*)\nEmphasis *:(.*)", what)
        return self.as_numbers([part.split() for part in found.groups()], what).T

    def parameters(self) -> pd.DataFrame:
        """Only an estimated one has bounds, and a star says that it is within 1% of one."""
        part = self._found(r"^#?Parameter_count .*\n((?:.*\n)*?)#Overall_summary", "parameters")[1]
        rows = pd.DataFrame(_PARAMETER.findall(part), columns=["name", "value", "phase", "rest"])
        return rows.assign(
            value=self.as_numbers(rows["value"], "table of parameters"),
            phase=rows["phase"].astype(int),
            estimated=rows["rest"].str.strip() != "",
            on_bound=rows["rest"].str.contains("*", regex=False),
        )

    def added_cvs(self) -> pd.DataFrame:
        """The parameters of the additional CVs, numbered from 0."""
        rows = self.parameters()
        rows = rows[rows["name"].str.startswith("Log_add_cv")].reset_index(drop=True)
        return rows.assign(cv=np.exp(rows["value"]))
