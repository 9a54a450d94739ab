"""Curves through catchability, for many series and runs at once: series by year by run."""

import numpy as np

from catchq.stats.cleveland import local_line, robustness_weights, tricube

FEWEST_YEARS = {"laurec-shepherd": 3, "lewy": 4, "hybrid": 4, "armstrong": 5}
ON_RAW_SCALE = ("armstrong", "lewy")
_LEAST_WEIGHT = 1e-9  # so that robustness never leaves a line without points


class Curves:
    """Each series' mean, straight line or local line through the years that it has `seen`."""

    def __init__(
        self, seen: np.ndarray, method: np.ndarray, span: float | None, ahead: int = 0
    ) -> None:
        self.seen, self.local = seen, method == "armstrong"
        self.x = np.arange(seen.shape[1], dtype=float)
        self.at = np.arange(seen.shape[1] + ahead, dtype=float)
        self.kernel = np.repeat(seen[:, None, :].astype(float), len(self.at), axis=1)
        for i in np.flatnonzero(self.local):
            n = int(seen[i].sum())
            neighbours = n - 1 if span is None else max(int(span * n + 1e-9), 4)
            self.kernel[i][:, seen[i]] = tricube(self.x[seen[i]], self.at, neighbours)
        self.hat = self.kernel / self.kernel.sum(axis=-1, keepdims=True)
        for i in np.flatnonzero(method != "laurec-shepherd"):  # one at a time, to save memory
            self.hat[i] = local_line(self.x, self.at, self.kernel[i])

    def residual_df(self) -> np.ndarray:
        """The expected sum of squared residuals, for errors of variance one: tr (I - H)'(I - H)."""
        hat = self.hat[:, : len(self.x)]
        leftover = 1 - 2 * np.einsum("sii->si", hat) + np.einsum("sij,sij->si", hat, hat)
        return np.asarray((leftover * self.seen).sum(axis=-1))

    def fit(self, y: np.ndarray, passes: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Fitted values and robustness weights. Only local lines get robustness passes."""
        fitted, weights, local = self.hat @ y, np.ones(y.shape), self.local
        for _ in range(passes if local.any() else 0):
            residuals = y[local] - fitted[local, : len(self.x)]
            residuals[~self.seen[local]] = np.nan
            weights[local] = np.maximum(robustness_weights(residuals, axis=1), _LEAST_WEIGHT)
            fitted[local] = self._reweighted(y[local], weights[local])
        return fitted, weights

    def _reweighted(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        kernel, distance = self.kernel[self.local], self.x - self.at[:, None]
        s0, s1, s2 = ((kernel * distance**power) @ weights for power in range(3))
        t0, t1 = ((kernel * distance**power) @ (weights * y) for power in range(2))
        return np.asarray((s2 * t0 - s1 * t1) / (s0 * s2 - s1**2))

    def published_sd(
        self, y: np.ndarray, fitted: np.ndarray, robustness: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The SD that Armstrong (1985) prints for a fitted line, and the points that it uses."""
        weights = self.kernel * np.where(robustness > _LEAST_WEIGHT, robustness, 0)[:, None, :]
        distance, used = self.x - self.at[:, None], (weights > 0).sum(axis=-1)
        s0, s1, s2 = ((weights * distance**power).sum(axis=-1) for power in range(3))
        about = y[:, None, :] - fitted[:, :, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = (weights * distance * about).sum(axis=-1) / s2
            squares = (weights * (about - slope[:, :, None] * distance) ** 2).sum(axis=-1)
            sd = np.sqrt(squares / (used - 2) * s2 / (s0 * s2 - s1**2))
        return np.where(used > 2, sd, np.nan), used
