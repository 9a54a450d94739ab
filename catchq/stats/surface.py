"""Maps many two-parameter deviance surfaces at once: minimum, profile limits and weights.

A surface takes values for each parameter (a row a value, a column a series) and returns the
deviance of every combination. It is even in both, so zero needs no special care.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from catchq.stats.profile import secant_limits, true_span

Surface = Callable[[np.ndarray, np.ndarray], np.ndarray]
_POINTS = 15
_NEGLIGIBLE = 12  # a deviance this far above the least has no weight
_ZERO = 2e-3  # of a grid cell
_STENCIL = np.array([-1.0, 0, 1])[:, None]


@dataclass(frozen=True)
class DevianceMap:
    best: np.ndarray  # by parameter and series, as are low and high
    low: np.ndarray
    high: np.ndarray
    axes: list[np.ndarray]
    excess: np.ndarray  # the deviance above the least, by both axes and series


def map_surface(surface: Surface, largest: np.ndarray, both: bool) -> DevianceMap:
    """Search from 0 to `largest`. Unless `both`, the second parameter stays at 0."""
    sizes = (_POINTS, _POINTS if both else 1)
    low, high = np.zeros_like(largest), largest
    for _ in range(6):
        cell = (high - low) / (_POINTS - 1)
        axes = [low[i] + cell[i] * np.arange(size)[:, None] for i, size in enumerate(sizes)]
        deviance = surface(*axes)
        matters = deviance < deviance.min(axis=(0, 1)) + _NEGLIGIBLE
        ends = np.array([true_span(matters.any(axis=1)), true_span(matters.any(axis=0))])
        first, last = np.maximum(ends[:, 0] - 1, 0), np.minimum(ends[:, 1] + 1, _POINTS - 1)
        zoom = (last - first < 10)[: 1 + both].any(axis=0)
        if not zoom.any():
            break
        low, high = np.where(zoom, low + cell * first, low), np.where(zoom, low + cell * last, high)
    at = np.unravel_index(deviance.reshape(-1, deviance.shape[2]).argmin(axis=0), sizes)
    start = np.array([axis[i, np.arange(len(i))] for axis, i in zip(axes, at, strict=True)])
    best, least = _descend(surface, start, cell, both)
    excess = np.maximum(deviance - least, 0)
    first_limits = secant_limits(
        axes[0], _profile(excess), lambda x: _profile(surface(x, axes[1]) - least)
    )
    second_limits = secant_limits(
        axes[1], _profile(excess, 0), lambda x: _profile(surface(axes[0], x) - least, 0)
    )
    limits = np.array([first_limits, second_limits])
    return DevianceMap(
        best, np.minimum(limits[:, 0], best), np.maximum(limits[:, 1], best), axes, excess
    )


def _descend(
    surface: Surface, start: np.ndarray, cell: np.ndarray, both: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method on a shrinking 3 by 3 stencil, falling back on the best point seen."""
    x, kept, size = start, start, np.full(start.shape[1], 0.25)
    least, going = np.full(len(size), np.inf), np.ones(len(size), bool)
    for _ in range(80):
        h = cell * size * [[1], [both]]
        f = surface(x[0] + h[0] * _STENCIL, x[1] + h[1] * _STENCIL)
        flat = f.reshape(9, -1)
        at, lowest = flat.argmin(axis=0), flat.min(axis=0)
        overshot, better = f[1, 1] > least + 1e-9, going & (lowest < least - 1e-12)
        kept = np.where(better, x + h * [at // 3 - 1, at % 3 - 1], kept)
        least = np.where(better, lowest, least)
        step, convex = _newton(f, both)
        length = np.abs(step).max(axis=0)
        trusted = convex & ~overshot
        moved = np.where(trusted, x + h * step / np.maximum(length / 2, 1), kept)
        x = np.where(going, moved, x)
        otherwise = np.where(better & ~overshot, 1.5, 0.4)
        size = size * np.where(going, np.where(trusted, np.clip(length, 0.05, 1.5), otherwise), 1)
        going &= size > 5e-4
        if not going.any():
            break
    return np.where(np.abs(x) < _ZERO * cell, 0, np.abs(x)), least


def _newton(f: np.ndarray, both: bool) -> tuple[np.ndarray, np.ndarray]:
    """The step -H⁻¹ g by central differences, and whether H is positive definite."""
    g0, g1 = (f[2, 1] - f[0, 1]) / 2, (f[1, 2] - f[1, 0]) / 2
    h00 = f[2, 1] + f[0, 1] - 2 * f[1, 1]
    h11 = f[1, 2] + f[1, 0] - 2 * f[1, 1] if both else 1
    h01 = (f[2, 2] - f[2, 0] - (f[0, 2] - f[0, 0])) / 4
    determinant = h00 * h11 - h01**2
    convex = (h00 > 0) & (determinant > 0)
    step = np.array([h01 * g1 - h11 * g0, h01 * g0 - h00 * g1])
    return step / np.where(convex, determinant, np.inf), convex


def _profile(excess: np.ndarray, axis: int = 1) -> np.ndarray:
    """The least along an axis, by a parabola through each dip."""
    excess = excess.swapaxes(1, axis)
    left, middle, right = excess[:, :-2], excess[:, 1:-1], excess[:, 2:]
    bend = np.where((middle < left) & (middle <= right), left + right - 2 * middle, np.inf)
    dips = (middle - (right - left) ** 2 / (8 * bend)).min(axis=1, initial=np.inf)
    return np.asarray(np.maximum(np.minimum(dips, excess.min(axis=1)), 0))
