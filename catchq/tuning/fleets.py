"""Turns one stock's fleets table into a series for each fleet and age, by stated rules."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from catchq.core.findings import Finding, Level
from catchq.core.groups import CannotAnalyse
from catchq.core.text import listing
from catchq.tables.fleet_kind import FleetKind, kind_by_season
from catchq.tuning.measures import AT_AGE, FORMS, Measure, weights
from catchq.tuning.settings import Settings
from catchq.tuning.stock import Stock
from catchq.tuning.subjects import about

NO_AGE = -1
YEARS_AHEAD = 2  # of the catch, for which the state-space model takes a survey
_BY_YEAR = ("catch", "effort", "start", "end")


@dataclass(frozen=True)
class Series:
    """One entry, or one row of years, for each fleet and age, in order of name and age."""

    fleet: np.ndarray
    kind: np.ndarray
    age: np.ndarray  # its place among the stock's ages, or NO_AGE for an index without ages
    catch: np.ndarray  # NaN where there is no observation
    effort: np.ndarray
    start: np.ndarray
    end: np.ndarray
    measure: np.ndarray  # a Measure, or AT_AGE

    def __len__(self) -> int:
        return len(self.fleet)

    def take(self, rows: np.ndarray | slice, years: slice = slice(None)) -> "Series":
        values = (getattr(self, field.name) for field in fields(self))
        return Series(*(x[rows, years] if x.ndim == 2 else x[rows] for x in values))

    def without(self, fleet: str) -> "Series":
        return self.take(self.fleet != fleet)

    def say(
        self,
        stock: Stock,
        chosen: np.ndarray,
        level: Level,
        code: str,
        message: str,
        advice: str = "",
    ) -> list[Finding]:
        """The same finding for each of the chosen series."""
        ages = (None if age == NO_AGE else int(stock.ages[age]) for age in self.age[chosen])
        return [of(level, code, message, advice) for of in map(about, self.fleet[chosen], ages)]


def prepare_series(
    table: pd.DataFrame, stock: Stock, settings: Settings
) -> tuple[Series, list[Finding]]:
    codes, distinct = pd.factorize(table["fleet"].array, use_na_sentinel=False)
    names, order = np.unique(np.asarray(distinct, str), return_inverse=True)
    fleet = order[codes]
    rows = {
        name: table[name].to_numpy(float, na_value=np.nan)
        if name in table
        else np.full(len(table), np.nan)
        for name in ("year", "age", *_BY_YEAR)
    }
    untimed = _fill_timing(rows)
    measure, guessed = _measures(table, names, fleet, np.isnan(rows["age"]), settings)
    keep, findings = _usable(names, fleet, rows, measure, stock, settings)
    message = "It has no ages, and was taken as an index of spawning biomass."
    advice = "If it is of something else, say so with the measures option."
    for name in names[np.unique(fleet[keep & guessed])]:
        findings.append(about(name)("warning", "measure_guessed", message, advice))
    if (backwards := keep & (rows["start"] > rows["end"])).any():
        message = f"The season of {names[fleet[backwards][0]]} ends before it starts."
        raise CannotAnalyse("season_reversed", message, "Give start and end within one year.")
    stated = (
        table["kind"].to_numpy(object, na_value="") if "kind" in table else np.full(len(keep), "")
    )
    kinds = _kinds(names, fleet[keep], stated[keep], (rows["end"] - rows["start"])[keep], settings)
    findings += _kind_findings(names, kinds, np.unique(fleet[keep & untimed]))

    places = len(stock.ages) + 1
    age = np.nan_to_num(rows["age"][keep] - stock.ages[0], nan=NO_AGE).astype(int)
    year = (rows["year"][keep] - stock.years[0]).astype(int)
    if len(set(zip(fleet[keep].tolist(), age.tolist(), year.tolist(), strict=True))) < len(age):
        message = "A fleet has more than one row for a year and age."
        raise CannotAnalyse("not_annual", message, "Give each season its own fleet name.")
    older = age >= len(stock.ages)
    age = np.minimum(age, len(stock.ages) - 1)
    keys, first, row = np.unique(fleet[keep] * places + age - NO_AGE, True, True)
    shape = len(keys), max(len(stock.years), year.max(initial=0) + 1)
    cell, grids = row * shape[1] + year, []
    for name, empty in zip(_BY_YEAR, (np.nan, np.nan, 0.0, 1.0), strict=True):
        grid = np.full(shape, empty)
        grid.flat[cell[~older]] = rows[name][keep][~older]
        grids.append(grid)
    index = rows["catch"][keep][older] / rows["effort"][keep][older]
    np.add.at(grids[0].reshape(-1), cell[older], index * grids[1].flat[cell[older]])
    for name in names[np.unique(fleet[keep][older])]:
        message = "Added its older ages to the plus group."
        findings.append(about(name)("note", "fleet_ages_pooled", message))
    owner, place = np.divmod(keys, places)
    kind = np.array([kinds[i][0] for i in owner], dtype=str)
    measure = np.where(place == len(stock.ages), AT_AGE, measure[keep][first])
    return Series(names[owner], kind, place + NO_AGE, *grids, measure), findings  # type: ignore[call-arg]


def _measures(
    table: pd.DataFrame,
    names: np.ndarray,
    fleet: np.ndarray,
    ageless: np.ndarray,
    settings: Settings,
) -> tuple[np.ndarray, np.ndarray]:
    """By row, what it measures and whether that is a guess. With an age it can only be numbers."""
    stated = np.full(len(table), "", object)
    if "measures" in table:
        stated = table["measures"].to_numpy(object, na_value="")
    given = ageless & (stated != "")
    said = dict(zip(names[fleet[given]], stated[given], strict=True)) | dict(settings.measures)
    of_fleet = np.array([said.get(name, "") for name in names], str)[fleet]
    guessed = ageless & (of_fleet == "")
    with_age = np.where(stated == Measure.NUMBERS, Measure.NUMBERS, AT_AGE)
    return np.where(guessed, Measure.SSB, np.where(ageless, of_fleet, with_age)), guessed


def _fill_timing(rows: dict[str, np.ndarray]) -> np.ndarray:
    """With no season, a fractional year gives the time; otherwise it is the whole year."""
    part, rows["year"] = np.modf(rows["year"])
    absent = np.isnan(rows["start"]) & np.isnan(rows["end"])
    dated = absent & (part > 0)
    rows["start"] = np.where(dated, part, np.nan_to_num(rows["start"], nan=0))
    rows["end"] = np.where(dated, part, np.nan_to_num(rows["end"], nan=1))
    return np.asarray(absent & ~dated)


def _usable(
    names: np.ndarray,
    fleet: np.ndarray,
    rows: dict[str, np.ndarray],
    measure: np.ndarray,
    stock: Stock,
    settings: Settings,
) -> tuple[np.ndarray, list[Finding]]:
    year, age, oldest = rows["year"], rows["age"], stock.ages[stock.oldest]
    keep = np.isin(names, settings.only)[fleet] if settings.only else np.ones(len(fleet), bool)
    for values, spans in ((age, settings.fleet_ages), (year, settings.fleet_years)):
        for name, (first, last) in spans.items():
            own, within = (names == name)[fleet], (values >= first) & (values <= last)
            if own.any() and not (own & within).any():
                message = f"{name} has no data in {first}-{last}."
                advice = "Change fleet_ages or fleet_years. To leave a fleet out, use only."
                raise CannotAnalyse("option_outside_data", message, advice)
            keep &= ~own | within
    keep &= year >= (settings.first_year or 0)
    keep &= year <= (settings.last_year or np.inf)
    ahead, of_ages = 0, "true ages"
    unusable = [(measure != AT_AGE, "Left out what is not at one age, which cannot tune a VPA.")]
    too_old = age > oldest
    if settings.follows_cohorts:
        ahead, oldest, of_ages = YEARS_AHEAD, stock.ages[-1], "stock's ages"
        unusable = [
            (measure == x, f"Left out, as it needs {FORMS[x].needs} in every cell of the catch.")
            for x in np.unique(measure[keep])
            if not (weights(x, stock).sum(axis=1) > 0).all()
        ]
        reaches_plus = np.isin(fleet, fleet[keep & (age == oldest)]) & stock.has_plus_group
        too_old = (age > oldest) & ~reaches_plus
    rules = (
        *(("biomass_index", fails, year, message) for fails, message in unusable),
        (
            "fleet_newer_than_catch",
            year > stock.years[-1] + ahead,
            year,
            "Left out {}: there is no catch for that year yet.",
        ),
        ("fleet_older_than_catch", year < stock.years[0], year, "Left out {}, before the catch."),
        (
            "fleet_ages_left_out",
            (age < stock.ages[0]) | too_old,
            age,
            f"Left out its ages outside the {of_ages}, {stock.ages[0]}-{oldest}: {{}}.",
        ),
        (
            "fleet_data_missing",
            ~((rows["catch"] >= 0) & (rows["effort"] > 0)),
            year,
            "Left out values with a missing or negative catch, or no positive effort: {}.",
        ),
    )
    findings = []
    for code, fails, detail, message in rules:
        for i in np.unique(fleet[hit := keep & fails]):
            cases = listing(np.unique(detail[hit & (fleet == i)]), 4)
            whole = code == "biomass_index" and settings.follows_cohorts
            level: Level = "warning" if whole else "note"
            findings.append(about(names[i])(level, code, message.format(cases)))
        keep &= ~fails
    return keep, findings


def _kinds(
    names: np.ndarray, fleet: np.ndarray, stated: np.ndarray, season: np.ndarray, settings: Settings
) -> dict[int, tuple[str, bool]]:
    """Each fleet's kind, and whether that is a guess."""
    kinds, guess = {}, kind_by_season(fleet, season)
    for i in np.unique(fleet).tolist():
        given = set(stated[fleet == i]) - {""}
        if names[i] in settings.kind:
            given = {settings.kind[names[i]]}
        if len(given) > 1:
            message = f"{names[i]} is listed both as a survey and as CPUE."
            raise CannotAnalyse("kind_unclear", message, "Give each fleet one kind.")
        kinds[i] = (str(next(iter(given), guess[fleet == i][0])), not given)
    return kinds


def _kind_findings(
    names: np.ndarray, kinds: dict[int, tuple[str, bool]], untimed: np.ndarray
) -> list[Finding]:
    findings = []
    for i, (kind, guessed) in kinds.items():
        of_fleet, survey = about(names[i]), kind == FleetKind.SURVEY
        if guessed:
            words = "survey data" if survey else "commercial CPUE"
            message = f"Taken as {words}, by the length of the season."
            advice = "Correct it with the kind option."
            findings.append(of_fleet("note", "kind_guessed", message, advice))
        if survey and i in untimed:
            message = "It has no season, so it is compared with the year's mean N."
            findings.append(of_fleet("note", "season_unknown", message, "Give start and end."))
    return findings
