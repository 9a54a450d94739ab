"""Smooths a fit's indices. At one age, a survey alone cannot tell a year class from an error."""

import numpy as np
import pandas as pd

from catchq.core.findings import Finding
from catchq.core.groups import Tables, stack, subjects
from catchq.variance.smooth import smooth_table
from catchq.variance.states import Basis


def smooth_fit(
    index: pd.DataFrame, fit: pd.DataFrame, method: str, forecast: int
) -> tuple[Tables, list[Finding]]:
    """A series by age takes the model's error, since the model follows the year classes."""
    aged = index["age"].notna() if "age" in index else pd.Series(False, index.index)
    if not aged.any():
        return smooth_table(index, method, None, None, forecast)
    rows = index[aged].assign(survey_variance=np.log1p(fit["cv"] ** 2).where(fit["observed"] > 0))
    tables, findings = smooth_table(rows, method, None, None, forecast)
    tables["series"]["basis"] = Basis.MODEL.value
    message = (
        "Each age was smoothed on its own, with the error that the model gives it. From the survey "
        "alone, strong and weak year classes would pass for error."
    )
    advice = "The smoother does not follow year classes, so use the model to forecast an age."
    for about, _ in subjects(rows, ("stock", "series")):
        findings.append(about("note", "smoothed_by_age", message, advice))
    if not aged.all():
        whole, found = smooth_table(index[~aged], method, None, None, forecast)
        tables = {name: stack([whole[name], table]) for name, table in tables.items()}
        findings += found
    return tables, findings
