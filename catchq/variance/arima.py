"""The published indices: y less theta times the one-step residual of an AR(1) or IMA(1,1) model.

They are from Pennington and Godø (1992). Both are fitted by exact maximum likelihood. Time is
counted in the shortest step between surveys.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from catchq.stats import random_walk
from catchq.stats.profile import grid_limits

_EDGE = 0.9999  # the largest size of a coefficient that must lie within -1 to 1


@dataclass(frozen=True)
class Model:
    coefficient: float  # phi, or the theta of (1 - B) y = (1 - theta B) c
    low: float
    high: float
    residual_variance: float
    predicted: np.ndarray  # for every row, from the surveys before it
    predicted_variance: np.ndarray


def improve(
    y: np.ndarray, model: Model, survey_variance: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The paper's index and its variance, and the standardised residuals.

    Theta is correlation within 0 to 1. At either end there is no valid variance.
    """
    theta = np.clip(survey_variance / model.predicted_variance, 0, 1)
    seen, residual = np.isfinite(y), y - model.predicted
    index = np.where(seen, y - np.nan_to_num(theta * residual), model.predicted)
    variance = np.where(
        seen, survey_variance * (1 - theta), model.predicted_variance - survey_variance
    )
    valid = (0 < survey_variance < _EDGE**2 * model.residual_variance) & np.isfinite(index)
    standardised = residual / np.sqrt(model.predicted_variance)
    return index, np.where(valid, variance, np.nan), standardised


def fit_ima(time: np.ndarray, y: np.ndarray) -> Model:
    """A random walk with error, whose variances are in the ratio (1 - theta)² to theta."""
    steps, since, before = _spacing(time, y)
    values = y[np.isfinite(y)]

    def innovations(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return random_walk.innovations(steps, np.diff(values), (1 - theta) ** 2, theta)

    theta, low, high = _maximise(innovations, -_EDGE, 1)
    residual, variance = (x[:, 0] for x in innovations(np.array([theta])))
    scale = float(np.mean(residual**2 / variance))
    level = values - np.append(0, theta * residual / variance)
    ahead = np.where(before < 0, np.inf, scale * (1 + (1 - theta) ** 2 * np.maximum(since - 1, 0)))
    return Model(theta, low, high, scale, np.where(before < 0, np.nan, level[before]), ahead)


def fit_ar1(time: np.ndarray, y: np.ndarray) -> Model:
    """y - mean = phi^step (y before - mean) + error, with the mean by weighted least squares."""
    steps, since, before = _spacing(time, y)
    values = y[np.isfinite(y)]
    # A negative phi has no meaning between whole steps.
    whole = bool(np.all(np.append(steps, since) % 1 == 0))

    def parts(phi: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        correlation = np.vstack([np.zeros_like(phi), phi ** steps[:, None]])
        variance = (1 - correlation**2) / (1 - phi**2)
        new = values[:, None] - correlation * np.append(0, values[:-1])[:, None]
        mean = np.sum(new * (1 - correlation) / variance, 0) / np.sum(
            (1 - correlation) ** 2 / variance, 0
        )
        return new - (1 - correlation) * mean, variance, mean

    phi, low, high = _maximise(lambda phi: parts(phi)[:2], -_EDGE if whole else 0, _EDGE)
    residual, variance, mean = parts(np.array([phi]))
    scale = float(np.mean(residual**2 / variance))
    correlation = np.where(before < 0, 0, phi**since)
    ahead = scale * np.maximum((1 - correlation**2) / (1 - phi**2), 1)
    return Model(phi, low, high, scale, mean + correlation * (values[before] - mean), ahead)


def _spacing(time: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The steps between surveys; and for every row, the time since the last, and which that is."""
    seen = np.isfinite(y)
    steps, before = np.diff(time[seen]), np.cumsum(seen) - seen - 1
    since = np.where(before < 0, 0, time - time[seen][before])
    return (steps / steps.min()).round(9), (since / steps.min()).round(9), before


def _maximise(
    innovations: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], low: float, high: float
) -> tuple[float, float, float]:
    """The most likely coefficient and its profile limits, by a grid that is then refined."""

    def deviance(values: np.ndarray) -> np.ndarray:
        residual, variance = innovations(values)
        squares = np.maximum(np.mean(residual**2 / variance, axis=0), 1e-300)
        return np.asarray(len(residual) * np.log(squares) + np.log(variance).sum(axis=0))

    grid = np.linspace(low, high, 801)
    coarse = deviance(grid)
    at = int(coarse.argmin())
    near = np.linspace(grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)], 801)
    best = float(near[deviance(near).argmin()])
    first, last = grid_limits(grid, coarse)
    return best, min(first, best), max(last, best)
