"""Turns one stock's fleets table into a series for each fleet and age, by stated rules."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from catchq.core.findings import Finding
from catchq.core.groups import CannotAnalyse
from catchq.core.text import listing
from catchq.tables.fleet_kind import FleetKind, kind_by_season
from catchq.tuning.settings import Settings
from catchq.tuning.stock import Stock

_BY_YEAR = ("catch", "effort", "start", "end")


@dataclass(frozen=True)
class Series:
    """One entry, or one row of years, for each fleet and age, in order of name and age."""

    fleet: np.ndarray
    kind: np.ndarray
    age: np.ndarray  # its place among the stock's ages
    catch: np.ndarray  # NaN where there is no observation
    effort: np.ndarray
    start: np.ndarray
    end: np.ndarray

    def __len__(self) -> int:
        return len(self.fleet)

    def take(self, rows: np.ndarray | slice, years: slice = slice(None)) -> "Series":
        values = (getattr(self, field.name) for field in fields(self))
        return Series(*(x[rows, years] if x.ndim == 2 else x[rows] for x in values))

    def without(self, fleet: str) -> "Series":
        return self.take(self.fleet != fleet)

    def describe(self, stock: Stock, chosen: np.ndarray) -> str:
        """Such as 'IBTS (age 1, 2), BTS (age 9)'."""
        names = dict.fromkeys(self.fleet[chosen])
        ages = (stock.ages[self.age[chosen & (self.fleet == name)]] for name in names)
        return listing(f"{name} (age {listing(x)})" for name, x in zip(names, ages, strict=True))


def prepare_series(
    table: pd.DataFrame, stock: Stock, settings: Settings
) -> tuple[Series, list[Finding]]:
    names, fleet = np.unique(table["fleet"].to_numpy(str), return_inverse=True)
    rows = {
        name: table[name].to_numpy(float, na_value=np.nan)
        if name in table
        else np.full(len(table), np.nan)
        for name in ("year", "age", *_BY_YEAR)
    }
    untimed = _fill_timing(rows)
    keep, findings = _usable(names, fleet, rows, stock, settings)
    if (backwards := keep & (rows["start"] > rows["end"])).any():
        message = f"The season of {names[fleet[backwards][0]]} ends before it starts."
        raise CannotAnalyse("season_reversed", message, "Give start and end within one year.")
    stated = (
        table["kind"].to_numpy(object, na_value="") if "kind" in table else np.full(len(keep), "")
    )
    kinds = _kinds(names, fleet[keep], stated[keep], (rows["end"] - rows["start"])[keep], settings)
    findings += _kind_findings(names, kinds, np.unique(fleet[keep & untimed]))

    age = (rows["age"][keep] - stock.ages[0]).astype(int)
    keys, row = np.unique(fleet[keep] * len(stock.ages) + age, return_inverse=True)
    cell = row * len(stock.years) + (rows["year"][keep] - stock.years[0]).astype(int)
    if len(np.unique(cell)) < len(cell):
        message = "A fleet has more than one row for a year and age."
        raise CannotAnalyse("not_annual", message, "Give each season its own fleet name.")
    grids = []
    for name, empty in zip(_BY_YEAR, (np.nan, np.nan, 0.0, 1.0), strict=True):
        grid = np.full((len(keys), len(stock.years)), empty)
        grid.flat[cell] = rows[name][keep]
        grids.append(grid)
    owner, place = np.divmod(keys, len(stock.ages))
    kind = np.array([kinds[i][0] for i in owner], dtype=str)
    return Series(names[owner], kind, place, *grids), findings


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
    rules = (
        ("biomass_index", np.isnan(age), None, "Left out {}: an index with no ages cannot tune F."),
        (
            "fleet_newer_than_catch",
            year > stock.years[-1],
            year,
            "Left out {}: there is no catch for that year yet.",
        ),
        ("fleet_older_than_catch", year < stock.years[0], year, "Left out {}, before the catch."),
        (
            "fleet_ages_left_out",
            (age < stock.ages[0]) | (age > oldest),
            age,
            f"Left out fleets' ages outside the true ages, {stock.ages[0]}-{oldest}: {{}}.",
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
        if (hit := keep & fails).any():
            words = (
                names[i]
                if detail is None
                else f"{names[i]} ({listing(np.unique(detail[hit & (fleet == i)]), 4)})"
                for i in np.unique(fleet[hit])
            )
            findings.append(Finding("note", code, "", message.format(listing(words))))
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
    guesses = [
        f"{listing(guessed)} as {words}"
        for kind, words in ((FleetKind.SURVEY, "survey data"), (FleetKind.CPUE, "commercial CPUE"))
        if (guessed := [names[i] for i, found in kinds.items() if found == (kind, True)])
    ]
    if guesses:
        message = f"Took {', and '.join(guesses)}, by the length of the season."
        advice = "Correct it with the kind option."
        findings.append(Finding("note", "kind_guessed", "", message, advice))
    if surveys := [names[i] for i in untimed if kinds[i][0] == FleetKind.SURVEY]:
        message = f"{listing(surveys)} has no season, so it is compared with the year's mean N."
        findings.append(Finding("note", "season_unknown", "", message, "Give start and end."))
    return findings
