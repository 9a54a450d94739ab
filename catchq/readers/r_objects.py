"""Reads R's objects and files by running the R package's own adapters through rpy2."""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from catchq.core.errors import CatchqError, CatchqWarning, InputError
from catchq.core.findings import findings_table
from catchq.core.result import Result
from catchq.core.store import table_checksum
from catchq.readers.files import File, open_file
from catchq.readers.tabular import frame_cells
from catchq.tables.check import check_table
from catchq.tables.headers import UnknownTable
from catchq.tables.kinds import SCHEMAS
from catchq_bridge.r_session import NoRError, RError, RSession, is_r_object

_SUFFIXES = (".rds", ".rdata", ".rda")
_SERIALISED = re.compile(rb"(RDX[23]\n)?X\n\0\0\0[\2\3]")


def recognises(source: Any) -> bool:
    if isinstance(source, File):
        return source.path.suffix.lower() in _SUFFIXES or bool(_SERIALISED.match(source.content))
    if isinstance(source, list | tuple):
        return bool(source) and all(map(is_r_object, source))
    return is_r_object(source)


def read(source: Any) -> Result:
    return open_model(source)[1]


def open_model(source: Any) -> tuple[Any, Result]:
    """The R object, and what its adapter reads from it."""
    is_file = isinstance(source, File)
    adapted = call_r("adapt_file", str(source.path)) if is_file else call_r("adapt", source)
    parts = session().to_python(call_r("adapted_parts", adapted))
    return adapted, from_adapter(**parts)


def from_adapter(
    tables: Mapping[str, pd.DataFrame],
    findings: pd.DataFrame | None = None,
    settings: Mapping[str, Any] | None = None,
    paths: list[str] | None = None,
) -> Result:
    """Check an adapter's tables. R's worker calls this too."""
    if "table" in tables:
        from catchq.readers.source import read_source

        return read_source(tables["table"])
    checked = dict(tables)
    found = [findings_table(() if findings is None else findings)]
    about = {name: value for name, value in (settings or {}).items() if value is not None}
    for schema in SCHEMAS.values():
        if schema.table in tables:
            raw = frame_cells(tables[schema.table], f"The {about.get('framework')} object")
            raw.trusted = not about.get("user_adapter")
            checked[schema.table], more = check_table(raw, schema)
            found.append(findings_table(more))
    inputs = [open_file(Path(path)).record for path in paths or ()]
    if not inputs:
        inputs = [{"name": "R object", "sha256": table_checksum(next(iter(checked.values())))}]
    return Result("read", checked, findings_table(*found), about, inputs)


def call_r(name: str, *arguments: Any) -> Any:
    try:
        return session().call(name, *arguments, category=CatchqWarning)
    except RError as error:
        if "catchq_unknown_object" in error.classes:
            raise UnknownTable(str(error)) from None
        if "catchq_error" in error.classes:
            raise InputError(str(error)) from None
        raise CatchqError(f"R stopped: {error}") from None


@cache
def session() -> RSession:
    package = Path(__file__).resolve().parents[1]
    folder = package / "_r" if (package / "_r").is_dir() else package.parent / "r_wrappers" / "R"
    try:
        return RSession([folder / "conditions.R", *sorted(folder.glob("adapt*.R"))])
    except NoRError as error:
        raise CatchqError(
            "Reading an R object from Python needs R and rpy2. Install R from r-project.org, "
            "then run: pip install 'catchq[r]'. Or use the R package, which needs no rpy2: "
            f"cq_save(cq_read(fit), 'fit') writes a folder that catchq reads. ({error})"
        ) from None
