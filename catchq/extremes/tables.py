"""One survey's rows in the result's main tables."""

from collections.abc import Iterator

import numpy as np

from catchq.core.findings import Finding
from catchq.extremes import published
from catchq.extremes.causes import Cause, Causes
from catchq.extremes.effects import multiplier
from catchq.extremes.evidence.ratios import best_two_years, neighbour_ratios
from catchq.extremes.ranks import LEVEL
from catchq.extremes.states import Status
from catchq.extremes.verdict import Verdict
from catchq.stats.lognormal import cv_of
from catchq.survey.findings import about
from catchq.survey.gather import Rows

_EFFECT = "effect effect_low effect_high"
COLUMNS = {
    "years": f"year:year mean_rank p_value flag:text {_EFFECT} method:text n_species:int "
    "threshold_low threshold_high published_mean_rank published_p_value published_p_error "
    "published_flag:text cause:text coverage",
    "shifts": f"year:year {_EFFECT} p_value previous_year:year n_species:int known:bool "
    "cause:text coverage_ratio",
    "changes": f"year:year species:text {_EFFECT}",
    "surveys": "method:text added_cv added_cv_low added_cv_high status:text reason:text "
    "n_years:int n_species:int n_flagged:int n_shifts:int published_n_species:int "
    "published_threshold published_exact:bool best_year_1:year best_year_2:year best_count:int "
    "best_p_value best_exact:bool",
    "species": "species:text year:year biomass standardised rank residual ratio",
    "drivers": "year:year event:text species:text ratio residual weight agrees:bool",
    "ratios": "year:year flag:text neighbour:year median_ratio n_above:int n_species:int",
}
VARIANTS = {
    "variants": "variant:text year:year statistic p_value p_error extreme:bool n_species:int"
}


def main_rows(verdict: Verdict, causes: Causes) -> Iterator[tuple[str, Rows]]:
    yield "years", _years(verdict) | {"cause": causes.by_year, "coverage": verdict.survey.coverage}
    yield "surveys", _survey(verdict)
    yield "species", _species(verdict)
    yield from _shifts(verdict, causes)
    survey, test = verdict.survey, verdict.chosen
    for i in test.sign.nonzero()[0]:
        yield "drivers", _drivers(verdict, int(i))
        yield "ratios", {"flag": test.flag[i], **neighbour_ratios(survey, int(i), test.sign[i])}


def variant_rows(verdict: Verdict, seed: int) -> Iterator[Finding | tuple[str, Rows]]:
    survey = verdict.complete
    known = np.isfinite(survey.cv).sum(1)
    precise = (known > 0) & (np.nansum(survey.cv, 1) <= known * (published.HIGHEST_MEAN_CV + 1e-12))
    middle = (len(survey.years) + 1) / 2
    for name, run, biomass, offset in (
        ("low_cv", published.rank_test, survey.biomass[precise], middle),
        ("absolute", published.absolute_test, survey.biomass, 0),
        ("two_groups", published.two_groups_test, survey.biomass, middle),
    ):
        rows: Rows = {"variant": name, "year": survey.years, "n_species": len(biomass)}
        if len(biomass) > 1:
            test = run(biomass, seed)
            rows |= {"statistic": offset + test.deviation, "p_value": test.p}
            rows |= {"p_error": test.null.error(test.p), "extreme": test.p <= LEVEL}
        else:
            need = ""
            if name == "low_cv":
                need = f", with a mean CV of {published.HIGHEST_MEAN_CV} at most"
            message = f"The variant {name} needs two species that have every year{need}."
            yield about(survey.name, ("note", "variant_not_run", message, ""))
        yield "variants", rows


def _years(verdict: Verdict) -> Rows:
    test, rank = verdict.chosen, verdict.by_rank
    rows = {
        "year": verdict.survey.years,
        "mean_rank": test.mean_rank,
        "p_value": test.p,
        "flag": test.flag,
        **multiplier(*verdict.effect),
        "method": verdict.method,
        "n_species": np.isfinite(test.ranks).sum(0),
        "threshold_low": test.middle - test.threshold,
        "threshold_high": test.middle + test.threshold,
    }
    if verdict.published:
        rows |= {"published_mean_rank": rank.mean_rank, "published_p_value": rank.p}
        rows |= {"published_p_error": verdict.published.null.error(rank.p)}
        rows |= {"published_flag": rank.flag}
    return rows


def _survey(verdict: Verdict) -> Rows:
    rows = {
        "method": verdict.method,
        "status": Status.OK.value,
        "n_years": len(verdict.survey.years),
        "n_species": len((verdict.positive if verdict.local else verdict.complete).species),
        "n_flagged": np.count_nonzero(verdict.chosen.sign),
        "published_n_species": len(verdict.complete.species),
    }
    if verdict.effects:
        names = "added_cv", "added_cv_low", "added_cv_high"
        rows |= dict(zip(names, cv_of(verdict.effects.sd), strict=True))
    if verdict.search and (verdict.local or verdict.shifts()):
        rows["n_shifts"] = len(verdict.shifts())
    if test := verdict.published:
        rows |= {"published_threshold": test.threshold, "published_exact": test.null.exact}
        rows |= best_two_years(verdict.complete)
    return rows


def _species(verdict: Verdict) -> Rows:
    survey, test = verdict.survey, verdict.chosen
    total, count = np.nansum(survey.biomass, 1), np.isfinite(survey.biomass).sum(1)
    standardised = survey.biomass * (count / np.where(total > 0, total, np.nan))[:, None]
    return {
        "species": np.repeat(survey.species, len(survey.years)),
        "year": np.tile(survey.years, len(survey.species)),
        "biomass": survey.biomass.ravel(),
        "standardised": standardised.ravel(),
        "rank": test.ranks.ravel(),
        "residual": test.residuals.ravel(),
        "ratio": verdict.ratios.ravel(),
    }


def _drivers(verdict: Verdict, i: int) -> Rows:
    test, order, ratio = verdict.chosen, verdict.leading(i), verdict.ratios[:, i]
    push = test.sign[i] * (test.ranks[:, i] - test.middle)
    rows = {"species": verdict.survey.species, "ratio": ratio, "residual": test.residuals[:, i]}
    if verdict.effects:
        rows["weight"] = _shares(verdict.expand(verdict.effects.years.weights)[:, i])
    rows = {name: values[order] for name, values in (rows | {"agrees": push > 0}).items()}
    return rows | {"year": verdict.survey.years[i], "event": test.flag[i]}


def _shifts(verdict: Verdict, causes: Causes) -> Iterator[tuple[str, Rows]]:
    if not verdict.effects:
        return
    survey, sizes = verdict.positive, verdict.effects.shifts
    for j, step, p in verdict.shifts():
        own, year = sizes.by_species[:, j], survey.years[step.first]
        when = {"year": year, "previous_year": survey.years[step.first - 1]}
        size = multiplier(sizes.value[j], sizes.se[j])
        (cause, ratio), order = causes.shift(year), sizes.leading(j)
        why = {"known": cause == Cause.KNOWN_CHANGE, "cause": cause.value, "coverage_ratio": ratio}
        yield "shifts", {**when, **size, "p_value": p, "n_species": np.isfinite(own).sum(), **why}
        if why["known"] and len(order):
            # A species' error is its own, plus the drift and year effects that all share.
            weights = sizes.weights[order, j]
            se = np.sqrt(1 / weights + max(sizes.se[j] ** 2 - 1 / weights.sum(), 0))
            sizes_of_species = multiplier(own[order], se)
            yield "changes", {"year": year, "species": survey.species[order], **sizes_of_species}
        residual = own * np.sqrt(sizes.weights[:, j])
        push = np.sign(sizes.value[j]) * residual
        rows = {"species": survey.species, "ratio": np.exp(own), "residual": residual}
        rows |= {"weight": _shares(sizes.weights[:, j]), "agrees": push > 0}
        yield "drivers", {k: v[order] for k, v in rows.items()} | {"year": year, "event": "shift"}


def _shares(weights: np.ndarray) -> np.ndarray:
    return np.asarray(weights / (np.nansum(weights) or np.nan))
