"""The errors-in-variables likelihood and its maximiser, for many small fits at once.

A fit's parameters are its series' means, loadings and error variances, in that order. Abundance is
scaled to variance 1, so every survey's loading is sqrt(phi), and a CPUE series' is beta times that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_MOST_STEPS = 300


class Moments(NamedTuple):
    """Sufficient statistics, by fit and by the pattern of series that a year has."""

    years: np.ndarray
    seen: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray

    def take(self, fits: np.ndarray) -> "Moments":
        return Moments(*(part[fits] for part in self))


class Problem(NamedTuple):
    """The parameters are `link` @ z, which is how loadings are tied. Only `free` z may move."""

    moments: Moments
    link: np.ndarray
    free: np.ndarray
    floor: np.ndarray

    def take(self, fits: np.ndarray) -> "Problem":
        return Problem(self.moments.take(fits), self.link[fits], self.free[fits], self.floor[fits])


class Solution(NamedTuple):
    z: np.ndarray
    cost: np.ndarray  # the negative log likelihood, less a constant
    converged: np.ndarray


def moments_of(matrices: Sequence[np.ndarray]) -> Moments:
    """From years-by-series matrices of one width, with NaN for a gap."""
    fit = np.repeat(np.arange(len(matrices)), [len(matrix) for matrix in matrices])
    values = np.concatenate(matrices)
    seen = np.isfinite(values)
    values = np.where(seen, values, 0)
    order = np.lexsort((*seen.T, fit))
    fit, seen, values = fit[order], seen[order], values[order]
    new = np.append(True, (np.diff(fit) > 0) | (seen[1:] != seen[:-1]).any(axis=1))
    first, pattern = np.flatnonzero(new), np.cumsum(new) - 1
    years = np.bincount(pattern)
    mean = np.add.reduceat(values, first) / years[:, None]
    centred = values - mean[pattern]
    covariance = np.add.reduceat(_outer(centred, centred), first) / years[:, None, None]
    owner = fit[first]
    slot = np.arange(len(first)) - np.searchsorted(owner, owner)
    padded = []
    for part in (years, seen[first], mean, covariance):
        padded.append(np.zeros((len(matrices), slot.max() + 1, *part.shape[1:])))
        padded[-1][owner, slot] = part
    return Moments(*padded)


def derivatives(theta: np.ndarray, data: Moments) -> tuple[np.ndarray, ...]:
    """The cost, its gradient, its Hessian, and the diagonal of the expected Hessian."""
    mean, loading, error = np.split(theta[:, None], 3, axis=-1)
    identity = np.eye(mean.shape[-1])
    precision = data.seen / error
    scaled = precision * loading
    total = 1 + (scaled * loading).sum(-1, keepdims=True)
    wl, lwl = scaled / total, 1 - 1 / total
    w = precision[..., None] * identity - _outer(wl, scaled)  # the inverse covariance (Woodbury)
    gap = data.mean - mean
    scatter = w @ (data.covariance + _outer(gap, gap))
    g = w - scatter @ w
    k = w - 2 * g
    wr, kl = _times(w, gap), _times(k, loading)
    lkl, lwr = (kl * loading).sum(-1), (wr * loading).sum(-1)

    def over_years(part: np.ndarray) -> np.ndarray:
        return np.asarray(np.einsum("fp,fp...->f...", data.years, part))

    log_det = (data.seen * np.log(error)).sum(-1) + np.log(total[..., 0])
    cost = over_years(log_det + _diagonal(scatter).sum(-1)) / 2
    gradient = over_years(np.concatenate([-wr, (wl - kl) / 2, _diagonal(g) / 2], -1))
    ml = over_years(w * lwr[..., None, None] + _outer(wl, wr))
    me = over_years(w * wr[..., None, :])
    ll = _outer(wl, kl) + _outer(kl, wl) + w * lkl[..., None, None] + k * lwl[..., None]
    le = over_years(w * kl[..., None, :] + k * wl[..., None, :]) / 2
    hessian = np.block(
        [
            [over_years(w), ml, me],
            [ml.swapaxes(1, 2), over_years(g + ll / 2), le],
            [me.swapaxes(1, 2), le.swapaxes(1, 2), over_years(w * k) / 2],
        ]
    )
    own = _diagonal(w)
    return cost, gradient, hessian, over_years(np.concatenate([own, own, own**2 / 2], -1))


def linked(z: np.ndarray, problem: Problem) -> list[np.ndarray]:
    """`derivatives`, with respect to z."""
    link, back = problem.link, problem.link.swapaxes(1, 2)
    cost, gradient, hessian, scale = derivatives(_times(link, z), problem.moments)
    return [cost, _times(back, gradient), back @ hessian @ link, _times(back**2, scale)]


def restricted(hessian: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The Hessian with the identity's rows and columns for the parameters that are held."""
    return np.where(_outer(free, free), hessian, np.eye(free.shape[-1]))


def minimise(
    start: np.ndarray, problem: Problem, damping: float = 1.0, tolerance: float = 1e-10
) -> Solution:
    """Levenberg-Marquardt steps, projected onto the floor. Each fit stops on its own."""
    z = start.copy()
    state = linked(z, problem)
    damp = np.full(len(z), damping)
    converged = np.zeros(len(z), bool)
    live = np.arange(len(z))
    identity = np.eye(z.shape[1])
    for _ in range(_MOST_STEPS):
        cost, gradient, hessian, scale = (part[live] for part in state)
        floor = problem.floor[live]
        free = problem.free[live] & ((z[live] > floor) | (gradient < 0))
        gradient = gradient * free
        ridge = ((damp[live, None] + 1e-12) * scale)[..., None] * identity
        step = -np.linalg.solve(restricted(hessian + ridge, free), gradient[..., None])[..., 0]
        gain = -(gradient * step).sum(-1)
        flat = (gradient**2 / np.where(free, scale, 1)).sum(-1) < tolerance
        stalled = (damp[live] > 1e6) & (np.abs(gain) * damp[live] < 1e-4)  # by rounding
        converged[live] = stalled | (np.abs(gain) < tolerance) & (flat | (damp[live] < 1))
        going = ~converged[live]
        if not going.any():
            break
        live = live[going]
        tried = np.maximum(z[live] + step[going], floor[going])
        trial = linked(tried, problem.take(live))
        better = (trial[0] < cost[going]) & (gain[going] > 0)
        z[live[better]] = tried[better]
        for part, new in zip(state, trial, strict=True):
            part[live[better]] = new[better]
        damp[live] = np.where(better, damp[live] / 8, np.maximum(damp[live] * 8, 0.03))
    return Solution(z, state[0], converged)


def _outer(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray(a[..., :, None] * b[..., None, :])


def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("...ij,...j->...i", matrix, vector))


def _diagonal(matrix: np.ndarray) -> np.ndarray:
    return np.diagonal(matrix, axis1=-2, axis2=-1)
