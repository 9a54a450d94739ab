"""Casal2."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from catchq.frameworks.added_error import amount_for
from catchq.frameworks.casal2 import reader
from catchq.frameworks.casal2.writer import Writer
from catchq.frameworks.plan import Plan
from catchq.frameworks.protocol import Edit, Framework, Model, NewInput
from catchq.frameworks.text_model import edited_files, input_places

_REFUSALS = {
    Edit.FREE_ERROR: "catchq does not add an @estimate block for a process error.",
    Edit.DROP_SERIES: "catchq does not drop a series in Casal2, since other blocks may rest on "
    "it. Remove its @observation and @report, and its @catchability with any prior or @estimate.",
    Edit.SPLIT_Q: "catchq does not split q in Casal2. Divide the years between two @observation "
    "blocks, each with its own @catchability.",
    Edit.DRIFT_Q: "catchq does not let q drift in Casal2, which needs a @time_varying block.",
    Edit.CORRELATE_AGES: "A Casal2 index has no ages to correlate: the model fits ages as "
    "compositions.",
    Edit.SPLIT_SD: "A Casal2 index has no ages, and already has a process error of its own.",
    Edit.PEEL: "catchq does not peel a Casal2 model, since every block that lists years would "
    "have to change.",
}


class Casal2(Framework):
    name, title = "casal2", "Casal2"
    runs_in_folder = True
    recognises = staticmethod(reader.recognises)
    read = staticmethod(reader.read)

    def edits(self, model: Model) -> frozenset[Edit]:
        return frozenset([Edit.SET_ERROR, Edit.DROP_YEARS, Edit.REPLACE_OBSERVATIONS])

    def refusals(self, model: Model) -> dict[Edit, str]:
        return _REFUSALS

    def write(self, plan: Plan) -> NewInput:
        return edited_files(Writer(plan, input_places(plan.model)).write())

    def by_hand(self, rows: pd.DataFrame) -> str:
        advised = (rows["recommended_cv"] / rows["error_multiplier"]).mean()
        if not abs((rows["recommended_cv"] - rows["cv"]).mean()) > 5e-4:
            return ""
        process = amount_for(rows["cv_sampling"].to_numpy(float), advised)
        if np.isnan(process):
            return ""
        fixed = ", and stop estimating it" if rows["error_estimated"].any() else ""
        return f"set its process_error to {process:.3f}{fixed}"

    def output_in(self, folder: Path, log: Path) -> Path:
        """It prints its reports, except one that has a file_name."""
        files = [path for path in sorted(folder.iterdir()) if path.is_file()]
        reports = [path for path in files if re.search(rb"(?m)^\*observation\[", path.read_bytes())]
        return reports[0] if len(reports) == 1 else log

    def is_output(self, path: Path) -> bool:
        """Its report can have any name."""
        with path.open("rb") as stream:
            return b"Casal2" in stream.read(20).replace(b"\0", b"")


FRAMEWORK = Casal2()
