"""The second published stage: maximum-likelihood random effects (Hardy and Thompson 1996).

Estimate i is normal about the mean, with weight w = 1 / (se² + variance). The deviance is
sum(w (estimate - mean)² - log w).
"""

from typing import NamedTuple

import numpy as np

from catchq.stats.basic import TAIL
from catchq.stats.profile import CUTOFF, scalar_limit

JOINT_CUTOFF = -2 * np.log(2 * TAIL)  # 5.99: chi-square's 95% point on two degrees of freedom
_GRID = np.append(0, np.geomspace(1e-9, 1, 60))  # variances, over the squared range


class Distribution(NamedTuple):
    """A normal distribution across series, as estimated."""

    figures: dict[str, float]
    region: np.ndarray  # rows of mean and variance, around the 95% joint region


def combine(estimates: np.ndarray, se: np.ndarray) -> Distribution:
    from scipy import optimize  # slow to import

    sampling = se**2

    def deviance(variance: np.ndarray | float, mean: float | None = None) -> tuple[np.ndarray, ...]:
        """The deviance, its fall per unit of variance, the mean, and the total weight."""
        weight = 1 / (sampling + np.asarray(variance)[..., None])
        total = weight.sum(-1)
        centre = weight @ estimates / total if mean is None else np.asarray(mean)
        squares = weight * (estimates - centre[..., None]) ** 2
        return (squares - np.log(weight)).sum(-1), (weight * squares).sum(-1) - total, centre, total

    def best_variance(mean: float | None = None) -> float:
        """The likelihood can have several peaks, so a grid finds them all."""
        reach = np.ptp(estimates if mean is None else np.append(estimates, mean))
        grid = _GRID * reach**2
        falling = deviance(grid, mean)[1] > 0
        peaks = [0.0] + [
            optimize.brentq(lambda v: float(deviance(v, mean)[1]), grid[i], grid[i + 1])
            for i in np.flatnonzero(falling[:-1] & ~falling[1:])
        ]
        return float(peaks[deviance(np.array(peaks), mean)[0].argmin()])

    variance = best_variance()
    least, _, mean, total = map(float, deviance(variance))
    mean_se = total**-0.5

    def variance_excess(v: float) -> float:
        return float(deviance(v)[0] - least)

    def mean_excess(m: float) -> float:
        return float(deviance(best_variance(m), m)[0] - least)

    def variance_limits(cutoff: float) -> tuple[float, float]:
        return (
            scalar_limit(variance_excess, variance, -variance, bound=0.0, cutoff=cutoff),
            scalar_limit(variance_excess, variance, variance + mean_se**2, cutoff=cutoff),
        )

    low, high = variance_limits(JOINT_CUTOFF)
    variances = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, 40))) / 2
    profile, _, centre, weight = deviance(variances)
    half = np.sqrt(np.maximum(least + JOINT_CUTOFF - profile, 0) / weight)
    edge = np.c_[np.r_[centre - half, (centre + half)[::-1]], np.r_[variances, variances[::-1]]]
    figures = {
        "mean": mean,
        "mean_low": scalar_limit(mean_excess, mean, -2.5 * mean_se),
        "mean_high": scalar_limit(mean_excess, mean, 2.5 * mean_se),
        "mean_se": mean_se,
        "variance": variance,
        **dict(zip(("variance_low", "variance_high"), variance_limits(CUTOFF), strict=True)),
    }
    return Distribution(figures, np.vstack([edge, edge[:1]]))
