"""The steps of a search, and the structure that it ended with, in words."""

from itertools import groupby

import numpy as np
import pandas as pd

from catchq.core.facts import facts_of
from catchq.core.result import Result
from catchq.core.text import amount, hanging, number, paragraph, table_text
from catchq.frameworks.groupings import Grouping, Shared
from catchq.refit.structure.wording import ages_of

_PREDICTED = (
    "* Predicted by the linearised model. The next row without a star is a real fit of all the "
    "steps so far, so its fall in AIC includes what those predictions missed."
)
_FORMS = {
    "none": "Independent ages.",
    "unstructured": "Unstructured correlations.",
    "given": "Correlations given with the data.",
}


def search_text(result: Result) -> list[str]:
    changes, facts = result["changes"], facts_of(result)
    biomass, f = facts.label("biomass", "biomass"), facts.label("f", "F")
    shown = {
        "step": changes["change"],
        "AIC": changes["aic"].map("{:.1f}".format) + np.where(changes["predicted"], "*", ""),
        "parameters": changes["parameters"],
        biomass: changes["biomass"].map(amount),
        f: changes["f"].map(amount),
    }
    parts = [table_text(pd.DataFrame(shown), len(changes))]
    if changes["predicted"].any():
        parts[0] += "\n" + paragraph(_PREDICTED, "  ")
    groupings = result["groupings"]
    last = groupings[groupings["step"] == groupings["step"].max()]
    parts.append(
        "\n".join(hanging(_errors_of(own)) for _, own in last.groupby("series", sort=False))
    )
    ends = changes.iloc[[0, -1] if len(changes) > 1 else [0]]
    if ends["biomass_rho"].notna().any():
        rho = [" and then ".join(map(number, ends[f"{name}_rho"])) for name in ("biomass", "f")]
        parts.append(
            paragraph(f"Mohn's rho is {rho[0]} for {biomass}, and {rho[1]} for {f}.", "  ")
        )
    return parts


def _errors_of(own: pd.DataFrame) -> str:
    said = f"{own['series'].iloc[0]}: log SD {_by_group(own, Shared.SD, 'sd_log')}."
    if len(own) == 1:
        return said
    if form := _FORMS.get(own["correlation_form"].iloc[0]):
        return f"{said} {form}"
    return f"{said} Neighbours' correlation {_by_group(own, Shared.CORRELATION, 'correlation')}."


def _by_group(own: pd.DataFrame, kind: Shared, column: str) -> str:
    keys, said = Grouping.of(own).keys(kind), []
    for _, run in groupby(range(len(own) - (kind == Shared.CORRELATION)), keys.__getitem__):
        ages = ages_of(own, kind, cells := list(run))
        said.append(number(own[column].iloc[cells].mean()) + f" at {ages}" * bool(ages))
    return ", ".join(said)
