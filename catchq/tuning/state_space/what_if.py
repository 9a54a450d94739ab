"""What the last year would be with a fleet left out, or its q modelled the other way.

The answers come from the fit's own quadratic, with its SDs held. That is reliable for a small move,
and each function gives None for any other, which then needs a refit.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from catchq.stats.linearised import Linearised
from catchq.tuning.state_space.fit import Fit
from catchq.tuning.state_space.model import PRIOR_SD, flat_from

SMALL_MOVE = 0.05  # in the log of mean F, SSB or recruits
CLEAR_TREND = 1.5  # standard errors, beyond which a drift would change the fleet's SDs
_ITERATIONS = 20  # a fleet that the stock rests on needs more
_WALK_SDS = np.geomspace(0.005, 0.5, 100)


class OtherWay(NamedTuple):
    mean_f: float
    trend: float = np.nan  # if q then drifts
    se: float = np.nan


def without(fit: Fit, name: str) -> np.ndarray | None:
    """The change in the logs of mean F, SSB and recruits, in the last year.

    H without the fleet is near H, so conjugate gradients soon solve it, with H⁻¹ as their guide.
    """
    model, others = fit.model, fit.model.series.without(name)
    if not len(others) or flat_from(model.stock, others) != model.flat_from:
        return None
    j, shape = fit.jacobian, (model.size, model.size)
    own = np.flatnonzero(model.fleets[model.row_fleet] == name)
    kept, across = fit.weight.copy(), j.T
    kept[own] *= 1e-6  # which still fixes the fleet's own q
    step, unfinished = cg(
        LinearOperator(shape, lambda x: across @ (kept * (j @ x)), dtype=float),
        across @ ((fit.weight - kept) * fit.residual),
        rtol=0.01,
        maxiter=_ITERATIONS,
        M=LinearOperator(shape, fit.solution.covariance.times, dtype=float),
    )
    change = fit.last_year @ step
    return None if unfinished or (np.abs(change) > SMALL_MOVE).any() else change


def other_way(fit: Fit, fleet: int) -> OtherWay | None:
    if fit.model.drifts[fleet]:
        change = _held(fit, fleet)  # which frees no SD, and so holds over a longer move
        return OtherWay(fit.mean_f * np.exp(change)) if abs(change) < 2 * SMALL_MOVE else None
    change, could_move, trend, se = _drifting(fit, fleet)
    # Where a drift could move F far, a small estimate of that move is only chance.
    small = max(abs(change), could_move) < SMALL_MOVE and abs(trend / se) < CLEAR_TREND
    return OtherWay(fit.mean_f * np.exp(change), trend, se) if small else None


def _held(fit: Fit, fleet: int) -> float:
    """The change in log mean F, given that its trend and its walk are zero."""
    columns = np.append(fit.model.drift[:, fleet], fit.model.trend[fleet])
    chosen = np.zeros((fit.model.size, len(columns)))
    chosen[columns, np.arange(len(columns))] = 1
    covariance = fit.solution.covariance.times(chosen)
    step = -covariance @ np.linalg.solve(covariance[columns], fit.x[columns])
    return float(fit.last_year[0] @ step)


def _drifting(fit: Fit, fleet: int) -> tuple[float, float, float, float]:
    """The change in log mean F and its SE, and the trend and its SE.

    The trend is free. The random walk's SD is estimated as the fit's would be.
    """
    by_year, years = _by_year(fit, fleet), np.arange(fit.model.years)
    time, walk = years - years.mean(), np.tri(len(years))[:, 1:]
    beyond = by_year.with_effects(years, time[:, None])
    information, basis = np.linalg.eigh(walk.T @ beyond.precision @ walk)
    score, variance = beyond.score @ walk @ basis, _WALK_SDS**2
    spread = 1 + np.outer(variance, np.maximum(information, 0))
    deviance = (np.log(spread) - variance[:, None] * score**2 / spread).sum(axis=1)
    deviance += np.log(variance) + PRIOR_SD["drift"] ** 2 / variance
    walking = by_year.with_effects(years, walk, variance[deviance.argmin()])
    precision = max(time @ walking.precision @ time, 1e-12)
    free = walking.with_effects(years, time[:, None])
    trend = time @ walking.score / precision
    return free.change[0], free.covariance[0, 0] ** 0.5, trend, precision**-0.5


def _by_year(fit: Fit, fleet: int) -> Linearised:
    """The linearised model, with a row for each year of a fleet: all its ages move together."""
    model = fit.model
    own = np.flatnonzero(model.row_fleet == fleet)
    shape = model.years, len(fit.weight)
    weight = sparse.csr_array((fit.weight[own], (model.row_year[own], own)), shape)
    pull = weight @ fit.jacobian
    moves = fit.solution.covariance.times(pull.T.toarray())
    precision, none = np.diag(weight.sum(axis=1)) - pull @ moves, np.zeros(3)
    score, sensitivity = -weight @ fit.residual, fit.last_year @ moves
    sd = np.ones(model.years)  # which new effects do not use
    return Linearised(sd, None, score, sensitivity, none, np.diag(none), lambda: precision)
