"""Allows for fleets whose ages err together, which the one-stage model takes as independent."""

import numpy as np
import pandas as pd

from catchq.core.groups import present
from catchq.hyperstability.curves import age_correlations

CORRELATED = 0.3  # the least correlation between the residuals of ages that is allowed for


def correlated_fleets(estimates: pd.DataFrame, observations: pd.DataFrame) -> pd.DataFrame:
    """The one-stage fleets, with their correlation `r` and the root of Kish's design effect."""
    keys = present(estimates, "stock", "series")
    pooled = estimates[(estimates["method"] == "one-stage") & estimates["beta"].notna()]
    if pooled.empty or "age" not in observations:
        return estimates[keys].iloc[:0].assign(r=0.0, widening=1.0)
    fleets = age_correlations(observations)
    fleets = fleets[(fleets["r"] >= CORRELATED) & (fleets["r"] * fleets["pairs"] ** 0.5 > 3)]
    ages = observations.dropna(subset="fitted").groupby(keys, as_index=False)[["age"]].nunique()
    fleets = fleets.merge(ages).merge(pooled[keys].drop_duplicates())
    return fleets[[*keys, "r"]].assign(widening=np.sqrt(1 + (fleets["age"] - 1) * fleets["r"]))


def widened(estimates: pd.DataFrame, fleets: pd.DataFrame) -> pd.DataFrame:
    keys = present(estimates, "stock", "series")
    factor = estimates[keys].merge(fleets, "left")["widening"].set_axis(estimates.index)
    extra = factor.where(estimates["method"] == "one-stage").fillna(1) - 1
    limits = {  # an unbounded limit stays so
        name: estimates[name] + (extra * (estimates[name] - estimates["beta"])).where(extra > 0, 0)
        for name in ("beta_low", "beta_high")
    }
    return estimates.assign(**limits, beta_se=estimates["beta_se"] * (1 + extra))
