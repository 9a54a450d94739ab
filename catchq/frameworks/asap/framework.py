"""ASAP 3, the Age Structured Assessment Program (Legault and Restrepo 1999)."""

from pathlib import Path

from catchq.frameworks.asap import reader, writer
from catchq.frameworks.plan import Plan
from catchq.frameworks.protocol import Edit, Framework, Model, NewInput
from catchq.frameworks.text_model import edited_files

_EDITS = frozenset([Edit.SET_ERROR, Edit.DROP_YEARS, Edit.REPLACE_OBSERVATIONS, Edit.DROP_SERIES])
_REFUSALS = {
    Edit.FREE_ERROR: "ASAP cannot estimate an index's error. Use reweight.",
    Edit.SPLIT_Q: "catchq does not split q in ASAP. Divide the years between two indices.",
    Edit.DRIFT_Q: "catchq does not let q drift in ASAP, where one phase frees the deviations of "
    "every index.",
    Edit.CORRELATE_AGES: "An ASAP index has no ages to correlate: the model fits ages as "
    "compositions.",
    Edit.SPLIT_SD: "An ASAP index has no ages, and no estimated SD to split.",
    Edit.PEEL: "catchq does not peel an ASAP model, since every table of years would have to "
    "change. Use ASAP's own retrospective run.",
}


class Asap(Framework):
    name, title = "asap", "ASAP"
    runs_in_folder = True
    recognises = staticmethod(reader.recognises)
    read = staticmethod(reader.read)

    def edits(self, model: Model) -> frozenset[Edit]:
        return _EDITS

    def refusals(self, model: Model) -> dict[Edit, str]:
        return _REFUSALS

    def write(self, plan: Plan) -> NewInput:
        return edited_files([writer.write(plan)])

    def output_in(self, folder: Path, log: Path) -> Path:
        return reader.output_in(folder)

    def is_output(self, path: Path) -> bool:
        return reader.is_output(path)


FRAMEWORK = Asap()
