"""What was read, in words."""

import pandas as pd

from catchq.core.facts import facts_of
from catchq.core.groups import present
from catchq.core.result import Result
from catchq.core.text import count, hanging, listing

TITLE = "Input"


def summarise(result: Result) -> str:
    lines = [f"{name}: {_describe(table)}" for name, table in result.tables.items()]
    if framework := facts_of(result).framework:
        lines.insert(0, f"format: {framework}")
    return "\n".join(map(hanging, lines))


def _describe(table: pd.DataFrame) -> str:
    parts = [count(len(table), "row")]
    if "used" in table and table["used"].dtype == bool:
        parts[0] += f" ({table['used'].sum():,} used)"
    for key in present(table, "year", "age"):
        if table[key].dtype.kind in "iuf" and table[key].notna().any():
            parts.append(f"{key}s {table[key].min():g} to {table[key].max():g}")
    for key in present(table, "stock", "survey", "series", "fleet", "species"):
        parts.append(f"{key}: {listing(table[key].dropna().unique(), 8)}")
    return "; ".join(parts)
