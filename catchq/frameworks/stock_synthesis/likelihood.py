"""The objective by component and fleet."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping

import pandas as pd

from catchq.frameworks.stock_synthesis.values import number

Part = tuple[str, int]  # a component, and a fleet's number or NO_FLEET
NO_FLEET = 0
# The start of each component's lines of lambdas and likelihoods by fleet.
_BY_FLEET = {
    "Catch": "Catch",
    "Equil_catch": "Init_equ",
    "Survey": "Surv",
    "Discard": "Disc",
    "Mean_body_wt": "mnwt",
    "Length_comp": "Length",
    "Age_comp": "Age",
    "Size_at_age": "Sizeatage",
    "SizeFreq": "SizeFreq",
}
_PRINTED = 2e-5


def table(text: str, corrections: Mapping[Part, float], names: Mapping[int, str]) -> pd.DataFrame:
    """Without the parts that are 0. `corrections` turn the report's total into the objective."""
    values: dict[Part, float] = {}
    listed = re.search(r"\n ?Component +logL.*\n ?TOTAL .*((?:\n ?[A-Za-z][^:\n]*$)*)", text, re.M)
    for component, printed in re.findall(r"\n ?(\w+) +(\S+)", listed[1] if listed else ""):
        total, shares = number(printed), _by_fleet(text, component)
        total = math.nan if total is None else total
        if not abs(sum(shares.values()) - total) <= _PRINTED * sum(map(abs, shares.values())):
            shares = {NO_FLEET: total}
        values |= {(component, fleet): value for fleet, value in shares.items()}
    for part, change in corrections.items() if values else ():
        values[part] = values.get(part, 0) + change
    rows = [
        (component, names.get(fleet, f"fleet {fleet}") if fleet else None, value)
        for (component, fleet), value in values.items()
        if value
    ]
    return pd.DataFrame(rows, columns=["component", "fleet", "value"])


def _by_fleet(text: str, component: str) -> dict[int, float]:
    """Generalised size compositions have a pair of lines for each of their methods."""
    if (stem := _BY_FLEET.get(component)) is None:
        return {}
    start = max(text.find("\nFleet:  ALL"), 0)
    pairs = rf"(?i)\n ?{stem}_lambda:\S* +\S+(.*)\n ?{stem}_like:\S* +\S+(.*)"
    shares: dict[int, float] = defaultdict(float)
    for weights, likelihoods in re.findall(pairs, text[start : start + 200_000]):
        for fleet, pair in enumerate(zip(weights.split(), likelihoods.split(), strict=False), 1):
            shares[fleet] += math.prod(number(word) or 0 for word in pair)
    return shares
