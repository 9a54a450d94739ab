"""A series' errors are printed on the scale of its own error model, and named."""

import pandas as pd

LOG_SCALE = ("lognorm", "t")


def scale_name(error: object) -> str:
    return "log SD" if error in LOG_SCALE else "CV"


def scale_option(error: object) -> str:
    """The option of `apply` that takes a total on this scale."""
    return "sd_log" if error in LOG_SCALE else "cv"


def on_log_scale(table: pd.DataFrame) -> pd.Series:
    if "error" not in table:
        return pd.Series(False, table.index)
    return table["error"].isin(LOG_SCALE)
