"""Estimates the states and the SDs together.

Each round takes a Gauss-Newton step in the states, and then sets each variance to
(sum of squares + prior²) / (n - leverage + 1), from the residuals after the step (Schall 1991).
That is restricted maximum likelihood with a weak prior. Anderson's (1965) mixing of the last
rounds speeds it up.

The mode of all the states together favours a high F, at which the states are more sharply fixed.
So the objective also has half the log determinant of H, as in Laplace's approximation. Its gradient
is the sum over residuals of weight x curvature x covariance x J.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from catchq.core.groups import CannotAnalyse
from catchq.tuning.estimator import Status
from catchq.tuning.fleets import Series
from catchq.tuning.state_space.model import ABSENT, FIXED_SD, PRIOR_SD, Error, Model
from catchq.tuning.state_space.normal_equations import Solution
from catchq.tuning.state_space.zeros import as_observed
from catchq.tuning.stock import Stock

TOLERANCE = 1e-3  # in any log state or log SD
ROUNDS = 300
FEWEST_VALUES = 3  # positive ones, in a series
HEAVY_TAILED = ("shared F",)  # management can change F abruptly
DEGREES_OF_FREEDOM = 4
_LONGEST_STEP = 1.5
_MIX_WITHIN = 0.5
# Mixing can cling to a place where the moves are small but never vanish. After this many rounds
# with no smaller move, it rests for as many, and plain moves carry the point on.
_PATIENCE = 150  # real stocks can converge after a stall of 120
# Rounds to mix, and the share of each move to take. Where the data say little about F or an SD,
# mixing can go astray or stall, and full moves can swing to and fro, so slower ways follow.
_ATTEMPTS = ((6, 1.0), (6, 0.3), (0, 1.0), (0, 0.3))


@dataclass(frozen=True)
class Fit:
    model: Model
    x: np.ndarray
    gradient: np.ndarray  # of half the log determinant
    sd: dict[Error, float]
    residual: np.ndarray
    weight: np.ndarray
    count: np.ndarray  # how much of an observation each residual is, which is under 1 for a zero
    entries: np.ndarray  # of J
    solution: Solution
    rounds: int

    @property
    def n(self) -> np.ndarray:
        """By year with a catch, and age."""
        return np.asarray(np.exp(self.x[self.model.n[: len(self.model.stock.years)]]))

    @property
    def f(self) -> np.ndarray:
        model = self.model
        return np.asarray(model.f_factor * np.exp(self.x[model.f[: len(model.stock.years)]]))

    def at(self, columns: np.ndarray) -> np.ndarray:
        return np.where(columns == ABSENT, 0, self.x[columns])

    @property
    def mean_f(self) -> float:
        """In the last year."""
        return float(self.f[-1, self.model.stock.mean_f_ages].mean())

    @cached_property
    def jacobian(self) -> sparse.csr_array:
        return self.model.equations.matrix(self.entries)

    @cached_property
    def slopes(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """For the logs of mean F, SSB and recruits: by year, their states and their slopes."""
        stock = self.model.stock
        n, f = (states[: len(stock.years)] for states in (self.model.n, self.model.f))
        before = self.f * stock.f_before_spawning
        share = _shares(self.n * np.exp(-before) * stock.spawning_weight)
        return {
            "mean_f": (f[:, stock.mean_f_ages], _shares(self.f[:, stock.mean_f_ages])),
            "ssb": (np.hstack([n, f]), np.hstack([share, -share * before])),
            "recruits": (n[:, :1], np.ones((len(n), 1))),
        }

    @cached_property
    def last_year(self) -> np.ndarray:
        """The last year's `slopes`, by quantity and state."""
        size = self.model.size
        return np.array([np.bincount(at[-1], x[-1], size) for at, x in self.slopes.values()])

    def variance_given_sds(
        self, columns: np.ndarray, slopes: np.ndarray | float = 1.0
    ) -> np.ndarray:
        """Of each row's sum of slopes x states. A row's states lie within two years."""
        absent, covariance = columns == ABSENT, self.solution.covariance
        columns, slopes = np.where(absent, columns.max(1, keepdims=True), columns), ~absent * slopes
        pairs = covariance.stored[covariance.pattern.place(columns[:, None], columns[..., None])]
        return np.asarray(np.einsum("ri,rij,rj->r", slopes, pairs, slopes))

    def variance(self, columns: np.ndarray, slopes: np.ndarray | float = 1.0) -> np.ndarray:
        """The same, with what the SDs add by being estimates (Kass and Steffey 1989)."""
        added = ((self._rows(columns, slopes) @ self._sd_errors[1]) ** 2).sum(axis=1)
        return np.asarray(self.variance_given_sds(columns, slopes) + added)

    def degrees_of_freedom(self, columns: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Of each row's variance, which is itself an estimate (Satterthwaite 1946)."""
        moves = self.jacobian @ self.solution.covariance.times(
            self._rows(columns, slopes).T.toarray()
        )
        parts = self.weight[:, None] * moves**2  # of the variance, by residual
        spread = 2 * parts.T @ self._sd_errors[0][self.model.error]
        return np.asarray(2 * parts.sum(axis=0) ** 2 / (spread**2).sum(axis=1))

    def _rows(self, columns: np.ndarray, slopes: np.ndarray | float) -> sparse.csr_array:
        entries = (columns != ABSENT) * slopes
        starts = np.arange(len(columns) + 1) * columns.shape[1]
        shape = len(columns), self.model.size
        return sparse.csr_array((entries.ravel(), np.maximum(columns, 0).ravel(), starts), shape)

    @cached_property
    def _sd_errors(self) -> tuple[np.ndarray, np.ndarray]:
        """How far the log SDs and the states move, for each independent error in the log SDs.

        Their precision is the average information (Gilmour, Thompson and Cullis 1995), with the
        prior's.
        """
        model, equations, count = self.model, self.model.equations, len(self.sd)
        free = [error.kind in PRIOR_SD for error in self.sd]
        prior = [(PRIOR_SD[x.kind] / sd) ** 2 for x, sd in self.sd.items() if x.kind in PRIOR_SD]
        score = self.weight * self.residual
        cell = equations.column * count + model.error[equations.row]
        pull = np.bincount(cell, self.entries * score[equations.row], model.size * count)
        pull = pull.reshape(-1, count)[:, free]
        moves = self.solution.covariance.times(pull)
        squares = np.bincount(model.error, score * self.residual)[free]
        root = np.linalg.cholesky(2 * (np.diag(squares + prior) - pull.T @ moves))
        errors = np.zeros((count, len(root)))
        errors[free] = np.linalg.inv(root).T
        return errors, 2 * moves @ errors[free]

    def log_q(self, rows: np.ndarray, year: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For some series in some years, with any drift, and its variance."""
        model, fleet = self.model, self.model.owner[rows]
        columns = np.column_stack([model.q[rows], model.drift[year, fleet], model.trend[fleet]])
        slopes = np.column_stack([np.ones((len(rows), 2)), model.time(year, fleet)])
        return (self.at(columns) * slopes).sum(axis=1), self.variance(columns, slopes)


def _shares(parts: np.ndarray) -> np.ndarray:
    total = parts.sum(axis=1, keepdims=True)
    return np.asarray(parts / np.where(total > 0, total, np.nan))


class _Round:
    """A point holds the states, that gradient, the log SDs, and the log widening of heavy tails."""

    def __init__(self, model: Model) -> None:
        self.model = model
        kinds = np.array([error.kind for error in model.errors])
        self.prior = np.array([(PRIOR_SD | FIXED_SD)[kind] for kind in kinds])
        self.fixed = np.isin(kinds, list(FIXED_SD))
        self.heavy = np.flatnonzero(np.isin(kinds, HEAVY_TAILED)[model.error])

    def __call__(self, point: np.ndarray, number: int) -> tuple[np.ndarray, Fit]:
        model, heavy = self.model, self.heavy
        (x, gradient), rest = point[: 2 * model.size].reshape(2, -1), point[2 * model.size :]
        log_sd, widening = rest[: len(self.prior)], rest[len(self.prior) :]
        precision = np.exp(-2 * log_sd)[model.error]
        residual, jacobian = model.evaluate(x)
        zeros, count = model.censored, np.ones(len(residual))
        residual[zeros], count[zeros] = as_observed(residual[zeros], precision[zeros] ** -0.5)
        weight = precision * count
        weight[heavy] *= np.exp(-2 * widening)
        solution = model.equations.solve(jacobian, residual, weight, gradient)
        equations = model.equations
        curvature = model.curvature(x, jacobian, solution.with_fitted) * weight[equations.row]
        new_gradient = np.bincount(equations.column, curvature, model.size)
        after = residual + solution.change
        squares = np.bincount(model.error, after**2 * weight / precision)
        left = np.bincount(model.error, count - weight * solution.variance)
        new_sd = np.where(self.fixed, self.prior, np.sqrt((squares + self.prior**2) / (left + 1)))
        size = ((after**2 + solution.variance) * precision)[heavy]
        new_widening = np.log((DEGREES_OF_FREEDOM + size) / (DEGREES_OF_FREEDOM + 1)) / 2
        step = solution.step * _LONGEST_STEP / max(np.abs(solution.step).max(), _LONGEST_STEP)
        sd = dict(zip(model.errors, np.exp(log_sd).tolist(), strict=True))
        fit = Fit(
            model, x + step, new_gradient, sd, after, weight, count, jacobian, solution, number
        )
        return np.concatenate([x + step, new_gradient, np.log(new_sd), new_widening]), fit


def fit_series(
    stock: Stock, series: Series, drifting: set[str], like: Fit | None
) -> tuple[Fit, np.ndarray]:
    """The fit to the series that are long enough, and which those are."""
    active = (series.catch > 0).sum(axis=1) >= FEWEST_VALUES
    if not active.any():
        message = f"No index has {FEWEST_VALUES} positive values, so nothing fixes F."
        raise CannotAnalyse(Status.NOT_IDENTIFIABLE.value, message, "Check the fleets.")
    return estimate(Model(stock, series.take(active), drifting), like), active


def estimate(model: Model, like: Fit | None = None) -> Fit:
    """`like` is a fit to much the same data, whose estimates are the first guess."""
    one_round = _Round(model)
    x, gradient, sd = model.start(), np.zeros(model.size), one_round.prior
    if like:
        years = min(model.years, like.model.years)
        for name in ("n", "f", "level", "shared", "step"):
            ours, theirs = (getattr(one, name)[:years] for one in (model, like.model))
            x[ours], gradient[ours] = like.x[theirs], like.gradient[theirs]
        x[model.oldest_ratio] = like.x[like.model.oldest_ratio]
        sd = np.array([like.sd.get(error, s) for error, s in zip(model.errors, sd, strict=True)])
    x = model.with_best_q(x)
    start = np.concatenate([x, gradient, np.log(sd), np.zeros(len(one_round.heavy))])
    for memory, share in _ATTEMPTS:
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                if fit := _iterate(one_round, start, memory, share):
                    return fit
        except (np.linalg.LinAlgError, FloatingPointError):
            continue
    message = "The state-space model did not converge."
    advice = "Look for errors in the catch and the indices, or leave out the sparsest ages."
    raise CannotAnalyse(Status.NOT_CONVERGED.value, message, advice)


def _iterate(one_round: _Round, point: np.ndarray, memory: int, share: float) -> Fit | None:
    targets: list[np.ndarray] = []
    moves: list[np.ndarray] = []
    least, since = np.inf, 0
    for number in range(1, ROUNDS + 1):
        target, fit = one_round(point, number)
        move = target - point
        if (largest := np.abs(move).max()) < TOLERANCE:
            return fit
        del fit  # which is large
        target = point + share * move
        least, since = (largest, 0) if largest < least else (least, since + 1)
        resting = since // _PATIENCE % 2
        kept = memory if largest < _MIX_WITHIN and not resting else 0
        targets, moves = (
            [*old[max(len(old) - kept, 0) :], new]
            for old, new in ((targets, target), (moves, move))
        )
        point = target
        if len(moves) > 1:
            changes = np.diff(moves, axis=0)
            mix = np.linalg.lstsq(changes @ changes.T, changes @ move, rcond=1e-12)[0]
            jump = mix @ np.diff(targets, axis=0)
            point = target - jump * _MIX_WITHIN / max(np.abs(jump).max(), _MIX_WITHIN)
    return None
