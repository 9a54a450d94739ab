"""Maximum-likelihood estimates of a batch of fits that have the same number of series."""

from collections.abc import Sequence

import numpy as np

from catchq.hyperstability.likelihood import Problem, linked, minimise, moments_of
from catchq.hyperstability.profile import Search, profile_limits
from catchq.stats.profile import CUTOFF
from catchq.stats.solvers import Minimum, restricted

BATCH = 2_000_000  # numbers in one working array
_FLOOR = 1e-7  # of a series' variance: an error variance held here would have gone negative


class Fits:
    """Each fit's first series is a survey, and holds the loading that its surveys share.

    The likelihood has several peaks when groups of series disagree. So there is one start that
    trusts all series alike, and one for each series that trusts it above the rest.
    """

    def __init__(self, logs: Sequence[np.ndarray], survey: np.ndarray, known: np.ndarray) -> None:
        self.survey = survey
        fits, self.width = survey.shape
        data = moments_of(logs)
        products = data.covariance + data.mean[..., None] * data.mean[..., None, :]
        products = np.einsum("fp,fpij->fij", data.years, products)  # the series are centred
        variance = np.einsum("fii->fi", products) / np.einsum("fp,fpi->fi", data.years, data.seen)

        tied = np.hstack([np.zeros_like(survey), survey, np.zeros_like(survey)])
        link = np.eye(3 * self.width) * ~tied[:, None, :]
        link[:, :, self.width] = tied
        free = ~tied
        free[:, self.width], free[:, 2 * self.width :] = True, np.isnan(known)
        floor = np.hstack([np.full((fits, 2 * self.width), -np.inf), _FLOOR * variance])
        self.problem = Problem(data, link, free, floor)

        shares = np.vstack([np.full(self.width, 0.5), 0.2 + 0.75 * np.eye(self.width)])
        shared = shares[:, None] * variance
        together = np.einsum("fij,fj->fi", products, survey)
        loading = np.where(together < 0, -1, 1) * np.sqrt(shared)
        loading[..., 0] = np.sqrt((shared * survey).sum(-1) / survey.sum(-1))
        error = np.where(np.isnan(known), variance - shared, np.maximum(known, _FLOOR * variance))
        self.starts = np.concatenate([np.zeros_like(error), loading, error], axis=-1)
        found = [minimise(start, self.problem) for start in self.starts]
        self.peaks = Minimum(*(np.stack(part) for part in zip(*found, strict=True)))
        pick = self.peaks.cost.argmin(axis=0)
        self.best = Minimum(*(part[pick, np.arange(fits)] for part in self.peaks))

    @property
    def negative(self) -> np.ndarray:
        """The series whose error variance is held at the floor."""
        held = self.problem.free & (self.best.x <= self.problem.floor)
        return np.asarray(held[:, 2 * self.width :])

    def figures(self) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Estimates with errors from the Hessian, and whether each fit is a clear maximum.

        Beta is a loading λ over the surveys' common loading c. By the delta method, its variance is
        (Var λ - 2 beta Cov(λ, c) + beta² Var c) / c².
        """
        width, x = self.width, self.best.x
        _, _, hessian, scale = linked(x, self.problem)
        free = self.problem.free & (x > self.problem.floor)
        unit = 1 / np.sqrt(np.where(free, scale, 1))
        units = unit[:, :, None] * unit[:, None, :]
        values, vectors = np.linalg.eigh(restricted(hessian, free) * units)
        inverse = units * ((vectors / np.maximum(values, 1e-12)[:, None]) @ vectors.swapaxes(1, 2))
        mean, loading, error = np.split(x, 3, axis=1)
        _, of_loading, of_error = np.split(np.einsum("fii->fi", inverse), 3, axis=1)
        common = np.where(loading[:, :1] == 0, 1e-12, loading[:, :1])
        beta = np.where(self.survey, 1, loading / common)
        with_common = inverse[:, width, width : 2 * width]
        delta_method = of_loading - 2 * beta * with_common + beta**2 * of_loading[:, :1]
        figures = {
            "beta": beta,
            "beta_se": np.sqrt(np.maximum(delta_method, 0)) / np.abs(common),
            "sigma": np.sqrt(error),
            "log_sigma_se": np.where(free[:, 2 * width :], np.sqrt(of_error) / (2 * error), np.nan),
            "phi": np.broadcast_to(common**2, beta.shape),
            "intercept": mean,
        }
        return figures, self.best.converged & (values[:, 0] > 1e-10)

    def limits(self, wanted: np.ndarray, se: np.ndarray) -> dict[str, np.ndarray]:
        """The interval spans every peak that is high enough to lie inside it."""
        cost = self.peaks.cost
        same = np.abs(cost[:, None] - cost) < 1e-5
        first = same.argmax(axis=0) == np.arange(len(cost))[:, None]
        high = first & (cost < self.best.cost + CUTOFF / 2) & (self.peaks.x[..., self.width] != 0)
        searches = np.argwhere(np.stack([high[..., None] & wanted] * 2))
        outermost = np.full((2, *wanted.shape), np.nan)
        size = max(1, BATCH // max(self.problem.moments.covariance[0].size, 9 * self.width**2))
        for at in range(0, len(searches), size):
            end, peak, fit, series = searches[at : at + size].T
            side = 2 * end - 1
            search = Search(self.problem.take(fit), self.best.cost[fit], self.width + series, side)
            start = self.peaks.x[peak, fit]
            found = profile_limits(search, start, se[fit, series], self.starts[1:, fit])
            np.fmax.at(outermost, (end, fit, series), side * found)
        return {"beta_low": -outermost[0], "beta_high": outermost[1]}
