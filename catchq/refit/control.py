"""The control: the model refitted unchanged, from which every change is measured."""

import numpy as np
import pandas as pd

from catchq.advice.matching import aligned
from catchq.core.findings import Finding
from catchq.refit.runs import Run

CONTROL = "base.refitted"
_SAME_FIT = 0.01


def departure(given: Run, control: Run) -> str:
    """How the control differs from the fit that was given, as a clause, or empty text."""
    if control.model is None:
        return ""
    old, new = (run.trajectory.set_index("year") for run in (given, control))
    rows = given.observations
    predicted = aligned(rows, control.observations)["predicted"].astype(float)
    ratios: dict[str, pd.Series] = {
        "biomass": new["biomass"] / old["biomass"],
        "F": new["f"] / old["f"],
        "predictions": predicted / rows["predicted"],
    }
    for name, ratio in ratios.items():
        if (gap := (ratio[np.isfinite(ratio)] - 1).abs().max()) > _SAME_FIT:
            return f"moves its {name} by up to {gap:.1%}"
    return ""


def departure_findings(given: Run, control: Run) -> list[Finding]:
    if not (moved := departure(given, control)):
        return []
    message = (
        f"Refitting the model unchanged {moved}. Every change is measured from that refit, and "
        "not from the fit that you gave."
    )
    advice = "Check that the fit was made from these input files, and in the way that refit does."
    return [Finding("warning", "base_not_reproduced", "base", message, advice)]
