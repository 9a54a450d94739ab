"""Solvers for many small problems at once, where a call of scipy for each would be too slow.

A single problem goes to `scipy.optimize`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

# Takes points (a row each) and the number of the problem that each belongs to. Returns the cost,
# its gradient, its Hessian, and a positive scale for each parameter's damping.
Derivatives = Callable[[np.ndarray, np.ndarray], Sequence[np.ndarray]]
# Takes unknowns (a column each) and the number of the system that each belongs to.
Equations = Callable[[np.ndarray, np.ndarray], np.ndarray]
_LONGEST_STEP, _FINITE_DIFFERENCE, _BROYDEN_STEPS = 1.5, 1e-6, 20


class Minimum(NamedTuple):
    x: np.ndarray  # by problem and parameter
    cost: np.ndarray
    converged: np.ndarray


class Root(NamedTuple):
    x: np.ndarray  # by unknown and system
    converged: np.ndarray
    jacobian: np.ndarray  # by system, equation and unknown


def bisect(
    too_low: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray, steps: int = 40
) -> np.ndarray:
    """A root in each bracket. `too_low(x)` is true where the root lies above x."""
    for _ in range(steps):
        middle = (low + high) / 2
        above = too_low(middle)
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return np.asarray((low + high) / 2)


def newton_from_below(
    step_at: Callable[[np.ndarray], np.ndarray], start: np.ndarray, rtol: float, atol: float = 0
) -> np.ndarray:
    """Roots of rising, concave functions, which Newton's method approaches without overshooting.

    `step_at(x)` is -f(x) / f'(x). A value stays at `start` where its root lies below that, or its
    step is NaN. Each stops on its own, so that no answer depends on the rest of the batch.
    """
    x, moving = start, np.ones(start.shape, bool)
    for _ in range(200):
        step = step_at(x)
        x = x + np.where(moving & (step > 0), step, 0)
        moving &= step > atol + rtol * x
        if not moving.any():
            break
    return x


def levenberg_marquardt(
    derivatives: Derivatives,
    start: np.ndarray,
    free: np.ndarray,
    floor: np.ndarray,
    damping: float = 1.0,
    tolerance: float = 1e-10,
) -> Minimum:
    """Minimise by steps of -(H + damping diag(scale))⁻¹ g (Marquardt 1963), kept above `floor`.

    `start`, `free` and `floor` are by problem and parameter. Each problem stops on its own.
    """
    x, live, identity = start.copy(), np.arange(len(start)), np.eye(start.shape[1])
    state = derivatives(x, live)
    damp, converged = np.full(len(x), damping), np.zeros(len(x), bool)
    for _ in range(300):
        cost, gradient, hessian, scale = (part[live] for part in state)
        moves = free[live] & ((x[live] > floor[live]) | (gradient < 0))
        gradient = gradient * moves
        ridge = ((damp[live, None] + 1e-12) * scale)[..., None] * identity
        step = -np.linalg.solve(restricted(hessian + ridge, moves), gradient[..., None])[..., 0]
        gain = -(gradient * step).sum(-1)
        flat = (gradient**2 / np.where(moves, scale, 1)).sum(-1) < tolerance
        stalled = (damp[live] > 1e6) & (np.abs(gain) * damp[live] < 1e-4)  # by rounding
        converged[live] = stalled | (np.abs(gain) < tolerance) & (flat | (damp[live] < 1))
        going = ~converged[live]
        if not going.any():
            break
        live = live[going]
        tried = np.maximum(x[live] + step[going], floor[live])
        trial = derivatives(tried, live)
        better = (trial[0] < cost[going]) & (gain[going] > 0)
        x[live[better]] = tried[better]
        for part, new in zip(state, trial, strict=True):
            part[live[better]] = new[better]
        damp[live] = np.where(better, damp[live] / 8, np.maximum(damp[live] * 8, 0.03))
    return Minimum(x, state[0], converged)


def restricted(hessian: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The Hessian with the identity's rows and columns for the parameters that are held."""
    return np.where(free[..., :, None] & free[..., None, :], hessian, np.eye(free.shape[-1]))


def damped_newton(
    equations: Equations,
    start: np.ndarray,
    bounds: tuple[float, float],
    tolerance: float,
    jacobian: np.ndarray | None = None,
) -> Root:
    """Solve f(x) = 0 by steps of -(J + damping I)⁻¹ f. `start` is by unknown and system.

    Far from a root the steps follow the iteration x ← x - f(x), so they settle only where that
    would. Given a Jacobian from nearby, the first steps only update it (Broyden 1965).
    """
    (size, systems), (lowest, highest) = start.shape, bounds
    x, converged, live = start.T.copy(), np.zeros(systems, bool), np.arange(systems)
    slopes = np.tile(np.eye(size) if jacobian is None else jacobian, (systems, 1, 1))
    step = before = np.zeros((systems, size))
    for count in range(60):
        if jacobian is not None and count < _BROYDEN_STEPS:
            value, unstable = equations(x[live].T, live).T, np.zeros(len(live))
            if count:
                slopes[live] += _broyden(slopes[live], step, value - before)
        else:
            value, slopes[live] = _forward_differences(equations, x[live], live)
            unstable = np.maximum(-np.linalg.eigvals(slopes[live]).real.min(axis=1), 0)
        held = ((x[live] <= lowest) & (value > 0)) | ((x[live] >= highest) & (value < 0))
        distance = np.abs(value * ~held).max(axis=1)
        converged[live] = distance < tolerance
        going = distance >= tolerance  # false for NaN too
        if not going.any():
            break
        live, before, held = live[going], value[going], held[going]
        damping = 0.2 * np.minimum(distance, 1) + 2 * unstable + 1e-9
        system = slopes[live] * ~held[:, :, None] + damping[going, None, None] * np.eye(size)
        step = -np.linalg.solve(system, (before * ~held)[:, :, None])[:, :, 0]
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        moved = np.clip(x[live] + step, lowest, highest)
        step, x[live] = moved - x[live], moved
    return Root(x.T, converged, slopes)


def _forward_differences(
    equations: Equations, x: np.ndarray, systems: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The equations' values and their Jacobian, from one call."""
    size = x.shape[1]
    points = x[:, None, :] + _FINITE_DIFFERENCE * np.eye(size + 1, size, -1)
    columns = np.ascontiguousarray(points.reshape(-1, size).T)
    values = equations(columns, np.repeat(systems, size + 1)).T.reshape(points.shape)
    slopes = (values[:, 1:] - values[:, :1]).transpose(0, 2, 1) / _FINITE_DIFFERENCE
    return values[:, 0], np.nan_to_num(slopes, posinf=0, neginf=0)


def _broyden(slopes: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The update (Δf - J Δx) Δxᵀ / Δxᵀ Δx."""
    residual = change - np.einsum("rij,rj->ri", slopes, step)
    length = np.maximum((step**2).sum(axis=1), 1e-300)[:, None, None]
    return np.asarray(np.nan_to_num(residual[:, :, None] * step[:, None, :] / length))
