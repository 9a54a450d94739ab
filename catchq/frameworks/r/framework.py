"""One proxy for every framework that has an R adapter. The adapter says what it can do."""

import gzip
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.facts import facts_of
from catchq.core.findings import findings_of
from catchq.core.result import Result
from catchq.frameworks.covariance import Covariance
from catchq.frameworks.plan import Plan
from catchq.frameworks.plan_fields import CHANGES
from catchq.frameworks.protocol import Edit, Framework, Model, NewInput, OwnRefit
from catchq.frameworks.r import host, objects
from catchq.frameworks.r.covariance import from_adapter, with_q_held
from catchq.frameworks.table.framework import EDITS
from catchq.frameworks.table.framework import FRAMEWORK as TABLE
from catchq.readers.files import File
from catchq.readers.tabular import read_table
from catchq.tables.kinds import SCHEMAS

R_INPUT = "model_input.rds"
_SUFFIXES = (".rds", ".rdata", ".rda")
_SERIALISED = re.compile(rb"(RDX[23]\n)?X\n\0\0\0[\2\3]")


class RProxy(Framework):
    name = "r"

    def recognises(self, source: Any) -> bool:
        if isinstance(source, File):
            return self.is_output(source.path) or bool(_SERIALISED.match(source.content))
        if isinstance(source, list | tuple):
            return bool(source) and all(map(objects.is_in_r, source))
        return objects.is_in_r(source)

    def read(self, source: Any) -> Result:
        found = objects.adapt(source)[1]
        if isinstance(found, objects.Written):
            raise InputError("This is the output of another model. Give the R model's own fit.")
        return found if isinstance(found, Result) else read_table(found, [*SCHEMAS.values()], {})

    def covariance(self, model: Model) -> Covariance:
        return from_adapter(model) or super().covariance(model)

    def covariance_given_q(self, model: Model, rows: pd.DataFrame) -> Covariance:
        return with_q_held(model, rows) or super().covariance_given_q(model, rows)

    def title_of(self, read: Result) -> str:
        facts = facts_of(read)
        return str(facts.framework_title or facts.framework)

    def edits(self, model: Model) -> frozenset[Edit]:
        named = model.facts.edits
        return EDITS if named is None else frozenset(map(Edit, named))

    def refusals(self, model: Model) -> Mapping[Edit, str]:
        given = model.facts.refusals
        return {edit: given[edit] for edit in Edit if edit in given}

    def name_taken(self, rows: pd.DataFrame) -> pd.Series:
        return TABLE.name_taken(rows)

    def write(self, plan: Plan) -> NewInput:
        """A framework with no translation of its own is given its table, with the new values."""
        translated = host.ask("translate", plan.model.held, plan.joined())
        if translated is None:
            return NewInput() if plan.source == "fleets" else TABLE.write(plan)
        columns = {name: column.to_numpy() for name, column in translated["columns"].items()}
        for name in CHANGES.keys() & columns.keys():
            plan.rows[name] = columns.pop(name)
        if translated.get("findings") is not None:
            plan.findings += findings_of(translated["findings"])
        return NewInput(columns=columns)

    def model_input(self, model: Model, applied: Result, folder: Path | None) -> Any:
        return host.keep("write_back", model.held, applied)

    def saved_input(self, model_input: Any) -> dict[str, bytes]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / R_INPUT
            host.keep("save_object", model_input, str(path))
            files = {R_INPUT: gzip.compress(path.read_bytes(), mtime=0)}
        return files | {
            name: text.encode() for name, text in self.configuration(model_input).items()
        }

    def configuration(self, model_input: Any) -> dict[str, str]:
        return host.ask("input_files", model_input) or {}

    def next_step(self, model: Model) -> str:
        call, note = model.facts.refit_with, model.facts.refit_note
        return f"Refit with {call}. {note}".strip() if call else ""

    def own_refit(self, model: Model) -> OwnRefit | None:
        kind = host.ask("refit_kind", model.held)
        if kind is None:
            return None
        return OwnRefit(host.keep("own_refit", model.held), apart=kind == "built in")

    def output_in(self, folder: Path, log: Path) -> Path:
        return folder / "fit.rds"

    def is_output(self, path: Path) -> bool:
        return path.suffix.lower() in _SUFFIXES


FRAMEWORK = RProxy()
