"""Reads the catch and the fleets, which may come together or apart."""

import os

from catchq.core.errors import InputError
from catchq.core.facts import facts_of
from catchq.core.result import Result
from catchq.core.syntax import option
from catchq.sources.reading import Columns, Source, read_as
from catchq.tables.kinds import CATCH, FLEETS
from catchq.tables.schema import Schema

_OF_OWN_FLEETS = ("tuning_file_found", "tuning_file_unclear", "fleet_count", "fleet_renamed")


def read_stock(
    catch: Source,
    fleets: Source | None,
    column: Columns,
    sheet: str | None,
    fleets_sheet: str | None,
) -> tuple[Result, Result]:
    """What holds the catch, and what holds any fleets."""
    stock = read_as(catch, CATCH, column=_columns(column, CATCH, FLEETS), sheet=sheet)
    if fleets is not None or fleets_sheet is not None:
        source = catch if fleets is None else fleets
        tuning = read_as(source, FLEETS, column=_columns(column, FLEETS, CATCH), sheet=fleets_sheet)
        return _without_own_fleets(stock), tuning
    if FLEETS.table not in stock and "f" not in stock[CATCH.table]:
        where = catch if isinstance(catch, str | os.PathLike) else "The input"
        unclear = stock.findings["code"].eq("tuning_file_unclear").any()
        why = " Its folder holds several tuning files, and none was read." if unclear else ""
        raise InputError(
            f"{where} has catches and no fleets to tune them to.{why} "
            f"Give a tuning file or a fleets table with the option {option('fleets')}."
        )
    return stock, stock


def _columns(column: Columns, own: Schema, other: Schema) -> dict[str, str]:
    """A name such as fleets.year is for one table. A bare name is for each table that has it."""
    theirs = {item.name for item in other.columns} - {item.name for item in own.columns}
    return {
        name.removeprefix(f"{own.table}."): header
        for name, header in sorted((column or {}).items(), key=lambda item: "." in item[0])
        if name not in theirs and not name.startswith(f"{other.table}.")
    }


def _without_own_fleets(stock: Result) -> Result:
    """The checksum of a tuning file that is not used, and what it holds, would only mislead."""
    name, findings = facts_of(stock).tuning_file, stock.findings
    about = findings["code"].isin(_OF_OWN_FLEETS)
    if name is None and not about.any():
        return stock
    inputs = [item for item in stock.inputs if item["name"] != name]
    tables = {CATCH.table: stock[CATCH.table]}
    return Result("read", tables, findings[~about], stock.settings, inputs)
