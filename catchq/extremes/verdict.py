"""Runs both tests on one survey, and settles its flags."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from catchq.core.groups import CannotAnalyse
from catchq.core.text import count
from catchq.extremes.coverage import patchy
from catchq.extremes.effects import Effects, estimate_effects
from catchq.extremes.events import FEWEST_DF, Search, View
from catchq.extremes.published import Published, rank_test
from catchq.extremes.ranks import LEVEL
from catchq.extremes.shapes import Event
from catchq.extremes.states import Flag
from catchq.extremes.survey import FEWEST_POSITIVE, Survey
from catchq.extremes.trajectories import Trajectories

FEWEST_YEARS = 3
LOCAL_FROM = 8  # surveys
FEWEST_FOR_LOCAL = FEWEST_DF + 2
MOST_YEARS = 200
_MOST_WORK = 2e7  # species times years squared


@dataclass(frozen=True)
class Ranked:
    """One test's answer, for all the survey's species and years. NaN where it has none."""

    residuals: np.ndarray
    ranks: np.ndarray
    mean_rank: np.ndarray
    p: np.ndarray
    threshold: np.ndarray
    middle: float

    @cached_property
    def sign(self) -> np.ndarray:
        return np.where(self.p <= LEVEL, np.sign(self.mean_rank - self.middle), 0)

    @cached_property
    def flag(self) -> np.ndarray:
        return np.array([flag.value for flag in Flag], object).take(self.sign.astype(int))


class Verdict:
    def __init__(
        self, survey: Survey, method: str, seed: int, changes: Collection[float] = ()
    ) -> None:
        _refuse_size(survey)
        self.survey, self.complete, self.positive = survey, survey.complete(), survey.positive()
        usable = len(self.positive.species) > 1
        years = len(self.positive.years) * usable
        if method == "auto":
            method = "local" if years >= LOCAL_FROM else "rank"
        self.method, self.local = method, method == "local"
        _refuse_untestable(self, years)
        self.patchy = patchy(survey)
        self.search: Search | None = None
        self.effects: Effects | None = None
        if usable:
            paths = Trajectories(self.positive.years * 1.0, self.positive.log_biomass)
            own = self.positive.years
            firsts = {i for i in np.searchsorted(own, list(changes)).tolist() if 0 < i < len(own)}
            gaps = np.flatnonzero(np.isin(own, survey.years[self.patchy])).tolist()
            known = frozenset(Event("step", i, i) for i in firsts if len(own) - len(firsts) > 3)
            odd = frozenset(
                Event("year", i, i) for i in gaps if len(own) - len(known) - len(gaps) > 3
            )
            self.search = Search(paths, self.local or years >= LOCAL_FROM, known, odd)
            self.effects = estimate_effects(self.search)
            self.complete = self._converted(self.complete)
        self.published: Published | None = None
        if len(self.complete.species) > 1:
            self.published = rank_test(self.complete.biomass, seed)
        self.by_rank = self._by_rank()
        self.chosen = self._by_residual(self.search) if self.search and self.local else self.by_rank

    def shifts(self) -> list[tuple[int, Event, float]]:
        """Each shift to report, with its place among the sizes, and its P."""
        if not (search := self.search):
            return []
        steps = enumerate(search.shifts.items())
        return [(j, step, p) for j, (step, p) in steps if self.local or step in search.known]

    def leading(self, i: int) -> np.ndarray:
        """The species that were ranked in a flagged year, those that push it furthest first."""
        test = self.chosen
        push = test.sign[i] * (test.ranks[:, i] - test.middle)
        return np.lexsort((-test.sign[i] * self.ratios[:, i], -push))[: np.isfinite(push).sum()]

    @cached_property
    def ratios(self) -> np.ndarray:
        """Each species' own year effects."""
        own = self.expand(self.effects.years.by_species) if self.effects else self.chosen.residuals
        return np.asarray(np.exp(own.clip(-700, 700)))

    def _converted(self, survey: Survey) -> Survey:
        """The published test has no steps, so its biomass is divided by each known factor."""
        assert self.search
        for step, size in self.search.known_sizes.items():
            after = survey.years >= self.positive.years[step.first]
            factor = np.exp(after * np.nan_to_num(size.value))
            survey = replace(survey, biomass=survey.biomass / factor)
        return survey

    def expand(self, values: np.ndarray, part: Survey | None = None) -> np.ndarray:
        """Place values by year, or by species and year, among all the survey's."""
        part = part or self.positive
        years = np.searchsorted(self.survey.years, part.years)
        full = np.full(self.survey.biomass.shape[-values.ndim :], np.nan)
        if values.ndim == 1:
            full[years] = values
        else:
            full[np.ix_(np.searchsorted(self.survey.species, part.species), years)] = values
        return full

    @cached_property
    def effect(self) -> np.ndarray:
        """The log year effect and its standard error."""
        if not self.effects:
            return np.full((2, len(self.survey.years)), np.nan)
        return np.array([self.expand(self.effects.years.value), self.expand(self.effects.years.se)])

    @property
    def exhausted(self) -> bool:
        """So much was found that too little is left to test the other years."""
        search = self.search
        return search is not None and self.local and search.given(search.events).df < FEWEST_DF

    def _by_rank(self) -> Ranked:
        n, test = len(self.survey.years), self.published
        middle, nothing = (n + 1) / 2, np.full(self.survey.biomass.shape, np.nan)
        if test is None:
            return Ranked(nothing, nothing, nothing[0], nothing[0], nothing[0], middle)
        ranks = self.expand(middle + test.scores / 2, self.complete)
        threshold = np.full(n, test.threshold)
        return Ranked(nothing, ranks, middle + test.deviation, test.p, threshold, middle)

    def _by_residual(self, search: Search) -> Ranked:
        """A flagged year is shown as it was found, and the others with every event allowed for."""

        def answers(view: View) -> list[np.ndarray]:
            test = view.years
            return [view.year_residuals, test.scores, test.deviation, test.p, test.threshold]

        last = search.given(search.events)
        residuals, scores, deviation, p, threshold = shown = [x.copy() for x in answers(last)]
        if self.exhausted:
            p[:] = np.nan
        for event in search.of_kind("year"):
            for values, found in zip(shown, answers(search.events[event]), strict=True):
                values[..., event.first] = found[..., event.first]
        middle = (last.n + 1) / 2
        parts = residuals, middle + scores / 2, middle + deviation, p, threshold
        residuals, ranks, mean_rank, p, threshold = map(self.expand, parts)
        return Ranked(residuals, ranks, mean_rank, p, threshold, middle)


def _refuse_size(survey: Survey) -> None:
    species, years = survey.biomass.shape
    if species < 2:
        message = f"The test compares species, and there is {'only one' if species else 'none'}."
        advice = "Give the biomass of every species that the survey catches well."
        raise CannotAnalyse("too_few_species", message, advice)
    if years < FEWEST_YEARS:
        message = f"The test needs {FEWEST_YEARS} surveys, and there are values for {years}."
        raise CannotAnalyse("too_few_years", message)
    if years > MOST_YEARS or species * years**2 > _MOST_WORK:
        message = f"{years:,} surveys of {species:,} species is more than catchq can test as one."
        raise CannotAnalyse("survey_too_large", message, "Split it with a survey column.")


def _refuse_untestable(verdict: Verdict, positive_years: int) -> None:
    if verdict.local and positive_years < FEWEST_FOR_LOCAL:
        raise CannotAnalyse(
            "too_few_years",
            f"The trend-proof test needs {FEWEST_FOR_LOCAL} surveys, and two species that are "
            f"positive in {FEWEST_POSITIVE} of them.",
            "Use the method rank." if len(verdict.complete.species) > 1 else "",
        )
    if not verdict.local and (found := len(verdict.complete.species)) < 2:
        raise CannotAnalyse(
            "too_few_species",
            "The published test needs two species with a value in every year, and this survey "
            f"has {count(found, 'such species', 'such species')}.",
            "Enter a true absence as 0, or leave out the year with the gaps.",
        )
