"""The likeliest cause of each flag and shift, and the findings that give it."""

from collections.abc import Iterator
from enum import StrEnum
from functools import cached_property

import numpy as np

from catchq.core.findings import Finding, Said
from catchq.core.text import estimate_text, listing, p_text
from catchq.extremes import coverage
from catchq.extremes.changes import Changes
from catchq.extremes.effects import multiplier
from catchq.extremes.verdict import Verdict
from catchq.stats.basic import Z
from catchq.survey.findings import about

_LEADERS = 3


class Cause(StrEnum):
    COVERAGE = "coverage"
    KNOWN_CHANGE = "known_change"
    SAMPLING = "sampling"
    UNKNOWN = "unknown"


class Causes:
    """`sampled` marks the years whose flag shared sampling error could explain."""

    def __init__(self, verdict: Verdict, changes: Changes, sampled: np.ndarray) -> None:
        self.verdict, self.changes, self.sampled = verdict, changes, sampled
        self.survey = verdict.survey

    @cached_property
    def by_year(self) -> np.ndarray:
        """A year that is not flagged has a cause only if its coverage was unusual."""
        survey, flagged = self.survey, self.verdict.chosen.sign != 0
        changed = np.isin(survey.years, list(self.changes))
        holds = {
            Cause.COVERAGE: self.verdict.patchy | (coverage.differs(survey.plain) & ~flagged),
            Cause.KNOWN_CHANGE: flagged & (changed | np.append(changed[1:], False)),
            Cause.SAMPLING: flagged & self.sampled,
            Cause.UNKNOWN: flagged,
        }
        first = np.array([*holds.values(), np.ones(len(flagged), bool)]).argmax(axis=0)
        return np.asarray(np.array([*map(str, holds), None], object)[first])

    def shift(self, year: float) -> tuple[Cause, float]:
        """Its cause, and the ratio of the areas covered after and before."""
        ratio = coverage.across(self.survey, int(np.searchsorted(self.survey.years, year)))
        if year in self.changes:
            return Cause.KNOWN_CHANGE, ratio
        return Cause.COVERAGE if coverage.differs(ratio) else Cause.UNKNOWN, ratio

    def findings(self) -> list[Finding]:
        dated = (*self._flags(), *self._shifts(), *self._covered())
        found = [about(self.survey.name, said, year) for year, said in dated]
        return found + [about(self.survey.name, said) for said in self._not_flagged()]

    def _flags(self) -> Iterator[tuple[float, Said]]:
        verdict, years = self.verdict, self.survey.years
        test, (size, se) = verdict.chosen, verdict.effect
        for i in test.sign.nonzero()[0]:
            message = f"Many species are {test.flag[i]} together (P {p_text(test.p[i])})"
            if np.isfinite(size[i]):
                message += f", at {_times(size[i], se[i])} times the expected level"
            leaders = self.survey.species[verdict.leading(int(i))[:_LEADERS]]
            message += f", led by {listing(leaders)}."
            if abs(size[i]) < Z * se[i]:
                message += (
                    " The interval includes 1, because the flag needs only that species agree in "
                    "direction, while the size also allows for the years around being off."
                )
            cause, advice = self._cause_of_flag(int(i))
            yield years[i], ("warning", "extreme_year", f"{message} {cause}", advice)
            if i == len(years) - 1:
                message = (
                    "This is the latest survey, so a real change in abundance, an odd year and the "
                    "start of a lasting shift all look alike."
                )
                advice = (
                    "Run the assessment with and without it. The next survey will tell them apart."
                )
                yield years[i], ("note", "last_year_uncertain", message, advice)

    def _cause_of_flag(self, i: int) -> tuple[str, str]:
        verdict, (size, se) = self.verdict, self.verdict.effect
        if self.by_year[i] == Cause.COVERAGE:
            share = coverage.against_neighbours(self.survey)[i]
            cause = f"The likeliest cause is coverage: it covered {share:.0%} of the usual area."
            return cause, "It is not adjusted. Compare like areas from the tows, or drop the year."
        if self.by_year[i] == Cause.KNOWN_CHANGE:
            cause = "It lies beside a known change, which may have come in over two surveys."
            return cause, "Check the year of that change."
        if self.by_year[i] == Cause.SAMPLING:
            cause = "The likeliest cause is sampling: species were caught in the same tows."
            return cause, "Its own CV may already cover it."
        advice = "Check the vessel, gear, timing and area; then widen this year's CV or adjust it."
        if verdict.effects and abs(size[i]) < Z * min(se[i], verdict.effects.sd[0]):
            advice = "That is within this survey's usual variation: the added CV may be enough."
        return "The data show no cause.", advice

    def _shifts(self) -> Iterator[tuple[float, Said]]:
        verdict = self.verdict
        for j, step, p in verdict.shifts():
            assert verdict.effects
            year, sizes = verdict.positive.years[step.first], verdict.effects.shifts
            size, (cause, ratio) = _times(sizes.value[j], sizes.se[j]), self.shift(year)
            leaders = listing(verdict.positive.species[sizes.leading(j)[:_LEADERS]])
            area = f"The area covered changed {ratio:.2f}-fold at the same time"
            if cause == Cause.KNOWN_CHANGE:
                message = f"At {self.changes[year]}, catches step by {size}, led by {leaders}."
                advice = "Split q at this year. Each species' own factor is in the table changes."
                yield year, ("note", "known_change", message, advice)
                if coverage.differs(ratio):
                    message = f"{area} as the gear, and the factor holds both."
                    advice = "Do not use it as a conversion factor. Compare like areas first."
                    yield year, ("warning", "coverage_changed_too", message, advice)
                continue
            message = (
                f"Many species step to {size} times their earlier level, and stay there "
                f"(P {p_text(p)}), led by {leaders}."
            )
            advice = (
                "Look for a new vessel, net or protocol. If there is one, split q at this year."
            )
            if cause == Cause.COVERAGE:
                message += f" {area}, which is the likeliest cause."
                advice = "Compare like areas, or split q at this year."
            yield year, ("warning", "lasting_shift", message, advice)
        measured = {verdict.positive.years[step.first] for _, step, _ in verdict.shifts()}
        for year in sorted(self.changes.keys() - measured):
            message = f"Too few species or years remain to measure {self.changes[year]}."
            yield year, ("warning", "change_not_estimated", message, "Split q there all the same.")

    def _covered(self) -> Iterator[tuple[float, Said]]:
        survey = self.survey
        for i in np.flatnonzero(coverage.differs(survey.plain) & (self.verdict.chosen.sign == 0)):
            area = f"{survey.coverage[i]:.0%} of the usual area"
            area = "strata beyond the usual area" if survey.plain[i] > 1 else area
            message = (
                f"It covered {area}, which alone makes the "
                f"median species' index {survey.plain[i]:.2f} times what it would be. Compared on "
                "what it covered, the year is not extreme."
            )
            advice = "Use the index that allows for the gaps, from biomass."
            yield survey.years[i], ("warning", "explained_by_coverage", message, advice)

    def _not_flagged(self) -> Iterator[Said]:
        size, se = self.verdict.effect
        clear = (np.abs(size) > Z * se) & (self.verdict.chosen.sign == 0)
        if clear.any():
            message = (
                f"The interval excludes 1 in {listing(self.survey.years[clear], 6)}, with no flag. "
                f"An interval is for one year alone, while a flag allows for looking at "
                f"{len(size)} years and needs most species to agree."
            )
            yield "note", "effect_not_flagged", message, ""


def _times(value: float, se: float) -> str:
    return estimate_text(multiplier(value, se), "effect")
