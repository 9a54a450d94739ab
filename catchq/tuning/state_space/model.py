"""The state-space model, as residuals on the log scale (Gudmundsson 1994; Nielsen and Berg 2014).

    recruits     log N[1, t] = level[t] + error, and the level is a random walk
    survival     log N[a+1, t+1] = log N[a, t] - F - M + shared[t] + error, with shared an AR(1)
    fishing      log F[a, t+1] = log F[a, t] + step[t] + error
    the last age log F[A, t] = log F[A-1, t] + a constant, near a share of the slope before it
    catch        log C = log N + log(F/Z (1 - exp -Z)) + error
    an index     log I = log q[a] + log N at its season + year effect + drift + error

A drift is a trend plus a random walk. Each kind of error has an SD of its own. A zero's residual
is from the limit that it lies below.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from catchq.tuning.fleets import Series
from catchq.tuning.measures import AT_AGE, FORMS, Measure, weights
from catchq.tuning.state_space.normal_equations import NormalEquations
from catchq.tuning.state_space.zeros import below_detection, below_detection_in_catch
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
    "known q": 0.001,
    "oldest ratio": 0.15,  # at 0.3, a real stock's peels jump between two quite different fits
}
PERSISTENCE = 0.8  # of the survival error that all ages share
SLOPE_KEPT = 0.5  # from one age to the next, in log selection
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
    """Values of the indices, in the order of their residuals."""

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
        self.flat_from = flat_from(stock, series)
        # An age that is never caught has no state for F. It reads a neighbour's.
        free = (stock.catch[:, : self.flat_from + 1] > 0).any(axis=0)
        own_f = np.maximum(free.cumsum() - 1, 0)
        counts = [ages, own_f[-1] + 2, 1, 1, 1, (sizes > 1).sum(), self.drifts.sum()]
        self.width = int(sum(counts))
        states = np.arange(self.years * self.width).reshape(self.years, -1)
        self.n, f, level, shared, step, effect, drift = np.split(states, np.cumsum(counts)[:-1], 1)
        self.f = f[:, np.append(own_f[np.minimum(np.arange(ages - 1), self.flat_from)], -1)]
        self._walking_f = f[:, :-1]
        self.level, self.shared, self.step = level[:, 0], shared[:, 0], step[:, 0]
        self.effect, self.drift = _by_fleet(effect, sizes > 1), _by_fleet(drift, self.drifts)
        self.q = states.size + np.arange(len(series))
        trends = states.size + len(series) + np.arange(self.drifts.sum())
        self.trend = _by_fleet(trends[None], self.drifts)[0]
        self.oldest_ratio = np.array(states.size + len(series) + len(trends))
        self.size = int(self.oldest_ratio) + 1

        self.m = self.padded(stock.m) + TINY
        self.f_factor = np.append(np.ones(ages - 1), stock.oldest_ratio)
        self.f_factor[: stock.unfished] = 0
        self.errors: dict[Error, int] = {}
        self.index_errors = self._index_errors()
        self.points = self.seen(series.catch)
        zeros = self._points(*below_detection(series.catch, self.owner))
        # The indices' residuals come first, with their zeros last, and then the catch's zeros.
        self.row_fleet = self.owner[np.append(self.points.series, zeros.series)]
        self.row_year = np.append(self.points.year, zeros.year)
        age, year, limit = below_detection_in_catch(stock.catch)
        self.censored = slice(len(self.points.year), len(self.row_year) + len(limit))
        caught = np.nonzero(stock.catch > 0)
        catch = self._catch(
            np.append(year, caught[0]),
            np.append(age, caught[1]),
            np.append(limit, stock.catch[caught]),
        )
        indices = [*self.index_terms(self.points), *self.index_terms(zeros)]
        terms = [*indices, catch, *self._survival(), *self._walks()]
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
        start = 0
        for term in self.terms[:-1]:  # the last is linear
            move = moves[start : start + term.columns.size].reshape(term.columns.shape)
            move[:] = term.evaluate(x[term.columns] + move)[1]
            start += move.size
        slopes, change = moves[:start][self._involved[:start]], np.zeros(len(jacobian))
        change[: len(slopes)] = (slopes - jacobian[: len(slopes)]) / _SMALL
        return change

    def start(self) -> np.ndarray:
        """Numbers that would give the catches at a usual F."""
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
        return x

    def with_best_q(self, x: np.ndarray) -> np.ndarray:
        owner, x = self.points.series, x.copy()
        x[self.q] -= np.bincount(owner, self.evaluate(x)[0][: len(owner)]) / np.bincount(owner)
        return x

    def padded(self, by_year: np.ndarray) -> np.ndarray:
        """Years that have a survey and no catch yet take the last year's biology."""
        return np.asarray(by_year[np.minimum(np.arange(self.years), len(by_year) - 1)])

    def time(self, year: np.ndarray, fleet: np.ndarray) -> np.ndarray:
        """Years from the middle of a fleet's data."""
        owner = self.owner[self.points.series]
        return np.asarray(year - (np.bincount(owner, self.points.year) / np.bincount(owner))[fleet])

    def index_terms(self, points: Points) -> list[Term]:
        """A term for each run of points that measure the same thing."""
        measure = self.series.measure[points.series]
        starts = np.flatnonzero(measure[1:] != measure[:-1]) + 1
        runs = zip(*(np.split(part, starts) for part in points), strict=True)
        return [self._index_term(*run) for run in runs if len(run[0])]

    def _index_term(self, rows: np.ndarray, year: np.ndarray, log_index: np.ndarray) -> Term:
        series, fleet, measure = self.series, self.owner[rows], self.series.measure[rows[0]]
        form = FORMS[measure]
        if measure == AT_AGE:
            age, weight = series.age[rows, None], np.ones((len(rows), 1))
        else:
            age = np.arange(len(self.stock.ages))[None]
            weight = self.padded(weights(measure, self.stock))[year] * (
                age >= series.age[rows, None]
            )
        at, k = (year[:, None], age), age.shape[1]
        m, factor = self.m[at], self.f_factor[age]
        start, end = form.season or (series.start[rows, year, None], series.end[rows, year, None])
        shifts = [
            self.q[rows],
            self.effect[year, fleet],
            self.drift[year, fleet],
            self.trend[fleet],
        ]
        linear = np.column_stack([np.ones((len(rows), 3)), self.time(year, fleet)])

        def evaluate(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            f = factor * np.exp(x[:, k : 2 * k])
            seen = weight * np.exp(form.n * x[:, :k] + log_survival(f + m, start, end)) * f**form.f
            total = seen.sum(axis=1)
            share = seen / total[:, None]
            on_f = share * (form.f - f * _mean_time(f + m, start, end))
            if form.selection:
                total, on_f = total / f.sum(axis=1), on_f - f / f.sum(axis=1, keepdims=True)
            value = np.log(total) + np.einsum("ij,ij->i", x[:, 2 * k :], linear) - log_index
            return value, _beside(form.n * share, on_f, linear)

        columns = np.column_stack([self.n[at], self.f[at], *shifts])
        return Term(columns, evaluate, self.index_errors[rows])

    def seen(self, catch: np.ndarray) -> Points:
        """The positive values in `catch`, which is by series and year."""
        rows, year = np.nonzero(catch > 0)
        return self._points(rows, year, catch[rows, year])

    def _points(self, rows: np.ndarray, year: np.ndarray, catch: np.ndarray) -> Points:
        order = np.argsort(self.series.measure[rows], kind="stable")
        log_index = np.log(catch / self.series.effort[rows, year])
        return Points(rows[order], year[order], log_index[order])

    def _number(self, kind: str, fleet: str = "", ages: str = "") -> int:
        return self.errors.setdefault(Error(kind, fleet, ages), len(self.errors))

    def _index_errors(self) -> np.ndarray:
        numbers = np.zeros(len(self.series), int)
        for i, fleet in enumerate(self.fleets):
            own = self.owner == i
            groups = _age_groups(self.series.age[own], self.stock.ages)
            numbers[own] = [self._number("index", fleet, ages) for ages in groups]
        return numbers

    def _catch(self, year: np.ndarray, age: np.ndarray, catch: np.ndarray) -> Term:
        at = year, age
        log_catch, m, factor = np.log(catch), self.m[at], self.f_factor[age]

        def evaluate(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            f = factor * np.exp(x[:, 1])
            slope = 1 - f * _mean_time(f + m, 0, 1)
            value = x[:, 0] + np.log(harvest(f, m)) - log_catch
            return value, np.column_stack([np.ones(len(f)), slope])

        fished, place = np.unique(age, return_inverse=True)
        groups = _age_groups(fished, self.stock.ages)
        errors = np.array([self._number("catch", "", ages) for ages in groups])
        return Term(np.column_stack([self.n[at], self.f[at]]), evaluate, errors[place])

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
            alive = np.exp(x[:, :k] - f - m)
            total = alive.sum(axis=1)
            share = alive / total[:, None]
            return np.log(total) + x[:, -2] - x[:, -1], _beside(share, -share * f, signs)

        after = self.n[year + 1, age[:, 0] + 1]
        columns = np.column_stack([self.n[at], self.f[at], self.shared[year], after])
        return Term(columns, evaluate, np.full(len(year), self._number("survival")))

    def _walks(self) -> list[Term]:
        f, level, shared = self._walking_f, self.level, self.shared
        middle = f[len(self.stock.years) - 1, f.shape[1] // 2]
        before, last = self.f[:, -2:].T
        earlier = self.f[:, max(len(self.stock.ages) - 3, 0)]
        share = self.years**-0.5  # so that all the years together count as one prior
        slope = (-share * SLOPE_KEPT, before), (share * SLOPE_KEPT, earlier)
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
            self._linear("oldest ratio", (share, self.oldest_ratio), *slope),
            self._linear("known q", (1, self.q[self.series.measure == Measure.TOTAL_CATCH])),
            self._linear("F prior", (1, middle), mean=np.log(USUAL_F)),
        ]
        for fleet, effect, drift in zip(self.fleets, self.effect.T, self.drift.T, strict=True):
            if effect[0] != ABSENT:
                parts.append(self._linear("year effect", (1, effect), fleet=fleet))
            if drift[0] != ABSENT:
                parts.append(self._linear("drift", (1, drift[1:]), (-1, drift[:-1]), fleet=fleet))
                parts.append(self._linear("drift start", (1, drift[0])))
        columns, slopes, mean, error = map(np.concatenate, zip(*parts, strict=True))
        return [Term(columns, lambda x: (np.einsum("ij,ij->i", x, slopes) - mean, slopes), error)]

    def _linear(
        self, kind: str, *parts: tuple[float, np.ndarray], fleet: str = "", mean: float = 0
    ) -> tuple[np.ndarray, ...]:
        """Residuals that are sums of up to three states, each with its coefficient."""
        slopes, states = zip(*parts, *[(0, np.array(ABSENT))] * (3 - len(parts)), strict=True)
        columns = np.empty((*np.broadcast(*states).shape, 3), int)
        columns[..., 0], columns[..., 1], columns[..., 2] = states
        columns = columns.reshape(-1, 3)
        count = len(columns)
        number = self._number(kind, fleet) if count else 0
        return columns, np.full((count, 3), slopes), np.full(count, mean), np.full(count, number)


def flat_from(stock: Stock, series: Series) -> int:
    """Old ages that no index sees, and that are seldom caught, have one F.

    The catch alone cannot tell few fish from a low F, so a free F there invents unseen spawners.
    """
    caught = np.nansum(stock.catch, axis=0).cumsum()
    seldom = np.searchsorted(caught, MOST_OF_CATCH * caught[-1])
    return int(min(max(series.age.max() + 1, seldom), len(stock.ages) - 2))


def _beside(*slopes: np.ndarray) -> np.ndarray:
    return np.concatenate(slopes, axis=1)


def _by_fleet(columns: np.ndarray, has: np.ndarray) -> np.ndarray:
    placed = np.full((len(columns), len(has)), ABSENT)
    placed[:, has] = columns
    return placed


def _mean_time(z: np.ndarray, start: np.ndarray | float, end: np.ndarray | float) -> np.ndarray:
    """Minus the slope on Z of the log of the mean share alive over a season."""
    x = np.minimum(np.maximum(z * (end - start), 1e-4), 500)
    return np.asarray(start + (end - start) * (1 / x - 1 / np.expm1(x)))


def _age_groups(places: np.ndarray, ages: np.ndarray) -> list[str]:
    """The first age, the middle ones and the last two each have an SD, as has a biomass index."""
    aged = places[places >= 0]
    names = dict.fromkeys(places.tolist(), "")
    for group in np.split(aged, [1, len(aged) - 2] if len(aged) > 3 else [1]):
        span = "-".join(dict.fromkeys(map(str, ages[group[[0, -1]]]))) if len(group) else ""
        names |= dict.fromkeys(group.tolist(), span)
    return list(names.values())
