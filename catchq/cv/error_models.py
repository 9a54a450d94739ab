"""The error models, and the CV that gives residuals their expected sum of squares.

`c` is the papers' measure of error: a CV for `norm` and `lnorm`, a log SD for `lognorm`, and
the scale for `t`. A t residual becomes the normal deviate that has the same probability.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from catchq.stats.basic import TAIL, by_df
from catchq.stats.batch import Batch, divide
from catchq.stats.solvers import bisect, newton_from_below

_START = 1e-18  # an added variance that stands for none
_ENDLESS = 1e12  # a lognormal CV beyond a million has no meaning


@dataclass(frozen=True)
class Misfit:
    deviation: np.ndarray  # the residual before it is divided by its SD
    lnorm: np.ndarray
    t_df: np.ndarray | None = None  # NaN but for t errors

    @classmethod
    def of(cls, rows: pd.DataFrame, c: np.ndarray) -> "Misfit":
        observed, predicted = rows[["observed", "predicted"]].to_numpy(float).T
        error = rows["error"]
        t_df = rows["t_df"].where(error == "t").to_numpy(float) if "t_df" in rows else None
        ratio = divide(observed, predicted)
        normal, lnorm = ((error == name).to_numpy(bool) for name in ("norm", "lnorm"))
        # The bias correction stays at the assumed CV, with which the predictions were made.
        log_residual = np.log(np.where(normal, 1, ratio)) + lnorm * np.log1p(c**2) / 2
        return cls(np.where(normal, ratio - 1, log_residual), lnorm, t_df)

    def variance(self, c_squared: np.ndarray) -> np.ndarray:
        return (
            np.where(self.lnorm, np.log1p(c_squared), c_squared) if self.lnorm.any() else c_squared
        )

    def standardised(self, c: np.ndarray) -> np.ndarray:
        z = divide(self.deviation, np.sqrt(self.variance(c**2)))
        if self.t_df is None:
            return z
        tail = np.maximum(special.stdtr(self.t_df, -np.abs(z)), 1e-300)
        return np.where(np.isnan(self.t_df), z, -np.sign(z) * special.ndtri(tail))


def chi_square_tails(squares: np.ndarray, df: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chances of a sum of squares this small, and this large."""
    df = np.where(df > 0, df, np.nan)
    return special.chdtr(df, squares), special.chdtrc(df, squares)


def added_cv(misfit: Misfit, base: np.ndarray, batch: Batch, df: np.ndarray) -> np.ndarray:
    """What to add to `base`, as squares, for each series: rows of estimate, low and high.

    The estimate makes the sum of squares equal its degrees of freedom, and the limits make it
    equal the chi-square quantiles. Each is 0 where nothing need be added.
    """
    df = np.where(df > 0, df, np.nan)
    added, roots = np.full(batch.size, _START), []
    # Each root lies above the one before, so it starts from there.
    for target in (by_df(special.chdtri, df, TAIL), df, by_df(special.chdtri, df, 1 - TAIL)):
        added = _solve(misfit, base**2, batch, target, added)
        root = np.select([added == _START, added >= _ENDLESS], [0, np.inf], added)
        roots.append(np.sqrt(np.where(np.isnan(target), np.nan, root)))
    return np.array([roots[1], roots[0], roots[2]])


def _solve(
    misfit: Misfit, base: np.ndarray, batch: Batch, target: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """The a at which S = sum(deviation² / variance(base + a)) equals the target, by series.

    1 / S rises and is concave, so Newton's step on it is S (S / target - 1) / -S'.
    """
    if misfit.t_df is not None and np.isfinite(misfit.t_df).any():
        return _solve_with_t(misfit, base, batch, target)
    squared, any_lnorm = misfit.deviation**2, misfit.lnorm.any()

    def step(added: np.ndarray) -> np.ndarray:
        total = base + batch.repeat(added)
        variance = misfit.variance(total)
        terms = squared / variance
        squares = batch.sum(terms)
        terms /= variance * (1 + misfit.lnorm * total) if any_lnorm else variance
        found = divide(squares * (squares / target - 1), batch.sum(terms))
        return np.where(added < _ENDLESS, np.nan_to_num(found), 0)

    return newton_from_below(step, start, rtol=1e-7)


def _solve_with_t(misfit: Misfit, base: np.ndarray, batch: Batch, target: np.ndarray) -> np.ndarray:
    def is_too_small(log_added: np.ndarray) -> np.ndarray:
        z = misfit.standardised(np.sqrt(base + batch.repeat(np.exp(log_added))))
        return batch.sum(z**2) > target

    least, most = (np.full(batch.size, np.log(end)) for end in (_START, 2 * _ENDLESS))
    return np.where(is_too_small(least), np.exp(bisect(is_too_small, least, most)), _START)
