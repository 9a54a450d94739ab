"""Which process errors a Casal2 run estimated, directly or through a parameter transformation."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from catchq.frameworks.casal2.report import Block

_PROCESS_ERROR = r"observation\[([^\]]+)\]\.process_error"
_TRANSFORMED = r"parameter_transformation\[([^\]]+)\]\.(\w+)"
_PRINTED = 3e-5


@dataclass(frozen=True)
class Estimates:
    listed: bool  # whether the report says what was estimated
    process_errors: set[str]  # the labels of observations
    restored: list[float]  # the values that estimated transformations stand for
    unexplained: list[str]  # estimated transformations of which the report tells too little

    def include(self, label: str, process_error: float) -> bool:
        """A transformation that has no report is known by the value that it restores."""
        same = np.isclose(self.restored, process_error, rtol=_PRINTED, atol=0).any()
        return label in self.process_errors or bool(process_error > 0 and same)


def read_estimates(blocks: list[Block]) -> Estimates:
    listed = [block for block in blocks if block.type in ("estimate_value", "estimate_summary")]
    text = "\n".join(line for block in listed for line in block.lines)
    labels = set(re.findall(_PROCESS_ERROR, text))
    transformations: dict[str, dict[str, float]] = {}
    values = _values(listed)
    for found in re.finditer(_TRANSFORMED, text):
        transformations.setdefault(found[1], {})[found[2]] = values.get(found[0], np.nan)

    reported = [block for block in blocks if block.type.startswith("parameter_transformation")]
    if transformations or not listed:
        for block in reported:
            labels |= set(re.findall(_PROCESS_ERROR, block.key("parameters", "")))
    explained = {block.label.strip("_") for block in reported}
    restored = {
        label: _restore(own) for label, own in transformations.items() if label not in explained
    }
    return Estimates(
        bool(listed),
        labels,
        [value for own in restored.values() for value in own],
        [label for label, own in restored.items() if np.isnan(own).any()],
    )


def _values(listed: list[Block]) -> dict[str, float]:
    """An estimate_value block is a row of names over a row of values."""
    values: dict[str, float] = {}
    for block in listed:
        rows = [line.split() for line in block.lines if line]
        if block.type == "estimate_value" and len(rows) >= 3 and len(rows[1]) == len(rows[2]):
            numbers = pd.to_numeric(pd.Series(rows[2]), errors="coerce")
            values |= dict(zip(rows[1], numbers, strict=True))
    return values


def _restore(estimate: dict[str, float]) -> list[float]:
    """The parameters behind a transformation, or NaN where its estimates do not give them."""
    with np.errstate(all="ignore"):
        if "log_parameter" in estimate:
            return [np.exp(estimate["log_parameter"])]
        if "inverse_parameter" in estimate:
            return [np.divide(1, estimate["inverse_parameter"])]
        if "sqrt_parameter" in estimate:
            return [np.square(estimate["sqrt_parameter"])]
        total = np.exp(estimate.get("log_total_parameter", np.nan))
        share = estimate.get("total_proportion_parameter", np.nan)
        return [total * share, total * (1 - share)]
