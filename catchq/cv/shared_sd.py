"""Whether ages or series that share one estimated SD should."""

import numpy as np
import pandas as pd
from scipy import special

from catchq.core.groups import group_numbers
from catchq.cv.indices import UNJUDGED
from catchq.cv.prepare import Fit
from catchq.stats.batch import Batch, divide

SHARED_SD_LEVEL = 0.01
_EXCEEDS = 0.05
_FEWEST_POINTS = 5


def shared_sds(fit: Fit) -> pd.DataFrame:
    series, batch = fit.series, fit.batch
    grouped = series["error_estimated"] & series["cv_group"].notna()
    shares = (grouped & ~series["case"].isin(UNJUDGED)).to_numpy() & (batch.n >= _FEWEST_POINTS)
    member = group_numbers(series[shares], ["group", "cv_group"]) if shares.any() else np.zeros(0)
    return unequal_sds(batch, fit.residual, shares, member)


def unequal_sds(
    batch: Batch, residual: np.ndarray, shares: np.ndarray, member: np.ndarray
) -> pd.DataFrame:
    """By series: the P that its group's variances are equal, and whether it needs its own SD.

    `member` numbers the group of each series that `shares` an SD.

    The test is Bartlett's (1937). A model shrinks some residuals more than others, which can
    only make them smaller. So a series needs its own SD only if its residuals also exceed the
    shared one.
    """
    p, ratio, own = np.full(batch.size, np.nan), np.full(batch.size, np.nan), shares & False
    if shares.any():
        groups, df = Batch(member, member.max() + 1), batch.n[shares] - 1.0
        squares = batch.sum((residual - batch.repeat(batch.mean(residual))) ** 2)[shares]
        variance, pooled_df = np.maximum(squares / df, 1e-12), groups.sum(df)
        pooled = groups.sum(df * variance) / pooled_df
        others = np.where(groups.n > 1, groups.n - 1, np.nan)
        correction = 1 + (groups.sum(1 / df) - 1 / pooled_df) / (3 * others)
        statistic = (pooled_df * np.log(pooled) - groups.sum(df * np.log(variance))) / correction
        p[shares] = special.chdtrc(others, np.maximum(statistic, 0))[member]
        rest = divide(groups.sum(squares)[member] - squares, pooled_df[member] - df)
        ratio[shares] = np.sqrt(divide(variance, rest))
        exceeds = special.chdtrc(df, batch.sum(residual**2)[shares]) < _EXCEEDS
        own[shares] = (p[shares] < SHARED_SD_LEVEL) & exceeds & (ratio[shares] > 1)
    return pd.DataFrame({"shared_sd_p": p, "sd_ratio": ratio, "needs_own_sd": own})
