"""An R data file holds a model's fit, or a data frame, which is a table like any other."""

from catchq.core.result import Result
from catchq.frameworks.r import host
from catchq.frameworks.registry import home
from catchq.readers.files import File
from catchq.readers.grid import Cells
from catchq.readers.tabular import frame_cells


def read_r_file(file: File) -> Cells | Result:
    adapted = host.keep("adapt_file", str(file.path))
    tables = host.ask("adapted_parts", adapted)["tables"]
    if "table" in tables:
        return frame_cells(tables["table"], str(file.path))
    return home("r").read(adapted)
