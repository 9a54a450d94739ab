"""The trend-proof test: finds odd years, lasting steps and shared drift, strongest first.

Each event that is found is taken out of every species' trajectory before the search goes on, so
that it cannot get its neighbours flagged, or be reported twice.
"""

from collections.abc import Iterable
from functools import cached_property, lru_cache

import numpy as np

from catchq.extremes import gls
from catchq.extremes.common import Common
from catchq.extremes.ranks import LEVEL, MeanRanks, mean_ranks
from catchq.extremes.shapes import Event, shapes
from catchq.extremes.significance import outlying_years, sharp_steps
from catchq.extremes.trajectories import Contrasts, Trajectories

FEWEST_DF = 4  # with fewer, the residuals cannot be ranked
_DRIFT_SPANS = (3, 4, 6, 9, 13)  # surveys
# An odd year is the simplest explanation. Another must beat it by this much, in chi-square.
_HANDICAP = {"year": 0, "step": 2, "pair": 2, "drift": 4}


class View:
    """The survey once some events are allowed for."""

    def __init__(self, paths: Trajectories, events: frozenset[Event]) -> None:
        self.paths, self.fixed = paths, shapes(paths.time, events)
        self._fit = paths.fit(self.fixed, paths.y)
        self.variances = self._fit.variances
        self.n = len(paths.time)
        self.df = self.n - 2 - len(events)
        self._year_information = self._fit.information(paths.years)
        self._least = gls.least_information(self._year_information)

    def residuals(self, patterns: Contrasts) -> np.ndarray:
        """Each pattern's size over its standard error, by species. NaN where unknowable."""
        return self._standardised(patterns, self._fit.information(patterns))

    def _standardised(self, patterns: Contrasts, information: np.ndarray) -> np.ndarray:
        known = np.where(information > self._least, information, np.nan)
        return np.asarray(self._fit.score(patterns) / np.sqrt(known))

    @cached_property
    def year_residuals(self) -> np.ndarray:
        """Standardised leave-one-out residuals, by species and year."""
        return self._standardised(self.paths.years, self._year_information)

    @property
    def step_residuals(self) -> np.ndarray:
        """For a step that starts in each year. It needs two surveys on each side."""
        residuals = np.where(self.paths.seen, self.residuals(self.paths.steps), np.nan)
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
        return 1.0 if np.isnan(p) else float(p)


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
        """A step that is undone two surveys later is better explained as two odd years."""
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
    """Other explanations for the same place: two odd years running, or a slow drift."""
    near = {event.first + lag for event in found for lag in (-1, 0, 1)}
    free = (np.isfinite(view.years.p) & (view.df > FEWEST_DF)).tolist()
    return [
        span
        for span, years in _spans(view.n)
        if not near.isdisjoint(years) and (span.kind == "drift" or all(free[i] for i in years))
    ]


@lru_cache(maxsize=16)
def _spans(n: int) -> list[tuple[Event, frozenset[int]]]:
    """Every pair and drift in `n` surveys, with the years that it covers."""
    spans = [Event("pair", i, i + 1) for i in range(1, n - 2)]
    spans += [Event("drift", i, i + k - 1) for k in _DRIFT_SPANS for i in range(1, n - k + 1)]
    return [(span, frozenset(range(span.first, span.last + 1))) for span in spans]


def _likeliest_first(view: View, events: list[Event]) -> list[Event]:
    residuals = view.residuals(view.paths.contrasts(shapes(view.paths.time, events)))
    known = np.isfinite(residuals)
    species = known.sum(0)
    fit = np.where(known, residuals, 0).sum(0) ** 2 / np.maximum(species, 1)
    fit -= [_HANDICAP[event.kind] for event in events]
    # Two events can fit exactly alike. The first listed then wins, whatever the rounding error.
    order = np.argsort(-fit.round(6), kind="stable")
    return [events[i] for i in order[species[order] > 1].tolist()]
