"""Tests every survey of a table, and gathers the evidence around its flags."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from catchq.core.findings import Finding
from catchq.core.groups import CannotAnalyse, unusable_values
from catchq.core.result import Result
from catchq.extremes import adjust, tables
from catchq.extremes.causes import Causes
from catchq.extremes.changes import Changes
from catchq.extremes.copies import copies
from catchq.extremes.evidence import agreement, covariates, cpue, sampling
from catchq.extremes.findings import copy_findings, survey_findings
from catchq.extremes.states import Status
from catchq.extremes.survey import Survey, split
from catchq.extremes.verdict import Verdict
from catchq.survey.findings import about
from catchq.survey.gather import Gather, Rows
from catchq.survey.tows import Tows


@dataclass(frozen=True)
class Settings:
    method: str
    species: list[str]
    adjust: str
    variants: bool
    bootstrap: int
    seed: int
    tows: dict[str, Tows]  # by survey
    covariates: pd.DataFrame | None
    changes: dict[str, Changes]  # by survey


def analyse(table: pd.DataFrame, settings: Settings, residuals: pd.DataFrame | None) -> Result:
    columns = tables.COLUMNS.copy()
    columns |= adjust.COLUMNS if settings.species else {}
    columns |= tables.VARIANTS if settings.variants else {}
    columns |= sampling.COLUMNS if settings.tows else {}
    columns |= covariates.COLUMNS if settings.covariates is not None else {}
    gather = Gather(columns)
    unusable = table[~(table["biomass"] >= 0)].sort_values(["survey", "species", "year"])
    findings = unusable_values(unusable, "biomass", ("survey", "species"))
    for survey in split(table):
        copied = copies(survey, np.isin(survey.species, settings.species))
        findings += copy_findings(survey.name, copied)
        distinct = survey.only(
            ~np.isin(survey.species, [x for names in copied.values() for x in names])
        )
        try:
            said = list(_one_survey(distinct, settings))
        except CannotAnalyse as error:
            reason = error.message
            if copied:
                reason += " Copies of a species count as one."
            findings.append(about(survey.name, ("error", error.code, reason, error.advice)))
            row = {"status": Status.NOT_TESTED.value, "reason": reason}
            gather.add("surveys", survey.name, row)
            continue
        for item in said:
            if isinstance(item, Finding):
                findings.append(item)
            else:
                gather.add(item[0], survey.name, item[1])
    found = gather.tables(whole_years=table["year"].dtype.kind == "i")
    between, notes = agreement.compare(found)
    if residuals is not None:
        found["cpue"], found["surveys"], more = cpue.compare(found, residuals)
        notes += more
    return Result("extremes", found | between, findings + notes)


def _one_survey(whole: Survey, settings: Settings) -> Iterator[Finding | tuple[str, Rows]]:
    own = np.isin(whole.species, settings.species)
    changes = settings.changes.get(whole.name, {})
    others = whole.only(~own).during(np.isfinite(whole.biomass[~own]).any(0))
    verdict = Verdict(others, settings.method, settings.seed, changes)
    sampled = np.zeros(len(verdict.survey.years), bool)
    if tows := settings.tows.get(whole.name):
        for item in sampling.resample(verdict, tows, settings.bootstrap, settings.seed):
            if not isinstance(item, Finding):
                sampled = np.isin(verdict.survey.years, item[1]["year"][item[1]["explained"] == 1])
            yield item
    causes = Causes(verdict, changes, sampled)
    yield from tables.main_rows(verdict, causes)
    yield from causes.findings()
    yield from survey_findings(verdict)
    if own.any():
        yield from adjust.adjusted(verdict, whole.only(own), settings.adjust)
    if settings.variants:
        yield from tables.variant_rows(verdict, settings.seed)
    if settings.covariates is not None:
        yield from covariates.relate(verdict, settings.covariates)
