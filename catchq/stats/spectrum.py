"""The evidence for effects on some rows of a linearised model, whatever the size of their errors.

In the basis where those rows have independent errors of variance 1 and a diagonal precision m,
errors k times as large only turn m into m / (1 + d m), with d = k² - 1. So one eigendecomposition
serves every multiplier and every effect.
"""

from typing import NamedTuple

import numpy as np
import scipy  # which loads its slow linalg only on first use

from catchq.stats.linearised import FREE, Linearised

_SEEN = 0.01  # the least precision of a pattern that counts as a degree of freedom


class Evidence(NamedTuple):
    """By multiplier of the errors, and by candidate."""

    log_ratio: np.ndarray  # of the marginal likelihood, over that of the model as it is
    change: np.ndarray  # the posterior mean of the log quantities, which are the last axis
    variance: np.ndarray  # what is added to their variances
    estimate: np.ndarray  # of an effect that has no prior
    se: np.ndarray


class Spectrum:
    def __init__(self, model: Linearised, rows: np.ndarray) -> None:
        root = scipy.linalg.cholesky(model.errors(rows), lower=True, check_finite=False)
        inner = root.T @ model.precision[np.ix_(rows, rows)] @ root
        precision, basis = np.linalg.eigh(inner)
        self.precision = precision.clip(0, 1)
        self._to_basis = scipy.linalg.solve_triangular(root, basis, lower=True, trans="T").T
        self.score = basis.T @ (root.T @ model.score[rows])
        self._sensitivity = model.sensitivity[:, rows] @ root @ basis

    def against_others(self) -> tuple[float, int]:
        """Chi-square for these rows, as all the other data predict them, and its df."""
        seen = self.precision > _SEEN
        return float((self.score[seen] ** 2 / self.precision[seen]).sum()), int(seen.sum())

    def followed(self) -> tuple[float, float]:
        """The mean, and what is added to the variance, of the score for a power where none is due.

        A prediction holds part of its own observation, so they rise together by chance.
        """
        leverage = 1 - self.precision[self.precision > _SEEN]
        return float(leverage.sum()), float((leverage**2).sum())

    def errors_alone(self, multipliers: np.ndarray) -> Evidence:
        added, shrink = self._scaled(multipliers)
        log_ratio = (np.log(shrink) + added * shrink * self.score**2).sum(axis=1) / 2
        change = -(added * shrink * self.score) @ self._sensitivity.T
        variance = (added * shrink) @ (self._sensitivity**2).T
        nothing = np.full((len(multipliers), 1), np.nan)
        return Evidence(log_ratio[:, None], change[:, None], variance[:, None], nothing, nothing)

    def one_of(
        self, effects: np.ndarray, sd: float, multipliers: np.ndarray, is_power: bool = False
    ) -> Evidence:
        """Each column of `effects` by itself, with a normal prior of this SD."""
        alone, (_, shrink) = self.errors_alone(multipliers), self._scaled(multipliers)
        x = self._to_basis @ effects
        bias, spread = self.followed() if is_power else (0, 0)
        score, information = (shrink * self.score) @ x - bias, (shrink * self.precision) @ x**2
        information += spread
        sensitivity = np.einsum("kn,nc,qn->kcq", shrink, x, self._sensitivity, optimize=True)
        variance = 1 / (information + sd**-2)
        return Evidence(
            alone.log_ratio + (np.log(variance / sd**2) + variance * score**2) / 2,
            alone.change - sensitivity * (variance * score)[..., None],
            alone.variance + sensitivity**2 * variance[..., None],
            score / (information + 1 / FREE),
            (information + 1 / FREE) ** -0.5,
        )

    def all_of(self, effects: np.ndarray, sds: np.ndarray, multipliers: np.ndarray) -> Evidence:
        """All the columns together, as random effects. The candidates are their SDs."""
        alone, (_, shrink) = self.errors_alone(multipliers), self._scaled(multipliers)
        x = self._to_basis @ effects
        information, basis = np.linalg.eigh(x.T @ ((shrink * self.precision)[..., None] * x))
        x = shrink[..., None] * (x @ basis)
        score, sensitivity = self.score @ x, self._sensitivity @ x
        variance = 1 / (information[:, None] + sds[:, None] ** -2.0)
        log_ratio = np.log(variance / sds[:, None] ** 2) + variance * score[:, None] ** 2
        size = np.broadcast_to(sds, log_ratio.shape[:2])
        return Evidence(
            alone.log_ratio + log_ratio.sum(axis=2) / 2,
            alone.change - (variance * score[:, None]) @ sensitivity.swapaxes(1, 2),
            alone.variance + variance @ sensitivity.swapaxes(1, 2) ** 2,
            size,
            np.full(size.shape, np.nan),
        )

    def _scaled(self, multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        added = multipliers[:, None] ** 2 - 1
        return added, 1 / (1 + added * self.precision)
