"""The Beaufort Assessment Model."""

import pandas as pd

from catchq.core.errors import InputError
from catchq.frameworks.bam import reader
from catchq.frameworks.plan import Plan
from catchq.frameworks.protocol import Edit, Framework, Model, NewInput
from catchq.stats.lognormal import cv_of

_ONLY_READS = (
    "catchq reads BAM's output and does not write its input, whose layout differs from stock to "
    "stock."
)
_BY_HAND = {
    Edit.SET_ERROR: "In the .dat file, enter the new CVs and set the index's weight to 1.",
    Edit.DROP_YEARS: "To take the weight off a year, give it a very large CV in the .dat file.",
    Edit.REPLACE_OBSERVATIONS: "Enter the new values of the index in the .dat file.",
    Edit.DROP_SERIES: "Take the index out of the objective in the .tpl file, and fix its q.",
}


class Bam(Framework):
    name, title = "bam", "BAM"
    recognises = staticmethod(reader.recognises)
    read = staticmethod(reader.read)

    def refusals(self, model: Model) -> dict[Edit, str]:
        otherwise = "Make this change in the model's .dat and .tpl files."
        return {edit: f"{_ONLY_READS} {_BY_HAND.get(edit, otherwise)}" for edit in Edit}

    def write(self, plan: Plan) -> NewInput:
        raise InputError(f"{_ONLY_READS} {_BY_HAND[Edit.SET_ERROR]}")

    def by_hand(self, rows: pd.DataFrame) -> str:
        """BAM divides each CV in its input by the index's weight."""
        rows = rows[rows["used"]]
        wanted = cv_of(rows["recommended_sd_log"]).mean()
        if not abs(wanted - rows["cv"].mean()) > 5e-4:
            return ""
        if rows["cv_sampling"].isna().any():
            return "enter the recommended CVs in the .dat file, with a weight of 1"
        return f"set its weight to {rows['cv_sampling'].mean() / wanted:.3g}"


FRAMEWORK = Bam()
