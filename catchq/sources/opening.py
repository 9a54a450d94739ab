"""Opens whatever the user gives as a model that can be edited and refitted."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from catchq.core.errors import InputError
from catchq.core.result import Result
from catchq.frameworks.earlier_advice import with_earlier_advice
from catchq.frameworks.protocol import Model
from catchq.frameworks.r import objects
from catchq.frameworks.registry import framework_of, home
from catchq.readers.files import open_file
from catchq.sources.reading import Columns, Index, from_r, read_as, read_source
from catchq.tables.schema import Schema

Place = str | os.PathLike[str]


def open_model(
    fit: Any,
    files: Place | Sequence[Place] | None = None,
    column: Columns = None,
    sheet: str | None = None,
    osa: bool = False,
) -> Model:
    """`osa` asks an R model for one-step-ahead residuals."""
    if isinstance(fit, Model):
        return fit
    places = [files] if isinstance(files, str | os.PathLike) else files or ()
    model = _opened(objects.plain_or_same(fit), column, sheet, osa)
    model = replace(model, files=tuple(Path(place).expanduser() for place in places))
    # Reading a fit has already taken up the record in its own folder.
    with_earlier_advice(model.read, *(place for place in model.files if place != model.folder))
    return model


def open_as(fit: Any, *kinds: Schema, column: Columns, sheet: str | None, errors: Any) -> Model:
    """As `read_as`, and a model's own fit keeps what its covariance is taken from."""
    if isinstance(fit, Model):
        return fit
    path, held = Path(fit).expanduser() if isinstance(fit, str | os.PathLike) else None, None
    source = open_file(path) if path and home("r").is_output(path) and path.is_file() else fit
    if errors is None and home("r").recognises(source):
        held, found = from_r(source)
        fit = found if isinstance(found, Result) else fit
    read = read_as(Index(fit, errors), *kinds, column=column, sheet=sheet)
    if held is not None and isinstance(fit, Result):
        read._given_order = fit._given_order  # an adapter's covariance is in that order
    return Model(read, framework_of(read), path, held=held)


def _opened(fit: Any, column: Columns, sheet: str | None, osa: bool) -> Model:
    path = Path(fit).expanduser() if isinstance(fit, str | os.PathLike) else None
    source = open_file(path) if path and os.path.isfile(path) else fit  # noqa: PTH113
    if home("r").recognises(source):
        held, found = from_r(source, osa)
        if isinstance(found, Result):
            return Model(found, framework_of(found), path, held=held)
    read = read_source(fit, column=column, sheet=sheet)
    if path and read.analysis == "apply":
        raise InputError(f"{path} holds new input and no report. Run the model there first.")
    if read.analysis != "read":
        raise InputError(
            f"The fit is a result of catchq {read.analysis}. Give the model first, and the "
            "advice second."
        )
    model = Model(read, framework_of(read), path)
    if model.framework is not home("r"):
        return model
    if not model.facts.from_model or model.facts.framework == "lowestoft":
        return replace(model, framework=home("table"))
    raise InputError(
        f"This is what catchq read from a {model.title} object, which is too little to make new "
        "input from. Give the object itself, or its .rds file."
    )
