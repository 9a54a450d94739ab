"""The limits of an error that a model estimated."""

import numpy as np
import pandas as pd

from catchq.stats.basic import Z
from catchq.stats.lognormal import cv_of


def error_limits(rows: pd.DataFrame) -> list[pd.Series]:
    """95% limits of each total CV: the framework's own, or else from the SE of its log SD."""
    if "cv_low" in rows:
        return [rows["cv_low"].astype(float), rows["cv_high"].astype(float)]
    se = rows["log_sd_se"].astype(float) if "log_sd_se" in rows else np.nan
    with np.errstate(over="ignore"):
        return [cv_of(rows["sd_log"] * np.exp(z * se)) for z in (-Z, Z)]
