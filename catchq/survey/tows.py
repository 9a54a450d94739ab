"""A table of tows, long or wide, as one array of catch rates for each survey."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from catchq.core import limits
from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.groups import group_numbers, present
from catchq.core.text import count, listing
from catchq.survey.findings import about
from catchq.survey.hauls import check_one_survey, unfit
from catchq.survey.names import folded, named
from catchq.tables.species_columns import COUNTS, species_columns

TONNES, NUMBER, RATE = "t", "number", "number per hour"
_PLACE = ["survey", "year", "stratum"]


@dataclass(frozen=True)
class Tows:
    """One row a tow, sorted by year and stratum. A cell is one stratum in one year."""

    name: str
    species: np.ndarray
    year: np.ndarray
    stratum: np.ndarray
    area: np.ndarray
    density: np.ndarray  # per square km, by tow and species; NaN for a year not recorded
    unit: str = TONNES  # with RATE, `density` is per hour and `area` is only a weight

    @cached_property
    def starts(self) -> np.ndarray:
        """Each cell's first row."""
        new = (self.year[1:] != self.year[:-1]) | (self.stratum[1:] != self.stratum[:-1])
        return np.append(True, new).nonzero()[0]

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts, append=len(self.year))

    def only(self, rows: np.ndarray) -> "Tows":
        names = "year", "stratum", "area", "density"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})


def split_tows(table: pd.DataFrame) -> tuple[list[Tows], list[Finding]]:
    table = named(table)
    wide = species_columns(table.columns)
    _refuse_shape(table, wide)
    failed, findings = unfit(table, "The tows")
    table = table[~failed]
    _refuse(table, table["swept_km2"] <= 0, "swept_km2 is 0", "Correct it, or remove the tow.")
    _refuse_varying(table, _PLACE, "stratum_area_km2", "stratum")
    surveys = []
    for key, rows in table.groupby("survey"):
        name = str(key)
        findings += check_one_survey(rows, name)
        _refuse_two_spellings(rows, "stratum", "stratum_area_km2")
        tows, species, catch = _wide(rows, wide) if wide else _long(rows)
        catch, notes = _blanks(tows["year"].to_numpy(), species, catch)
        findings += [about(name, ("note", *said)) for said in notes]
        unit = unit_of(rows)
        density = catch / tows[["swept_km2"]].to_numpy() / (1000 if unit == TONNES else 1)
        year, stratum = tows["year"].to_numpy(), tows["stratum"].to_numpy(str)
        area = tows["stratum_area_km2"].to_numpy()
        whole = Tows(name, species, year, stratum, area, density, unit)
        surveys.append(whole.only(np.lexsort((*density.T, stratum, year))))
    return surveys, findings


def unit_of(rows: pd.DataFrame) -> str:
    """The unit of the result. A column `unit` that holds other words is the user's own."""
    wide = species_columns(rows.columns)
    if wide and not wide[0].lower().startswith(COUNTS):
        return TONNES
    said = set(rows["unit"].dropna().astype(str)) if "unit" in rows else set()
    if len(said) > 1 and said & {NUMBER, RATE}:
        raise InputError(
            f"The tows have the units {listing(sorted(said))}. Give each survey one unit."
        )
    if said == {RATE}:
        return RATE
    return NUMBER if wide or said == {NUMBER} else TONNES


def _wide(rows: pd.DataFrame, columns: list[str]) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    if unit_of(rows) == RATE:  # each DATRAS survey has its own choice of species
        columns = [name for name in columns if rows[name].notna().any()] or columns
    columns = sorted(columns, key=lambda name: name.partition("_")[2])
    for name in columns:
        _refuse(rows, rows[name] < 0, f"{name} is negative", "Give the catch, or 0.")
    species = np.array([name.partition("_")[2] for name in columns], object)
    return rows, species, rows[columns].to_numpy(float)


def _long(rows: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """A row with no species stands for a tow that caught nothing."""
    keys = [*_PLACE, "tow_id"]
    _refuse_two_spellings(rows, "species")
    _refuse_varying(rows, keys, "swept_km2", "tow")
    nameless = rows["species"].isna() & (rows["catch"] > 0)
    _refuse(rows, nameless, "a catch has no species", "Name it, or remove the catch.")
    tow = group_numbers(rows, keys)
    which, species = pd.factorize(rows["species"].to_numpy(object), sort=True)
    if not len(species):
        raise InputError(f"The tows of {rows['survey'].iloc[0]} name no species. Check the table.")
    limits.refuse_above(limits.CELLS, (tow.max() + 1) * len(species), "tows times species", "Tows")
    catch = np.zeros((tow.max() + 1, len(species)))
    catch[tow[which >= 0], which[which >= 0]] = rows["catch"].to_numpy()[which >= 0]
    tows = rows.drop_duplicates(keys)
    # A species that was caught in a year, but never weighed or counted, was not absent.
    year = tows["year"].to_numpy()
    blank, some = (
        pd.DataFrame(x).groupby(year).transform("any") for x in (np.isnan(catch), catch > 0)
    )
    return tows, species, np.where(blank & ~some, np.nan, catch)


def _blanks(
    year: np.ndarray, species: np.ndarray, catch: np.ndarray
) -> tuple[np.ndarray, list[tuple[str, str, str]]]:
    """An empty cell is a zero, unless the species has nothing but empty cells that year."""
    blank = np.isnan(catch)
    if not blank.any():
        return catch, []
    unrecorded = pd.DataFrame(blank).groupby(year).transform("all").to_numpy()
    notes = []
    if (zero := blank & ~unrecorded).any():
        message = (
            f"Counted {count(zero.sum(), 'empty catch', 'empty catches')} as 0, "
            f"for {listing(species[zero.any(0)])}."
        )
        notes.append(("empty_catch", message, "If a catch was not weighed, biomass is too low."))
    for j in np.flatnonzero(unrecorded.any(0)):
        years = listing(np.unique(year[unrecorded[:, j]]))
        message = f"Every catch of {species[j]} is empty in {years}, so it has no biomass there."
        notes.append(("species_not_recorded", message, "If it was truly absent, enter 0."))
    return np.where(zero, 0, catch), notes


def _refuse_shape(table: pd.DataFrame, wide: list[str]) -> None:
    long = present(table, "tow_id", "species", "catch")
    if wide and "species" in long:
        raise InputError(
            f"The tows have both a species column and the columns {listing(wide, 3)}. Keep one "
            "form; in the long form, call the weight catch."
        )
    if not wide and len(long) < 3:
        raise InputError(
            "The tows need either the columns tow_id, species and catch, or one column "
            f"kg_SPECIES or n_SPECIES for each species. They have {listing(table.columns, 20)}."
        )
    limits.refuse_above(limits.SPECIES, len(wide), "species", "Tows")


def _refuse_two_spellings(rows: pd.DataFrame, column: str, *shared: str) -> None:
    """A stratum's area would count twice, and a species would have false zeros."""
    names = rows[[column, *shared]].dropna().drop_duplicates()
    keys = names.assign(**{column: folded(names[column])})
    if (alike := keys.duplicated(keep=False)).any():
        spellings = listing(map(repr, names.loc[alike, column].unique()))
        raise InputError(
            f"The tows of {rows['survey'].iloc[0]}: the {column} names {spellings} differ only in "
            f"letter case, spaces or leading zeros. Spell each {column} in one way."
        )


def _refuse_varying(table: pd.DataFrame, keys: list[str], column: str, owner: str) -> None:
    values = table.groupby(keys)[column]
    varies = values.transform("max") > values.transform("min") * (1 + 1e-6)
    _refuse(table, varies, f"{column} varies within one {owner}", "Give it one value.")


def _refuse(table: pd.DataFrame, bad: pd.Series, problem: str, remedy: str) -> None:
    if bad.any():
        row = table[bad].iloc[0]
        where = ", ".join(
            f"{key} {row[key]}" for key in present(table, "year", "stratum", "tow_id")
        )
        raise InputError(f"The tows of {row['survey']}, {where}: {problem}. {remedy}")
