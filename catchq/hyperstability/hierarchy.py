"""A quantity that is normal across series, with parts that related series share.

    value = mean + an effect for each factor + the series' own part

Each update moves the parts with the series held (centred), and then with the series carried along
(non-centred). The first mixes well where the data are strong, and the second where they are weak
(Yu and Meng 2011). A gain is the log of a Metropolis acceptance ratio.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

Likelihood = Callable[[np.ndarray], np.ndarray]  # each series' log likelihood
MEAN_SD = 2.0  # of the mean's normal prior
PART_SD = 0.5  # of the half-normal prior of each part's SD
_STEP = 2.4  # the best Metropolis step, in SDs of the target (Gelman, Roberts and Gilks 1996)


class Hierarchy:
    def __init__(
        self,
        start: np.ndarray,
        centre: float,
        factors: Sequence[np.ndarray],
        rng: np.random.Generator,
    ) -> None:
        """`factors` label the series that share a part. `centre` is the mean's prior mean."""
        self.values, self.centre, self.rng = start.copy(), centre, rng
        self.mean = float(start.mean())
        self.factors = _distinct(factors, len(start))
        self.sizes = [np.bincount(factor) for factor in self.factors]
        self.effects = [np.zeros(len(sizes)) for sizes in self.sizes]
        self.sds = [0.2] * len(self.factors) + [max(0.2, float(start.std()))]  # own part last
        self.own = self.values - self.mean

    @property
    def variance(self) -> float:
        return sum(sd * sd for sd in self.sds)

    def update(self, likelihood: Likelihood, peak: np.ndarray, precision: np.ndarray) -> None:
        """`peak` and `precision` describe the likelihood roughly, and only shape the proposals."""
        expected = self.values - self.own
        total = precision + self.sds[-1] ** -2
        centre = (peak - expected) * precision / total
        width = 0.6 / np.sqrt(total)
        # Logistic proposals have heavier tails than the target, so the chain cannot stick.
        old, new = (self.own - centre) / width, self.rng.logistic(size=len(total))
        own = centre + width * new
        height, tried = likelihood(self.values), likelihood(expected + own)
        gain = tried - height + (self.own**2 - own**2) / (2 * self.sds[-1] ** 2)
        moved = self._accepts(gain + _log_logistic(old) - _log_logistic(new))
        self.own = np.where(moved, own, self.own)
        self.values = expected + self.own
        self._move_centred()
        self._move_noncentred(likelihood, np.where(moved, tried, height), precision)

    def shift_gain(self, change: np.ndarray) -> np.ndarray:
        """The rise in each series' log prior if it alone changed."""
        return np.asarray(-change * (self.own + change / 2) / self.sds[-1] ** 2)

    def shift(self, change: np.ndarray) -> None:
        self.values, self.own = self.values + change, self.own + change

    def mean_gain(self, change: float) -> float:
        return -change * (self.mean - self.centre + change / 2) / MEAN_SD**2

    def stretch_gain(self, ratio: float) -> float:
        """The rise in log prior, with the Jacobian, if everything were multiplied by `ratio`."""
        sd_priors = (1 - ratio**2) * self.variance / (2 * PART_SD**2)
        jacobian = (1 + len(self.sds)) * math.log(ratio)
        return self.mean_gain(self.mean * (ratio - 1)) + sd_priors + jacobian

    def stretch(self, ratio: float) -> None:
        self.values, self.own, self.mean = self.values * ratio, self.own * ratio, self.mean * ratio
        self.effects = [effects * ratio for effects in self.effects]
        self.sds = [sd * ratio for sd in self.sds]

    def _move_centred(self) -> None:
        """With the series' values held."""
        rng, own_precision = self.rng, self.sds[-1] ** -2
        for i, factor in enumerate(self.factors):
            # The mean is drawn with this factor's effects integrated out, and then they are.
            sizes, sd = self.sizes[i], self.sds[i]
            rest = self.own + self.effects[i][factor] + self.mean
            averages = np.bincount(factor, rest) / sizes
            weight = 1 / (sd**2 + self.sds[-1] ** 2 / sizes)
            self.mean = self._draw_mean(float(weight @ averages), weight.sum())
            shrink = sd**2 * weight
            noise = rng.standard_normal(len(sizes)) * np.sqrt(shrink / (sizes * own_precision))
            self.effects[i] = shrink * (averages - self.mean) + noise
            self.own = rest - self.effects[i][factor] - self.mean
        if not self.factors:
            weighted = self.values.sum() * own_precision
            self.mean = self._draw_mean(weighted, len(self.own) * own_precision)
            self.own = self.values - self.mean
        for i, part in enumerate([*self.effects, self.own]):
            if len(part) > 1:
                sd = math.sqrt(part @ part / rng.chisquare(len(part) - 1))
                if self._accepts((self.sds[i] ** 2 - sd**2) / (2 * PART_SD**2)):
                    self.sds[i] = sd

    def _move_noncentred(
        self, likelihood: Likelihood, height: np.ndarray, precision: np.ndarray
    ) -> None:
        """With the series' values carried along."""
        rng = self.rng
        for i, factor in enumerate(self.factors):
            effects, prior = self.effects[i], self.sds[i] ** -2
            width = _STEP / np.sqrt(np.bincount(factor, precision) + prior)
            step = width * rng.standard_normal(len(width))
            tried = likelihood(self.values + step[factor])
            gain = np.bincount(factor, tried - height) - prior * step * (effects + step / 2)
            moved = self._accepts(gain)
            step *= moved
            self.effects[i], self.values = effects + step, self.values + step[factor]
            height = np.where(moved[factor], tried, height)

        total = height.sum()
        change = _STEP * rng.standard_normal() / math.sqrt(precision.sum() + MEAN_SD**-2)
        after = likelihood(self.values + change).sum()
        if self._accepts(after - total + self.mean_gain(change)):
            self.mean, self.values, total = self.mean + change, self.values + change, after
        for i, sd in enumerate(self.sds):
            shared = i < len(self.factors)
            unit = (self.effects[i][self.factors[i]] if shared else self.own) / sd
            change = _STEP * rng.standard_normal() / math.sqrt(precision @ unit**2 + PART_SD**-2)
            values = self.values + change * unit
            after = likelihood(values).sum()
            if self._accepts(after - total - change * (sd + change / 2) / PART_SD**2):
                self.values, self.sds[i], total = values, abs(sd + change), after
                if shared:
                    self.effects[i] = self.effects[i] * (1 + change / sd)
                else:
                    self.own = unit * (sd + change)

    def _draw_mean(self, weighted: float, weight: float) -> float:
        total = weight + MEAN_SD**-2
        centre = (weighted + self.centre * MEAN_SD**-2) / total
        return float(centre + self.rng.standard_normal() / math.sqrt(total))

    def _accepts(self, gain: np.ndarray | float) -> np.ndarray:
        size = gain.shape if isinstance(gain, np.ndarray) else None
        return np.asarray(gain > -self.rng.standard_exponential(size))


def _log_logistic(x: np.ndarray) -> np.ndarray:
    size = np.abs(x)
    return np.asarray(-size - 2 * np.log1p(np.exp(-size)))


def _distinct(factors: Sequence[np.ndarray], size: int) -> list[np.ndarray]:
    """Without those that cannot be told from the mean, a series' own part, or an earlier one."""
    kept: list[np.ndarray] = []
    for factor in factors:
        _, first, codes = np.unique(factor, return_index=True, return_inverse=True)
        codes = np.argsort(np.argsort(first))[codes]
        if 1 < len(first) < size and not any(np.array_equal(codes, other) for other in kept):
            kept.append(codes)
    return kept
