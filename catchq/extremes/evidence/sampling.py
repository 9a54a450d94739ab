"""Could species that are caught together explain a flag? Resample whole tows to see.

The test is run on made-up surveys in which the species share nothing but their sampling errors.
Each species keeps its fitted variance: what its tows do not supply is added independently.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from catchq.core.findings import Finding
from catchq.core.text import p_text
from catchq.extremes.ranks import LEVEL, scores
from catchq.extremes.shapes import Event
from catchq.extremes.survey import Survey
from catchq.extremes.verdict import Verdict
from catchq.stats.lognormal import cv_of
from catchq.survey.findings import about
from catchq.survey.gather import Rows
from catchq.survey.names import matching
from catchq.survey.resample import Resampler
from catchq.survey.tows import Tows

COLUMNS = {"sampling": "year:year flag:text p_value p_error explained:bool shared_cv n_species:int"}
FEWEST_RESAMPLES = 100
_CELLS = 1_000_000  # made at a time


def resample(
    verdict: Verdict, tows: Tows, resamples: int, seed: int
) -> Iterator[Finding | tuple[str, Rows]]:
    part = verdict.positive if verdict.local else verdict.complete
    names = [matching(name, list(tows.species)) for name in part.species]
    resampler = Resampler(tows, names, part.years)
    towed = resampler.variance > 0
    if towed.sum(0).max() < 2:
        message = "The tows do not have two of the survey's species in any of its years."
        yield about(part.name, ("warning", "tows_unmatched", message, "Check names and years."))
        return
    if (n := int(towed.any(1).sum())) < len(names):
        message = f"The tows cover {n} of the {len(names)} species tested."
        advice = "The rest are taken as independent, which may understate shared sampling error."
        yield about(part.name, ("note", "tows_partial", message, advice))
    largest, shared = _null(verdict, part, resampler, resamples, np.random.RandomState(seed))
    test = verdict.chosen
    p = _p_values(verdict, np.sort(largest))
    covered = verdict.expand(towed.sum(0), part)
    p = np.where((covered > 1) & np.isfinite(test.p), p, np.nan)
    rows = {
        "year": verdict.survey.years,
        "flag": test.flag,
        "p_value": p,
        "p_error": np.sqrt(p * (1 - p) / resamples),
        "explained": np.where((test.sign != 0) & np.isfinite(p), p > LEVEL, np.nan),
        "shared_cv": np.where(covered > 1, verdict.expand(cv_of(shared), part), np.nan),
        "n_species": covered,
    }
    yield "sampling", rows
    for i in ((test.sign != 0) & (p > LEVEL)).nonzero()[0]:
        message = f"Species that are caught together could explain this flag (P {p_text(p[i])})."
        advice = "The sampling CVs may already cover it."
        yield about(
            part.name, ("note", "sampling_may_explain", message, advice), verdict.survey.years[i]
        )


def _p_values(verdict: Verdict, largest: np.ndarray) -> np.ndarray:
    """Strongest flag first. Only a flag that survives is allowed for when the next is judged."""

    def tail(score: np.ndarray) -> np.ndarray:
        below = np.searchsorted(largest, _standardised(score, score.shape[1]) - 1e-9)
        return np.asarray(1 - below / (len(largest) + 1))

    if not (verdict.local and (search := verdict.search)):
        return tail(2 * (verdict.chosen.ranks - verdict.chosen.middle))
    firm: dict[Event, float] = {}
    while True:
        known = [*search.shifts, *firm]
        p = tail(search.given(known).years.scores)
        years = [year for year in search.of_kind("year") if year not in firm]
        for one, other in itertools.pairwise(years):
            if other.first == one.first + 1:  # two years running hide each other
                both = max(
                    tail(search.given([*known, b]).years.scores)[a.first]
                    for a, b in ((one, other), (other, one))
                )
                p[one.first : other.first + 1] = p[one.first : other.first + 1].clip(max=both)
        rest = [(p[year.first], year) for year in years]
        if not rest or min(rest)[0] > LEVEL:
            p[[year.first for year in firm]] = list(firm.values())
            return verdict.expand(p)
        firm[min(rest)[1]] = min(rest)[0]


def _standardised(score: np.ndarray, years: int) -> np.ndarray:
    species = np.isfinite(score).sum(-2)
    return np.asarray(np.abs(np.nansum(score, -2)) / (years * np.sqrt(np.maximum(species, 1))))


def _total_variance(part: Survey, tows: Resampler, random: np.random.RandomState) -> np.ndarray:
    """Each species' sampling variance, and what its contrast with the others varies beyond that.

    Its plain variance would count a few years of strong shared luck as its own, and so make the
    species look least alike in the very surveys that have a false flag.
    """
    logs = np.ma.masked_invalid(part.log_biomass)
    logs = logs - logs.mean(1, keepdims=True)
    errors = tows.draw(FEWEST_RESAMPLES, random)
    sampled = (errors - errors.mean(1, keepdims=True)).var(0).mean(1)
    beyond = (logs - logs.mean(0)).var(1, ddof=1).filled(1) - sampled
    return np.asarray(tows.variance.mean(1) + beyond * len(logs) / (len(logs) - 1))


def _null(
    verdict: Verdict, part: Survey, tows: Resampler, resamples: int, random: np.random.RandomState
) -> tuple[np.ndarray, np.ndarray]:
    """The largest deviation in each made-up survey, and the SD of each year's mean error."""
    species, years = part.biomass.shape
    if verdict.local and (search := verdict.search):
        view = search.given(search.events)
        precision, seen = search.paths.precision(view.variances), search.paths.seen
        total = view.variances.error
        steps = np.sqrt(np.outer(view.variances.walk, np.diff(search.paths.time, prepend=0)))
    else:
        precision, seen = np.broadcast_to(np.eye(years), (species, years, years)), part.biomass >= 0
        total, steps = _total_variance(part, tows, random), np.zeros((species, years))
    rest = np.sqrt(np.maximum(total - tows.variance.mean(1), 1e-6))[:, None]
    rest = np.where(tows.variance > 0, rest, np.sqrt(np.maximum(total, 1e-6))[:, None])
    scale = np.sqrt(np.where(seen, np.diagonal(precision, axis1=1, axis2=2), np.nan))
    largest, squares = [], np.zeros(years)
    batch = max(1, _CELLS // (species * years))
    for start in range(0, resamples, batch):
        errors = tows.draw(min(batch, resamples - start), random)
        squares += (errors.sum(1) ** 2).sum(0)
        y = errors + rest * random.standard_normal(errors.shape)
        y += (steps * random.standard_normal(errors.shape)).cumsum(-1)
        residuals = (y.swapaxes(0, 1) @ precision).swapaxes(0, 1) / scale
        ranks = np.where(seen, residuals.argsort().argsort() + 1, np.nan)
        largest.append(_standardised(scores(ranks, years), years).max(1))
    towed = np.maximum((tows.variance > 0).sum(0), 1)
    return np.concatenate(largest), np.sqrt(squares / resamples) / towed
