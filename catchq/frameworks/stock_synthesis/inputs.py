"""Finds a Stock Synthesis model's input files, and its index rows in the data file."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.facts import FitFacts
from catchq.core.store import is_saved_result, read_manifest
from catchq.core.syntax import option
from catchq.core.text import listing
from catchq.frameworks.plan import Choices
from catchq.frameworks.stock_synthesis.starter import CONTROL, DATA, Starter
from catchq.frameworks.text_file import TextFile

MONTH, FLEET, OBSERVED, SE = range(1, 5)  # the fields of an index row, after its year
_OTHERS = ("starter.ss", "forecast.ss", "wtatage.ss")  # the program needs these very names


@dataclass(frozen=True)
class Inputs:
    data: TextFile
    control: TextFile
    others: list[TextFile]  # so that the new folder can be run; the starter file is among them
    starter: Starter | None
    pars: list[TextFile]  # every .par file that might be the run's
    lines: pd.Series  # each observation's line in the data file, or -1 for an unused one

    @property
    def forecast(self) -> TextFile | None:
        return next((file for file in self.others if _kind(file.path) == "forecast.ss"), None)


def find_inputs(
    rows: pd.DataFrame, places: Sequence[Path], prefix: str, choices: Choices
) -> Inputs:
    """A refit gets every file that the program needs, and a command gets them by its names."""
    paths = [found for p in places for found in (_in_folder(p, prefix) if p.is_dir() else [p])]
    paths = list(dict.fromkeys(paths))
    pair = [TextFile(path) for path in paths if not _kind(path)]
    if len(pair) != 2:
        found = listing(file.name for file in pair) or "neither"
        raise InputError(
            f"catchq needs one data file and one control file, and has {found}. {_ask()}"
        )
    lines = [index_lines(file, rows) for file in pair]
    which = int(np.argmax([(found >= 0).sum() for found in lines]))
    data, control = pair[which], pair[1 - which]
    if len(lost := rows[rows["used"] & (lines[which] < 0)]):
        first = lost.iloc[0]
        raise InputError(
            f"{data.path}: no row has the report's observation of {first['series']} in "
            f"{first['year']} ({first['observed']:g}). Give the files that made this report."
        )
    if choices.warm_start:
        given = set(map(_kind, paths))
        paths += [p for p in _companions(control.path.parent, prefix) if _kind(p) not in given]
    others = [TextFile(path) for path in paths if _kind(path) in _OTHERS]
    pars = [TextFile(path) for path in paths if _kind(path) == ".par"]
    starter = next((Starter(file) for file in others if _kind(file.path) == "starter.ss"), None)
    inputs = Inputs(data, control, others, starter, pars, lines[which])
    _name_files(inputs, choices.for_command)
    return inputs


def _kind(path: Path) -> str:
    return next((kind for kind in (*_OTHERS, ".par") if path.name.lower().endswith(kind)), "")


def _name_files(inputs: Inputs, to_run: bool) -> None:
    """Letter case matters outside Windows, and a path could lead back to the old files."""
    for file in (*inputs.others, *inputs.pars):
        if file.name.lower() in (*_OTHERS, "ss3.par", "ss.par"):
            file.name = file.name.lower()
        elif to_run and file in inputs.others:
            file.name = _kind(file.path)
    if (starter := inputs.starter) is None:
        return
    for setting, file in ((DATA, inputs.data), (CONTROL, inputs.control)):
        named = PureWindowsPath(starter.word(setting)).name
        if named.lower() == file.name.lower() or (to_run and named):
            file.name = named
            starter.set(setting, named)


def existing(folder: Path, *names: str) -> list[Path]:
    """The files of these names, in any letter case."""
    found = []
    for name in names:
        path = folder / name.replace("\\", "/")
        beside = sorted(path.parent.iterdir()) if path.parent.is_dir() else []
        same = [p for p in beside if p.name.lower() == path.name.lower() and p.is_file()]
        found += [path] if path in same else same[:1]
    return found


def _companions(folder: Path, prefix: str) -> list[Path]:
    pars = [path for path in sorted(folder.iterdir()) if _kind(path) == ".par" and path.is_file()]
    others = existing(folder, *(prefix + name for name in _OTHERS))
    return others + [path for path in pars if path.name.lower().startswith(prefix)]


def _in_folder(folder: Path, prefix: str) -> list[Path]:
    """The files that share the report's prefix, or else those that the starter file names."""
    if prefix and len(pair := existing(folder, prefix + "data.ss", prefix + "control.ss")) == 2:
        return pair + _companions(folder, prefix)
    for path in existing(folder, "starter.ss"):
        starter = Starter(TextFile(path))
        names = [starter.word(DATA), starter.word(CONTROL)]
        if len(pair := existing(folder, *names)) < 2:
            raise InputError(f"{path} names {listing(names)}, not both there. {_ask()}")
        return pair + _companions(folder, "")
    if is_saved_result(folder):
        facts = FitFacts.from_settings(read_manifest(folder)["settings"])
        return existing(folder, *facts.model_files)
    raise InputError(f"{folder}: there is no starter.ss to name the input files. {_ask()}")


def report_prefix(report: Path | None) -> str:
    found = re.match(r"(.*)(report\.sso|ss_output\.rds)", report.name.lower()) if report else None
    return found[1] if found else ""


def index_lines(file: TextFile, rows: pd.DataFrame) -> pd.Series:
    """Index rows are year, month, fleet, observation and SE, all in one unbroken table."""
    tables: list[dict[tuple[float, float], list[int]]] = [defaultdict(list)]
    for line in file.filled:
        values = file.numbers(line)
        if len(values) == 5 and values[0] != -9999:
            tables[-1][values[0], abs(values[FLEET])].append(line)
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
    columns = ["year", "fleet", "observed", "new_observed"]
    for year, fleet, *observed in rows[columns].to_numpy(float):
        waiting = table.get((year, fleet), [])
        same = [
            i
            for i in waiting
            if np.isclose(file.numbers(i)[OBSERVED], observed, rtol=1e-5, atol=0).any()
        ]
        lines.append(min(same, key=lambda i: abs(file.numbers(i)[MONTH]), default=-1))
        if same:
            waiting.remove(lines[-1])
    return pd.Series(lines, rows.index)


def _ask() -> str:
    files = option("files")
    return f"Give the model's data and control files, or their folder, with the option {files}."
