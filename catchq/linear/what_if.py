"""Changes to a linearised model, in an assessor's terms, and what they do to the stock."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy  # which loads its slow optimize only on first use

from catchq.linear.model import LinearModel
from catchq.stats.linearised import FREE, Linearised

# The limits within which predictions matched real refits: see docs/validation/influence.md.
_LARGEST_CHANGE = 0.2  # in log biomass
_LARGEST_SPREAD = 0.3  # what a change adds, as squares, to the SD of log biomass
_LARGEST_CATCH_CHANGE = 0.5  # a log that moves further differs by a quarter from a straight line
_FEWEST_FOR_A_PROCESS = 100  # with fewer observations, a refit moves the process variances too
_POWERS = (0.02, 6)


class Prediction(NamedTuple):
    model: Linearised
    aic_change: float  # NaN where the data, their weights or a penalty differ
    reliable: bool


class WhatIf:
    """Each method changes the given rows of the model. Estimated SDs are estimated afresh."""

    def __init__(self, model: LinearModel) -> None:
        self.model, self.state = model, model.fit
        self._group, self._floor = model.errors.group.copy(), model.errors.floor.copy()
        self._shape, self._expected = model.errors.shape.copy(), model.errors.expected.copy()
        self._shift = np.zeros(len(self._group))
        self._correlated: list[np.ndarray] = []
        self._parameters, self._same_likelihood = 0, True

    def leave_out(self, rows: np.ndarray) -> None:
        self.state, self._group[rows], self._same_likelihood = self.state.without(rows), -1, False

    def shift(self, rows: np.ndarray, log_change: np.ndarray) -> None:
        """Replace the observations."""
        shift = np.zeros(len(self._group))
        shift[rows] = log_change
        self._shift += shift
        self.state, self._same_likelihood = self.state.shifted(shift), False

    def add_effects(self, rows: np.ndarray, effects: np.ndarray, variance: float = FREE) -> None:
        """A coefficient on log q for each column. With a variance, it is a random effect."""
        effects = effects.reshape(len(rows), -1).astype(float)
        self.state = self.state.with_effects(rows, effects, variance)
        self._parameters += effects.shape[1]
        self._same_likelihood &= variance == FREE

    def split_q(self, rows: np.ndarray, year: float) -> None:
        """Each age gets a new q, as it does when a fleet is split in two."""
        later = self.model["year"][rows] >= year
        self.add_effects(rows, indicators(self.model.q_groups(rows)) * later[:, None])

    def drift_q(self, rows: np.ndarray, sd: float) -> None:
        """A random walk."""
        year = self.model["year"][rows]
        self.add_effects(rows, year[:, None] > np.arange(year.min(), year.max()), sd**2)

    def free_power(self, rows: np.ndarray) -> None:
        if not self.model["beta_estimated"][rows].any():
            self._estimate_power(rows, 1, FREE**0.5)
            self._parameters += 1

    def set_power(self, rows: np.ndarray, beta: float, sd: float = np.nan) -> None:
        """Fixed at beta, or with a normal prior about it."""
        if sd > 0:
            self._estimate_power(rows, beta, sd)
        else:
            self.state = self._with_power(rows, beta)
        self._same_likelihood = False

    def set_sd(self, rows: np.ndarray, sd: np.ndarray | float, fixed: bool = True) -> None:
        """`sd` is as the model's input has it, before any weight."""
        new = self.state.sd.copy()
        new[rows] = sd * self.model.fit.sd[rows] / self.model["sd"][rows]
        self.state, self._same_likelihood = self.state.with_errors(new), False
        if fixed:
            self._group[rows] = -1

    def own_sd(self, rows: np.ndarray) -> None:
        """The model estimates one error for these rows alone."""
        if not len(rows):
            return
        if (self._group[rows] < 0).all() and self.model.errors.integrated:
            self._shape[rows], self._floor[rows] = self.state.sd[rows], self.state.sd[rows] / 20
        before = len(set(self._group) - {-1})
        self._group[rows] = self._group.max() + 1
        self._parameters += len(set(self._group) - {-1}) - before

    def correlate_ages(self, rows: np.ndarray) -> None:
        if not self.model["ages_correlated"][rows].any():
            self._correlated.append(rows)
            self._parameters += 1

    def predict(self) -> Prediction:
        errors = replace(
            self.model.errors,
            group=self._group,
            floor=self._floor,
            shape=self._shape,
            expected=self._expected,
        )
        state = self.state
        for rows in self._correlated:
            state = self._with_correlation(state, rows)
        state = errors.estimate(state)
        aic = self._deviance(state) + 2 * self._parameters if self._same_likelihood else np.nan
        return Prediction(state, aic, self._is_reliable(state))

    def _with_power(self, rows: np.ndarray, beta: float) -> Linearised:
        ratio = beta / self.model["beta"][rows[0]]
        return self.state.steeper(rows, self._departures(rows), ratio)

    def _departures(self, rows: np.ndarray) -> np.ndarray:
        """Of the log observations, from the mean of the fit's log predictions."""
        fitted = self.model.log_abundance(rows) * self.model["beta"][rows]
        return np.asarray(fitted + self.model.fit.residual[rows] + self._shift[rows])

    def _estimate_power(self, rows: np.ndarray, mean: float, sd: float) -> None:
        """The model stays at the likeliest power, and is then as free as that power leaves it."""
        levels = len(np.unique(self.model.q_groups(rows)))

        def deviance(beta: float) -> float:
            new = self._with_power(rows, beta)
            spread = new.log_determinant - 2 * levels * np.log(beta)  # q is not integrated out
            return float(
                spread * self.model.errors.integrated - new.gain + ((beta - mean) / sd) ** 2
            )

        beta = scipy.optimize.minimize_scalar(deviance, bounds=_POWERS, options={"xatol": 0.005}).x
        best = self._with_power(rows, beta)
        abundance = (self._departures(rows) - best.residual[rows]) / beta
        self.state = replace(
            best.with_effects(rows, abundance[:, None], sd**2),
            score=best.score,
            change=best.change,
            gain=best.gain,
            log_determinant=best.log_determinant
            - 2 * levels * np.log(beta / self.model["beta"][rows[0]]),
        )

    def _deviance(self, state: Linearised) -> float:
        if self.model.errors.integrated:
            return state.log_determinant - state.gain
        wider = 2 * np.log(state.sd / self.model.fit.sd)
        return float(self.model["likelihood_weight"] @ wider - state.gain)

    def _with_correlation(self, state: Linearised, rows: np.ndarray) -> Linearised:
        """First-order autoregressive across the ages of a year, with its likeliest rho."""
        age, year = self.model["age"][rows], self.model["year"][rows]
        apart, same_year = np.abs(age[:, None] - age), year[:, None] == year
        correlation = np.eye(len(state.sd)) if state.correlation is None else state.correlation

        def having(rho: float) -> Linearised:
            new = correlation.copy()
            new[np.ix_(rows, rows)] = rho**apart * same_year
            return state.with_errors(state.sd, new)

        def deviance(rho: float) -> float:
            return (found := having(rho)).log_determinant - found.gain

        best = scipy.optimize.minimize_scalar(deviance, bounds=(0, 0.95), options={"xatol": 0.03})
        return having(float(best.x))

    def _is_reliable(self, state: Linearised) -> bool:
        model = self.model
        if self._same_likelihood and not self._parameters:
            return True
        if model.errors.integrated and len(model.rows) < _FEWEST_FOR_A_PROCESS:
            return False
        change, catch = model.log_change(state.change), model.of_stock(state.change, "catch")
        spread = model.of_stock(np.diag(state.covariance - model.fit.covariance))
        small = abs(change) <= _LARGEST_CHANGE and abs(spread) <= _LARGEST_SPREAD**2
        return bool(small and not abs(catch) > _LARGEST_CATCH_CHANGE)


def indicators(levels: np.ndarray) -> np.ndarray:
    """A column of 0 and 1 for each level."""
    return np.asarray(levels[:, None] == np.unique(levels), float)
