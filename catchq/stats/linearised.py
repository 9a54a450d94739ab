"""A fitted model as a quadratic in its log predictions (Cook 1986).

The fit gives C, the covariance of the log predictions, and K, their covariance with the logs of
some quantities. The errors have covariance S, with inverse W, and the residuals are r. Then

    M = W - W C W   is the precision of the observations, given all the model's other data,
    u = W r         is their score, whose covariance is M, and
    F = K W         is the change in the quantities for a change in the observations.

Every what-if adds some covariance D to the errors of some rows: wider errors, a random effect, or
with a vast variance a free effect or a row left out. With T = (1 + D M)⁻¹ D on those rows, M
becomes M - M T M, u becomes u - M T u, and the quantities change by -F T u.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy  # which loads its slow linalg only on first use

FREE = 100.0  # the variance of a log effect that has no prior
_LEAST_PRECISION = 1e-6  # as a share of W
_UNSEEN = 1e-4  # the model follows a pattern with less than this, so its score is rounding


@dataclass(frozen=True)
class Linearised:
    sd: np.ndarray
    correlation: np.ndarray | None
    score: np.ndarray
    sensitivity: np.ndarray
    change: np.ndarray  # in the log quantities, from the fit
    covariance: np.ndarray  # of the log quantities
    make_precision: Callable[[], np.ndarray] = field(repr=False)
    gain: float = 0.0  # the fall in the penalised sum of squares
    log_determinant: float = 0.0  # its rise, for the covariance of the observations

    @classmethod
    def of(
        cls,
        residual: np.ndarray,
        sd: np.ndarray,
        covariance: np.ndarray,
        correlation: np.ndarray | None = None,
    ) -> "Linearised":
        """`covariance` is of the log predictions, and then of the log quantities.

        Curvature can take an eigenvalue h of C W a little past 1. The precision is then |1 - h|.
        """
        n = len(sd)
        whiten = Whitener(sd, correlation)
        leverage, basis = scipy.linalg.eigh(whiten(whiten(covariance[:n, :n]).T), driver="evd")
        basis = whiten.transposed(basis)
        left = np.maximum(np.abs(1 - leverage), _LEAST_PRECISION)
        score = basis @ (basis.T @ residual * left**2 / (left**2 + _UNSEEN**2))
        sensitivity = covariance[n:, :n] @ basis @ basis.T
        basis *= np.sqrt(left)
        precision = basis @ basis.T
        stock = covariance[n:, n:].copy()
        return cls(
            sd, correlation, score, sensitivity, np.zeros(len(stock)), stock, lambda: precision
        )

    @cached_property
    def precision(self) -> np.ndarray:
        return self.make_precision()

    def errors(self, rows: np.ndarray) -> np.ndarray:
        """S, among these rows."""
        if self.correlation is None:
            return np.diag(self.sd[rows] ** 2)
        return np.asarray(
            np.outer(self.sd[rows], self.sd[rows]) * self.correlation[np.ix_(rows, rows)]
        )

    def times_errors(self, values: np.ndarray) -> np.ndarray:
        """`values` times S."""
        scaled = values * self.sd
        return np.asarray(
            (scaled if self.correlation is None else scaled @ self.correlation) * self.sd
        )

    @property
    def residual(self) -> np.ndarray:
        return self.times_errors(self.score)

    @cached_property
    def leverage(self) -> np.ndarray:
        """The diagonal of C W."""
        if self.correlation is None:
            return np.asarray(1 - np.diag(self.precision) * self.sd**2)
        return np.asarray(1 - (self.precision * self.correlation) @ self.sd * self.sd)

    def residual_covariance(self) -> np.ndarray:
        """S - C."""
        return self.times_errors(self.times_errors(self.precision).T)

    def one_step_ahead(self, order: np.ndarray) -> np.ndarray:
        """Each row's standardised residual, given the rows before it in `order`.

        They are independent. A row that only sets a parameter, such as q, has none.
        """
        back = order[::-1]
        root = scipy.linalg.cholesky(self.precision[np.ix_(back, back)], lower=True)
        z, informative = np.empty((2, len(order)))
        z[back] = scipy.linalg.solve_triangular(root, self.score[back], lower=True)
        informative[back] = (np.diag(root) * self.sd[back]) ** 2
        return np.where(informative > 0.01, z, np.nan)

    def as_fit(self) -> "Linearised":
        """The same model, with changes measured from here."""
        return replace(self, change=np.zeros(len(self.change)), gain=0.0, log_determinant=0.0)

    def shifted(self, shift: np.ndarray) -> "Linearised":
        """With `shift` added to the log observations."""
        precision = self.precision
        score = self.score + precision @ shift
        return replace(
            self,
            score=score,
            change=self.change + self.sensitivity @ shift,
            gain=self.gain - shift @ (score + self.score),
            make_precision=lambda: precision,
        )

    def with_effects(
        self, rows: np.ndarray, effects: np.ndarray, variance: float = FREE
    ) -> "Linearised":
        """With a coefficient on log q for each column of `effects`, which are for `rows`."""
        across = self.precision[:, rows] @ effects
        inner = effects.T @ across[rows] + np.eye(effects.shape[1]) / variance
        score, sensitivity = effects.T @ self.score[rows], self.sensitivity[:, rows] @ effects
        return self._updated(across, np.linalg.inv(inner), score, sensitivity)

    def without(self, rows: np.ndarray) -> "Linearised":
        return self.with_effects(rows, np.eye(len(rows)))

    def with_errors(self, sd: np.ndarray, correlation: np.ndarray | None = None) -> "Linearised":
        """With other SDs, and other correlations if they are given."""
        differs = sd != self.sd
        if correlation is not None:
            before = np.eye(len(sd)) if self.correlation is None else self.correlation
            differs |= (correlation != before).any(axis=1)
        new = replace(
            self, sd=sd, correlation=self.correlation if correlation is None else correlation
        )
        if new.correlation is not None:
            differs = (new.correlation[differs] != 0).any(axis=0)
        if not len(rows := np.flatnonzero(differs)):
            return self
        across, added = self.precision[:, rows], new.errors(rows) - self.errors(rows)
        factors = scipy.linalg.lu_factor(
            np.eye(len(rows)) + added @ across[rows], check_finite=False
        )
        inner = scipy.linalg.lu_solve(factors, added, check_finite=False)
        return replace(
            self._updated(across, inner, self.score[rows], self.sensitivity[:, rows]),
            sd=sd,
            correlation=new.correlation,
            log_determinant=self.log_determinant + np.log(np.abs(np.diag(factors[0]))).sum(),
        )

    def steeper(self, rows: np.ndarray, observed: np.ndarray, ratio: float) -> "Linearised":
        """With the log predictions of `rows` multiplied by `ratio`, as by another power.

        `observed` is measured from the same origin. Dividing it and its SD by `ratio` is the same.
        """
        shift, scale = np.zeros(len(self.sd)), np.ones(len(self.sd))
        shift[rows], scale[rows] = observed * (1 / ratio - 1), ratio
        new = self.shifted(shift).with_errors(self.sd / scale)
        return replace(
            new,
            sd=self.sd,
            score=new.score / scale,
            sensitivity=new.sensitivity / scale,
            log_determinant=new.log_determinant + 2 * np.log(scale).sum(),
            make_precision=lambda: new.precision / np.outer(scale, scale),
        )

    def _updated(
        self, across: np.ndarray, inner: np.ndarray, score: np.ndarray, sensitivity: np.ndarray
    ) -> "Linearised":
        estimate, spread, precision = inner @ score, sensitivity @ inner, self.precision
        return replace(
            self,
            score=self.score - across @ estimate,
            sensitivity=self.sensitivity - spread @ across.T,
            change=self.change - sensitivity @ estimate,
            covariance=self.covariance + spread @ sensitivity.T,
            gain=self.gain + score @ estimate,
            make_precision=lambda: precision - across @ inner @ across.T,
        )


class Whitener:
    """Multiplies by L⁻¹, where S = L L'."""

    def __init__(self, sd: np.ndarray, correlation: np.ndarray | None) -> None:
        self.sd = sd[:, None]
        self.root = None if correlation is None else scipy.linalg.cholesky(correlation, lower=True)

    def __call__(self, matrix: np.ndarray) -> np.ndarray:
        scaled = matrix / self.sd
        return (
            scaled
            if self.root is None
            else scipy.linalg.solve_triangular(self.root, scaled, lower=True)
        )

    def transposed(self, matrix: np.ndarray) -> np.ndarray:
        if self.root is not None:
            matrix = scipy.linalg.solve_triangular(self.root, matrix, lower=True, trans="T")
        return np.asarray(matrix / self.sd)


def with_other_curvature(covariance: np.ndarray, added: np.ndarray) -> np.ndarray:
    """The covariance, had each observation's log likelihood been more curved by `added`."""
    rows = np.flatnonzero(added)
    across = covariance[:, rows]
    inner = np.eye(len(rows)) + added[rows, None] * across[rows]
    return np.asarray(covariance - across @ np.linalg.solve(inner, added[rows, None] * across.T))
