"""Each species' log biomass as a random walk with drift, observed with error."""

import statistics
from dataclasses import dataclass

import numpy as np
from scipy import special

from catchq.extremes import gls
from catchq.stats.random_walk import walk_contrasts

# The log of the walk's variance between surveys over the error's. Each species' value leans on
# the survey's, and its overall variance on the median: one short series says little about either.
_LOG_RATIOS = np.linspace(-6, 4, 15)
_SURVEY_PRIOR = -1.0, 1.5  # mean and SD
_SPECIES_SD = 1.0
_PRIOR_DF = 2
_NEAR = special.softmax(-(((_LOG_RATIOS[:, None] - _LOG_RATIOS) / _SPECIES_SD) ** 2) / 2, 1)
_LOG_PRIOR = -(((_LOG_RATIOS - _SURVEY_PRIOR[0]) / _SURVEY_PRIOR[1]) ** 2) / 2


@dataclass(frozen=True)
class Variances:
    """By species."""

    error: np.ndarray
    walk: np.ndarray  # over the usual gap between surveys


class Contrasts:
    """Patterns over the years, as each species' independent contrasts see them."""

    def __init__(self, values: np.ndarray) -> None:
        self.values, self.squares = values, values**2  # by species, contrast and pattern


@dataclass(frozen=True)
class Fit:
    """Every species' trajectory, given some fixed columns. Arrays end with the contrasts."""

    variances: Variances
    weights: np.ndarray  # each contrast's precision, W
    explained: np.ndarray  # rows E, such that W - E'E is blind to the fixed columns
    weighted_residuals: np.ndarray

    def information(self, patterns: Contrasts) -> np.ndarray:
        """By species, on the size of each pattern if it alone were added."""
        lost = gls.times(self.explained, patterns.values)
        whole = gls.times(self.weights[:, None], patterns.squares)[:, 0]
        return np.asarray(whole - np.einsum("skp,skp->sp", lost, lost))

    def score(self, patterns: Contrasts) -> np.ndarray:
        """Each pattern's size times its information."""
        return gls.times(self.weighted_residuals[:, None], patterns.values)[:, 0]


class Trajectories:
    """`log_biomass` is by species and year, with NaN where a species is missing."""

    def __init__(self, time: np.ndarray, log_biomass: np.ndarray) -> None:
        self.time = (time - time[0]) / np.median(np.diff(time))
        self.seen = np.isfinite(log_biomass)
        self.y = np.nan_to_num(log_biomass - np.nanmean(log_biomass, 1, keepdims=True))
        # If every species has the same years, one set of contrasts serves for all.
        distinct = self.seen[:1] if (self.seen == self.seen[0]).all() else self.seen
        self._basis, self._eigenvalues, self._exists = walk_contrasts(self.time, distinct)
        self._rotate = np.ascontiguousarray(self._basis.swapaxes(1, 2))
        self._grid_weights = self._weights(np.exp(_LOG_RATIOS)[None])
        self.years = Contrasts(self._rotate)
        self.steps = self.contrasts(np.tri(len(time)))

    def contrasts(self, columns: np.ndarray) -> Contrasts:
        return Contrasts(self._rotate @ columns)

    def fit(self, fixed: np.ndarray, y: np.ndarray) -> Fit:
        """By restricted likelihood, where each species has its own size of each fixed column."""
        columns, values = self._rotate @ fixed, gls.times(y[:, None], self._basis)
        grid = gls.reduce(columns, values.swapaxes(1, 2), self._grid_weights)
        fit = -(grid.log_det + grid.df * np.log(np.maximum(grid.products[..., 0, 0], 1e-12))) / 2
        ratio = np.exp(_posterior_log_ratio(fit))
        weights = self._weights(ratio[:, None])
        roots = np.sqrt(weights)
        spanned = gls.orthonormal(columns.swapaxes(1, 2) * roots, gls.TINY * weights.sum((1, 2)))
        left = values * roots
        left -= left @ spanned.swapaxes(1, 2) @ spanned
        df = self._exists.sum(1) - spanned.any(2).sum(1)
        variances = _leaning_on_median((left**2).sum((1, 2)), df, ratio)
        error = variances.error[:, None, None]
        return Fit(
            variances,
            (weights / error)[:, 0],
            spanned * (roots / np.sqrt(error)),
            (left * roots / error)[:, 0],
        )

    def precision(self, variances: Variances) -> np.ndarray:
        """By species. It is blind to the species' level and trend, and to its missing years."""
        weights = self._weights((variances.walk / variances.error)[:, None])
        weights = weights / variances.error[:, None, None]
        return np.asarray((self._basis * weights) @ self._basis.swapaxes(1, 2))

    def _weights(self, ratios: np.ndarray) -> np.ndarray:
        """Error variance over each contrast's: 1 / (1 + ratio x eigenvalue)."""
        variance = 1 + ratios[..., None] * self._eigenvalues[:, None]
        return np.asarray(self._exists[:, None] / variance)


def _leaning_on_median(squares: np.ndarray, df: np.ndarray, ratio: np.ndarray) -> Variances:
    scale = 1 + ratio / 2
    squares = np.maximum(squares, 1e-12) * scale
    usual = statistics.median((squares / np.maximum(df, 1)).tolist())  # quicker than numpy's
    error = (squares + _PRIOR_DF * usual) / (df + _PRIOR_DF) / scale
    return Variances(error, error * ratio)


def _posterior_log_ratio(fit: np.ndarray) -> np.ndarray:
    """Each species' posterior mean log ratio, given log likelihoods by species and ratio."""
    own = np.exp(fit - fit.max(1, keepdims=True))
    centre = np.log(own @ _NEAR.T).sum(0) + _LOG_PRIOR
    posterior = own * (np.exp(centre - centre.max()) @ _NEAR)
    return np.asarray(posterior @ _LOG_RATIOS / posterior.sum(1))
