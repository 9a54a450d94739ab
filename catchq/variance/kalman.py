"""Fits, filters and smooths random walks observed with error, on the log scale."""

import numpy as np

from catchq.variance.likelihood import CUTOFF
from catchq.variance.surface import Map, map_surface
from catchq.variance.walk import Walks, error_variance

Arrays = dict[str, np.ndarray]
_ROWS_AT_ONCE = 1200  # keeps the work in the processor's cache
_UNITS = np.array([[0.1], [0.3]])  # of the process and added SDs, relative to the changes seen
_LARGEST = np.arcsinh(12 / _UNITS)
_NOTHING = 1e-100  # the precision of no information


def smooth_walks(
    member: np.ndarray, time: np.ndarray, y: np.ndarray, cv: np.ndarray, estimate: bool
) -> tuple[Arrays, Arrays]:
    """Values by series and by row. `y` is NaN in years with no survey.

    `cv` is each survey's known error, to which an added CV is fitted if `estimate` is set.
    """
    starts = np.flatnonzero(np.diff(member, prepend=-1))
    cuts = starts[np.diff(starts // _ROWS_AT_ONCE, prepend=0) > 0]
    number = np.cumsum(np.diff(member, prepend=-1) > 0)
    parts = [
        _smooth(number[a:b] - number[a], time[a:b], y[a:b], np.nan_to_num(cv[a:b]), estimate)
        for a, b in zip([0, *cuts], [*cuts, len(y)], strict=True)
    ]
    series, rows = (
        {name: np.concatenate([part[i][name] for part in parts]) for name in parts[0][i]}
        for i in (0, 1)
    )
    return series, rows


def steady_weight(process: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The weight that the settled filter gives a new survey, from the two variances."""
    forecast = (process + np.sqrt(process**2 + 4 * process * error)) / 2
    return np.asarray(forecast / (forecast + error))


def _smooth(
    member: np.ndarray, time: np.ndarray, y: np.ndarray, cv: np.ndarray, estimate: bool
) -> tuple[Arrays, Arrays]:
    seen = np.isfinite(y)
    walks = Walks(member[seen], time[seen], y[seen], cv[seen])
    n = np.bincount(walks.member)
    step = walks.total(walks.step) / (n - 1)
    spread = walks.total(walks.change**2 + 2 * np.log1p(walks.cv**2)) / n
    # SDs are searched as unit * sinh(x): evenly near zero, and by ratios far from it.
    unit = _UNITS * np.sqrt([spread / step, spread / 2 * estimate])
    found = map_surface(
        lambda a, b: walks.deviance(unit[0] * np.sinh(a), unit[1] * np.sinh(b)),
        np.broadcast_to(_LARGEST, unit.shape),
        estimate,
    )
    best, low, high = (unit * np.sinh(x) for x in (found.best, found.low, found.high))
    process, added = (unit[i] * np.sinh(found.axes[i]) for i in (0, 1))

    def mean_error(added_sd: np.ndarray) -> np.ndarray:
        return np.asarray(walks.total(error_variance(walks.cv, added_sd[..., walks.member])) / n)

    weight = steady_weight(best[0] ** 2 * step, mean_error(best[1]))
    weights = steady_weight(process[:, None] ** 2 * step, mean_error(added))
    weights = np.where(found.excess <= CUTOFF, weights, weight)
    series = {
        "weight": weight,
        "weight_low": np.minimum(weights.min(axis=(0, 1)), weight),
        "weight_high": np.maximum(weights.max(axis=(0, 1)), weight),
    }
    for end, values in (("", best), ("_low", low), ("_high", high)):
        series |= {f"process_sd{end}": values[0], f"added_sd{end}": values[1]}
        series[f"survey_variance{end}"] = mean_error(values[1]).round(9)
    return series, _states(member, time, y, cv, *_nodes(found, best, process, added))


def _nodes(
    found: Map, best: np.ndarray, process: np.ndarray, added: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The best parameters, then every other point of the grid with its share of the likelihood."""
    process, added = np.broadcast_arrays(process[::2, None], added[None, ::2])
    widths = np.cosh(found.axes[0][:, None]) * np.cosh(found.axes[1])  # of the cells, in SD
    share = (widths * np.exp(-found.excess / 2))[::2, ::2] + _NOTHING
    share[0] /= 2
    share[:, 0] /= 2
    process, added, share = (x.reshape(-1, best.shape[1]) for x in (process, added, share))
    return np.vstack([best[0], process]), np.vstack([best[1], added]), share / share.sum(axis=0)


def _states(
    member: np.ndarray,
    time: np.ndarray,
    y: np.ndarray,
    cv: np.ndarray,
    process: np.ndarray,
    added: np.ndarray,
    share: np.ndarray,
) -> Arrays:
    """States at the best parameters. Their SDs average the squared error over the others."""
    seen = np.isfinite(y)
    value, error = np.where(seen, y, 0), error_variance(cv, added[:, member])
    own = seen / error
    (past, from_past), (future, from_future) = _both_ways(member, time, value, own, process**2)
    known = from_past + own
    filtered = past + own / known * (value - past)
    smoothed = filtered + from_future / (known + from_future) * (future - filtered)
    share, started = share[:, member], from_past[0] > 2 * _NOTHING

    def sd(mean: np.ndarray, precision: np.ndarray) -> np.ndarray:
        squared = 1 / precision[1:] + (mean[1:] - mean[0]) ** 2
        return np.asarray(np.sqrt(np.sum(share * squared, axis=0)))

    return {
        "filtered": np.where(started | seen, filtered[0], np.nan),
        "filtered_sd": np.where(started | seen, sd(filtered, known), np.nan),
        "smoothed": smoothed[0],
        "smoothed_sd": sd(smoothed, known + from_future),
        "conditional_sd": (known[0] + from_future[0]) ** -0.5,
        "residual": np.where(started, (y - past[0]) / np.sqrt(1 / from_past[0] + error[0]), np.nan),
    }


def _both_ways(
    member: np.ndarray, time: np.ndarray, y: np.ndarray, own: np.ndarray, process: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each row's prediction and its precision: from earlier surveys, and from later ones."""
    n, size = np.bincount(member), process.shape[1]
    place = np.arange(len(y)) - (np.cumsum(n) - n)[member]
    ways = [(place, member), (n[member] - 1 - place, member + size)]
    times, values = np.zeros((2, n.max(), 2 * size, 1))
    weights = np.zeros((n.max(), 2 * size, len(own)))
    for at in ways:
        times[at], values[at], weights[at] = time[:, None], y[:, None], own.T
    growth = np.abs(np.diff(times, axis=0)) * np.tile(process.T, (2, 1))
    mean, precision = np.zeros_like(weights), np.full_like(weights, _NOTHING)
    for t in range(len(growth)):
        known = precision[t] + weights[t]
        mean[t + 1] = mean[t] + weights[t] / known * (values[t] - mean[t])
        precision[t + 1] = known / (1 + known * growth[t])
    return [(mean[at].T, precision[at].T) for at in ways]
