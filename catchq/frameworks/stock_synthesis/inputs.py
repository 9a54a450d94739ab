"""Finds a Stock Synthesis model's input files, and its index rows in the data file."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.store import is_saved_result, read_manifest
from catchq.core.text import listing
from catchq.frameworks.text_file import TextFile

_OTHERS = ("starter.ss", "forecast.ss", "wtatage.ss")
_GIVE = "Give the model's data and control files, or their folder, as files (--files)."


@dataclass(frozen=True)
class Inputs:
    data: TextFile
    control: TextFile
    others: list[TextFile]  # copied unchanged, so that the new folder can be run
    lines: pd.Series  # each observation's line in the data file, or -1 for an unused one

    @property
    def reads_par_file(self) -> bool:
        return any(_reads_par(f) for f in self.others if f.name.lower().endswith("starter.ss"))


def _reads_par(starter: TextFile) -> bool:
    return any(starter.numbers(line) == [1] for line in starter.filled[2:3])


def find_inputs(rows: pd.DataFrame, places: Sequence[Path], prefix: str) -> Inputs:
    paths = [found for p in places for found in (_in_folder(p, prefix) if p.is_dir() else [p])]
    files = [TextFile(path) for path in dict.fromkeys(paths)]
    others = [file for file in files if file.name.lower().endswith((*_OTHERS, ".par"))]
    pair = [file for file in files if file not in others]
    if len(pair) != 2:
        found = listing(file.name for file in pair) or "neither"
        raise InputError(
            f"catchq needs one data file and one control file, and has {found}. {_GIVE}"
        )
    lines = [index_lines(file, rows) for file in pair]
    which = int(np.argmax([(found >= 0).sum() for found in lines]))
    if len(lost := rows[rows["used"] & (lines[which] < 0)]):
        first = lost.iloc[0]
        raise InputError(
            f"{pair[which].path}: no row has the report's observation of {first['series']} in "
            f"{first['year']} ({first['observed']:g}). Give the files that made this report."
        )
    return Inputs(pair[which], pair[1 - which], others, lines[which])


def _in_folder(folder: Path, prefix: str) -> list[Path]:
    """The files that share the report's prefix, or else those that the starter file names."""
    known = {path.name.lower(): path for path in sorted(folder.iterdir()) if path.is_file()}

    def existing(*names: str) -> list[Path]:
        return [known[name.lower()] for name in names if name.lower() in known]

    if prefix and len(pair := existing(prefix + "data.ss", prefix + "control.ss")) == 2:
        return pair + existing(*(prefix + name for name in _OTHERS))
    for starter in map(TextFile, existing("starter.ss")):
        names = [starter.words(line)[0] for line in starter.filled[:2]]
        if len(pair := existing(*names)) < 2:
            raise InputError(f"{starter.path} names {listing(names)}, not both there. {_GIVE}")
        return pair + existing(*_OTHERS, *(("ss3.par", "ss.par") if _reads_par(starter) else ()))
    if is_saved_result(folder):
        return existing(*read_manifest(folder)["settings"].get("model_files", ()))
    raise InputError(f"{folder}: there is no starter.ss to name the input files. {_GIVE}")


def report_prefix(report: Path | None) -> str:
    found = re.match(r"(.*)(report\.sso|ss_output\.rds)", report.name.lower()) if report else None
    return found[1] if found else ""


def index_lines(file: TextFile, rows: pd.DataFrame) -> pd.Series:
    """Index rows are year, month, fleet, observation and SE, all in one unbroken table."""
    tables: list[dict[tuple[float, float], list[int]]] = [defaultdict(list)]
    for line in file.filled:
        values = file.numbers(line)
        if len(values) == 5 and values[0] != -9999:
            tables[-1][values[0], abs(values[2])].append(line)
        elif tables[-1]:
            tables.append(defaultdict(list))
    found = [_match(file, table, rows) for table in tables]
    matched = [int((lines >= 0).sum()) for lines in found]
    if max(matched) and matched.count(max(matched)) > 1:
        raise InputError(
            f"{file.path}: two tables could be the indices, so catchq will edit neither."
        )
    return found[int(np.argmax(matched))]


def _match(
    file: TextFile, table: dict[tuple[float, float], list[int]], rows: pd.DataFrame
) -> pd.Series:
    lines = []
    for year, fleet, observed in rows[["year", "fleet", "observed"]].to_numpy(float):
        waiting = table.get((year, fleet), [])
        same = [i for i in waiting if np.isclose(file.numbers(i)[3], observed, rtol=1e-5, atol=0)]
        lines.append(min(same, key=lambda i: abs(file.numbers(i)[1]), default=-1))
        if same:
            waiting.remove(lines[-1])
    return pd.Series(lines, rows.index)
