from catchq.core.public import public
from catchq.core.result import Result
from catchq.sources.command import READ
from catchq.sources.reading import Columns, Index, Source, Sources, read_source


@public(READ)
def read(
    source: Sources,
    *,
    column: Columns = None,
    sheet: str | None = None,
    errors: Source | None = None,
) -> Result:
    return read_source(Index(source, errors), column=column, sheet=sheet)
