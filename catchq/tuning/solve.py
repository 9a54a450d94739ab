"""Solves many sets of tuning equations at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

LOWEST, HIGHEST = np.log(1e-8), np.log(5.0)  # of log F
_LONGEST_STEP, _NUDGE, _MOST_STEPS = 1.5, 1e-6, 60

# Takes unknowns by column, and the number of the run that each column belongs to.
Misfit = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Solution:
    x: np.ndarray  # unknown by run
    settled: np.ndarray  # by run
    jacobian: np.ndarray  # run by equation by unknown

    @property
    def at_limit(self) -> np.ndarray:
        return np.asarray((self.x <= LOWEST) | (self.x >= HIGHEST))


def solve(
    misfit: Misfit, start: np.ndarray, tolerance: float, jacobian: np.ndarray | None = None
) -> Solution:
    """Damped Newton steps. Given a Jacobian from nearby, the first steps only update it (Broyden).

    The damping makes the steps follow the classical iteration while they are far from an answer,
    so that they settle only where that iteration would.
    """
    size, runs = start.shape
    x, settled, open_ = start.T.copy(), np.zeros(runs, bool), np.arange(runs)
    slopes = np.tile(np.eye(size) if jacobian is None else jacobian, (runs, 1, 1))
    updates = 0 if jacobian is None else 20
    step = before = np.zeros((runs, size))
    for count in range(_MOST_STEPS):
        if count < updates:
            value, unstable = misfit(x[open_].T, open_).T, np.zeros(len(open_))
            if count:
                slopes[open_] += _broyden(slopes[open_], step, value - before)
        else:
            value, slopes[open_] = _differences(misfit, x[open_], open_)
            unstable = np.maximum(-np.linalg.eigvals(slopes[open_]).real.min(axis=1), 0)
        held = ((x[open_] <= LOWEST) & (value > 0)) | ((x[open_] >= HIGHEST) & (value < 0))
        distance = np.abs(value * ~held).max(axis=1)
        settled[open_] = distance < tolerance
        going = distance >= tolerance  # false for NaN too
        if not going.any():
            break
        open_, before, held = open_[going], value[going], held[going]
        damping = 0.2 * np.minimum(distance, 1) + 2 * unstable + 1e-9
        system = slopes[open_] * ~held[:, :, None] + damping[going, None, None] * np.eye(size)
        step = -np.linalg.solve(system, (before * ~held)[:, :, None])[:, :, 0]
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        moved = np.clip(x[open_] + step, LOWEST, HIGHEST)
        step, x[open_] = moved - x[open_], moved
    return Solution(x.T, settled, slopes)


def _differences(misfit: Misfit, x: np.ndarray, runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The misfit and its Jacobian, from one call."""
    size = x.shape[1]
    nudged = x[:, None, :] + _NUDGE * np.eye(size + 1, size, -1)
    columns = np.ascontiguousarray(nudged.reshape(-1, size).T)
    values = misfit(columns, np.repeat(runs, size + 1)).T.reshape(nudged.shape)
    slopes = (values[:, 1:] - values[:, :1]).transpose(0, 2, 1) / _NUDGE
    return values[:, 0], np.nan_to_num(slopes, posinf=0, neginf=0)


def _broyden(slopes: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    surprise = change - np.einsum("rij,rj->ri", slopes, step)
    length = np.maximum((step**2).sum(axis=1), 1e-300)[:, None, None]
    return np.asarray(np.nan_to_num(surprise[:, :, None] * step[:, None, :] / length))
