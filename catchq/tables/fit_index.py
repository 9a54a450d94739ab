"""The indices that a fit holds, and the model's own estimate of what each measures."""

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.groups import group_numbers, present, subjects
from catchq.core.text import listing
from catchq.tables.fit import is_abundance

KEYS = ("stock", "series", "age")
INDEX_COLUMNS = (*KEYS, "year", "index", "cv")
_STEADY = 1e-4  # the range of log q that a report's rounding can explain


def is_fitted_index(fit: pd.DataFrame) -> pd.Series:
    return fit["used"] & is_abundance(fit)


def fit_years(fit: pd.DataFrame) -> pd.Series:
    """The year, or the decimal time for a series with several rows in a year."""
    keys = present(fit, *KEYS)
    again = fit.duplicated([*keys, "year"])
    if not again.any():
        return fit["year"]
    seasonal = again.groupby([fit[key] for key in keys], dropna=False).transform("any")
    return fit["time"].where(seasonal, fit["year"])


def index_of_fit(fit: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    kept = is_fitted_index(fit)
    if not kept.any():
        raise InputError("The fit uses no index of abundance. Give the index as a table.")
    findings = []
    for about, left in subjects(fit[~kept], KEYS):
        years = listing(left["year"], 30)
        message = f"Left out {years}, which the model does not fit as abundance."
        findings.append(about("note", "rows_not_used", message))
    fit = fit[kept]
    # An error that the model estimated is a total, and says nothing about sampling.
    assumed = fit["cv"]
    if "error_estimated" in fit:
        assumed = assumed.mask(fit["error_estimated"].fillna(False).astype(bool))
    cv = fit.get("cv_sampling", pd.Series(np.nan, index=fit.index)).fillna(assumed)
    table = fit.assign(year=fit_years(fit), index=fit["observed"], cv=cv)
    return table[present(table, *INDEX_COLUMNS)], findings


def modelled_abundance(fit: pd.DataFrame) -> pd.DataFrame:
    """`abundance` is each prediction without its `power` and its `changing_q`, if it has them.

    A prediction is q times abundance to the power beta. Each series keeps its geometric mean.
    """
    series = group_numbers(fit, present(fit, *KEYS))
    given = fit.reindex(columns=["predicted", "q", "beta"]).apply(pd.to_numeric, errors="coerce")
    given = given.astype(float)
    given = given.where((given > 0) & np.isfinite(given))
    log_predicted = given["predicted"].transform("log")
    log_q = given["q"].transform("log").where(log_predicted.notna())
    whole = (log_q.notna() | log_predicted.isna()).groupby(series).transform("all")
    spread = log_q.groupby(series).transform("max") - log_q.groupby(series).transform("min")
    changing_q = whole & (spread > _STEADY)
    beta = given["beta"].groupby(series).transform("first").fillna(1)

    freed = (log_predicted - log_q.where(changing_q, 0)) / beta
    freed += (log_predicted - freed).groupby(series).transform("mean")
    abundance = fit["predicted"].mask(changing_q | (beta != 1), freed.transform("exp"))
    return pd.DataFrame({"abundance": abundance, "power": beta != 1, "changing_q": changing_q})
