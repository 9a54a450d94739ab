"""The fields of a plan, each with its type and default. A plan has these, and no others."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from catchq.core.groups import present
from catchq.stats.lognormal import sd_log_of

KEYS = ("stock", "series", "age")  # a plan has those that the model has, and year and time
STRUCTURE = ("dropped", "drift_q", "correlate_ages", "own_sd")
DRIFT_SD = 0.05


class Field(NamedTuple):
    type: type
    default: Any = np.nan
    starts_as: str = ""  # the field whose values are its default


# What the model says of an observation. No edit changes these.
DESCRIPTION = {
    "predicted": Field(float),
    "kind": Field(str, None),
    "measures": Field(str, None),
    "likelihood_weight": Field(float, 1),
    "state_space": Field(bool, False),
    "beta": Field(float),
    "beta_estimated": Field(bool, False),
    "takes_power": Field(bool, True),
    "takes_drop": Field(bool, True),
}
# The observation as it was fitted. Errors are held as CVs.
PRESENT = {
    "observed": Field(float),
    "cv": Field(float),
    "sd_log": Field(float),
    "cv_sampling": Field(float),
    "error": Field(str, "lnorm"),
    "used": Field(bool, True),
    "error_estimated": Field(bool, False),
    "downweighted": Field(bool, False),  # by this plan or an earlier one
    "corrected_beta": Field(float),  # likewise
}
# What it is to become.
CHANGES = {
    "new_observed": Field(float, starts_as="observed"),
    "new_used": Field(bool, starts_as="used"),
    "new_cv": Field(float, starts_as="cv"),
    "new_cv_sampling": Field(float, starts_as="cv_sampling"),
    "error_rule": Field(str, "keep"),  # only single years change; or the series' is fixed, or free
    "new_beta": Field(float),
    "new_beta_sd": Field(float),
    "power": Field(str, ""),  # or fixed, estimated, prior or corrected
    "dropped": Field(bool, False),  # the whole series leaves the model, and new_used is false
    "drift_q": Field(bool, False),  # q becomes a random walk
    "correlate_ages": Field(bool, False),  # the errors of its ages are correlated within a year
    "own_sd": Field(bool, False),  # this age, or this series, gets an estimated SD of its own
    "new_q_block": Field(int, 0),  # 0 keeps the present q, and 1, 2, ... each get their own
    "drift_sd": Field(float, DRIFT_SD),  # the log SD of the walk's steps
    "peel": Field(int, 0),  # the last years that the whole model loses, the same in every row
    "new_covariate": Field(float),  # log q gains this times a coefficient. One value in each year
    "sd_report": Field(bool, False),  # the model is to report the SD of its prediction
    # The framework sets these two.
    "new_series": Field(str, starts_as="series"),  # the name that the refit will know it by
    "penalised": Field(bool, False),  # it adds deviations or changes priors, which AIC cannot count
    # Plan.derive works these out.
    "error_changed": Field(bool, False),
    "new_sd_log": Field(float),
    "new_sd_log_sampling": Field(float),
    "changed": Field(bool, False),
}
FIELDS = DESCRIPTION | PRESENT | CHANGES


def unchanged_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of a plan that changes nothing in the model's table."""
    rows = {key: table[key] for key in present(table, *KEYS, "year", "time")}
    for name, field in FIELDS.items():
        if field.starts_as:
            values = rows[field.starts_as]
        elif name in table and name not in CHANGES:
            values = table[name].where(table[name].notna(), field.default)
        else:
            values = pd.Series(field.default, table.index)
        if field.type is float:  # a user's own column may share a name, and hold text
            values = pd.to_numeric(values, errors="coerce")
        rows[name] = values if field.type is str else values.astype(field.type)
    if "sd_log" not in table:
        rows["sd_log"] = sd_log_of(rows["cv"])
    return pd.DataFrame(rows)
