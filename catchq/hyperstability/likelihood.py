"""The errors-in-variables likelihood (Harley, Myers and Dunn 2001), for many small fits at once.

A year's log indices are normal, with mean μ and covariance Σ = λλᵀ + diag(ψ): a model with one
factor. A fit's parameters are its series' means μ, loadings λ and error variances ψ, in that order.
Abundance is scaled to variance 1, so every survey's loading is sqrt(phi), and a CPUE series' is
beta times that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from catchq.stats.solvers import Minimum, levenberg_marquardt


class Moments(NamedTuple):
    """Sufficient statistics, by fit and by the pattern of series that a year has."""

    years: np.ndarray
    seen: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray


class Problem(NamedTuple):
    """The parameters are `link` @ z, which is how loadings are tied. Only `free` z may move."""

    moments: Moments
    link: np.ndarray
    free: np.ndarray
    floor: np.ndarray

    def take(self, fits: np.ndarray) -> "Problem":
        moments = Moments(*(part[fits] for part in self.moments))
        return Problem(moments, self.link[fits], self.free[fits], self.floor[fits])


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
    """The cost (-log likelihood, less a constant), its gradient, its Hessian, and their scale.

    `theta` is by fit and parameter. Take a pattern of series with n years, mean m and covariance C.
    Let W = Σ⁻¹, r = m - μ, S = C + rrᵀ, G = W - WSW and K = W - 2G. The pattern adds n times:

        cost      (log |Σ| + tr WS) / 2
        gradient  μ: -Wr      λ: Gλ = (Wλ - Kλ) / 2      ψ: diag(G) / 2
        Hessian   μμ: W       μλ: (λᵀWr) W + Wλ(Wr)ᵀ     μψ: W diag(Wr)
                  λλ: G + (Wλ(Kλ)ᵀ + Kλ(Wλ)ᵀ + (λᵀKλ) W + (λᵀWλ) K) / 2
                  λψ: (W diag(Kλ) + K diag(Wλ)) / 2      ψψ: W * K / 2, element by element
        scale     μ and λ: diag(W)                       ψ: diag(W)² / 2

    These follow from dW = -W dΣ W (Magnus and Neudecker 2019). Below, `wl` is Wλ, `lkl` is λᵀKλ,
    and so on. A series that the pattern lacks has zeros in W.
    """
    mean, loading, error = np.split(theta[:, None], 3, axis=-1)
    identity = np.eye(mean.shape[-1])
    precision = data.seen / error
    scaled = precision * loading
    total = 1 + (scaled * loading).sum(-1, keepdims=True)
    wl, lwl = scaled / total, 1 - 1 / total
    w = precision[..., None] * identity - _outer(wl, scaled)  # the inverse covariance (Woodbury)
    r = data.mean - mean
    scatter = w @ (data.covariance + _outer(r, r))
    g = w - scatter @ w
    k = w - 2 * g
    wr, kl = _times(w, r), _times(k, loading)
    lkl, lwr = (kl * loading).sum(-1), (wr * loading).sum(-1)

    def over_years(part: np.ndarray) -> np.ndarray:
        return np.asarray(np.einsum("fp,fp...->f...", data.years, part))

    log_det = (data.seen * np.log(error)).sum(-1) + np.log(total[..., 0])
    cost = over_years(log_det + _diagonal(scatter).sum(-1)) / 2
    gradient = over_years(np.concatenate([-wr, (wl - kl) / 2, _diagonal(g) / 2], -1))
    mean_loading = over_years(w * lwr[..., None, None] + _outer(wl, wr))
    mean_error = over_years(w * wr[..., None, :])
    loading_loading = (
        _outer(wl, kl) + _outer(kl, wl) + w * lkl[..., None, None] + k * lwl[..., None]
    )
    loading_error = over_years(w * kl[..., None, :] + k * wl[..., None, :]) / 2
    hessian = np.block(
        [
            [over_years(w), mean_loading, mean_error],
            [mean_loading.swapaxes(1, 2), over_years(g + loading_loading / 2), loading_error],
            [mean_error.swapaxes(1, 2), loading_error.swapaxes(1, 2), over_years(w * k) / 2],
        ]
    )
    own = _diagonal(w)
    return cost, gradient, hessian, over_years(np.concatenate([own, own, own**2 / 2], -1))


def linked(z: np.ndarray, problem: Problem) -> list[np.ndarray]:
    """`derivatives`, with respect to z."""
    link, back = problem.link, problem.link.swapaxes(1, 2)
    cost, gradient, hessian, scale = derivatives(_times(link, z), problem.moments)
    return [cost, _times(back, gradient), back @ hessian @ link, _times(back**2, scale)]


def minimise(
    start: np.ndarray, problem: Problem, damping: float = 1.0, tolerance: float = 1e-10
) -> Minimum:
    def at(z: np.ndarray, fits: np.ndarray) -> list[np.ndarray]:
        return linked(z, problem if len(fits) == len(start) else problem.take(fits))

    return levenberg_marquardt(at, start, problem.free, problem.floor, damping, tolerance)


def _outer(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray(a[..., :, None] * b[..., None, :])


def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("...ij,...j->...i", matrix, vector))


def _diagonal(matrix: np.ndarray) -> np.ndarray:
    return np.diagonal(matrix, axis1=-2, axis2=-1)
