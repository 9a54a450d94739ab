"""A parametric bootstrap of the fleets' data, with the whole tuning repeated on every replicate.

A replicate's noise in each year is a random normal mixture of the residuals of all years, the same
mixture for every fleet and age. It therefore has the residuals' covariance between ages and fleets,
whatever years each one covers.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from catchq.stats.basic import TAIL
from catchq.tuning.estimator import Resampling

MOST_FAILED = 0.1  # with a larger share of replicates failing, there are no limits
_BLOCK_CELLS = 400_000  # the replicates of a block are one array operation


@dataclass(frozen=True)
class Replicates:
    """Values by replicate, on the last axis, for those that converged."""

    values: dict[str, np.ndarray]
    asked: int = 0
    failed: int = 0
    at_limit: int = 0

    def limits(self, name: str, estimate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Percentiles, scaled so that the replicates' median is the estimate."""
        if (found := self._quantiles(name)) is None:
            return estimate * np.nan, estimate * np.nan
        low, high = found[[0, 2]] / np.where(found[1] > 0, found[1], 1)
        return estimate * low, estimate * high

    def half_width(self, name: str) -> np.ndarray | float:
        found = self._quantiles(name)
        return 0.0 if found is None else np.asarray((found[2] - found[0]) / 2)

    def _quantiles(self, name: str) -> np.ndarray | None:
        if not self.values or self.failed > MOST_FAILED * self.asked:
            return None
        return np.asarray(np.quantile(self.values[name], [TAIL, 0.5, 1 - TAIL], axis=-1))


def bootstrap(model: Resampling, count: int, seed: int) -> Replicates:
    """log index = expected + residuals @ Z sqrt(df / chi-square), with Z normal, year by year."""
    (series, years), df = model.expected.shape, model.df[:, None]
    distinct_df, which = np.unique(model.df, return_inverse=True)
    mixtures, scales = (np.random.default_rng([seed, stream]) for stream in range(2))
    size = max(_BLOCK_CELLS // (years * max(series, years)), 1)
    blocks = []
    for done in range(0, count, size):
        runs = min(size, count - done)
        mixture = mixtures.standard_normal((runs, years, years)).T
        # The residual variance is itself an estimate, which turns normal noise into Student's.
        scale = np.sqrt(df / special.chdtri(distinct_df[:, None], scales.random(runs))[which])
        noise = np.tensordot(model.residuals, mixture, 1) * scale[:, None]
        recent = mixture[-model.rule_residuals.shape[1] - 1 : -1, -1]
        blocks.append(model.refit(model.expected[..., None] + noise, model.rule_residuals @ recent))
    values = {name: np.concatenate([part[name] for part in blocks], axis=-1) for name in blocks[0]}
    at_limit = values.pop("at_limit")
    return Replicates(values, count, count - len(at_limit), int(at_limit.sum()))
