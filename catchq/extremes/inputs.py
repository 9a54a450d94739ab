"""Turns a survey table, tows or a biomass result into one survey table, with any tows."""

from dataclasses import dataclass

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.readers.source import Columns, Source, read_as, read_source
from catchq.survey.estimate import estimate
from catchq.survey.names import matching, named
from catchq.survey.tows import Tows, split_tows
from catchq.tables.kinds import SURVEY, TOWS


@dataclass(frozen=True)
class Data:
    table: pd.DataFrame
    tows: dict[str, Tows]  # by the name of the survey in `table`
    findings: list[Finding]
    sources: list[Result]

    @property
    def gear(self) -> list[pd.DataFrame]:
        """The tables that may say which gear or vessel each survey used in each year."""
        tables = [self.table]
        for source in (source for source in self.sources if TOWS.table in source):
            tows = named(source[TOWS.table])
            names = {own.name: name for name, own in self.tows.items()}
            tables.append(tows.assign(survey=tows["survey"].map(names)))
        return tables


def read_survey(survey: Source, tows: Source | None, column: Columns, sheet: str | None) -> Data:
    given = read_source(survey, TOWS, SURVEY, column=column, sheet=sheet)
    findings: list[Finding] = []
    own: list[Tows] = []
    if given.analysis == "read" and TOWS.table in given:
        if tows is not None:
            raise InputError("The survey is already a table of tows. Leave out the tows input.")
        own, findings = split_tows(given[TOWS.table])
        read, given = given, Result("biomass", *estimate(own))._after(given)
        given.tables[TOWS.table] = read[TOWS.table]
    if given.analysis == "biomass":
        # Its own findings say more about each year's area than the area column does.
        table = given["biomass"].drop(columns="area_km2", errors="ignore")
        findings += [Finding(*row) for row in given.findings.to_numpy().tolist()]
        table = read_as(table, SURVEY)[SURVEY.table]
    else:
        if given.analysis != "read" or SURVEY.table not in given:
            read_as(survey, SURVEY)  # refuses it, and says what it holds
        table = named(given[SURVEY.table])
    sources = [given]
    if tows is not None:
        sources.append(read_as(tows, TOWS))
        own, more = split_tows(sources[-1][TOWS.table])
        findings += more
    return Data(table, _by_survey(own, sorted(table["survey"].unique())), findings, sources)


def _by_survey(tows: list[Tows], surveys: list[str]) -> dict[str, Tows]:
    if len(tows) == len(surveys) == 1:
        return {surveys[0]: tows[0]}
    found = {}
    for part in tows:
        if (name := matching(part.name, surveys)) is None:
            raise InputError(
                f"The tows do not say which of the surveys {listing(surveys)} they belong to. "
                "Give them a survey column with those names only."
            )
        found[name] = part
    return found
