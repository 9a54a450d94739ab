"""What a run needs to give a covariance: SD_report in the data file, and a Hessian."""

from collections.abc import Sequence
from itertools import dropwhile, pairwise

from catchq.core.errors import InputError
from catchq.frameworks.stock_synthesis.inputs import Inputs

_SD_REPORT = 3  # after the fleet, its units and its error type
_NO_HESSIAN = ("-nohess", "-est")
_LAST_PHASE = ("-stopph", "-maxI")


def report_sds(inputs: Inputs, fleets: Sequence[int]) -> None:
    """The table of units has a row for every fleet, and comes just before the index rows."""
    data, first = inputs.data, inputs.lines[inputs.lines >= 0].min()
    earlier = [line for line in reversed(data.filled) if line < first]
    waiting = list(dropwhile(lambda line: len(data.numbers(line)) == 5, earlier))
    count = int(sum(data.numbers(waiting[0])[:1])) if waiting else 0
    lines = waiting[:count][::-1]
    if count < max(fleets) or any(len(data.numbers(line)) != 4 for line in lines):
        raise InputError(
            f"{data.path}: catchq cannot find the column SD_report. Give the data file as Stock "
            "Synthesis rewrites it (data_echo.ss_new)."
        )
    for line in (lines[fleet - 1] for fleet in fleets):
        if data.numbers(line)[_SD_REPORT] <= 0:
            data.set(line, _SD_REPORT, 1)


def command(words: Sequence[str]) -> list[str]:
    """A last phase above 0 stays, since it says which parameters the user's model estimates."""
    pairs = enumerate(pairwise(words))
    stops = [at for at, (flag, phase) in pairs if flag in _LAST_PHASE and phase == "0"]
    gone = {*stops, *(at + 1 for at in stops)}
    return [word for at, word in enumerate(words) if at not in gone and word not in _NO_HESSIAN]
