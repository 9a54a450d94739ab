"""Catchability creep: each fleet's common slope in log Q, with a level for each age."""

import numpy as np
from scipy import special

from catchq.stats.basic import TAIL
from catchq.tuning.equations import Catchability

_HIGHEST_CORRELATION = 0.9


class Creep:
    def __init__(self, q: Catchability) -> None:
        self.fleets, owner = np.unique(q.series.fleet, return_inverse=True)
        self.member = (owner == np.arange(len(self.fleets))[:, None]).astype(float)
        self.owner, self.seen = owner, q.logs.seen
        self.time = self._centred(q.logs.x)
        self.weights = self.time / (self.member @ (self.time**2).sum(axis=1))[owner, None]

    def slopes(self, log_q: np.ndarray) -> np.ndarray:
        """By fleet and run."""
        return np.asarray(self.member @ np.einsum("sy,syr->sr", self.weights, log_q))

    def half_width(self, log_q: np.ndarray) -> np.ndarray:
        """Of the interval, given the VPA. A year is one point, and neighbours are correlated."""
        slope = self.slopes(log_q)[self.owner]
        residuals = self._centred(log_q[:, :, 0]) - slope * self.time
        ages = self.member @ self.seen
        yearly = self.member @ residuals / np.maximum(ages, 1)
        years, squares = (ages > 0).sum(axis=1), (yearly**2).sum(axis=1)
        lag_one = (yearly[:, 1:] * yearly[:, :-1]).sum(axis=1) / np.maximum(squares, 1e-300)
        # A fitted line lowers the lag-1 correlation by about (2 + 4 rho)/n.
        rho = np.clip(lag_one + (2 + 4 * lag_one) / years, 0, _HIGHEST_CORRELATION)
        variance = squares / (years - 2) * ((self.member @ self.weights) ** 2).sum(axis=1)
        t = special.stdtrit(years - 2, 1 - TAIL)
        return np.asarray(t * np.sqrt(variance * (1 + rho) / (1 - rho)))

    def _centred(self, values: np.ndarray) -> np.ndarray:
        mean = (values * self.seen).sum(axis=1) / self.seen.sum(axis=1)
        return np.asarray((values - mean[:, None]) * self.seen)
