"""The locally weighted line of Cleveland (1979)."""

import numpy as np


def tricube(x: np.ndarray, at: np.ndarray, neighbours: int) -> np.ndarray:
    """A row of weights for each point in `at`. The bandwidth h reaches its nth nearest x.

    w = (1 - (|x - at| / h)³)³ within h, and 0 beyond it.
    """
    distance = np.abs(x - at[:, None])
    bandwidth = np.sort(distance, axis=1)[:, [neighbours - 1]]
    return np.asarray(np.maximum(1 - (distance / bandwidth) ** 3, 0) ** 3)


def local_line(x: np.ndarray, at: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The matrix that turns y into fitted values at `at`. `weights` may have leading axes.

    H[i, j] = s[i, j] (1 + (at[i] - m[i]) (x[j] - m[i]) / v[i]), where s is the weights scaled to
    sum to 1 in each row, and m and v are the mean and variance of x under them.
    """
    share = weights / weights.sum(axis=-1, keepdims=True)
    centre = (share * x).sum(axis=-1, keepdims=True)
    variance = (share * (x - centre) ** 2).sum(axis=-1, keepdims=True)
    return np.asarray(share * (1 + (at[:, None] - centre) * (x - centre) / variance))


def robustness_weights(residuals: np.ndarray, axis: int) -> np.ndarray:
    """Bisquare weights, (1 - (e / 6 median|e|)²)², and 0 beyond that. NaN is no point."""
    size = np.sort(np.abs(residuals), axis=axis)
    count = np.isfinite(size).sum(axis=axis, keepdims=True)
    middle = [np.take_along_axis(size, i, axis) for i in ((count - 1) // 2, count // 2)]
    scale = 3 * (middle[0] + middle[1]) + np.finfo(float).tiny
    return np.asarray(np.nan_to_num((1 - (np.minimum(np.abs(residuals), scale) / scale) ** 2) ** 2))
