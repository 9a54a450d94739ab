"""Allows for fleets whose ages err together, which the one-stage model takes as independent."""

import numpy as np
import pandas as pd

from catchq.core.groups import group_numbers, present

CORRELATED = 0.3  # the least correlation between the residuals of ages that is allowed for


def correlated_fleets(estimates: pd.DataFrame, observations: pd.DataFrame) -> pd.DataFrame:
    """The one-stage fleets, with their correlation `r` and the root of Kish's design effect."""
    keys = present(estimates, "stock", "series")
    pooled = estimates[(estimates["method"] == "one-stage") & estimates["beta"].notna()]
    if pooled.empty or "age" not in observations:
        return estimates[keys].iloc[:0].assign(r=0.0, widening=1.0)
    rows = observations.dropna(subset="fitted")
    residual = np.log(rows["index"] / rows["fitted"])
    own = residual.groupby(group_numbers(rows, [*keys, "age"]))
    z = (residual - own.transform("mean")) / own.transform("std")
    # r is the mean product of two ages' residuals in one year. Each pair is counted twice.
    years = rows.assign(z=z, zz=z**2, n=1).groupby([*keys, "year"])[["z", "zz", "n"]].sum()
    products = (years["z"] ** 2 - years["zz"]).groupby(keys).sum()
    pairs = (years["n"] * (years["n"] - 1)).groupby(keys).sum()
    r = products / pairs.where(pairs > 0)
    fleets = rows.groupby(keys)[["age"]].nunique().assign(r=r)
    fleets = fleets[(r >= CORRELATED) & (r * (pairs / 2) ** 0.5 > 3)].reset_index()
    fleets = fleets.merge(pooled[keys].drop_duplicates())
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
