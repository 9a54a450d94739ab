"""Pennington and Godø's (1992) moment estimates, and a check of their assumptions.

`y` and `z` are the log index and the log VPA, in the years that have both.
"""

import numpy as np
from scipy import special


def usual_steps(time: np.ndarray) -> np.ndarray:
    """Which steps from one survey to the next do not cross a gap."""
    steps = np.diff(time)
    return np.asarray(steps < np.median(steps) + 0.5)


def moment_estimates(time: np.ndarray, y: np.ndarray, z: np.ndarray) -> dict[str, float]:
    """The two variances sum to A = Var(y - z), and differ by B = (Var(Δy) - Var(Δz)) / 2."""
    usual = usual_steps(time)
    total = float(np.var(y - z, ddof=1))
    difference = float(np.var(np.diff(y)[usual], ddof=1) - np.var(np.diff(z)[usual], ddof=1)) / 2
    return {
        "survey_variance": (total + difference) / 2,
        "vpa_variance": (total - difference) / 2,
        "variance_sum": total,
        "variance_difference": difference,
    }


def autocorrelation(time: np.ndarray, y: np.ndarray, z: np.ndarray) -> dict[str, float]:
    """Of y - z, between neighbouring surveys. P uses its exact mean and variance for noise.

    For r = uᵀAu / uᵀu and the centring matrix M, those are tr(MA) / df and
    2 (df tr((MA)²) - tr(MA)²) / (df² (df + 2)) (Durbin and Watson 1950).
    """
    u, usual, n = y - z - np.mean(y - z), usual_steps(time), len(y)
    r = np.sum((u[1:] * u[:-1])[usual]) / (u @ u)
    pairs, df = usual.sum(), n - 1
    neighbours = np.append(usual, 0) + np.append(0, usual)
    trace = -pairs / n
    trace_of_square = pairs / 2 - neighbours @ neighbours / (2 * n) + trace**2
    variance = 2 * (df * trace_of_square - trace**2) / (df**2 * (df + 2))
    p = 2 * special.ndtr(-abs(r - trace / df) / np.sqrt(variance))
    return {"autocorrelation": r, "autocorrelation_p": p}
