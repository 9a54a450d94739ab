"""Reads tows from one table, or from an agency's tables of hauls, catches and strata."""

from dataclasses import dataclass

from catchq.core.errors import InputError
from catchq.core.result import Result
from catchq.core.syntax import option
from catchq.core.text import listing
from catchq.readers.tabular import frame_cells, read_table
from catchq.sources.reading import Columns, Source, Sources, read_as, read_source, table_cells
from catchq.survey.agency_table import HAUL_KEYS, STRATUM_KEYS, AgencyTable
from catchq.survey.join import join_tables
from catchq.survey.tows import TONNES, unit_of
from catchq.tables.agency_names import HEADER_WORDS, UNCLEAR, UNITS, first_spelled
from catchq.tables.headers import match
from catchq.tables.kinds import TOWS
from catchq.tables.schema import Raw, Schema
from catchq.tables.species_columns import species_columns

_CATCH = ("species", "catch_part", "catch", "number")
_AREA = (*UNITS["stratum_area_km2"],)
_EFFORT = (*UNITS["swept_km2"], *UNITS["distance_km"], *UNITS["net_width_m"])
_HAUL = (*HAUL_KEYS, "survey_definition_id", "design_year", "date", "gear", *_EFFORT)


@dataclass(frozen=True)
class TowInputs:
    """What may be given beside a table of tows."""

    catch: Source | None = None
    strata: Source | None = None
    measure: str = "auto"

    def read(
        self, tows: Sources, column: Columns = None, sheet: str | None = None, *others: Schema
    ) -> Result:
        """A result with the table of tows. With `others`, it may be any input of those kinds."""
        if self.catch is not None or self.strata is not None:
            return _joined(tows, self, column, sheet)
        try:
            reader = read_source if others else read_as
            given = reader(tows, TOWS, *others, column=column, sheet=sheet)
        except InputError:
            if not _in_other_units(tows, column, sheet):
                raise
            return _joined(tows, self, column, sheet)
        if given.analysis != "read" or TOWS.table not in given:
            if self.measure != "auto":
                raise InputError(f"Option {option('measure')} applies only to tows. Leave it out.")
            return given
        table = given[TOWS.table]
        if "species" in table and "catch" not in table and not species_columns(table.columns):
            return _joined(tows, self, column, sheet)
        if self.measure == "auto" or (self.measure == "weight") == (unit_of(table) == TONNES):
            return given
        if self.measure == "weight":
            raise InputError("These tows give numbers, and no weights. Leave out option measure.")
        return _joined(tows, self, column, sheet)


ALONE = TowInputs()


def _in_other_units(tows: Sources, column: Columns, sheet: str | None) -> bool:
    """Whether a table gives an area in some other way than the plain table of tows does."""
    try:
        raw, _ = _cells(tows, "tows", column, sheet)
        table = AgencyTable(raw, (*_HAUL, *_AREA), column or {})
        plain_form = match(table.headers, TOWS, column or {}, raw.origin)
    except InputError:
        return False
    unclear = first_spelled(table.headers, f"{UNCLEAR['swept_km2']} {UNCLEAR['distance_km']}")
    has_effort = bool(unclear or set(_EFFORT) & set(table.found))
    lacking = not {"swept_km2", "stratum_area_km2"} <= set(plain_form)
    return "stratum" in table.found and has_effort and (lacking or "number" in (column or {}))


def _joined(tows: Sources, beside: TowInputs, column: Columns, sheet: str | None) -> Result:
    catch, strata, measure = beside.catch, beside.strata, beside.measure
    own = (*_HAUL, *(_CATCH if catch is None else ()), *(_AREA if strata is None else ()))
    tables, records = {}, []
    for role, source, names in (
        ("tows", tows, own),
        ("catch", catch, (*HAUL_KEYS, *_CATCH)),
        ("strata", strata, (*STRATUM_KEYS, *_AREA)),
    ):
        if source is not None:
            raw, record = _cells(source, role, column, sheet if role == "tows" else None)
            tables[role] = AgencyTable(raw, names, column or {})
            records.append(record)
    used = {name for table in tables.values() for name in table.chosen}
    if idle := [f"{name}={own}" for name, own in (column or {}).items() if name not in used]:
        raise InputError(
            f"The column option has {listing(idle)}, which fits none of the tables. Put catchq's "
            f"name first and yours second, as in {option('column', {'year': 'Yr'})}, and check "
            "the spelling."
        )
    table, findings = join_tables(
        tables["tows"], tables.get("catch"), tables.get("strata"), measure
    )
    notes = [note for part in tables.values() for note in part.notes()]
    whole = read_table(frame_cells(table, tables["tows"].origin), [TOWS], {})
    whole.findings = whole.findings[whole.findings["code"] != "column_not_used"]  # catchq's own
    return Result("read", whole.tables, notes + findings)._after(*records, whole)


def _cells(source: object, role: str, column: Columns, sheet: str | None) -> tuple[Raw, Result]:
    """A table's cells, and an empty result that records where they came from."""
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    if isinstance(source, Result) and TOWS.table in source:
        return frame_cells(source[TOWS.table], f"table {role}"), Result("read", {})._after(source)
    raw, record = table_cells(source, role, {**HEADER_WORDS, **(column or {})}, sheet)
    return raw, Result("read", {}, raw.remarks)._after(record)
