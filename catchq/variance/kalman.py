"""Fits, filters and smooths random walks observed with error, on the log scale."""

import numpy as np

from catchq.stats.profile import CUTOFF
from catchq.stats.random_walk import DIFFUSE, Walks, steady_gain, two_filters
from catchq.stats.surface import DevianceMap, map_surface

Arrays = dict[str, np.ndarray]
_ROWS_AT_ONCE = 1200  # keeps the work in the processor's cache
_UNITS = np.array([[0.1], [0.3]])  # of the process and added SDs, relative to the changes seen
_LARGEST = np.arcsinh(12 / _UNITS)
_LEAST = 1e-10  # an error variance that stands for none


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


def error_variance(cv: np.ndarray, added_sd: np.ndarray) -> np.ndarray:
    """log(1 + cv² + added CV²), where `added_sd` is the added CV as a log SD."""
    added = added_sd**2
    return np.asarray(np.maximum(added + np.log1p(cv**2 * np.exp(-added)), _LEAST))


def _smooth(
    member: np.ndarray, time: np.ndarray, y: np.ndarray, cv: np.ndarray, estimate: bool
) -> tuple[Arrays, Arrays]:
    seen = np.isfinite(y)
    walks, sampling = Walks(member[seen], time[seen], y[seen]), cv[seen]
    n = np.bincount(walks.member)
    step = walks.total(walks.step) / (n - 1)
    mean_square = walks.total(walks.change**2 + 2 * np.log1p(sampling**2)) / n
    # SDs are searched as unit * sinh(x): evenly near zero, and by ratios far from it.
    unit = _UNITS * np.sqrt([mean_square / step, np.where(estimate, mean_square / 2, 0)])

    def deviance(process_x: np.ndarray, added_x: np.ndarray) -> np.ndarray:
        process = (unit[0] * np.sinh(process_x))[:, None, walks.member] ** 2
        added_sd = (unit[1] * np.sinh(added_x))[:, walks.member]
        return walks.deviance(process, error_variance(sampling, added_sd))

    found = map_surface(deviance, np.broadcast_to(_LARGEST, unit.shape), estimate)
    best, low, high = (unit * np.sinh(x) for x in (found.best, found.low, found.high))
    process, added = (unit[i] * np.sinh(found.axes[i]) for i in (0, 1))

    def mean_error(added_sd: np.ndarray) -> np.ndarray:
        return np.asarray(walks.total(error_variance(sampling, added_sd[..., walks.member])) / n)

    weight = steady_gain(best[0] ** 2 * step, mean_error(best[1]))
    weights = steady_gain(process[:, None] ** 2 * step, mean_error(added))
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
    found: DevianceMap, best: np.ndarray, process: np.ndarray, added: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The best parameters, then every other point of the grid with its share of the likelihood."""
    process, added = np.broadcast_arrays(process[::2, None], added[None, ::2])
    widths = np.cosh(found.axes[0][:, None]) * np.cosh(found.axes[1])  # of the cells, in SD
    share = (widths * np.exp(-found.excess / 2))[::2, ::2] + DIFFUSE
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
    """States at the best parameters, with SDs that allow for error in those (Hamilton 1986).

    SD² = sum(share * (variance + (mean - best mean)²)), over the nodes. `process` and `added` are
    by node and series, with the best first, and `share` is by the other nodes and series.
    """
    seen = np.isfinite(y)
    value, error = np.where(seen, y, 0), error_variance(cv, added[:, member])
    observed = seen / error  # precisions, as are from_past, from_future and posterior
    (past, from_past), (future, from_future) = two_filters(
        member, time, value, observed, process**2
    )
    posterior = from_past + observed
    filtered = past + observed / posterior * (value - past)
    smoothed = filtered + from_future / (posterior + from_future) * (future - filtered)
    share, started = share[:, member], from_past[0] > 2 * DIFFUSE

    def sd(mean: np.ndarray, precision: np.ndarray) -> np.ndarray:
        squared = 1 / precision[1:] + (mean[1:] - mean[0]) ** 2
        return np.asarray(np.sqrt(np.sum(share * squared, axis=0)))

    return {
        "filtered": np.where(started | seen, filtered[0], np.nan),
        "filtered_sd": np.where(started | seen, sd(filtered, posterior), np.nan),
        "smoothed": smoothed[0],
        "smoothed_sd": sd(smoothed, posterior + from_future),
        "conditional_sd": (posterior[0] + from_future[0]) ** -0.5,
        "residual": np.where(started, (y - past[0]) / np.sqrt(1 / from_past[0] + error[0]), np.nan),
    }
