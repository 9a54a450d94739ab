"""Each species' log biomass as a random walk with drift, observed with error."""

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


@dataclass(frozen=True)
class Variances:
    """By species."""

    error: np.ndarray
    walk: np.ndarray  # over the usual gap between surveys


class Trajectories:
    """`log_biomass` is by species and year, with NaN where a species is missing."""

    def __init__(self, time: np.ndarray, log_biomass: np.ndarray) -> None:
        self.time = (time - time[0]) / np.median(np.diff(time))
        self.seen = np.isfinite(log_biomass)
        self.y = np.nan_to_num(log_biomass - np.nanmean(log_biomass, 1, keepdims=True))
        self._basis, self._eigenvalues, self._exists = walk_contrasts(self.time, self.seen)

    def variances(self, fixed: np.ndarray, y: np.ndarray) -> Variances:
        """By restricted likelihood, where each species has its own size of each fixed column."""
        rotate = self._basis.swapaxes(1, 2)
        columns = np.concatenate([rotate @ fixed, rotate @ y[..., None]], axis=2)
        grid = gls.reduce(columns, self._weights(np.exp(_LOG_RATIOS)[None]), fixed.shape[1])
        fit = -(grid.log_det + grid.df * np.log(grid.products[..., 0, 0].clip(1e-12))) / 2
        ratio = np.exp(_posterior_log_ratio(fit))
        best = gls.reduce(columns, self._weights(ratio[:, None]), fixed.shape[1])
        scale, df = 1 + ratio / 2, best.df[:, 0]
        squares = best.products[:, 0, 0, 0].clip(1e-12) * scale
        usual = np.median(squares / np.maximum(df, 1))
        error = (squares + _PRIOR_DF * usual) / (df + _PRIOR_DF) / scale
        return Variances(error, error * ratio)

    def precision(self, variances: Variances) -> np.ndarray:
        """By species. It is blind to the species' level and trend, and to its missing years."""
        weights = self._weights((variances.walk / variances.error)[:, None])
        weights = weights / variances.error[:, None, None]
        return np.asarray((self._basis * weights) @ self._basis.swapaxes(1, 2))

    def _weights(self, ratios: np.ndarray) -> np.ndarray:
        """Error variance over each contrast's: 1 / (1 + ratio x eigenvalue)."""
        variance = 1 + ratios[..., None] * self._eigenvalues[:, None]
        return np.asarray(self._exists[:, None] / variance)


def _posterior_log_ratio(fit: np.ndarray) -> np.ndarray:
    """Each species' posterior mean log ratio, given log likelihoods by species and ratio."""
    near = special.softmax(-(((_LOG_RATIOS[:, None] - _LOG_RATIOS) / _SPECIES_SD) ** 2) / 2, 1)
    own = special.softmax(fit, 1)
    mean, sd = _SURVEY_PRIOR
    centre = special.softmax(np.log(own @ near.T).sum(0) - ((_LOG_RATIOS - mean) / sd) ** 2 / 2)
    posterior = own * (centre @ near)
    return np.asarray(posterior @ _LOG_RATIOS / posterior.sum(1))
