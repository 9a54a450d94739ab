"""What a Casal2 report says of the run as a whole, and of the stock by year.

Each part needs a @report of its own, so what is missing or unreadable is None or empty.
"""

import math
import re

import pandas as pd

from catchq.core.facts import FitFacts
from catchq.frameworks.casal2.report import Block


def facts(blocks: list[Block], version: str | None) -> FitFacts:
    def text(*types: str) -> str:
        return "\n".join(line for block in blocks if block.type in types for line in block.lines)

    result = re.search(r"(?m)^(?:Result: *)?(Success|Failed)$", text("estimation_result"))
    score = re.search(r"(?m)^total_(?:score|negloglike):? +(\S+)", text("objective_function"))
    objective = _number(score[1]) if score else math.nan
    names = re.search(r"(?im)^values \{dataframe\}\n(.+)", text("estimate_value"))
    listed = re.findall(r"(?m)^\S+ \{list\}$", text("estimate_summary"))
    near = re.findall(r"parameter '(.+)' was within \S+ of \w+ bound", text("warnings"))
    stock = _spawning_biomass(blocks)
    return FitFacts(
        framework="casal2",
        framework_version=version,
        converged=result[1] == "Success" if result else None,
        objective=None if math.isnan(objective) else objective,
        parameter_count=len(names[1].split() if names else listed) or None,
        on_bounds=list(dict.fromkeys(near)),
        biomass_label=stock[0] if stock else None,
    )


def trajectory(blocks: list[Block]) -> pd.DataFrame:
    """Depletion is relative to the initialisation phase, where there is only one."""
    _, text = _spawning_biomass(blocks) or ("", "")
    rows = re.findall(r"(?m)^(\d{1,4}) +(\S+)$", text)
    table = pd.DataFrame(
        [(int(year), _number(value)) for year, value in rows], columns=["year", "biomass"]
    ).astype({"year": int, "biomass": float})
    initial = re.findall(r"(?m)^initialisation_phase\[\d+\]: +(\S+)", text)
    unfished = _number(initial[0]) if len(initial) == 1 else math.nan
    return table.assign(f=math.nan, depletion=table["biomass"] / (unfished or math.nan))


def _spawning_biomass(blocks: list[Block]) -> tuple[str, str] | None:
    """The label and text of the first derived quantity, which by convention is that."""
    for block in blocks:
        if block.type == "derived_quantity":
            first, *parts = re.split(r"(?m)^(\S+) \{list\}$", "\n".join(block.lines))
            return (parts[0], parts[1]) if parts else (block.label, first)
    return None


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan
