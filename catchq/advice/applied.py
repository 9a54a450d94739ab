"""A model's new input: how it is made from edits, and how it is saved."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from catchq.advice.build import build
from catchq.advice.edits import Edits
from catchq.advice.stock import tuned
from catchq.core import store
from catchq.core.errors import InputError
from catchq.core.facts import FitFacts
from catchq.core.findings import findings_table
from catchq.core.manifest import folder_mark, is_saved_result, read_manifest, results_holding
from catchq.core.result import Result
from catchq.frameworks.protocol import Model
from catchq.frameworks.registry import home, is_model_output
from catchq.frameworks.text_model import DIFF


class Applied(Result):
    """`model_input` is a folder of files, an R object or a table, as the model needs."""

    _extras = ("model_input",)
    model_input: Any = None
    model_files: Mapping[str, bytes] = {}


def new_input(model: Model, edits: Edits, out: Path | None) -> Applied:
    """Nothing is written yet. `out` is where it will be."""
    if tunings := edits.of("tune"):
        made, files = tuned(model, tunings[0], edits.choices.stock)
    else:
        made, files = build(model, edits)
    facts = FitFacts(
        framework=model.facts.framework or model.framework.name,
        framework_title=model.title,
        runs_in_folder=model.framework.runs_in_folder,
        r_object=model.held is not None and model.framework.name == "r",
        next_step=model.framework.next_step(model),
        model_files=[name for name in files if name != DIFF],
    )
    settings = facts.stated() | {"out": None if out is None else str(out)}
    warnings = model.read.findings[model.read.findings["level"] != "note"]
    changes = [result._changes() for result in edits.advice]
    findings = findings_table(warnings, *changes, made.findings)
    applied = Applied("apply", made.tables, findings, settings, model.read.inputs)
    applied.model_files = files
    applied.model_input = model.framework.model_input(model, applied, out)
    applied._read_from = _read_from(model, edits)
    return applied


def save_input(model: Model, applied: Applied, out: Path, overwrite: bool = False) -> None:
    if model.framework.runs_in_folder and model.folder and model.folder.resolve() == out.resolve():
        raise InputError(f"{out} holds the fit itself, which is never changed. Give a new folder.")
    _refuse_run_folder(out)
    files = {**applied.model_files, **model.framework.saved_input(applied.model_input)}
    own = applied._files("csv")
    if clash := {name.lower() for name in files} & set(own):
        raise InputError(f"The model's file {clash.pop()} has the name of a result. Rename it.")
    store.write(out, files | own, overwrite, applied._read_from)


def _refuse_run_folder(folder: Path) -> None:
    """Input that has been run is the record of that run."""
    if store.saved_analysis(folder) != "apply":
        return
    earlier = read_manifest(folder)
    fits = {item["sha256"] for item in earlier["inputs"]}
    for path in sorted(folder.iterdir()):
        if path.name in earlier["files"] or path.name.startswith(".") or not path.is_file():
            continue
        is_the_fit = home("r").is_output(path) and store.checksum(path.read_bytes()) in fits
        if is_model_output(path) and not is_the_fit:
            raise InputError(
                f"{folder} holds {path.name}, so the model has been run there, and its input is "
                "never replaced. Choose another folder."
            )


def _read_from(model: Model, edits: Edits) -> frozenset[str]:
    """The marks of the saved results that hold the fit, the advice or the model's files."""
    paths = [path for path in (model.path, *model.files) if path]
    folders = {folder_mark(path) for path in paths if is_saved_result(path)}
    return model.read._read_from.union(
        folders, results_holding(paths), *(result._read_from for result in edits.advice)
    )
