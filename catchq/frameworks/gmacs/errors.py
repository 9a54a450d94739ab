"""The error that GMACS's likelihood gave an index, which its output does not print.

The variance of a log index is log(1 + CV^2) / lambda + log(1 + additional CV^2). The column
actual_CV is something else: the plain sum of the two CVs where lambda is 1, and otherwise the CV of
the log SD divided by lambda itself. It serves only to find lambda and the additional CV.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from catchq.stats.lognormal import sd_log_of

ROUNDING = 5.1e-5  # the table of indices has four decimals


def total_sd(cv: Any, index_lambda: Any, added_cv: Any) -> Any:
    return np.sqrt(sd_log_of(cv) ** 2 / index_lambda + sd_log_of(added_cv) ** 2)


def error_of(rows: pd.DataFrame, added_cvs: pd.Series, reported: float) -> tuple[float, int] | None:
    """The lambda, and the label in `added_cvs`, that give one index its `reported` likelihood."""
    residual = np.log(rows["observed"] / rows["predicted"])
    for index_lambda, doubt, parameter in _candidates(rows, added_cvs):
        sd = total_sd(rows["cv_sampling"], index_lambda, added_cvs[parameter])
        z = residual / sd
        of_residual = ROUNDING * (1 / rows["observed"] + 1 / rows["predicted"]) / sd
        of_sd = ROUNDING / rows["cv_sampling"] + doubt / 2
        rounding = ((z.abs() + of_residual) * of_residual + (z**2 - 1).abs() * of_sd).sum()
        if abs((np.log(sd) + z**2 / 2).sum() - reported) <= rounding + 1e-6:
            return index_lambda, parameter
    return None


def _candidates(rows: pd.DataFrame, added_cvs: pd.Series) -> Iterator[tuple[float, float, int]]:
    """Each has a lambda, its relative rounding error, and an additional CV. Any may be mirrored."""
    base, printed = rows["cv_sampling"], rows["printed_cv"]
    for parameter, added in zip(added_cvs.index, added_cvs, strict=True):
        if np.allclose(printed - base, added, rtol=0, atol=2 * ROUNDING):
            yield 1.0, 0.0, parameter
    if (printed > ROUNDING).all():
        least = (sd_log_of(base - ROUNDING) / sd_log_of(printed + ROUNDING)).max()
        most = (sd_log_of(base + ROUNDING) / sd_log_of(printed - ROUNDING)).min()
        if least <= most and not least <= 1 <= most:
            roundest = (float(f"{(least + most) / 2:.{n}g}") for n in range(1, 18))
            index_lambda = next(x for x in roundest if least <= x <= most)
            yield from ((index_lambda, most / least - 1, each) for each in added_cvs.index)
