"""The published fit of each stock and age (Harley, Myers and Dunn 2001), with its screening."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from catchq.hyperstability.design import Design, Selection
from catchq.hyperstability.likelihood import (
    Problem,
    Solution,
    linked,
    minimise,
    moments_of,
    restricted,
)
from catchq.hyperstability.profile import profile_limits

FIGURES = (
    "beta", "beta_low", "beta_high", "beta_se", "sigma", "log_sigma_se", "phi", "intercept",
)  # fmt: skip
_FLOOR = 1e-7  # of a series' variance: an error variance held here would have gone negative
_STARTS = ((0.5, 0.5), (0.8, 0.2), (0.2, 0.8))  # abundance's share of survey and CPUE variance
_BATCH = 2_000_000  # numbers in one working array


def fit_published(design: Design, chosen: Selection, min_phi: float) -> pd.DataFrame:
    """One row for each series of the design, surveys included."""
    out = {name: np.full(len(design.series), np.nan) for name in FIGURES}
    status, reason = chosen.status.copy(), chosen.reason.copy()
    for members, matrices in _batches(design, chosen):
        survey = design.survey[members]
        problem, best = _fit(matrices, survey, chosen.known[members])
        figures, regular = _figures(problem, best, survey)
        negative = (problem.free & (best.z <= problem.floor))[:, 2 * members.shape[1] :]
        flat = figures["phi"][:, 0] < min_phi
        rejected = flat | negative.any(axis=1) | ~regular
        for i in np.flatnonzero(rejected):
            names = design.names[members[i, negative[i]]]
            why = _rejection(figures["phi"][i, 0], min_phi, names)
            status[members[i]], reason[members[i]] = why
        figures |= _limits(problem, best, ~survey & ~rejected[:, None], figures["beta_se"])
        for name, values in figures.items():
            out[name][members] = values
    return pd.DataFrame(out).assign(status=status, reason=reason)


def _rejection(phi: float, min_phi: float, negative: np.ndarray) -> tuple[str, str]:
    if phi < min_phi:
        return "low_contrast", (
            f"abundance has too little contrast: the variance of its log (phi) is {phi:.3f}, "
            f"below the cut-off of {min_phi:g}"
        )
    if len(negative):
        return "negative_variance", (
            f"the fit needs a negative error variance for {', '.join(negative)}"
        )
    return "not_converged", "the likelihood has no clear maximum"


def _batches(design: Design, chosen: Selection) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
    """Fits with the same number of series go together."""
    by_width: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}
    for block in design.blocks:
        if (used := chosen.used[block.members]).any():
            by_width.setdefault(used.sum(), []).append((block.members[used], block.logs[:, used]))
    for width, fits in by_width.items():
        longest = max(len(logs) for _, logs in fits)
        size = max(1, _BATCH // (len(_STARTS) * width**2 * max(longest, 9)))
        for first in range(0, len(fits), size):
            members, matrices = zip(*fits[first : first + size], strict=True)
            yield np.array(members), list(matrices)


def _fit(
    matrices: list[np.ndarray], survey: np.ndarray, known: np.ndarray
) -> tuple[Problem, Solution]:
    """The best of several starts. Each fit's first series is a survey, and holds their loading."""
    fits, width = survey.shape
    data = moments_of(matrices)
    weight = data.years[..., None] * data.seen
    squares = np.einsum("fpii->fpi", data.covariance) + data.mean**2
    variance = (weight * squares).sum(1) / weight.sum(1)  # the series are centred
    products = data.covariance + data.mean[..., None] * data.mean[..., None, :]
    sign = np.where(np.einsum("fp,fpij,fj->fi", data.years, products, survey) < 0, -1, 1)

    tied = np.hstack([np.zeros_like(survey), survey, np.zeros_like(survey)])
    link = np.eye(3 * width) * ~tied[:, None, :]
    link[:, :, width] = tied
    free = ~tied
    free[:, width], free[:, 2 * width :] = True, np.isnan(known)
    floor = np.hstack([np.full((fits, 2 * width), -np.inf), _FLOOR * variance])
    problem = Problem(data, link, free, floor)

    starts = []
    for shares in _STARTS:
        shared = np.where(survey, *shares) * variance
        loading = sign * np.sqrt(shared)
        loading[:, 0] = np.sqrt(np.where(survey, shared, np.inf).min(axis=1))
        error = np.where(np.isnan(known), variance - shared, np.maximum(known, _FLOOR * variance))
        starts.append(np.hstack([np.zeros_like(error), loading, error]))
    found = minimise(np.concatenate(starts), problem.take(np.tile(np.arange(fits), len(starts))))
    pick = found.cost.reshape(-1, fits).argmin(axis=0) * fits + np.arange(fits)
    return problem, Solution(*(part[pick] for part in found))


def _figures(
    problem: Problem, best: Solution, survey: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Estimates with errors from the Hessian, and whether each fit is a clear maximum."""
    width = survey.shape[1]
    _, _, hessian, scale = linked(best.z, problem)
    free = problem.free & (best.z > problem.floor)
    unit = 1 / np.sqrt(np.where(free, scale, 1))
    units = unit[:, :, None] * unit[:, None, :]
    values, vectors = np.linalg.eigh(restricted(hessian, free) * units)
    inverse = units * ((vectors / np.maximum(values, 1e-12)[:, None]) @ vectors.swapaxes(1, 2))
    mean, loading, error = np.split(best.z, 3, axis=1)
    _, of_loading, of_error = np.split(np.einsum("fii->fi", inverse), 3, axis=1)
    common = np.where(loading[:, :1] == 0, 1e-12, loading[:, :1])
    beta = np.where(survey, 1, loading / common)
    with_common = inverse[:, width, width : 2 * width]
    spread = of_loading - 2 * beta * with_common + beta**2 * of_loading[:, :1]
    figures = {
        "beta": beta,
        "beta_se": np.sqrt(np.maximum(spread, 0)) / np.abs(common),
        "sigma": np.sqrt(error),
        "log_sigma_se": np.where(free[:, 2 * width :], np.sqrt(of_error) / (2 * error), np.nan),
        "phi": np.broadcast_to(common**2, beta.shape),
        "intercept": mean,
    }
    return figures, best.converged & (values[:, 0] > 1e-10)


def _limits(
    problem: Problem, best: Solution, wanted: np.ndarray, se: np.ndarray
) -> dict[str, np.ndarray]:
    limits = np.full((2, *wanted.shape), np.nan)
    searches = np.argwhere(np.stack([wanted, wanted]))
    size = max(1, _BATCH // max(problem.moments.covariance[0].size, problem.link[0].size))
    for first in range(0, len(searches), size):
        end, fit, series = searches[first : first + size].T
        solution = Solution(*(part[fit] for part in best))
        limits[end, fit, series] = profile_limits(
            problem.take(fit), solution, series, 2 * end - 1, se[fit, series]
        )
    return {"beta_low": limits[0], "beta_high": limits[1]}
