"""One of an agency's tables of hauls, catches or strata, under catchq's names and in its units."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.syntax import option
from catchq.core.text import count, listing
from catchq.tables.agency_names import UNCLEAR, UNITS, first_spelled, usual_headers
from catchq.tables.check import check_table
from catchq.tables.headers import plain
from catchq.tables.joined_names import join_names
from catchq.tables.kinds import YEAR
from catchq.tables.schema import Column, Raw, Schema
from catchq.tables.species_columns import COUNTS, WEIGHTS, species_columns, starting

HAUL_KEYS = ("survey", "year", "cruise", "vessel", "stratum", "station", "tow_id")
STRATUM_KEYS = ("survey", "survey_definition_id", "design_year", "year", "stratum")
_MAY_BE_EMPTY = ("cruise", "vessel", "gear", "station", "species", "catch_part", "date")
_SIZES = {name for units in UNITS.values() for name in units}
_YEAR_IN = {
    "cruise": r"^[A-Za-z]{0,3}((?:19|20)\d\d)\d{2,3}(?:\.0+)?$",  # 198201, or NED2000001
    "date": r"(?<!\d)((?:19|20)\d\d)(?:\d{4})?(?!\d)",
}


def _column(name: str) -> Column:
    if name == "year":
        return replace(YEAR, required=False)
    if name == "design_year":
        return Column(name, "year", filled=True)
    if name in _SIZES or name in ("catch", "number") or species_columns([name]):
        return Column(name, "number", low=0)
    return Column(name, "name", filled=name not in _MAY_BE_EMPTY)


def _schema(names: Sequence[str]) -> Schema:
    return Schema("agency", "agency", [_column(name) for name in names], keys=())


class AgencyTable:
    """Only the columns that are asked for are checked, since these tables have many others."""

    def __init__(self, raw: Raw, names: Sequence[str], column: Mapping[str, str]) -> None:
        self.raw = join_names(raw, [_schema(names)], column)
        self.origin = raw.origin
        self.headers = list(self.raw.cells.columns)
        by_plain = {plain(header): header for header in self.headers}
        self.chosen = {
            name: by_plain[plain(wanted)]
            for name, wanted in column.items()
            if name in names and plain(wanted) in by_plain
        }
        self.found = usual_headers(self.headers, names, self._effort() | self.chosen)
        self._used: dict[str, str] = {}

    def set_aside(self, rows: pd.Series) -> pd.DataFrame:
        """Removes rows, and gives their cells unchecked, under catchq's names."""
        cells = self.raw.cells
        self.raw = replace(self.raw, cells=cells[~rows])
        return pd.DataFrame({name: cells.loc[rows, own] for name, own in self.found.items()})

    def take(self, *names: str) -> pd.DataFrame:
        """Those of the columns that the table has, checked, with line numbers as the index."""
        found = {name: self.found[name] for name in names if name in self.found}
        self._used |= found
        cells = self.raw.cells[list(found.values())].set_axis(list(found), axis="columns")
        if not found:
            return cells
        table, _ = check_table(replace(self.raw, cells=cells, trusted=True), _schema(list(found)))
        return table.set_axis(cells.index)

    def require(self, name: str) -> None:
        if name not in self.found:
            example = option("column", {name: "NAME"})
            raise self.lacks(name, f"Add it, or name yours, as in {example}.")

    def lacks(self, what: str, remedy: str) -> InputError:
        has = listing(self.headers, 20)
        return InputError(f"{self.origin}: there is no column {what}, only {has}. {remedy}")

    def size(self, quantity: str) -> pd.Series | None:
        """A length or area in the unit that `quantity` names, if a header gives its unit."""
        names = [name for name in UNITS[quantity] if name in self.found]
        if not names:
            return None
        name = min(names, key=lambda name: name not in self.chosen)
        return self.take(name)[name] * UNITS[quantity][name]

    def refuse_unclear(self, quantity: str) -> None:
        if header := first_spelled(self.headers, UNCLEAR[quantity]):
            ways = [option("column", {name: header}) for name in UNITS.get(quantity, [quantity])]
            lead = "If it is in kg, say so" if quantity == "catch" else "Say which it is"
            raise InputError(
                f"{self.origin}: the column {header} does not say its unit. {lead} with "
                f"{' or '.join(ways)}, or give the column that name."
            )

    def swept_km2(self) -> pd.Series:
        by_net = any(name in self.chosen for name in [*UNITS["distance_km"], *UNITS["net_width_m"]])
        swept, what = None if by_net else self.size("swept_km2"), "the area swept"
        if swept is None:
            sides = {name: self.size(name) for name in ("distance_km", "net_width_m")}
            distance, width = sides.values()
            if distance is None or width is None:
                missing = [name for name, side in sides.items() if side is None]
                for name in ("swept_km2", *missing):
                    self.refuse_unclear(name)
                remedy = "Add it, or give both distance_km and net_width_m."
                raise self.lacks("swept_km2", remedy)
            swept, what = distance * width / 1000, "the distance or net width"
        if (bad := ~(swept > 0)).any():
            problem = f"{what} is empty or 0 ({count(bad.sum(), 'row')} in all)"
            raise self.raw.refuse(bad.idxmax(), problem, "Fill it in, or remove the haul.")
        return swept

    def area_km2(self) -> pd.Series:
        if (area := self.size("stratum_area_km2")) is None:
            self.refuse_unclear("stratum_area_km2")
            raise self.lacks("stratum_area_km2", "Add it, or give the areas as the input strata.")
        return area

    def years(self) -> pd.Series:
        """The year, or else the one in the code of the cruise or in the date."""
        if "year" in (given := self.take("year")):
            return given["year"]
        remedy = f"Add a column year, or name yours, as in {option('column', {'year': 'NAME'})}."
        unread = self.lacks("year", remedy)
        for name, pattern in _YEAR_IN.items():
            if name in self.found:
                text = self.raw.cells[self.found[name]].astype(str).str.strip()
                if (year := text.str.extract(pattern)[0]).notna().all():
                    self._used["the source of year"] = self.found[name]
                    return year.astype("int64")
                at = int(year.isna().argmax())
                problem = f"there is no column year, and {name} {text.iloc[at]!r} shows none"
                unread = self.raw.refuse(text.index[at], problem, remedy)
        raise unread

    def catches(self, measure: str) -> tuple[pd.DataFrame, bool]:
        """Long or wide catches, and whether they are counts."""
        long = "species" in self.found
        if long:
            weights, counts = ([name] * (name in self.found) for name in ("catch", "number"))
            if not weights and measure != "number":
                self.refuse_unclear("catch")
        else:
            weights, counts = starting(self.headers, WEIGHTS), starting(self.headers, COUNTS)
            self.found |= {name: name for name in weights + counts}
        counted = measure == "number" or (measure == "auto" and not weights)
        if not (names := counts if counted else weights):
            wanted = {
                "weight": "of weights (species and catch_kg, or kg_SPECIES)",
                "number": "of numbers (species and number, or n_SPECIES)",
                "auto": "of catches (species and catch_kg or number, or kg_SPECIES or n_SPECIES)",
            }
            raise self.lacks(wanted[measure], "Add it, or name yours with the column option.")
        table = self.take("species", "catch_part", *names) if long else self.take(*names)
        return table.rename(columns={"number": "catch"}), counted

    def notes(self) -> list[Finding]:
        guessed = [
            f"{header} as {name}"
            for name, header in self._used.items()
            if plain(header) != plain(name) and name not in self.chosen
        ]
        message = f"Read the column {listing(guessed, 20)}."
        return [Finding("note", "column_guessed", self.origin, message)] if guessed else []

    def _effort(self) -> dict[str, str]:
        """The surveyjoin package gives the area swept as effort, with its unit beside it."""
        effort, units = (first_spelled(self.headers, name) for name in ("effort", "effort_units"))
        if not effort or not units or effort in self.chosen.values():
            return {}
        names = {"swept_" + plain(unit) for unit in self.raw.cells[units].unique()}
        if len(names) > 1:
            raise InputError(f"{self.origin}: {units} varies. Give every effort in one unit.")
        return dict.fromkeys(names & set(UNITS["swept_km2"]), effort)
