"""A parametric bootstrap of the fleets' data, with the whole tuning repeated on every replicate.

A replicate's noise in each year is a random normal mixture of the residuals of all years, the same
mixture for every fleet and age. It therefore has the residuals' covariance between ages and fleets,
whatever years each one covers.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from catchq.stats.basic import TAIL
from catchq.tuning.creep import Creep
from catchq.tuning.equations import Catchability
from catchq.tuning.fit import Fit
from catchq.tuning.solve import solve
from catchq.tuning.vpa import run_vpa, summarise_stock

MOST_FAILED = 0.1  # with a larger share of replicates unsettled, there are no limits
_BLOCK_CELLS = 400_000  # the replicates of a block are one array operation


@dataclass(frozen=True)
class Replicates:
    """Values by replicate, on the last axis, for those that settled."""

    values: dict[str, np.ndarray]
    asked: int = 0
    failed: int = 0
    at_limit: int = 0

    def limits(self, name: str, estimate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Percentiles, scaled so that the replicates' median is the estimate."""
        if (found := self._quantiles(name)) is None:
            return estimate * np.nan, estimate * np.nan
        low, high = found[[0, 2]] / np.where(found[1] > 0, found[1], 1)
        return estimate * low, estimate * high

    def half_width(self, name: str) -> np.ndarray | float:
        found = self._quantiles(name)
        return 0.0 if found is None else np.asarray((found[2] - found[0]) / 2)

    def _quantiles(self, name: str) -> np.ndarray | None:
        if not self.values or self.failed > MOST_FAILED * self.asked:
            return None
        return np.asarray(np.quantile(self.values[name], [TAIL, 0.5, 1 - TAIL], axis=-1))


def bootstrap(
    fit: Fit, q: Catchability, active: np.ndarray, creep: Creep, count: int, seed: int
) -> Replicates:
    """`active` marks the series of `q` that tune."""
    if not count or not active.any():
        return Replicates({})
    log_n = q.log_abundance(fit.stock, fit.n, fit.f)
    years = log_n.shape[1]
    curve, residuals = q.scatter(q.log_index - log_n)
    expected, spread = curve[:, :years] + log_n, residuals[:, :, 0] / np.sqrt(q.df)[:, None]
    uncovered = fit.equations.uncovered.residuals(fit.n, fit.f)
    df = creep.member @ q.df / creep.member.sum(axis=1)

    mixtures, scales = (np.random.default_rng([seed, stream]) for stream in range(2))
    size = max(_BLOCK_CELLS // (years * max(len(spread), years)), 1)
    blocks = []
    for done in range(0, count, size):
        runs = min(size, count - done)
        mixture = mixtures.standard_normal((runs, years, years)).T
        # The residual variance is itself an estimate, which turns normal noise into Student's.
        level = scales.random(runs)
        scale = np.sqrt(df[:, None] / special.chdtri(df[:, None], level))[creep.owner]
        log_index = expected + np.tensordot(spread, mixture, 1) * scale[:, None]
        shift = np.zeros((fit.stock.oldest, runs))
        shift[fit.equations.uncovered.ages] = uncovered @ mixture[-uncovered.shape[1] - 1 : -1, -1]
        blocks.append(_retune(fit, q, active, creep, log_index, shift))
    values = {name: np.concatenate([part[name] for part in blocks], axis=-1) for name in blocks[0]}
    at_limit = values.pop("at_limit")
    return Replicates(values, count, count - len(at_limit), int(at_limit.sum()))


def _retune(
    fit: Fit,
    q: Catchability,
    active: np.ndarray,
    creep: Creep,
    log_index: np.ndarray,
    shift: np.ndarray,
) -> dict[str, np.ndarray]:
    equations, stock = fit.equations, fit.stock
    tuning = log_index[active, equations.first - len(stock.years) :]
    start = np.repeat(fit.solution.x, log_index.shape[2], axis=1)
    with np.errstate(all="ignore"):  # a replicate that overflows does not settle
        solution = solve(
            lambda x, runs: equations.misfit(x, tuning.take(runs, axis=2), shift[:, runs]),
            start,
            1e-5,
            fit.solution.jacobian[0],
        )
    kept = solution.settled
    n, f = run_vpa(stock, equations.last_f(solution.x[:, kept]))
    return summarise_stock(stock, n, f) | {
        "f": f[-1].copy(),
        "n": n[-1].copy(),
        "creep": creep.slopes(log_index[:, :, kept] - q.log_abundance(stock, n, f)),
        "at_limit": np.asarray(solution.at_limit[:, kept].any(axis=0)),
    }
