"""Results and figures as plain values and tables, which is how they cross to R and back."""

import dataclasses
import json
from typing import Any

import pandas as pd

from catchq.core.figures import Figure
from catchq.core.migration import migrate
from catchq.core.result import Result

RESULT = "$result"


def pack(value: Any) -> Any:
    if isinstance(value, Result):
        tables = {**value.tables, "findings": value.findings}
        # `about` stays JSON text in R, which cannot tell a list of one from a single value.
        about = value._about()
        if value._read_from:
            about["read_from"] = sorted(value._read_from)
        extras = {name: pack(getattr(value, name)) for name in value._extras}
        parts = {"tables": tables, "about": json.dumps(about), "text": repr(value)}
        return {RESULT: parts | {"extras": extras}}
    if isinstance(value, Figure):
        layers = [vars(part) for part in value.layers if len(part.data)]
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return fields | {"layers": layers, "panels": value.panels, "columns": value.columns}
    if isinstance(value, dict):
        return {key: pack(item) for key, item in value.items()}
    return [pack(item) for item in value] if isinstance(value, list) else value


def unpack(value: Any) -> Any:
    if isinstance(value, list):
        return [unpack(item) for item in value]
    if not isinstance(value, dict):
        return value
    if RESULT not in value:
        return {key: unpack(item) for key, item in value.items()}
    about = json.loads(value[RESULT]["about"])
    tables = {"findings": pd.DataFrame(), **(value[RESULT]["tables"] or {})}
    tables = migrate(about["analysis"], tables, about.get("settings"))
    findings = tables.pop("findings")
    read_from = frozenset(about.pop("read_from", ()))
    result = Result(tables=tables, findings=findings, **about)
    result._read_from = read_from
    return result
