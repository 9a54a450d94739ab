"""What the frameworks that read and write text files share."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from catchq.core.errors import InputError
from catchq.core.groups import stack
from catchq.core.syntax import option
from catchq.frameworks.fitted import Fitted
from catchq.frameworks.protocol import NewInput
from catchq.frameworks.text_file import TextFile

DIFF = "changes.diff"
LARGEST_GRADIENT = 0.01  # of a fit that has converged


@dataclass
class EditedFiles(NewInput):
    texts: Sequence[TextFile] = ()  # the one that holds the indices comes first


def input_places(model: Fitted) -> Sequence[Path]:
    """The model's input files or their folder: as given, or else beside its output."""
    if model.files:
        return model.files
    if (folder := model.facts.folder) and Path(folder).is_dir():
        return [Path(folder)]
    if model.folder is None:
        raise InputError(
            f"Say where the {model.title} input files are, with the option {option('files')}."
        )
    return [model.folder]


def edited_files(edited: Sequence[TextFile]) -> EditedFiles:
    files = {file.name: file.content for file in edited}
    if len(files) < len(edited):
        raise InputError("Two of the input files have the same name. Rename one.")
    diff = b"".join(file.diff() for file in edited)
    edits = stack([file.edits() for file in edited])
    return EditedFiles(files | {DIFF: diff}, {"edits": edits}, bool(diff), texts=edited)
