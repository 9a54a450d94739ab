"""The model that advice goes into: what was read from it, and where it lives."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from catchq.core.errors import InputError
from catchq.core.result import Result
from catchq.readers import r_objects
from catchq.readers.files import open_file
from catchq.readers.source import Columns, read_source

TEXT_FRAMEWORKS = ("stock_synthesis", "casal2")
R_FRAMEWORKS = ("sam", "spict", "rema", "jabba", "wham", "flr")
NAMES = {
    "stock_synthesis": "Stock Synthesis",
    "casal2": "Casal2",
    "sam": "SAM",
    "spict": "SPiCT",
    "jabba": "JABBA",
    "wham": "WHAM",
    "flr": "FLR",
}


@dataclass(frozen=True)
class Model:
    read: Result
    path: Path | None = None
    adapted: Any = None  # the R adapter's answer, which holds the object
    in_r: bool = False  # the R package holds the object, and does the writing

    @property
    def framework(self) -> str:
        return str(self.read.settings.get("framework") or "table")

    @property
    def name(self) -> str:
        return NAMES.get(self.framework, self.framework)

    @property
    def is_text(self) -> bool:
        return self.framework in TEXT_FRAMEWORKS


def open_model(fit: Any, column: Columns = None, sheet: str | None = None) -> Model:
    if isinstance(fit, Model):
        return fit
    path = Path(fit).expanduser() if isinstance(fit, str | os.PathLike) else None
    source = open_file(path) if path and os.path.isfile(path) else fit  # noqa: PTH113
    if r_objects.recognises(source):
        adapted, read = r_objects.open_model(source)
        return Model(read, path, adapted if "framework" in read.settings else None)
    model = Model(read_source(fit, column=column, sheet=sheet), path)
    if path and model.read.analysis == "apply":
        raise InputError(f"{path} holds new input and no report. Run the model there first.")
    if model.read.analysis != "read":
        raise InputError(
            f"The fit is a result of catchq {model.read.analysis}. Give the model first, and the "
            "advice second."
        )
    if model.framework in R_FRAMEWORKS:
        raise InputError(
            f"This is what catchq read from a {model.name} object, which is too little to make new "
            "input from. Give the object itself, or its .rds file."
        )
    return model
