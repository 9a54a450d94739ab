"""Turns a survey table, tows or a biomass result into one survey table, with any tows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding, findings_of
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.readers.datras.choice import choose_species
from catchq.sources.reading import Columns, Source, Sources, read_as
from catchq.survey.estimate import estimate
from catchq.survey.findings import about
from catchq.survey.gaps import in_usual_area
from catchq.survey.names import matching, named
from catchq.survey.read import ALONE, TowInputs
from catchq.survey.tows import Tows, split_tows
from catchq.tables.kinds import SURVEY, TOWS


@dataclass(frozen=True)
class Data:
    table: pd.DataFrame
    tows: dict[str, Tows]  # by the name of the survey in `table`
    findings: list[Finding]
    sources: list[Result]
    species: list[str]  # the user's own

    @property
    def gear(self) -> list[pd.DataFrame]:
        """The tables that may say which gear or vessel each survey used in each year."""
        tables = [self.table]
        for source in (source for source in self.sources if TOWS.table in source):
            tows = named(source[TOWS.table])
            names = {own.name: name for name, own in self.tows.items()}
            tables.append(tows.assign(survey=tows["survey"].map(names)))
        return tables


def read_survey(
    survey: Sources,
    tows: Source | None,
    column: Columns,
    sheet: str | None,
    species: Sequence[str] | None = None,
    beside: TowInputs = ALONE,
) -> Data:
    given = (beside if tows is None else ALONE).read(survey, column, sheet, SURVEY)
    given, species = choose_species(given, species, with_regular=True)
    findings: list[Finding] = []
    own: list[Tows] = []
    filled: set[str] = set()
    if given.analysis == "read" and TOWS.table in given:
        if tows is not None:
            raise InputError("The survey is already a table of tows. Leave out the tows input.")
        own, findings = split_tows(given[TOWS.table])
        read, given = given, Result("biomass", *estimate(own))._after(given)
        given.tables[TOWS.table] = read[TOWS.table]
    if given.analysis == "biomass":
        # Its own findings say more about each year's area than the area column does.
        table = given["biomass"].drop(columns="area_km2", errors="ignore")
        filled = set(table["survey"][table["coverage"].notna()])
        table = _allowing_for_gaps(table)
        findings += _filling_notes(table)
        findings += [
            found
            for found in findings_of(given.findings)
            if found.code != "strata_differ" or found.group not in filled
        ]
        table = read_as(table, SURVEY)[SURVEY.table]
    else:
        if given.analysis != "read" or SURVEY.table not in given:
            read_as(survey, SURVEY)  # refuses it, and says what it holds
        table = named(given[SURVEY.table])
    sources = [given]
    if tows is not None:
        sources.append(beside.read(tows))
        own, more = split_tows(sources[-1][TOWS.table])
        findings += more
    towed = _by_survey(own, sorted(table["survey"].unique()))
    towed |= {name: in_usual_area(towed[name]) for name in filled & towed.keys()}
    return Data(table, towed, findings, sources, species)


def _allowing_for_gaps(table: pd.DataFrame) -> pd.DataFrame:
    """The filled index in place of the plain one, in the surveys that have it."""
    plain, filled = table["biomass"], table["filled_biomass"]
    allowed = table["coverage"].notna()
    changed = allowed & ~np.isclose(plain, filled, rtol=1e-9, atol=0)
    return table.assign(
        biomass=plain.mask(changed, filled),
        cv=table["cv"].mask(allowed, table["filled_cv"]),
        plain_ratio=(plain / filled.where(filled > 0)).where(changed, 1).where(allowed),
    )


def _filling_notes(table: pd.DataFrame) -> list[Finding]:
    notes = []
    changed = table[table["coverage"].notna() & (table["plain_ratio"] != 1)]
    for name, rows in changed.dropna(subset="biomass").groupby("survey"):
        message = (
            f"The strata differ from the usual in {listing(np.unique(rows['year']), 6)}, so the "
            f"index is filled_biomass. The least coverage is {rows['coverage'].min():.0%}."
        )
        notes.append(about(str(name), ("note", "gaps_filled", message, "")))
    return notes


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
