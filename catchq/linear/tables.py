"""The explanations of a fit, and the stock over all of them, as tables."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from catchq.linear.explanations import Shape
from catchq.linear.model import LinearModel
from catchq.linear.recommendation import Recommendation, Refit
from catchq.linear.reliance import as_fraction
from catchq.linear.weighing import Fault
from catchq.stats.basic import Z

LABELS = {"break_year": "Int64", "covariate": "string", "age": "Int64"}
_LABEL_OF = {
    Shape.STEP: "break_year",
    Shape.ODD_YEAR: "break_year",
    Shape.COVARIATE: "covariate",
    Shape.OWN_SD: "age",
}


def labelled(shape: Shape, label: Any) -> dict[str, Any]:
    return dict.fromkeys(LABELS) | ({_LABEL_OF[shape]: label} if shape in _LABEL_OF else {})


def explanation_table(found: Recommendation) -> pd.DataFrame:
    """A fault's year and size are those of the likeliest explanation that has it."""
    model, nothing = found.model, found.explanations[0]
    probability, moved = defaultdict[Any, float](float), defaultdict[Any, float](float)
    first: dict[Any, Fault] = {}
    for one in found.explanations:
        for key, fault in {fault.key: fault for fault in one.faults}.items():
            first.setdefault(key, fault)
            probability[key] += one.probability
            moved[key] += (one.probability + 1e-300) * float(model.log_change(one.change))
    rows = [{"shape": str(Shape.CONSTANT), "probability": nothing.probability, "moved": 0.0}]
    rows += [
        {
            "series": fault.series,
            "shape": str(fault.shape),
            **labelled(fault.shape, fault.label),
            "factor": _factor(fault, model),
            "probability": min(probability[key], 1),
            "moved": moved[key] / (probability[key] + 1e-300),
        }
        for key, fault in first.items()
    ]
    columns = ["series", "shape", "break_year", "factor", "probability", "covariate", "age"]
    table = pd.DataFrame(rows).reindex(columns=[*columns, "moved"]).astype(LABELS)
    table["biomass_change"] = as_fraction(table.pop("moved").to_numpy())
    return table.sort_values("probability", ascending=False, kind="stable")


def _factor(fault: Fault, model: LinearModel) -> float:
    if fault.effects is None:
        return fault.multiplier
    if fault.shape == Shape.POWER:
        return float(model.power_after(fault.rows, np.array(fault.estimate)))
    together = fault.shape in (Shape.SEASON, Shape.YEAR_EFFECTS)
    return np.nan if together else float(1 + as_fraction(np.array(fault.estimate)))


def stock_table(found: Recommendation, refits: Sequence[Refit] = ()) -> pd.DataFrame:
    model = found.model
    table = pd.DataFrame(list(model.quantities), columns=["quantity", "year", "value"])
    own, estimate = Z * np.sqrt(np.diag(model.fit.covariance)), as_fraction(found.estimate(refits))
    return table.assign(
        change=estimate[0],
        change_low=estimate[1],
        change_high=estimate[2],
        own_low=as_fraction(-own),
        own_high=as_fraction(model.with_control_rule(own)),
    )
