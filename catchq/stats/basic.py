"""Small statistical routines that several analyses share. They need only scipy.special."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

TAIL = 0.025  # intervals are 95%
Z = float(special.ndtri(1 - TAIL))


def binomial_tail(k: Any, n: Any, p: float = 0.5) -> Any:
    """P(X >= k) for X binomial."""
    return np.where(np.asarray(k) > 0, special.betainc(np.maximum(k, 1), n - k + 1, p), 1.0)[()]


def sign_test(k: Any, n: Any) -> Any:
    """Two-sided P for k of n, against a half."""
    return np.minimum(1, 2 * binomial_tail(np.maximum(k, n - k), n))


def by_df(quantile: Callable[..., Any], df: np.ndarray, level: float) -> np.ndarray:
    """A slow quantile function, worked out once for each distinct degrees of freedom."""
    distinct, which = np.unique(df, return_inverse=True)
    return np.asarray(quantile(distinct, level)[which])
