"""Reads R's objects and files, through the R package's own adapters."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.facts import FitFacts
from catchq.core.findings import Finding, findings_table
from catchq.core.result import Result
from catchq.core.store import checksum
from catchq.frameworks.r import host
from catchq.readers.files import File, open_file
from catchq.readers.tabular import check_frame, frame_cells, frame_record
from catchq.tables.kinds import SCHEMAS
from catchq.tables.schema import Raw
from catchq_bridge.exchange import Handle
from catchq_bridge.r_session import is_r_object

_FOR_TUNING = ("catch", "fleets")  # extras, which never stop a fit from being read
_PLACE = "given_place"  # follows the rows while they are sorted


class Written(NamedTuple):
    """A text model's output that was held in R, as text again for its own framework to read."""

    framework: str
    file: File


def is_in_r(value: Any) -> bool:
    return isinstance(value, Handle) or is_r_object(value)


def plain_or_same(value: Any) -> Any:
    """An R value that is only a path, a data frame, a result or NULL, as that. Others stay."""
    plain = host.ask("plain_value", value) if is_in_r(value) else None
    return plain["value"] if plain else value


def adapt(source: Any, osa: bool = False) -> tuple[Any, Result | Raw | Written]:
    """The R object as its adapter leaves it, and what was read: a model, or a table's cells."""
    if isinstance(source, File):
        adapted = host.keep("adapt_file", str(source.path))
    else:
        adapted = host.keep("adapt", source)
    if osa:
        adapted = host.keep("with_osa", adapted)
    parts = host.ask("adapted_parts", adapted)
    if text := (parts["settings"] or {}).get("output_text"):
        file = File(Path("R object"), text.encode(), checksum(text.encode()))
        file = File(source.path, file.content, source.sha256) if isinstance(source, File) else file
        return adapted, Written(parts["settings"]["framework"], file)
    if "table" in parts["tables"]:
        origin = str(source.path) if isinstance(source, File) else "data frame"
        return adapted, frame_cells(parts["tables"]["table"], origin)
    return adapted, _checked(**parts)


def _checked(
    tables: Mapping[str, pd.DataFrame],
    findings: pd.DataFrame | None = None,
    settings: Mapping[str, Any] | None = None,
    paths: list[str] | None = None,
) -> Result:
    checked, orders = dict(tables), {}
    found = [findings_table(() if findings is None else findings)]
    about = {name: value for name, value in (settings or {}).items() if value is not None}
    facts = FitFacts.from_settings(about)
    for schema in SCHEMAS.values():
        if schema.table not in tables:
            continue
        try:
            origin = f"The {facts.framework} object"
            numbered = tables[schema.table].assign(**{_PLACE: lambda rows: range(len(rows))})
            checked[schema.table], more = check_frame(numbered, schema, origin, facts)
            orders[schema.table] = checked[schema.table].pop(_PLACE).to_numpy(int).argsort()
        except InputError as error:
            if schema.table not in _FOR_TUNING or not facts.data_inside_fit:
                raise
            del checked[schema.table]
            message = f"The fit's {schema.table} table cannot be used for tuning. {error}"
            advice = "To tune this stock, give its own data files."
            more = [Finding("note", "not_tuned", schema.table, message, advice)]
        found.append(findings_table(more))
    inputs = [open_file(Path(path)).record for path in paths or ()]
    if not inputs:
        inputs = [frame_record(next(iter(checked.values())), "R object")]
    result = Result("read", checked, findings_table(*found), about, inputs)
    result._given_order = orders.get("observations")
    return result
