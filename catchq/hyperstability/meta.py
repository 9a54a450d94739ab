"""The second published stage: maximum-likelihood random effects (Hardy and Thompson 1996)."""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from catchq.stats.basic import TAIL, Z

JOINT = -np.log(2 * TAIL)  # 2.996: half of chi-square's 95% point on two degrees of freedom
_GRID = np.append(0, np.geomspace(1e-9, 1, 60))


class Distribution(NamedTuple):
    """A normal distribution across series, as estimated."""

    figures: dict[str, float]
    region: np.ndarray  # rows of mean and variance, around the 95% joint region


def combine(estimates: np.ndarray, se: np.ndarray) -> Distribution:
    sampling = se**2

    def likelihood(variance: Any, mean: float | None = None) -> tuple[Any, Any, Any, Any]:
        """The log likelihood, its slope in the variance, the mean, and the total weight."""
        weight = 1 / (sampling + np.asarray(variance)[..., None])
        total = weight.sum(-1)
        centre = weight @ estimates / total if mean is None else np.asarray(mean)
        squares = weight * (estimates - centre[..., None]) ** 2
        slope = (weight * squares).sum(-1) - total
        return (np.log(weight) - squares).sum(-1) / 2, slope, centre, total

    def best_variance(mean: float | None = None) -> float:
        """The likelihood can have several peaks, so a grid finds them all."""
        reach = np.ptp(estimates if mean is None else np.append(estimates, mean))
        grid = _GRID * reach**2
        rising = likelihood(grid, mean)[1] > 0
        peaks = [0.0] + [
            optimize.brentq(lambda v: likelihood(v, mean)[1], grid[i], grid[i + 1])
            for i in np.flatnonzero(rising[:-1] & ~rising[1:])
        ]
        return float(peaks[likelihood(peaks, mean)[0].argmax()])

    variance = best_variance()
    top, _, mean, total = likelihood(variance)
    mean_se = total**-0.5

    def variance_limits(drop: float) -> tuple[float, float]:
        def above(v: float) -> float:
            return float(likelihood(v)[0] - top + drop)

        low = 0.0 if above(0) >= 0 else optimize.brentq(above, 0, variance)
        return low, _crossing(above, variance, variance + mean_se**2)

    def mean_above(m: float) -> float:
        return float(likelihood(best_variance(m), m)[0] - top + Z**2 / 2)

    low, high = variance_limits(JOINT)
    variances = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, 40))) / 2
    height, _, centre, weight = likelihood(variances)
    half = np.sqrt(2 * np.maximum(height - top + JOINT, 0) / weight)
    edge = np.c_[np.r_[centre - half, (centre + half)[::-1]], np.r_[variances, variances[::-1]]]
    figures = {
        "mean": float(mean),
        "mean_low": _crossing(mean_above, mean, -2.5 * mean_se),
        "mean_high": _crossing(mean_above, mean, 2.5 * mean_se),
        "mean_se": mean_se,
        "variance": variance,
        **dict(zip(("variance_low", "variance_high"), variance_limits(Z**2 / 2), strict=True)),
    }
    return Distribution(figures, np.vstack([edge, edge[:1]]))


def _crossing(above: Any, start: float, step: float) -> float:
    while above(start + step) > 0:
        step *= 2
    return float(optimize.brentq(above, start, start + step, xtol=1e-9))
