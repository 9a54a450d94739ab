"""Catchability creep: each fleet's common slope in log Q, with a level for each age."""

import numpy as np

from catchq.stats.batch import Batch
from catchq.stats.slopes import lag_one, t_test, variance_inflation
from catchq.tuning.vpa.equations import Catchability


class Creep:
    def __init__(self, q: Catchability) -> None:
        self.fleets, owner = np.unique(q.series.fleet, return_inverse=True)
        self.member = (owner == np.arange(len(self.fleets))[:, None]).astype(float)
        self.owner, self.seen = owner, q.logs.seen
        self.time = self._centred(q.logs.x)
        self.weights = self.time / (self.member @ (self.time**2).sum(axis=1))[owner, None]

    def slopes(self, log_q: np.ndarray) -> np.ndarray:
        """sum(t log Q) / sum(t²) over ages and years, with t centred. By fleet and run."""
        return np.asarray(self.member @ np.einsum("sy,syr->sr", self.weights, log_q))

    def half_width(self, log_q: np.ndarray) -> np.ndarray:
        """Of the interval, given the VPA. A year is one point, and neighbours are correlated."""
        slope = self.slopes(log_q)[self.owner]
        residuals = self._centred(log_q[:, :, 0]) - slope * self.time
        ages = self.member @ self.seen
        yearly = self.member @ residuals / np.maximum(ages, 1)
        years, squares = (ages > 0).sum(axis=1), (yearly**2).sum(axis=1)
        r = lag_one(yearly.ravel(), Batch(np.indices(yearly.shape)[0].ravel(), len(yearly)))
        variance = squares / (years - 2) * ((self.member @ self.weights) ** 2).sum(axis=1)
        variance *= variance_inflation(r + (2 + 4 * r) / years)  # less the bias of a fitted line
        return t_test(np.zeros(len(years)), np.sqrt(variance), years - 2).high

    def _centred(self, values: np.ndarray) -> np.ndarray:
        mean = (values * self.seen).sum(axis=1) / self.seen.sum(axis=1)
        return np.asarray((values - mean[:, None]) * self.seen)
