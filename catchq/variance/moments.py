"""Pennington and Godø's moment estimates, and the checks of their assumptions.

`y` and `z` are the log index and the log VPA, in the years that have both.
"""

import numpy as np
from scipy import special

from catchq.stats.basic import TAIL


def components(total: float, difference: float) -> tuple[float, float]:
    """The survey's and the VPA's variance, from their sum A and their difference B."""
    return (total + difference) / 2, (total - difference) / 2


def usual_steps(time: np.ndarray) -> np.ndarray:
    """Which steps from one survey to the next do not cross a gap."""
    steps = np.diff(time)
    return np.asarray(steps < np.median(steps) + 0.5)


def moment_estimates(time: np.ndarray, y: np.ndarray, z: np.ndarray) -> dict[str, float]:
    usual = usual_steps(time)
    total = np.var(y - z, ddof=1)
    difference = (np.var(np.diff(y)[usual], ddof=1) - np.var(np.diff(z)[usual], ddof=1)) / 2
    survey, vpa = components(float(total), float(difference))
    return {
        "survey_variance": survey,
        "vpa_variance": vpa,
        "variance_sum": float(total),
        "variance_difference": float(difference),
    }


def slope(y: np.ndarray, z: np.ndarray) -> dict[str, float]:
    """The least-squares slope of y on z, with the two-sided P that it is 1."""
    y, z, df = y - y.mean(), z - z.mean(), len(y) - 2
    estimate = y @ z / (z @ z)
    se = max(np.sqrt(np.sum((y - estimate * z) ** 2) / df / (z @ z)), 1e-12)
    reach = se * special.stdtrit(df, 1 - TAIL)
    return {
        "slope": estimate,
        "slope_low": estimate - reach,
        "slope_high": estimate + reach,
        "slope_p": 2 * special.stdtr(df, -abs(estimate - 1) / se),
    }


def autocorrelation(time: np.ndarray, y: np.ndarray, z: np.ndarray) -> dict[str, float]:
    """Of y - z, between neighbouring surveys. P uses its exact mean and variance for noise."""
    u, usual, n = y - z - np.mean(y - z), usual_steps(time), len(y)
    r = np.sum((u[1:] * u[:-1])[usual]) / (u @ u)
    pairs, df = usual.sum(), n - 1
    neighbours = np.append(usual, 0) + np.append(0, usual)
    trace = -pairs / n
    trace_of_square = pairs / 2 - neighbours @ neighbours / (2 * n) + trace**2
    variance = 2 * (df * trace_of_square - trace**2) / (df**2 * (df + 2))
    p = 2 * special.ndtr(-abs(r - trace / df) / np.sqrt(variance))
    return {"autocorrelation": r, "autocorrelation_p": p}
