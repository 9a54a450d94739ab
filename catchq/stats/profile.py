"""Profile-likelihood limits: where the deviance, -2 log likelihood, is CUTOFF above its least."""

from collections.abc import Callable

import numpy as np
from scipy import special

from catchq.stats.basic import Z

CUTOFF = Z**2  # 3.84: chi-square's 95% point on one degree of freedom (Wilks 1938)


def grid_limits(grid: np.ndarray, deviance: np.ndarray) -> tuple[float, float]:
    """The outermost points of a fine, rising grid that lie within the interval."""
    inside = grid[deviance <= deviance.min() + CUTOFF]
    return float(inside[0]), float(inside[-1])


def scalar_limit(
    excess: Callable[[float], float],
    estimate: float,
    step: float,
    bound: float | None = None,
    cutoff: float = CUTOFF,
) -> float:
    """One limit, on the side of `step`. `excess(x)` is the profile deviance above its least.

    The step doubles until it passes the limit. The limit is `bound` if it would lie beyond that.
    """
    from scipy import optimize  # slow to import

    if bound is not None:
        if excess(bound) <= cutoff:
            return bound
        step = bound - estimate
    while excess(estimate + step) < cutoff:
        step *= 2
    return optimize.brentq(lambda x: excess(x) - cutoff, estimate, estimate + step, xtol=1e-10)


def variance_limits(estimate: float, df: int, excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two variances v of a normal sample whose deviance is `excess` above the least.

    With r = estimate / v, df (r - log r - 1) = excess, so r = -W(-exp(-1 - excess / df)), on the
    two real branches of Lambert's W.
    """
    at = -np.exp(-1 - np.maximum(excess, 1e-6) / df)
    low, high = (-estimate / np.asarray(special.lambertw(at, branch)).real for branch in (-1, 0))
    return low, high


def secant_limits(
    grid: np.ndarray, excess: np.ndarray, excess_at: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Rows of low and high limits, from coarse profiles that are by grid point and problem.

    The root of the deviance is nearly straight, so two secant steps from the grid suffice.
    """
    if len(grid) == 1:
        return np.vstack([grid, grid])
    root = np.sqrt(excess)
    inner = true_span(root <= np.maximum(Z, root.min(axis=0)))
    outer = np.clip(inner + np.array([[-1], [1]]), 0, len(grid) - 1)
    problems = np.arange(grid.shape[1])
    inside, outside = (np.array([grid[at, problems], root[at, problems]]) for at in (inner, outer))

    def crossing(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        part = (Z - a[1]) / np.where(b[1] > a[1], b[1] - a[1], np.inf)
        return np.asarray(a[0] + np.clip(part, 0, 1) * (b[0] - a[0]))

    guess = crossing(inside, outside)
    tried = np.array([guess, np.sqrt(excess_at(guess))])
    return np.where(tried[1] < Z, crossing(tried, outside), crossing(inside, tried))


def newton_limits(
    profile: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
    step: np.ndarray,
    furthest: np.ndarray,
) -> np.ndarray:
    """Each limit's distance from its estimate, for profiles that are costly to work out.

    `profile(distance, problems)` gives the excess deviance and its slope. Newton steps on its root
    stay within a bracket. A limit beyond `furthest` is infinite, and one not found is NaN.
    """
    low, high = np.zeros(len(step)), np.full(len(step), np.inf)
    at, limits = np.minimum(step, furthest / 2), np.full(len(step), np.nan)
    live = np.arange(len(step))
    for _ in range(80):
        excess, slope = profile(at[live], live)
        root = np.sqrt(np.maximum(excess, 0))
        within = root < Z
        low[live[within]], high[live[~within]] = at[live[within]], at[live[~within]]
        endless = within & (at[live] >= furthest[live])
        done = endless | (np.abs(root - Z) < 1e-5) | (high[live] - low[live] < 1e-9)
        limits[live[done]] = np.where(endless, np.inf, at[live])[done]
        newton = (Z - root) * np.maximum(root, 0.5) / np.maximum(slope / 2, 1e-12)
        newton = np.minimum(at[live] + np.minimum(newton, at[live]), furthest[live])
        bracketed = (newton > low[live]) & (newton < high[live])
        at[live] = np.where(bracketed, newton, (low[live] + high[live]) / 2)
        live = live[~done]
        if not len(live):
            break
    return limits


def true_span(chosen: np.ndarray) -> np.ndarray:
    """The first and the last true row of each column."""
    return np.array([chosen.argmax(axis=0), len(chosen) - 1 - chosen[::-1].argmax(axis=0)])
