"""Finds a fit's observations and additional CVs in its input files.

The files' layout changes from version to version, so they are found by their values.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.syntax import option
from catchq.frameworks.fitted import Fitted
from catchq.frameworks.gmacs.errors import ROUNDING
from catchq.frameworks.text_file import TextFile
from catchq.frameworks.text_model import input_places

START, PIN = "gmacs.dat", "gmacs.pin"
INITIAL, LOWER, UPPER, PHASE = 0, 1, 2, 6
# By the width of a row of indices, the place of its value. Its CV comes next.
_VALUE_AT = {7: 3, 10: 6, 11: 6}
_WIDTH = 7  # of an additional CV's controls, and of its parameter


def _mismatch(file: TextFile, problem: str) -> InputError:
    return InputError(
        f"{file.path}: {problem}. Give the files that made this fit, with {option('files')}."
    )


class Inputs:
    def __init__(self, model: Fitted) -> None:
        paths: list[Path] = []
        for place in input_places(model):
            paths += sorted(place.iterdir()) if place.is_dir() else [place]
        by_name = {path.name.lower(): path for path in paths}

        def opened(name: str) -> TextFile:
            if name.lower() not in by_name:
                raise InputError(
                    f"catchq finds no {name}. Give the folder that holds {START} and the files "
                    f"that it names, with {option('files')}."
                )
            return TextFile(by_name[name.lower()], name)

        start = opened(START)
        names = [word for line in start.filled for word in start.words(line)][:3]
        if len(names) < 3:
            raise _mismatch(start, "it does not name a data, a control and a projection file")
        self.data, self.control, projection = map(opened, names)
        self.pin = opened(PIN) if PIN in by_name else None
        self.files = [self.data, self.control, projection, start, *filter(None, [self.pin])]

    def places(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Each observation's `line`, the place `at` of its value, and the `cv` that is written."""
        found = [
            (*values[:3], *values[at : at + 2], line, at)
            for line in self.data.filled
            if (at := _VALUE_AT.get(len(values := self.data.numbers(line))))
        ]
        table = np.array(found).reshape(-1, 7)
        wanted = rows[["q_index", "year", "season", "observed", "cv_in_file"]].to_numpy(float)
        matches = np.isclose(wanted[:, None], table[:, :5], rtol=1e-9, atol=2 * ROUNDING).all(
            axis=2
        )
        if (unclear := matches.sum(axis=1) != 1).any():
            series, year = rows[["series", "year"]].to_numpy()[unclear][0]
            raise _mismatch(self.data, f"it has no single row with the fit's {series} in {year}")
        chosen = table[matches.argmax(axis=1), 4:]
        places = pd.DataFrame(chosen, rows.index, ["cv", "line", "at"])
        return places.astype({"line": int, "at": int})

    def count_of(self, line: int) -> tuple[int, int]:
        """Where the number of rows is, of the table that holds this line."""
        data = self.data
        lines = [each for each in data.filled if data.words(each)]
        widths = np.array([len(data.numbers(each)) for each in lines])
        table = np.cumsum(np.diff(widths, prepend=-1) != 0)
        own = np.flatnonzero(table == table[lines.index(line)])
        before = lines[own[0] - 1]
        if data.words(before)[-1] != str(len(own)):
            raise _mismatch(data, f"line {before + 1} is not the number of rows that follow it")
        return before, len(data.words(before)) - 1

    def added_cvs(self, rows: pd.DataFrame) -> tuple[pd.Series, list[int]]:
        """Each observation's additional CV, counted from 0, and the line of each of those."""
        lines = self.control.filled
        numbers = [self.control.numbers(line) for line in lines]
        fitted = rows.groupby("index_number")[["additional_cv", "error_estimated"]].first()
        found = []
        for start in range(len(lines)):
            # An index may have no data in the model's years, so there may be more of them.
            count = 0
            while start + count < len(lines) and _is_constant(numbers[start + count]):
                count += 1
            if count < fitted.index.max() or _is_constant(numbers[start - 1]):
                continue
            owner = _owners([int(each[0]) for each in numbers[start : start + count]])
            chosen = slice(start + count, start + count + max(owner) + 1)
            if min(owner) >= 0 and _are_the_fits(numbers[chosen], owner, fitted, bool(self.pin)):
                found.append((rows["index_number"].map(dict(enumerate(owner, 1))), lines[chosen]))
        if len(found) != 1:
            raise _mismatch(
                self.control, "catchq finds no single table of the fit's additional CVs"
            )
        return found[0]

    def set_in_pin(self, parameter: int, added_cv: float) -> None:
        """The .pin file overrules the control file, even for a parameter that is fixed."""
        if self.pin is None:
            return
        label = f"# log_add_cv[{parameter + 1}]:"
        after = [line + 1 for line, text in enumerate(self.pin.old[:-1]) if text.strip() == label]
        if len(after) != 1 or len(self.pin.numbers(after[0])) != 1:
            raise InputError(
                f"{self.pin.path}: no value follows '{label}'. Copy the run's gmacs.par to {PIN}."
            )
        self.pin.replace(after[0], 0, f"{np.log(added_cv):.10g}")


def _is_constant(controls: list[float]) -> bool:
    """The controls are a mirror, a block, a link, its variable, a walk, its block and its SD."""
    if len(controls) != _WIDTH:
        return False
    return controls[0].is_integer() and controls[1] == controls[2] == controls[4] == 0


def _owners(mirrors: list[int]) -> list[int]:
    """Each index's parameter, or -1 where it mirrors none before it."""
    owner: list[int] = []
    for mirror in mirrors:
        earlier = owner[mirror - 1] if 0 < mirror <= len(owner) else -1
        owner.append(earlier if mirror else max([-1, *owner]) + 1)
    return owner


def _are_the_fits(
    parameters: list[list[float]], owner: list[int], fitted: pd.DataFrame, pinned: bool
) -> bool:
    if [len(each) for each in parameters] != [_WIDTH] * (max(owner) + 1):
        return False
    own = np.array(parameters)[np.array(owner)[fitted.index - 1]]
    value, estimated = fitted["additional_cv"], fitted["error_estimated"]
    inside = (own[:, LOWER] <= value * 1.0001) & (value <= own[:, UPPER] * 1.0001)
    as_given = np.isclose(own[:, INITIAL], value, rtol=1e-5, atol=0)
    agrees = as_given | (inside & (estimated | pinned))
    return bool((agrees & ((own[:, PHASE] > 0) == estimated) & (own[:, LOWER] > 0)).all())
