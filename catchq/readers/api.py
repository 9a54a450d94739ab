from catchq.core.public import public
from catchq.core.result import Result
from catchq.readers.command import READ
from catchq.readers.source import Columns, Source, read_source


@public(READ)
def read(source: Source, *, column: Columns = None, sheet: str | None = None) -> Result:
    """Read any supported file, folder, data frame or R object into tidy tables.

    A fit gives `observations`; a stock gives `catch` and `fleets`. `column` maps catchq's column
    names to yours, as in `{"year": "Yr"}`, and `sheet` names the sheet of an Excel workbook.
    """
    return read_source(source, column=column, sheet=sheet)
