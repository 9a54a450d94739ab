from catchq.core.public import public
from catchq.core.result import Result
from catchq.readers.command import READ
from catchq.readers.source import Columns, Sources, read_source


@public(READ)
def read(source: Sources, *, column: Columns = None, sheet: str | None = None) -> Result:
    return read_source(source, column=column, sheet=sheet)
