"""Profile-likelihood limits of beta.

The search runs over the angle whose tangent is beta, so that an infinite limit is an ordinary end
point: the one at which the surveys share nothing.
"""

from typing import NamedTuple

import numpy as np

from catchq.hyperstability.likelihood import Problem, Solution, derivatives, minimise
from catchq.stats.basic import Z

_MOST_STEPS = 80
_TOLERANCE = 1e-5
_RESTART_WIDTH = 6  # series; in a wider fit, no one series can take over


class Search(NamedTuple):
    """One limit a row."""

    problem: Problem
    least: np.ndarray  # the cost at the estimate
    column: np.ndarray  # of the series' loading
    side: np.ndarray  # -1 for the lower limit, and +1 for the upper

    def take(self, rows: np.ndarray) -> "Search":
        return Search(self.problem.take(rows), self.least[rows], self.column[rows], self.side[rows])


def profile_limits(
    search: Search, peak: np.ndarray, se: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """Walk out from each `peak`. At the limit, try other `starts`, and walk on if one is better."""
    width = peak.shape[1] // 3
    angle = np.arctan(peak[np.arange(len(peak)), search.column] / peak[:, width])
    inside = peak.copy()
    inside[:, width] /= np.cos(angle)
    limits = _walk(search, inside, angle, Z * se * np.cos(angle) ** 2)
    for start in starts if width <= _RESTART_WIDTH else ():
        rows = np.flatnonzero(np.abs(limits) < np.pi / 2)
        start = start[rows]
        start[:, width] = np.hypot(
            start[:, width], start[np.arange(len(rows)), search.column[rows]]
        )
        found = _held(search.take(rows), start, limits[rows], damping=0.3, tolerance=1e-3)[0]
        better = found.cost < search.least[rows] + Z**2 / 2 - 1e-3
        if len(rows := rows[better]):
            step = np.full(len(rows), 0.01)
            limits[rows] = _walk(search.take(rows), found.z[better], limits[rows], step)
    return np.asarray(np.where(np.abs(limits) >= np.pi / 2, search.side * np.inf, np.tan(limits)))


def _walk(search: Search, inside: np.ndarray, origin: np.ndarray, step: np.ndarray) -> np.ndarray:
    """The angle at which the root of the deviance reaches Z, by bracketed Newton steps."""
    side, furthest = search.side, np.pi / 2 - search.side * origin
    low, high = np.zeros(len(side)), np.full(len(side), np.inf)
    at, limits = np.minimum(step, furthest / 2), np.full(len(side), np.nan)
    live, start = np.arange(len(side)), inside
    for _ in range(_MOST_STEPS):
        angle = origin[live] + side[live] * at[live]
        found, slope = _held(search.take(live), start, angle)
        root = np.sqrt(2 * np.maximum(found.cost - search.least[live], 0))
        within = root < Z
        inside[live[within]] = found.z[within]
        low[live[within]], high[live[~within]] = at[live[within]], at[live[~within]]
        endless = within & (at[live] >= furthest[live])
        done = endless | (np.abs(root - Z) < _TOLERANCE) | (high[live] - low[live] < 1e-9)
        limits[live[done]] = np.where(endless, side[live] * np.pi / 2, angle)[done]
        newton = (Z - root) * np.maximum(root, 0.5) / np.maximum(side[live] * slope, 1e-12)
        newton = np.minimum(at[live] + np.minimum(newton, at[live]), furthest[live])
        bracketed = (newton > low[live]) & (newton < high[live])
        at[live] = np.where(bracketed, newton, (low[live] + high[live]) / 2)
        start = np.where((root < 1.1 * Z)[:, None], found.z, inside[live])[~done]
        live = live[~done]
        if not len(live):
            break
    return limits


def _held(
    search: Search,
    start: np.ndarray,
    angle: np.ndarray,
    damping: float = 1e-3,
    tolerance: float = 1e-8,
) -> tuple[Solution, np.ndarray]:
    """The best fit with beta held, and the slope of its cost against the angle."""
    problem, column = search.problem, search.column
    rows, width = np.arange(len(angle)), start.shape[1] // 3
    surveys = problem.link[:, :, width]
    link, free = problem.link.copy(), problem.free.copy()
    link[:, :, width] *= np.cos(angle)[:, None]
    link[rows, column, width] = np.sin(angle)
    link[rows, column, column] = free[rows, column] = False
    found = minimise(start, problem._replace(link=link, free=free), damping, tolerance)
    gradient = derivatives((link @ found.z[..., None])[..., 0], problem.moments)[1]
    turn = np.cos(angle) * gradient[rows, column] - np.sin(angle) * (surveys * gradient).sum(-1)
    return found, found.z[:, width] * turn
