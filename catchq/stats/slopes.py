"""The least-squares slope, its t test, and the allowance for autocorrelated residuals."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy import special

from catchq.stats.basic import TAIL, by_df
from catchq.stats.batch import Batch, divide

HIGHEST_CORRELATION = 0.9  # at which 19 years are worth one independent year
_ROUNDING = 1e-12  # a mean square this small is rounding error, and no evidence of a slope

Value = TypeVar("Value", float, np.ndarray)


class Estimate(NamedTuple, Generic[Value]):
    """With its 95% limits and two-sided P."""

    estimate: Value
    low: Value
    high: Value
    p: Value


def t_test(
    estimate: np.ndarray, se: np.ndarray, df: np.ndarray, null: float = 0
) -> Estimate[np.ndarray]:
    """Student's t = (estimate - null) / se, element by element, for arrays of one dimension."""
    half = by_df(special.stdtrit, df, 1 - TAIL) * se
    p = 2 * special.stdtr(df, -np.abs(divide(estimate - null, se)))
    return Estimate(estimate, estimate - half, estimate + half, p)


def slopes(
    y: np.ndarray,
    x: np.ndarray,
    weight: np.ndarray,
    batch: Batch,
    null: float = 0,
    df: np.ndarray | None = None,
) -> Estimate[np.ndarray]:
    """Weighted least squares of y on x, which are by row, for each series of the batch.

    b = Sxy / Sxx and se² = (Syy - b Sxy) / (df Sxx), with sums about the weighted means. `df` is
    n - 2 unless it is given. The slope is NaN where x does not vary.
    """
    total = batch.sum(weight)
    dx, dy = (v - batch.repeat(divide(batch.sum(weight * v), total)) for v in (x, y))
    sxx, sxy, syy = (batch.sum(weight * product) for product in (dx**2, dx * dy, dy**2))
    estimate = np.where(sxx > _ROUNDING * total, divide(sxy, sxx), np.nan)
    if df is None:
        df = np.where(batch.n > 2, batch.n - 2, np.nan)
    squares = np.maximum(syy - estimate * sxy, _ROUNDING * total)
    return t_test(estimate, np.sqrt(divide(squares, sxx) / df), df, null)


def slope(y: np.ndarray, x: np.ndarray, null: float = 0) -> Estimate[float]:
    """The same for a single series, with equal weights."""
    found = slopes(y, x, np.ones(len(y)), Batch(np.zeros(len(y), int), 1), null)
    return Estimate(*(float(part[0]) for part in found))


def lag_one(residuals: np.ndarray, batch: Batch) -> np.ndarray:
    """Each series' r = sum(e[t] e[t - 1]) / sum(e[t]²), for rows in order; 0 for an exact fit.

    About a fitted line, r falls short of the true rho by about (2 + 4 rho) / n.
    """
    products = np.zeros(len(residuals))
    products[1:] = np.where(np.diff(batch.member) == 0, residuals[1:] * residuals[:-1], 0)
    return np.asarray(np.nan_to_num(divide(batch.sum(products), batch.sum(residuals**2))))


def variance_inflation(rho: np.ndarray, highest: float = HIGHEST_CORRELATION) -> np.ndarray:
    """(1 + rho) / (1 - rho), by which AR(1) errors raise a slope's variance (Bartlett 1935).

    Rho is kept from 0 to `highest`, so an interval never narrows and is always finite.
    """
    rho = np.clip(rho, 0, highest)
    return np.asarray((1 + rho) / (1 - rho))
