"""Profile-likelihood limits of beta.

The search runs over the angle whose tangent is beta, so that an infinite limit is an ordinary end
point: the one at which the surveys share nothing.
"""

import numpy as np
from scipy import special

from catchq.core.stats import TAIL
from catchq.hyperstability.likelihood import Problem, Solution, derivatives, minimise

Z = float(special.ndtri(1 - TAIL))
_MOST_STEPS = 60
_TOLERANCE = 1e-5


def profile_limits(
    problem: Problem, best: Solution, series: np.ndarray, side: np.ndarray, se: np.ndarray
) -> np.ndarray:
    """One limit for each fit: of its `series`, below (`side` -1) or above (+1) the estimate."""
    width = best.z.shape[1] // 3
    rows, column = np.arange(len(series)), width + series
    centre = np.arctan(best.z[rows, column] / best.z[:, width])
    furthest = np.pi / 2 - side * centre
    inside = best.z.copy()
    inside[:, width] /= np.cos(centre)
    low, high = np.zeros(len(rows)), np.full(len(rows), np.inf)
    at = np.minimum(Z * se * np.cos(centre) ** 2, furthest / 2)
    limits = np.full(len(rows), np.nan)
    live, start = rows, inside
    for _ in range(_MOST_STEPS):
        angle = centre[live] + side[live] * at[live]
        found, slope = _held(problem.take(live), start, column[live], angle)
        root = np.sqrt(2 * np.maximum(found.cost - best.cost[live], 1e-12))
        within = root < Z
        inside[live[within]] = found.z[within]
        low[live], high[live] = (
            np.where(within, at[live], low[live]),
            np.where(within, high[live], at[live]),
        )
        endless = within & (at[live] >= furthest[live])
        done = endless | (np.abs(root - Z) < _TOLERANCE) | (high[live] - low[live] < 1e-7)
        limits[live[done]] = np.where(endless, side[live] * np.inf, np.tan(angle))[done]
        newton = at[live] + (Z - root) * root / np.maximum(side[live] * slope, 1e-12)
        newton = np.minimum(newton, np.minimum(2 * at[live], furthest[live]))
        bracketed = (newton > low[live]) & (newton < high[live])
        at[live] = np.where(bracketed, newton, (low[live] + high[live]) / 2)
        start = np.where((root < 1.1 * Z)[:, None], found.z, inside[live])[~done]
        live = live[~done]
        if not len(live):
            break
    return limits


def _held(
    problem: Problem, start: np.ndarray, column: np.ndarray, angle: np.ndarray
) -> tuple[Solution, np.ndarray]:
    """The best fit with beta held, and the slope of its cost against the angle."""
    rows, width = np.arange(len(angle)), start.shape[1] // 3
    surveys = problem.link[:, :, width]
    link, free = problem.link.copy(), problem.free.copy()
    link[:, :, width] *= np.cos(angle)[:, None]
    link[rows, column, width] = np.sin(angle)
    link[rows, column, column] = free[rows, column] = False
    found = minimise(start, problem._replace(link=link, free=free), damping=1e-3)
    gradient = derivatives((link @ found.z[..., None])[..., 0], problem.moments)[1]
    turn = np.cos(angle) * gradient[rows, column] - np.sin(angle) * (surveys * gradient).sum(-1)
    return found, found.z[:, width] * turn
