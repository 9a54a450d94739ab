"""The state-space model, as residuals on the log scale (Gudmundsson 1994; Nielsen and Berg 2014).

    recruits     log N[1, t] = level[t] + error, and the level is a random walk
    survival     log N[a+1, t+1] = log N[a, t] - F - M + shared[t] + error, with shared an AR(1)
    fishing      log F[a, t+1] = log F[a, t] + step[t] + error
    the last age log F[A, t] = log F[A-1, t] + a constant, which a prior keeps near zero
    catch        log C = log N + log(F/Z (1 - exp -Z)) + error
    an index     log I = log q[a] + log N at its season + year effect + drift + error

A drift is a trend plus a random walk. Each kind of error has an SD of its own.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from catchq.tuning.fleets import NO_AGE, Series
from catchq.tuning.state_space.normal_equations import NormalEquations
from catchq.tuning.stock import TINY, Stock, harvest, log_survival

# Rough values, each of which counts as one observation of its SD.
PRIOR_SD = {
    "recruits": 0.5,
    "recruit level": 0.1,
    "survival": 0.05,
    "shared survival": 0.03,
    "F at age": 0.1,
    "shared F": 0.2,
    "catch": 0.2,
    "index": 0.4,
    "year effect": 0.2,
    "drift": 0.05,
}
FIXED_SD = {
    # Without these two vague priors, nothing fixes an old cohort that was never seen.
    "F prior": 3.0,
    "first year": 2.0,  # the fall in N from age to age
    "drift start": 0.1,  # which q takes up
    "last age": 0.01,
    "oldest ratio": 0.15,  # at 0.3, a real stock's peels jump between two quite different fits
}
PERSISTENCE = 0.8  # of the survival error that all ages share
USUAL_F = 0.3
MOST_OF_CATCH = 0.99
_SMALL = 1e-5
ABSENT = -1  # in place of the column of a state that a residual does not involve


class Error(NamedTuple):
    """The residuals that share an SD."""

    kind: str
    fleet: str = ""
    ages: str = ""


class Term(NamedTuple):
    columns: np.ndarray  # by residual, the states that it involves
    evaluate: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # from those: value, slopes
    error: np.ndarray  # by residual, the number of its Error


class Points(NamedTuple):
    """The positive observations of the indices, in the order of their residuals."""

    series: np.ndarray
    year: np.ndarray
    log_index: np.ndarray


class Model:
    """The states' columns are held by name. The years run to the last that has any data."""

    def __init__(self, stock: Stock, series: Series, drifting: Collection[str]) -> None:
        self.stock, self.series = stock, series
        self.years, ages = series.catch.shape[1], len(stock.ages)
        self.fleets, self.owner, sizes = np.unique(series.fleet, False, True, True)
        self.drifts = np.isin(self.fleets, list(drifting))
        self.flat_from = _flat_from(stock, series)
        counts = [ages, self.flat_from + 2, 1, 1, 1, (sizes > 1).sum(), self.drifts.sum()]
        self.width = int(sum(counts))
        states = np.arange(self.years * self.width).reshape(self.years, -1)
        self.n, f, level, shared, step, effect, drift = np.split(states, np.cumsum(counts)[:-1], 1)
        self.f = f[:, np.append(np.minimum(np.arange(ages - 1), self.flat_from), -1)]
        self.level, self.shared, self.step = level[:, 0], shared[:, 0], step[:, 0]
        self.effect, self.drift = _by_fleet(effect, sizes > 1), _by_fleet(drift, self.drifts)
        self.q = states.size + np.arange(len(series))
        trends = states.size + len(series) + np.arange(self.drifts.sum())
        self.trend = _by_fleet(trends[None], self.drifts)[0]
        self.oldest_ratio = np.array(states.size + len(series) + len(trends))
        self.size = int(self.oldest_ratio) + 1

        self.m = self.padded(stock.m) + TINY
        self.f_factor = np.append(np.ones(ages - 1), stock.oldest_ratio)
        self.errors: dict[Error, int] = {}
        self.points, self.index_errors = self._points(), self._index_errors()
        terms = [*self._indices(), self._catch(), *self._survival(), *self._walks()]
        self.terms = [term for term in terms if len(term.error)]
        self.error = np.concatenate([term.error for term in self.terms])
        self._involved = np.concatenate([term.columns.ravel() != ABSENT for term in self.terms])
        lengths = np.concatenate([np.full(*term.columns.shape) for term in self.terms])
        row = np.repeat(np.arange(len(lengths)), lengths)[self._involved]
        column = np.concatenate([term.columns.ravel() for term in self.terms])[self._involved]
        self.equations = NormalEquations(
            row, column, self.years, self.width, self.size - states.size
        )

    def evaluate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, as fitted minus observed, and the entries of their Jacobian."""
        x = np.append(x, 0)  # what an absent state reads
        values, slopes = zip(*(term.evaluate(x[term.columns]) for term in self.terms), strict=True)
        return np.concatenate(values), np.concatenate(slopes, axis=None)[self._involved]

    def curvature(self, x: np.ndarray, jacobian: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """The change in each entry of J, as each residual's states move in their own direction."""
        x, moves = np.append(x, 0), np.zeros(len(self._involved))
        moves[self._involved] = _SMALL * direction
        ends = np.cumsum([term.columns.size for term in self.terms])
        slopes = [
            term.evaluate(x[term.columns] + move.reshape(term.columns.shape))[1]
            for term, move in zip(self.terms, np.split(moves, ends[:-1]), strict=True)
        ]
        return np.asarray((np.concatenate(slopes, axis=None)[self._involved] - jacobian) / _SMALL)

    def start(self) -> np.ndarray:
        """Numbers that would give the catches at a usual F, and the q that goes with them."""
        caught = np.where(self.stock.catch > 0, self.stock.catch, np.nan)
        log_catch = self.padded(np.log(caught))
        known, years = np.isfinite(log_catch), np.arange(self.years)
        for age, seen in enumerate(known.T):
            filled = np.interp(years, years[seen], log_catch[seen, age]) if seen.any() else None
            log_catch[:, age] = np.log(np.nanmedian(caught)) if filled is None else filled
        x = np.zeros(self.size)
        x[self.f], x[self.n] = (
            np.log(USUAL_F),
            log_catch - np.log(harvest(np.array(USUAL_F), self.m)),
        )
        x[self.level] = x[self.n[:, 0]].mean()
        owner = self.points.series
        x[self.q] = -np.bincount(owner, self.evaluate(x)[0][: len(owner)]) / np.bincount(owner)
        return x

    def padded(self, by_year: np.ndarray) -> np.ndarray:
        """Years that have a survey and no catch yet take the last year's biology."""
        return np.asarray(by_year[np.minimum(np.arange(self.years), len(by_year) - 1)])

    def time(self, year: np.ndarray, fleet: np.ndarray) -> np.ndarray:
        """Years from the middle of a fleet's data."""
        owner = self.owner[self.points.series]
        return np.asarray(year - (np.bincount(owner, self.points.year) / np.bincount(owner))[fleet])

    def index_term(self, rows: np.ndarray, year: np.ndarray, log_index: np.ndarray) -> Term:
        """For some series' values in some years. Either all have ages, or none has."""
        series, fleet = self.series, self.owner[rows]
        if (series.age[rows] != NO_AGE).all():
            age, weight = series.age[rows, None], np.ones((len(rows), 1))
        else:
            age = np.arange(len(self.stock.ages))[None]
            mature = np.where(
                series.spawners[rows, None], self.padded(self.stock.maturity)[year], 1
            )
            weight = np.where(mature > 0, self.padded(self.stock.weight)[year] * mature, 0)
        at, k = (year[:, None], age), age.shape[1]
        m, factor = self.m[at], self.f_factor[age]
        start, end = series.start[rows, year, None], series.end[rows, year, None]
        shifts = [
            self.q[rows],
            self.effect[year, fleet],
            self.drift[year, fleet],
            self.trend[fleet],
        ]
        linear = np.column_stack([np.ones((len(rows), 3)), self.time(year, fleet)])

        def evaluate(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            f = factor * np.exp(x[:, k : 2 * k])
            alive = weight * np.exp(x[:, :k] + log_survival(f + m, start, end))
            total = alive.sum(axis=1)
            share = alive / total[:, None]
            value = np.log(total) + (x[:, 2 * k :] * linear).sum(axis=1) - log_index
            return value, np.hstack([share, -share * f * _mean_time(f + m, start, end), linear])

        columns = np.column_stack([self.n[at], self.f[at], *shifts])
        return Term(columns, evaluate, self.index_errors[rows])

    def _points(self) -> Points:
        rows, year = np.nonzero(self.series.catch > 0)
        order = np.argsort(self.series.age[rows] < 0, kind="stable")
        rows, year = rows[order], year[order]
        index = self.series.catch[rows, year] / self.series.effort[rows, year]
        return Points(rows, year, np.log(index))

    def _number(self, kind: str, fleet: str = "", ages: str = "") -> int:
        return self.errors.setdefault(Error(kind, fleet, ages), len(self.errors))

    def _index_errors(self) -> np.ndarray:
        numbers = np.zeros(len(self.series), int)
        for i, fleet in enumerate(self.fleets):
            own = self.owner == i
            groups = _age_groups(self.series.age[own], self.stock.ages)
            numbers[own] = [self._number("index", fleet, ages) for ages in groups]
        return numbers

    def _indices(self) -> list[Term]:
        by_age = self.series.age[self.points.series] >= 0
        kinds = [chosen for chosen in (by_age, ~by_age) if chosen.any()]
        return [self.index_term(*(part[chosen] for part in self.points)) for chosen in kinds]

    def _catch(self) -> Term:
        at = np.nonzero(self.stock.catch > 0)
        log_catch, m, factor = np.log(self.stock.catch[at]), self.m[at], self.f_factor[at[1]]

        def evaluate(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            f = factor * np.exp(x[:, 1])
            slope = 1 - f * _mean_time(f + m, 0, 1)
            value = x[:, 0] + np.log(harvest(f, m)) - log_catch
            return value, np.column_stack([np.ones(len(f)), slope])

        groups = _age_groups(np.arange(len(self.stock.ages)), self.stock.ages)
        errors = np.array([self._number("catch", "", ages) for ages in groups])
        return Term(np.column_stack([self.n[at], self.f[at]]), evaluate, errors[at[1]])

    def _survival(self) -> list[Term]:
        """Each age comes from the one before it. A plus group also comes from itself."""
        last = len(self.stock.ages) - 1
        single = np.arange(last - self.stock.has_plus_group)[:, None]
        plus = [np.array([[last - 1, last]])] * self.stock.has_plus_group
        return [self._survivors(sources) for sources in (single, *plus)]

    def _survivors(self, sources: np.ndarray) -> Term:
        year = np.repeat(np.arange(self.years - 1), len(sources))
        age, k = np.tile(sources, (self.years - 1, 1)), sources.shape[1]
        at = year[:, None], age
        m, factor, signs = self.m[at], self.f_factor[age], np.tile([1.0, -1.0], (len(year), 1))

        def evaluate(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            f = factor * np.exp(x[:, k : 2 * k])
            alive = x[:, :k] - f - m
            total = np.logaddexp.reduce(alive, axis=1)
            share = np.exp(alive - total[:, None])
            return total + x[:, -2] - x[:, -1], np.hstack([share, -share * f, signs])

        after = self.n[year + 1, age[:, 0] + 1]
        columns = np.column_stack([self.n[at], self.f[at], self.shared[year], after])
        return Term(columns, evaluate, np.full(len(year), self._number("survival")))

    def _walks(self) -> list[Term]:
        f, level, shared = self.f[:, : self.flat_from + 1], self.level, self.shared
        middle = f[len(self.stock.years) - 1, f.shape[1] // 2]
        before, last = self.f[:, -2:].T
        usual_z = USUAL_F + self.m[0].mean()
        parts = [
            self._linear("first year", (1, self.n[0, :-1]), (-1, self.n[0, 1:]), mean=usual_z),
            self._linear("recruits", (1, self.n[:, 0]), (-1, level)),
            self._linear("recruit level", (1, level[1:]), (-1, level[:-1])),
            self._linear("shared survival", (1, shared[1:]), (-PERSISTENCE, shared[:-1])),
            self._linear("shared survival", ((1 - PERSISTENCE**2) ** 0.5, shared[0])),
            self._linear("F at age", (1, f[1:]), (-1, f[:-1]), (-1, self.step[1:, None])),
            self._linear("shared F", (1, self.step)),
            self._linear("last age", (1, last), (-1, before), (-1, self.oldest_ratio)),
            self._linear("oldest ratio", (1, self.oldest_ratio)),
            self._linear("F prior", (1, middle), mean=np.log(USUAL_F)),
        ]
        for fleet, effect, drift in zip(self.fleets, self.effect.T, self.drift.T, strict=True):
            if effect[0] != ABSENT:
                parts.append(self._linear("year effect", (1, effect), fleet=fleet))
            if drift[0] != ABSENT:
                parts.append(self._linear("drift", (1, drift[1:]), (-1, drift[:-1]), fleet=fleet))
                parts.append(self._linear("drift start", (1, drift[0])))
        columns, slopes, mean, error = map(np.concatenate, zip(*parts, strict=True))
        return [Term(columns, lambda x: ((x * slopes).sum(axis=1) - mean, slopes), error)]

    def _linear(
        self, kind: str, *parts: tuple[float, np.ndarray], fleet: str = "", mean: float = 0
    ) -> tuple[np.ndarray, ...]:
        """Residuals that are sums of up to three states, each with its coefficient."""
        slopes, states = zip(*parts, *[(0, np.array(ABSENT))] * (3 - len(parts)), strict=True)
        columns = np.stack(np.broadcast_arrays(*states), axis=-1).reshape(-1, 3)
        count, number = len(columns), self._number(kind, fleet)
        return columns, np.tile(slopes, (count, 1)), np.full(count, mean), np.full(count, number)


def _flat_from(stock: Stock, series: Series) -> int:
    """Old ages that no index sees, and that are seldom caught, have one F.

    The catch alone cannot tell few fish from a low F, so a free F there invents unseen spawners.
    """
    caught = np.nansum(stock.catch, axis=0).cumsum()
    seldom = np.searchsorted(caught, MOST_OF_CATCH * caught[-1])
    return int(min(max(series.age.max() + 1, seldom), len(stock.ages) - 2))


def _by_fleet(columns: np.ndarray, has: np.ndarray) -> np.ndarray:
    placed = np.full((len(columns), len(has)), ABSENT)
    placed[:, has] = columns
    return placed


def _mean_time(z: np.ndarray, start: np.ndarray | float, end: np.ndarray | float) -> np.ndarray:
    """Minus the slope on Z of the log of the mean share alive over a season."""
    x = np.clip(z * (end - start), 1e-4, 500)
    return np.asarray(start + (end - start) * (1 / x - 1 / np.expm1(x)))


def _age_groups(places: np.ndarray, ages: np.ndarray) -> list[str]:
    """The first age, the middle ones and the last two each have an SD, as has a biomass index."""
    aged = places[places >= 0]
    names = dict.fromkeys(places.tolist(), "")
    for group in np.split(aged, [1, len(aged) - 2] if len(aged) > 3 else [1]):
        span = "-".join(dict.fromkeys(map(str, ages[group[[0, -1]]]))) if len(group) else ""
        names |= dict.fromkeys(group.tolist(), span)
    return list(names.values())
