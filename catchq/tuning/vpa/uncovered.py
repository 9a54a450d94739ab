"""The last year's F at ages that no fleet covers."""

import numpy as np

from catchq.tuning.stock import Stock

PATTERN_YEARS = 10
NEAREST_AGES = 3


class Uncovered:
    """Such an age keeps its recent ratio to F at the nearest ages that are known.

    Where that ratio says nothing about N, because the age is young and has no catch, N is its own
    recent geometric mean.
    """

    def __init__(self, stock: Stock, covered: np.ndarray) -> None:
        oldest, caught = stock.oldest, stock.catch[-PATTERN_YEARS - 1 :, : stock.oldest] > 0
        known = covered | np.isfinite(stock.f_input[-1, :oldest])
        anchors = np.flatnonzero(known & caught[-1] & caught[:-1].any(axis=0))
        self.ages = np.flatnonzero(~known)
        self.nearest = np.zeros((len(self.ages), oldest))
        for row, age in zip(self.nearest, self.ages, strict=True):
            chosen = anchors[np.argsort(np.abs(anchors - age), kind="stable")[:NEAREST_AGES]]
            row[chosen] = 1 / max(len(chosen), 1)
        self.anchored = bool(len(anchors)) or not len(self.ages)
        young = self.ages < anchors.min(initial=oldest)
        self.by_numbers = (young & ~caught[-1, self.ages]) | ~caught[:-1, self.ages].any(axis=0)

    def misfit(self, last_f: np.ndarray, n: np.ndarray, f: np.ndarray) -> np.ndarray:
        """By age and run, and zero at other ages."""
        misfit = np.zeros(last_f.shape)
        if len(self.ages):
            own, near, log_n = self._recent(n, f)
            ratio = np.where(self.by_numbers[:, None], 1, own[:-1].sum(axis=0))
            expected = near[-1] * ratio / near[:-1].sum(axis=0)
            misfit[self.ages] = np.where(
                self.by_numbers[:, None],
                log_n[:-1].mean(axis=0) - log_n[-1],
                np.log(last_f[self.ages] / expected),
            )
        return misfit

    def residuals(self, n: np.ndarray, f: np.ndarray) -> np.ndarray:
        """How the rule would have missed in each recent year, by age: zero where unknown."""
        own, near, log_n = (x[:-1, :, 0].T for x in self._recent(n, f))
        seen = ((own > 0) & (near > 0)) | self.by_numbers[:, None]
        ratio = np.log(np.where(own > 0, own, 1) / np.where(near > 0, near, 1))
        values = np.where(self.by_numbers[:, None], -log_n, ratio) * seen
        count = seen.sum(axis=1, keepdims=True)
        centred = (values - values.sum(axis=1, keepdims=True) / np.maximum(count, 1)) * seen
        return np.asarray(
            centred * np.sqrt((1 + 1 / np.maximum(count, 1)) / np.maximum(count - 1, 1))
        )

    def _recent(self, n: np.ndarray, f: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        recent = f[-PATTERN_YEARS - 1 :, : self.nearest.shape[1]]
        log_n = np.log(n[-PATTERN_YEARS - 1 :, self.ages])
        return recent[:, self.ages], self.nearest @ recent, log_n
