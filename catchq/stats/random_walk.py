"""A random walk seen with error: the local-level model (Durbin and Koopman 2012, chapter 2).

    y[t] = x[t] + error,    x[t + step] = x[t] + a change of variance step * process

Nothing is known of the first level. Several series lie end to end, and `member` counts them from 0.
"""

import numpy as np

DIFFUSE = 1e-100  # the precision of no information


class Walks:
    """The changes between observations, which are free of each series' level.

    Change t has variance step * process + error[t] + error[t - 1], and covariance -error[t] with
    the next. That is tridiagonal, so one LAPACK call does every Kalman recursion.
    """

    def __init__(self, member: np.ndarray, time: np.ndarray, y: np.ndarray) -> None:
        self.member = member
        self.first = np.diff(member, prepend=-1) > 0
        self.step = np.where(self.first, 0.0, np.diff(time, prepend=0))
        self.change = np.where(self.first, 0.0, np.diff(y, prepend=0))
        self._starts = np.flatnonzero(self.first)
        self._linked = ~self.first & ~np.append(self.first[1:], True)
        self._before = np.arange(len(member)) - 1

    def total(self, values: np.ndarray) -> np.ndarray:
        """Each series' sum over the last axis."""
        return np.add.reduceat(values, self._starts, axis=-1)

    def deviance(self, process: np.ndarray, error: np.ndarray) -> np.ndarray:
        """log |V| + changeᵀ V⁻¹ change, by series.

        The variances' last axis is the rows. Their other axes, which broadcast, hold parameters.
        """
        from scipy.linalg import lapack  # slow to import

        diagonal = np.where(self.first, 1, error + error[..., self._before]) + process * self.step
        beside, change = np.empty(diagonal.shape), np.empty(diagonal.shape)
        beside[:], change[:] = -error * self._linked, self.change
        pivots, _, solved, failed = lapack.dptsv(
            diagonal.ravel(), beside.ravel()[:-1], change.reshape(-1, 1), True, True, True
        )
        if failed:
            raise np.linalg.LinAlgError("The covariance of the changes is not positive definite.")
        terms = np.log(pivots).reshape(diagonal.shape)
        terms += solved.reshape(diagonal.shape) * self.change
        return self.total(terms)


def innovations(
    steps: np.ndarray, changes: np.ndarray, process: np.ndarray, error: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One series' one-step prediction errors and their variances, by change and parameter set.

    With many parameter sets and one series, this recursion is quicker than LAPACK's.
    """
    variance = process * steps[:, None] + 2 * error
    residual = np.tile(changes[:, None], len(error))
    for t in range(1, len(steps)):
        residual[t] += error / variance[t - 1] * residual[t - 1]
        variance[t] -= error**2 / variance[t - 1]
    return residual, variance


def two_filters(
    member: np.ndarray, time: np.ndarray, y: np.ndarray, precision: np.ndarray, process: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each row's prediction and its precision: from earlier rows, and from later ones.

    With the row's own observation they make the smoother of Fraser and Potter (1969). `precision`
    is by parameter set and row, and 0 for a gap. `process` is by parameter set and series.
    """
    n, size = np.bincount(member), process.shape[1]
    place = np.arange(len(y)) - (np.cumsum(n) - n)[member]
    ways = [(place, member), (n[member] - 1 - place, member + size)]
    times, values = np.zeros((2, n.max(), 2 * size, 1))
    weights = np.zeros((n.max(), 2 * size, len(precision)))
    for at in ways:
        times[at], values[at], weights[at] = time[:, None], y[:, None], precision.T
    growth = np.abs(np.diff(times, axis=0)) * np.tile(process.T, (2, 1))
    mean, prior = np.zeros_like(weights), np.full_like(weights, DIFFUSE)
    for t in range(len(growth)):
        posterior = prior[t] + weights[t]
        mean[t + 1] = mean[t] + weights[t] / posterior * (values[t] - mean[t])
        prior[t + 1] = posterior / (1 + posterior * growth[t])
    return [(mean[at].T, prior[at].T) for at in ways]


def steady_gain(process: np.ndarray, error: np.ndarray) -> np.ndarray:
    """A settled filter's weight on new data: P / (P + error), with P² = process (P + error)."""
    forecast = (process + np.sqrt(process**2 + 4 * process * error)) / 2
    return np.asarray(forecast / (forecast + error))


def walk_covariance(time: np.ndarray) -> np.ndarray:
    """min(s, t), for a walk of unit variance that starts at time 0."""
    return np.asarray(np.minimum.outer(time, time))


def detrending(time: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """For each row of `seen`, the matrix that leaves the residuals from a straight line."""
    level = seen / np.sqrt(seen.sum(1, keepdims=True))
    slope = (time - (seen @ time / seen.sum(1))[:, None]) * seen
    slope /= np.linalg.norm(slope, axis=1, keepdims=True)
    line = level[..., None] * level[:, None] + slope[..., None] * slope[:, None]
    return np.asarray(seen[..., None] * np.eye(len(time)) - line)


def walk_contrasts(time: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Independent contrasts of a walk with drift, for restricted likelihood.

    `seen` is by series and time. Returns the orthonormal contrasts, by series, time and contrast;
    the eigenvalues, such that a contrast's variance is error + eigenvalue * process; and which
    contrasts exist. Those lost to the level, the drift and the gaps are columns of zeros.
    """
    _, first, which = np.unique(
        [row.tobytes() for row in seen], return_index=True, return_inverse=True
    )
    detrend = detrending(time, seen[first])
    values, vectors = np.linalg.eigh(detrend @ walk_covariance(time) @ detrend + detrend)
    exists = (values > 0.5)[which]
    return vectors[which] * exists[:, None, :], np.maximum(values - 1, 0)[which], exists
