"""Puts one survey's caveats into words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from catchq.core.findings import Finding, Said
from catchq.core.text import count, listing
from catchq.extremes.permutation import DRAWS
from catchq.extremes.ranks import LEVEL
from catchq.extremes.survey import FEWEST_POSITIVE, Survey
from catchq.extremes.verdict import LOCAL_FROM, Verdict
from catchq.survey.findings import AREA_CHANGE, about


def survey_findings(verdict: Verdict) -> list[Finding]:
    name = verdict.survey.name
    return [about(name, said) for said in (*_caveats(verdict), *_left_out(verdict))]


def area_findings(table: pd.DataFrame) -> list[Finding]:
    """For a survey table that says what area each year covered."""
    if "area_km2" not in table:
        return []
    given = pd.to_numeric(table["area_km2"], errors="coerce")
    area = given.groupby([table["survey"], table["year"]]).max()
    share = area / area.groupby(level="survey").transform("median")
    advice = "A change of area looks like a change in catchability. Compare like areas."
    findings = []
    for name, year, x in share[(share - 1).abs() > AREA_CHANGE].reset_index().to_numpy():
        message = f"The area surveyed is {x:.0%} of the usual."
        findings.append(about(name, ("warning", "area_differs", message, advice), year))
    return findings


def copy_findings(survey: str, copied: dict[str, list[str]]) -> list[Finding]:
    message = "Left out {}: the biomass is that of {}, or a fixed multiple of it, in every year."
    advice = "Copies would count as species that agree. Check how the table was put together."
    return [
        about(survey, ("warning", "species_copied", message.format(listing(names), kept), advice))
        for kept, names in copied.items()
    ]


def _caveats(verdict: Verdict) -> Iterator[Said]:
    test, search, years = verdict.chosen, verdict.search, verdict.survey.years
    if search and verdict.local:
        own = verdict.positive.years
        slow = sorted({e[1:] for e in search.events if e.kind != "year" and e not in search.shifts})
        if slow:
            spans = listing(f"{own[first - 1]:g} to {own[last]:g}" for first, last in slow)
            message = f"Species move together over {spans}, but no step stands out from drift."
            advice = "That may be real change in abundance. It is allowed for, and not flagged."
            yield "note", "shared_drift", message, advice
    if np.isnan(test.threshold).all():
        message = "With so few species and years, no year could be significant."
        yield "warning", "no_power", message, "The lack of a flag says nothing. Add species."
    if (untested := np.isnan(test.p)).any():
        why = "too few years remain" if verdict.exhausted else "too few species have values"
        message = f"Did not test {listing(years[untested])}, as {why}."
        yield "warning", "year_not_tested", message, "The flag none says nothing of such a year."
    if not verdict.local and len(years) >= LOCAL_FROM:
        message = (
            f"Over {len(years)} surveys, a shared trend alone can give the published test flags."
        )
        advice = "Prefer the method local, given two species that are positive in most years."
        yield "warning", "rank_test_long_series", message, advice
    if not verdict.local and verdict.published:
        close = np.abs(test.p - LEVEL) < 2 * verdict.published.null.error(LEVEL)
        if close.any():
            message = (
                f"P in {listing(years[close])} is within the error of {DRAWS:,} draws of 0.05."
            )
            yield "note", "borderline", message, "Another seed may change the flag."
    if not verdict.effects:
        message = "Year effects need two species that are positive in at least four surveys."
        yield "note", "effect_not_estimated", message, ""


def _left_out(verdict: Verdict) -> Iterator[Said]:
    survey = verdict.survey
    if absent := _without(survey, verdict.complete):
        message = f"The published test leaves out {absent}, for a missing year."
        yield "note", "species_incomplete", message, ""
    if not verdict.effects:
        return
    user = "The trend-proof test and the year effects" if verdict.local else "The year effects"
    if absent := _without(survey, verdict.positive):
        fewest = min(len(survey.years), FEWEST_POSITIVE)
        message = f"{user} leave out {absent}, for under {fewest} positive years or no scatter."
        yield "note", "species_left_out", message, ""
    zeros = verdict.positive.biomass == 0
    if zeros.any():
        cases = (
            f"{name} ({listing(verdict.positive.years[row], 3)})"
            for name, row in zip(verdict.positive.species, zeros, strict=True)
            if row.any()
        )
        message = f"{user} take logs, so count {count(zeros.sum(), 'zero')} as missing: "
        advice = "The published test ranks a zero lowest."
        yield "note", "zero_value", message + listing(cases, 5) + ".", advice


def _without(survey: Survey, part: Survey) -> str:
    return listing(sorted(set(survey.species) - set(part.species)), 6)
