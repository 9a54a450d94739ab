"""Kappa (Francis, Hurst and Renwick 2001), with exact quantiles in place of simulated ones."""

from functools import cache

import numpy as np
from scipy import special

from catchq.stats.basic import TAIL
from catchq.stats.solvers import bisect

FEWEST_POINTS = 4
SIGNIFICANT = 2.0
_LEVELS = np.array([TAIL, 0.5, 1 - TAIL])


@cache
def masr_quantiles(n: int) -> np.ndarray:
    """The 2.5, 50 and 97.5% points of the median of n absolute values from t with n - 2 df."""
    k = (n + 1) // 2
    below = _order_quantiles(k, n)
    if n % 2:
        return below
    return bisect(lambda m: _even_median_cdf(m, n) < _LEVELS, below, _order_quantiles(k + 1, n), 30)


def kappa(masr: np.ndarray, n: np.ndarray) -> np.ndarray:
    """2 (MASR - its null median) / (the distance from that median to the 95% limit on its side).

    MASR is the median absolute standardised residual. Kappa is positive when the CVs are too
    small, and NaN for a series that is too short.
    """
    sizes, which = np.unique(n, return_inverse=True)
    quantiles = [masr_quantiles(int(k)) if k >= FEWEST_POINTS else [np.nan] * 3 for k in sizes]
    low, middle, high = np.array(quantiles).reshape(-1, 3)[which].T
    return np.asarray(2 * (masr - middle) / np.where(masr < middle, middle - low, high - middle))


def _order_quantiles(k: int, n: int) -> np.ndarray:
    """The kth smallest of n values of |t|, whose probability is beta(k, n - k + 1)."""
    return np.asarray(special.stdtrit(n - 2, (1 + special.betaincinv(k, n - k + 1, _LEVELS)) / 2))


@cache
def _nodes() -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(80)
    return (nodes + 1) / 2, weights / 2


def _even_median_cdf(m: np.ndarray, n: int) -> np.ndarray:
    """Integrates over the lower middle value x the chance that the next lies below 2m - x."""
    k, df = n // 2, n - 2
    nodes, weights = _nodes()
    x = m[:, None] * nodes
    above, above_mirror = (2 * special.stdtr(df, -at) for at in (x, 2 * m[:, None] - x))
    log_density = (
        np.log(2 / np.sqrt(df))
        - special.betaln(0.5, df / 2)
        - (df + 1) / 2 * np.log1p(x**2 / df)
        + (k - 1) * np.log1p(-above)
        + k * np.log(above)
        - special.betaln(k, k + 1)
    )
    return np.asarray(m * ((np.exp(log_density) * (1 - (above_mirror / above) ** k)) @ weights))
