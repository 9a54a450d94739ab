"""Profile-likelihood limits of beta.

The search runs over the angle whose tangent is beta, so that an infinite limit is an ordinary end
point: the one at which the surveys share nothing.
"""

from typing import NamedTuple

import numpy as np

from catchq.hyperstability.likelihood import Problem, derivatives, minimise
from catchq.stats.basic import Z
from catchq.stats.profile import CUTOFF, newton_limits
from catchq.stats.solvers import Minimum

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
    """Search out from each `peak`. At the limit, try other `starts`, and go on if one is better."""
    width = peak.shape[1] // 3
    angle = np.arctan(peak[np.arange(len(peak)), search.column] / peak[:, width])
    inside = peak.copy()
    inside[:, width] /= np.cos(angle)
    limits = _limit_angles(search, inside, angle, Z * se * np.cos(angle) ** 2)
    for start in starts if width <= _RESTART_WIDTH else ():
        rows = np.flatnonzero(np.abs(limits) < np.pi / 2)
        start = start[rows]
        start[:, width] = np.hypot(
            start[:, width], start[np.arange(len(rows)), search.column[rows]]
        )
        found, _ = _fit_at_angle(
            search.take(rows), start, limits[rows], damping=0.3, tolerance=1e-3
        )
        better = found.cost < search.least[rows] + CUTOFF / 2 - 1e-3
        if len(rows := rows[better]):
            step = np.full(len(rows), 0.01)
            limits[rows] = _limit_angles(search.take(rows), found.x[better], limits[rows], step)
    return np.asarray(np.where(np.abs(limits) >= np.pi / 2, search.side * np.inf, np.tan(limits)))


def _limit_angles(
    search: Search, inside: np.ndarray, origin: np.ndarray, step: np.ndarray
) -> np.ndarray:
    """The angle of each limit. A fit starts from the last one, unless that lay far outside."""
    side, start = search.side, inside.copy()

    def profile(distance: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found, slope = _fit_at_angle(
            search.take(rows), start[rows], origin[rows] + side[rows] * distance
        )
        excess = 2 * (found.cost - search.least[rows])
        inside[rows[excess < CUTOFF]] = found.x[excess < CUTOFF]
        start[rows] = np.where((excess < 1.21 * CUTOFF)[:, None], found.x, inside[rows])
        return excess, 2 * side[rows] * slope

    distance = newton_limits(profile, step, np.pi / 2 - side * origin)
    return np.asarray(np.clip(origin + side * distance, -np.pi / 2, np.pi / 2))


def _fit_at_angle(
    search: Search,
    start: np.ndarray,
    angle: np.ndarray,
    damping: float = 1e-3,
    tolerance: float = 1e-8,
) -> tuple[Minimum, np.ndarray]:
    """The best fit with beta held, and the slope of its cost against the angle."""
    problem, column = search.problem, search.column
    rows, width = np.arange(len(angle)), start.shape[1] // 3
    surveys = problem.link[:, :, width]
    link, free = problem.link.copy(), problem.free.copy()
    link[:, :, width] *= np.cos(angle)[:, None]
    link[rows, column, width] = np.sin(angle)
    link[rows, column, column] = free[rows, column] = False
    found = minimise(start, problem._replace(link=link, free=free), damping, tolerance)
    gradient = derivatives((link @ found.x[..., None])[..., 0], problem.moments)[1]
    turn = np.cos(angle) * gradient[rows, column] - np.sin(angle) * (surveys * gradient).sum(-1)
    return found, found.x[:, width] * turn
