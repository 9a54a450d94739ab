"""The locally weighted line of Cleveland (1979)."""

import numpy as np


def tricube(x: np.ndarray, at: np.ndarray, neighbours: int) -> np.ndarray:
    """A row of weights for each point in `at`. The bandwidth reaches its nth nearest x."""
    distance = np.abs(x - at[:, None])
    bandwidth = np.sort(distance, axis=1)[:, [neighbours - 1]]
    return np.asarray(np.maximum(1 - (distance / bandwidth) ** 3, 0) ** 3)


def local_line(x: np.ndarray, at: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The matrix that turns y into fitted values at `at`. `weights` may have leading axes."""
    share = weights / weights.sum(axis=-1, keepdims=True)
    centre = (share * x).sum(axis=-1, keepdims=True)
    spread = (share * (x - centre) ** 2).sum(axis=-1, keepdims=True)
    return np.asarray(share * (1 + (at[:, None] - centre) * (x - centre) / spread))
