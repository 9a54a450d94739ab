"""P values and levels that allow for the number of tests made."""

import numpy as np


def sidak(p: np.ndarray | float, tests: np.ndarray | int) -> np.ndarray:
    """1 - (1 - p)^tests: the chance of a P this small in any of independent tests (Šidák 1967)."""
    return np.asarray(-np.expm1(tests * np.log1p(-np.minimum(p, 1 - 1e-15))))


def sidak_level(level: float, tests: float) -> float:
    """1 - (1 - level)^(1 / tests): the level for each test that gives `level` over them all."""
    return float(1 - (1 - level) ** (1 / tests))


def bonferroni(p: np.ndarray | float, tests: np.ndarray | int) -> np.ndarray:
    """min(1, tests p): a bound that holds however the tests depend on one another."""
    return np.asarray(np.minimum(1, tests * p))


def holm(p: np.ndarray) -> np.ndarray:
    """The running maximum of (m - i + 1) p[i] over m sorted P (Holm 1979). NaN was not a test."""
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(bonferroni(p[order], np.arange(len(order), 0, -1)))
    return adjusted
