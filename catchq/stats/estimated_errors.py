"""Estimates a linearised model's error SDs afresh, as its refit would."""

from dataclasses import dataclass, replace

import numpy as np

from catchq.stats.linearised import Linearised

_STEPS, _SETTLED, _FAR = 40, 2e-3, 0.05


@dataclass(frozen=True)
class EstimatedErrors:
    """Each group of rows has one parameter a, with sd^p = fitted^p + a shape^p.

    The likelihood's score for a is the sum of (d log sd / d a)(u r - e). In a model that
    integrates over its states, e is 1 less the leverage. In one that maximises over them, it is 1.
    """

    group: np.ndarray  # by row, and -1 where the error is fixed
    floor: np.ndarray  # the part of the SD that is not estimated
    shape: np.ndarray
    power: int  # 1 where the model adds errors directly, and 2 where it adds squares
    integrated: bool
    expected: np.ndarray  # by row, a factor on e that makes the fit's own SDs the estimates

    def calibrated(self, fit: Linearised) -> "EstimatedErrors":
        slope = self._slope(fit.sd)
        seen = self._sums(slope * fit.score * fit.residual)
        expected = self._sums(slope * self.expected * self._left(fit))
        ratio = np.divide(seen, expected, out=np.ones(len(seen)), where=expected > 0)
        at_floor = self._room(fit.sd) < 1e-3
        ratio = np.where(at_floor, np.maximum(ratio, 1), ratio)
        return replace(self, expected=self.expected * np.append(ratio, 1)[self.group])

    def estimate(self, model: Linearised) -> Linearised:
        """Fisher's scoring, with each row's leverage following its own SD.

        That is only near the truth, so the leverages are worked out again after a large move.
        """
        if not (self.group >= 0).any():
            return model
        left, anchor, now, room = self._left(model), model, model, self._room(model.sd)
        added, tied = np.zeros(len(room)), self._tied(model.correlation)
        for _ in range(_STEPS):
            wider = (now.sd / anchor.sd) ** 2
            share = self.expected * wider * left / (wider * left + 1 - left)
            slope = self._slope(now.sd)
            score = self._sums(slope * (now.score * now.residual - share))
            information = self._sums(slope**2 * share * (1 + tied))
            step = np.divide(score, information, out=np.zeros(len(room)), where=information > 0)
            added = np.maximum(added + step, -room)
            by_row = np.append(added, 0)[self.group] * self.shape**self.power
            sd = np.where(by_row, (model.sd**self.power + by_row) ** (1 / self.power), model.sd)
            if np.abs(sd / now.sd - 1).max() >= _SETTLED:
                now = model.with_errors(sd)
            elif self.integrated and np.abs(now.sd / anchor.sd - 1).max() > _FAR:
                left, anchor = self._left(now), now
            else:
                break
        return now

    def _tied(self, correlation: np.ndarray | None) -> np.ndarray | float:
        """More than 1 where a row's SD is pinned by its correlation with rows of other groups."""
        if correlation is None:
            return 1
        apart = (correlation != 0) & (self.group[:, None] != self.group)
        if not len(rows := np.flatnonzero((correlation != 0)[apart.any(axis=1)].any(axis=0))):
            return 1
        tied, own = np.ones(len(self.group)), np.ix_(rows, rows)
        tied[rows] = (np.linalg.inv(correlation[own]) * correlation[own] * ~apart[own]).sum(axis=1)
        return tied

    def _left(self, model: Linearised) -> np.ndarray:
        return (1 - model.leverage).clip(0, 1) if self.integrated else np.ones(len(model.sd))

    def _slope(self, sd: np.ndarray) -> np.ndarray:
        return np.asarray((self.shape / sd) ** self.power / self.power)

    def _sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.group + 1, values)[1:]

    def _room(self, sd: np.ndarray) -> np.ndarray:
        """How far each group's parameter can fall."""
        room = np.full(self.group.max() + 2, np.inf)
        np.minimum.at(
            room, self.group + 1, (sd**self.power - self.floor**self.power) / self.shape**self.power
        )
        return room[1:].clip(0)
