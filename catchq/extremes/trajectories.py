"""Each species' log biomass as a random walk with drift, observed with error."""

from dataclasses import dataclass

import numpy as np

from catchq.extremes import gls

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
        self.walk = np.minimum.outer(self.time, self.time)
        keys = [row.tobytes() for row in self.seen]
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        detrend = detrending(self.time, self.seen[first])
        values, vectors = np.linalg.eigh(detrend @ self.walk @ detrend + detrend)
        self._real = (values > 0.5)[which]
        self._roughness = np.maximum(values - 1, 0)[which]
        self._basis = vectors[which] * self._real[:, None, :]

    def variances(self, fixed: np.ndarray, y: np.ndarray) -> Variances:
        """By restricted likelihood, where each species has its own size of each fixed column."""
        rotate = self._basis.swapaxes(1, 2)
        columns = np.concatenate([rotate @ fixed, rotate @ y[..., None]], axis=2)
        grid = gls.reduce(columns, self._weights(np.exp(_LOG_RATIOS)[None]), fixed.shape[1])
        fit = -(grid.log_det + grid.df * np.log(grid.products[..., 0, 0].clip(1e-12))) / 2
        ratio = np.exp(_lean(fit))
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
        return np.asarray(self._real[:, None] / (1 + ratios[..., None] * self._roughness[:, None]))


def detrending(time: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """For each row of `seen`, the matrix that leaves the residuals from a straight line."""
    level = seen / np.sqrt(seen.sum(1, keepdims=True))
    slope = (time - (seen @ time / seen.sum(1))[:, None]) * seen
    slope /= np.linalg.norm(slope, axis=1, keepdims=True)
    line = level[..., None] * level[:, None] + slope[..., None] * slope[:, None]
    return np.asarray(seen[..., None] * np.eye(len(time)) - line)


def _lean(fit: np.ndarray) -> np.ndarray:
    """Each species' posterior mean log ratio, given log likelihoods by species and ratio."""
    near = gls.chances(-(((_LOG_RATIOS[:, None] - _LOG_RATIOS) / _SPECIES_SD) ** 2) / 2, 1)
    own = gls.chances(fit, 1)
    mean, sd = _SURVEY_PRIOR
    centre = gls.chances(np.log(own @ near.T).sum(0) - ((_LOG_RATIOS - mean) / sd) ** 2 / 2)
    posterior = own * (centre @ near)
    return np.asarray(posterior @ _LOG_RATIOS / posterior.sum(1))
