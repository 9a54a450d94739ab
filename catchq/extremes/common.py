"""What the species have in common: year effects that are independent, on top of a slow drift."""

from typing import NamedTuple

import numpy as np
from scipy import special

from catchq.extremes import gls
from catchq.extremes.trajectories import Trajectories, Variances
from catchq.stats.profile import grid_limits
from catchq.stats.random_walk import walk_covariance

# Log-scale SDs, close to evenly spaced near zero and geometric further out.
_YEARLY = 0.02 * np.sinh(np.linspace(0, 6, 41))
_DRIFT = 0.02 * np.sinh(np.linspace(0, 4.2, 8))
# Priors that are flat in each SD up to about 0.3, and then fall away.
_LOG_PRIOR = sum(
    np.expand_dims(np.log(np.gradient(sd) / (1 + (sd / 0.3) ** 2)), axis)
    for axis, sd in ((1, _DRIFT), (0, _YEARLY))
)


class Size(NamedTuple):
    value: float
    se: float
    p: float


class Common:
    """The species' precision-weighted mean series, and the likelihood of its two variances.

    Var(mean) = the species' pooled error + drift² min(s, t) + yearly² I, for years s and t. Both
    SDs lie on a grid, and arrays over it are by drift and by yearly SD.
    """

    def __init__(self, paths: Trajectories, variances: Variances, known: np.ndarray) -> None:
        self.species = paths.precision(_unshared(paths, variances, known))
        self.mean, values, vectors = _pool(self.species, paths.y)
        self._basis, self._noise = vectors, np.diag(1 / values)
        self._walk = vectors.T @ walk_covariance(paths.time) @ vectors
        eigenvalues, turns = np.linalg.eigh(self._noise + _DRIFT[:, None, None] ** 2 * self._walk)
        self._rotate = (vectors @ turns).swapaxes(1, 2)
        self._weights = 1 / (eigenvalues[:, None] + _YEARLY[:, None] ** 2)
        self._fits: dict[bytes, np.ndarray] = {}

    def size(self, shape: np.ndarray, fixed: np.ndarray) -> Size:
        """The size of a pattern over years, averaged over the two unknown variances."""
        products, log_det, _ = self._reduce(np.column_stack([fixed, shape]), fixed.shape[1])
        information = products[..., 0, 0]
        if not (information > gls.TINY * self._weights.max(-1)).all():
            return Size(np.nan, np.nan, np.nan)
        sizes = products[..., 0, 1] / information
        squares = products[..., 1, 1] - sizes * products[..., 0, 1]
        posterior = special.softmax(_LOG_PRIOR - (log_det + np.log(information) + squares) / 2)
        value = float((posterior * sizes).sum())
        variance = (posterior * (1 / information + (sizes - value) ** 2)).sum()
        against = (posterior * special.ndtr(-np.sign(value) * sizes * np.sqrt(information))).sum()
        return Size(value, float(np.sqrt(variance)), float(min(1, 2 * against)))

    def precision(self, fixed: np.ndarray) -> tuple[np.ndarray, float]:
        """The mean series' precision at the expected variances, and the year effects' variance."""
        posterior = special.softmax(self._fit(fixed) + _LOG_PRIOR)
        drift, yearly = (posterior.sum(1) @ _DRIFT) ** 2, (posterior.sum(0) @ _YEARLY) ** 2
        variance = self._noise + drift * self._walk + yearly * np.eye(len(self._walk))
        return self._basis @ np.linalg.solve(variance, self._basis.T), float(yearly)

    def yearly_sd(self, fixed: np.ndarray) -> np.ndarray:
        """The SD of the log year effects, and its 95% profile-likelihood limits.

        The estimate is the posterior median: the likelihood of a short series often peaks at zero.
        """
        fit = self._fit(fixed)
        places, coarse = np.arange(len(_YEARLY)), fit.max(0)
        below = special.softmax(fit + _LOG_PRIOR).sum(0).cumsum()
        median = np.interp(0.5, [0, *below], [0, *places + 0.5])
        fine = np.linspace(0, places[-1], 2001)
        at = np.rint(fine).astype(int).clip(1, places[-2])
        before, here, after, step = coarse[at - 1], coarse[at], coarse[at + 1], fine - at
        profile = here + step * (after - before + step * (after - 2 * here + before)) / 2
        low, high = grid_limits(fine, -2 * profile)
        found = np.interp([np.clip(median, low, high), low, high], places, _YEARLY)
        if high == places[-1]:
            found[2] = np.nan
        return np.asarray(found)

    def _reduce(self, columns: np.ndarray, fixed: int) -> gls.Reduced:
        rotated = self._rotate @ np.column_stack([columns, self.mean])
        return gls.reduce(rotated[..., :fixed], rotated[..., fixed:], self._weights)

    def _fit(self, fixed: np.ndarray) -> np.ndarray:
        """The restricted log likelihood (Patterson and Thompson 1971), over the grid."""
        if (key := fixed.tobytes()) not in self._fits:
            reduced = self._reduce(fixed, fixed.shape[1])
            self._fits[key] = -(reduced.log_det + reduced.products[..., 0, 0]) / 2
        return self._fits[key]


def _pool(precision: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weighted mean series, and the eigenvalues and eigenvectors of its precision."""
    values, vectors = np.linalg.eigh(precision.sum(0))
    real = values > gls.TINY * values.max()
    values, vectors = values[real], vectors[:, real]
    return vectors @ (np.einsum("sij,sj->i", precision, y) @ vectors / values), values, vectors


def _unshared(paths: Trajectories, variances: Variances, known: np.ndarray) -> Variances:
    """Each species' variances about a first mean series.

    Its variances about its own trajectory include the year effects. They would count those twice,
    and give most weight to the species whose errors happen to hide them.
    """
    precision = paths.precision(variances)
    mean = _pool(precision, paths.y)[0]
    own = paths.fit(known, paths.y - mean).variances
    weights = precision.diagonal(0, 1, 2)
    share = (weights**2 / weights.sum(0).clip(gls.TINY)).sum(1) / weights.sum(1)
    left = (1 - share).clip(0.1)  # a species is part of the mean, and so lies nearer to it
    return Variances(own.error / left, own.walk / left)
