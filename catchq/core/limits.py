"""Sizes well above real use. Past them, input is refused before memory is allocated."""

from catchq.core.errors import InputError

FILE_BYTES = 500_000_000
UNPACKED_BYTES = 1_000_000_000
CELLS = 100_000_000
COLUMNS = 5_000
YEARS = 1_000
AGES = 200
SPECIES = 2_000
REPLICATES = 100_000


def refuse_large_table(rows: int, columns: int, where: str) -> None:
    refuse_above(COLUMNS, columns, "columns", where)
    refuse_above(CELLS, rows * columns, "cells", where)


def refuse_above(limit: int, count: float, what: str, where: str) -> None:
    if count > limit:
        raise InputError(
            f"{where}: {count:,.0f} {what} is above catchq's limit of {limit:,}. "
            "Check the input for a typing error, or split it."
        )
