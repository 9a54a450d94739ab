"""The trend-proof test: finds odd years, lasting steps and shared drift, strongest first.

Each event that is found is taken out of every species' trajectory before the search goes on, so
that it cannot get its neighbours flagged, or be reported twice.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from catchq.extremes import gls
from catchq.extremes.common import Common
from catchq.extremes.ranks import LEVEL, MeanRanks, mean_ranks
from catchq.extremes.shapes import Event, shapes
from catchq.extremes.standing import outlying_years, sharp_steps
from catchq.extremes.trajectories import Trajectories

FEWEST_DF = 4  # with fewer, the residuals cannot be ranked
_DRIFT_SPANS = (3, 4, 6, 9, 13)  # surveys
# An odd year is the plainest story. Another must beat it by this much, in chi-square.
_HANDICAP = {"year": 0, "step": 2, "pair": 2, "drift": 4}


class View:
    """The survey once some events are allowed for."""

    def __init__(self, paths: Trajectories, events: frozenset[Event]) -> None:
        self.paths, self.fixed = paths, shapes(paths.time, events)
        self.variances = paths.variances(self.fixed, paths.y)
        self.n = len(paths.time)
        self.df = self.n - 2 - len(events)

    def precision(self) -> np.ndarray:
        return gls.without(self.paths.precision(self.variances), self.fixed)

    def residuals(self, columns: np.ndarray) -> np.ndarray:
        size, variance = gls.estimate(self.precision(), self.paths.y, columns)
        return np.asarray(size / np.sqrt(variance))

    @cached_property
    def _both(self) -> list[np.ndarray]:
        return np.hsplit(self.residuals(np.hstack([np.eye(self.n), np.tri(self.n)])), 2)

    @property
    def year_residuals(self) -> np.ndarray:
        """Standardised leave-one-out residuals, by species and year."""
        return self._both[0]

    @property
    def step_residuals(self) -> np.ndarray:
        """For a step that starts in each year. It needs two surveys on each side."""
        residuals = np.where(self.paths.seen, self._both[1], np.nan)
        residuals[:, [0, 1, -1]] = np.nan
        return residuals

    @cached_property
    def years(self) -> MeanRanks:
        return mean_ranks(self.year_residuals)

    @cached_property
    def steps(self) -> MeanRanks:
        return mean_ranks(self.step_residuals, max(self.n - 3, 1))

    def p(self, event: Event) -> float:
        p = (self.years if event.kind == "year" else self.steps).p[event.first]
        return float(np.nan_to_num(p, nan=1))


class Search:
    """`events` has the view in which each was found; `shifts` the steps that stand out, with P.

    The `known` steps are allowed for from the start, and are always among the shifts. The
    `patchy` years are tested, but say nothing of how catchability varies.
    """

    def __init__(
        self,
        paths: Trajectories,
        look: bool = True,
        known: frozenset[Event] = frozenset(),
        patchy: frozenset[Event] = frozenset(),
    ) -> None:
        self.paths, self.known, self.patchy = paths, known, patchy
        self._views: dict[frozenset[Event], View] = {}
        self.events: dict[Event, View] = {}
        if look:
            self._grow()
            self._pair_up()
            self._prune()
            self._grow()
        self.common = Common(paths, self.given(()).variances, self.given(()).fixed)
        steps = self.of_kind("step")
        years = [year for year in self.of_kind("year") if year not in patchy]
        fixed = [*steps, *known, *patchy]
        self.outlying = outlying_years(self.common, paths.time, years, fixed) | patchy
        sharp = sharp_steps(self.common, paths.time, steps, self.outlying | known)
        shifts = {step: max(p, self.events[step].p(step)) for step, p in sharp.items()}
        self.known_sizes = {}
        for step in known:
            others = shapes(paths.time, {*sharp, *known, *self.outlying} - {step})
            self.known_sizes[step] = self.common.size(shapes(paths.time, [step])[:, 0], others)
            shifts[step] = self.known_sizes[step].p
        self.shifts = dict(sorted(shifts.items()))

    def given(self, events: Iterable[Event]) -> View:
        key = self.known.union(events)
        if key not in self._views:
            self._views[key] = View(self.paths, key)
        return self._views[key]

    def of_kind(self, kind: str) -> list[Event]:
        return sorted(event for event in self.events if event.kind == kind)

    def _grow(self) -> None:
        while (view := self.given(self.events)).df >= FEWEST_DF:
            found = [Event("year", i, i) for i in (view.years.p <= LEVEL).nonzero()[0].tolist()]
            found += [Event("step", i, i) for i in (view.steps.p <= LEVEL).nonzero()[0].tolist()]
            if not found:
                return
            for event in _likeliest_first(view, found + _rivals(view, found)):
                if new := self._split(event) if event.kind == "pair" else {event: view}:
                    self.events |= new
                    break

    def _split(self, pair: Event) -> dict[Event, View]:
        """Two odd years running, if each is significant once the other is allowed for."""
        one, other = (Event("year", i, i) for i in pair[1:])
        views = {one: self.given([*self.events, other]), other: self.given([*self.events, one])}
        return views if all(view.p(year) <= LEVEL for year, view in views.items()) else {}

    def _pair_up(self) -> None:
        """A step that is undone two surveys later is better told as two odd years."""
        for step in self.of_kind("step"):
            back = Event("step", step.first + 2, step.first + 2)
            if step in self.events and back in self.events:
                before = self.events
                self.events = {e: view for e, view in before.items() if e not in (step, back)}
                years = self._split(Event("pair", step.first, step.first + 1))
                self.events = self.events | years if years else before

    def _prune(self) -> None:
        """Drop what was found early, and is no longer significant beside the rest."""
        for event in [event for event in self.events if event.kind != "drift"]:
            self.events[event] = self.given(self.events.keys() - {event})
            if self.events[event].p(event) > LEVEL:
                del self.events[event]


def _rivals(view: View, found: list[Event]) -> list[Event]:
    """Other stories for the same place: two odd years running, or a drift over several surveys."""
    near = {event.first + lag for event in found for lag in (-1, 0, 1)}
    free = np.isfinite(view.years.p) & (view.df > FEWEST_DF)
    spans = [("pair", i, i + 1) for i in range(1, view.n - 2) if free[i] and free[i + 1]]
    spans += [("drift", i, i + k - 1) for k in _DRIFT_SPANS for i in range(1, view.n - k + 1)]
    return [Event._make(x) for x in spans if not near.isdisjoint(range(x[1], x[2] + 1))]


def _likeliest_first(view: View, events: list[Event]) -> list[Event]:
    residuals = view.residuals(shapes(view.paths.time, events))
    species = np.isfinite(residuals).sum(0)
    fit = np.nansum(residuals, 0) ** 2 / np.maximum(species, 1)
    fit -= [_HANDICAP[event.kind] for event in events]
    return [events[i] for i in np.argsort(-fit, kind="stable") if species[i] > 1]
