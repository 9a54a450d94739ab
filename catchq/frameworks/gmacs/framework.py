"""GMACS, the Generalized Model for Assessing Crustacean Stocks."""

from pathlib import Path

from catchq.frameworks.gmacs import output, reader, writer
from catchq.frameworks.plan import Plan
from catchq.frameworks.protocol import Edit, Framework, Model, NewInput
from catchq.frameworks.text_model import edited_files

_EDITS = frozenset([Edit.SET_ERROR, Edit.DROP_YEARS, Edit.REPLACE_OBSERVATIONS])
_NO_AGES = "A GMACS index has no ages: the model fits sizes as compositions."
_REFUSALS = {
    Edit.FREE_ERROR: "catchq does not free an error in GMACS. Give the index's additional CV a "
    "positive phase in the control file.",
    Edit.DROP_SERIES: "catchq does not drop a series from GMACS. Set the index's emphasis to 0 in "
    "the control file, and fix its q and its additional CV.",
    Edit.SPLIT_Q: "catchq does not split q in GMACS. Give q a block in the control file.",
    Edit.DRIFT_Q: "catchq does not let q drift in GMACS. Give q a random walk in the control file.",
    Edit.CORRELATE_AGES: _NO_AGES,
    Edit.SPLIT_SD: "catchq does not split an additional CV in GMACS. Give each sex its own index.",
    Edit.PEEL: "catchq does not peel a GMACS model. Use the retrospective setting in gmacs.dat.",
}


class Gmacs(Framework):
    name, title = "gmacs", "GMACS"
    runs_in_folder = True
    recognises = staticmethod(output.recognises)
    read = staticmethod(reader.read)

    def edits(self, model: Model) -> frozenset[Edit]:
        return _EDITS

    def refusals(self, model: Model) -> dict[Edit, str]:
        return _REFUSALS

    def write(self, plan: Plan) -> NewInput:
        return edited_files(writer.write(plan))

    def is_output(self, path: Path) -> bool:
        return output.is_output(path)


FRAMEWORK = Gmacs()
