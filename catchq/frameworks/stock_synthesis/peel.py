"""A retrospective peel, which Stock Synthesis makes itself from the starter file's retro year."""

from itertools import takewhile

import numpy as np

from catchq.core.errors import InputError
from catchq.core.syntax import option
from catchq.frameworks.plan import Plan
from catchq.frameworks.stock_synthesis.control import Control
from catchq.frameworks.stock_synthesis.inputs import Inputs
from catchq.frameworks.stock_synthesis.par import ParFile
from catchq.frameworks.text_file import TextFile

_MAIN, _SUM_TO_ZERO, _LATE = ("recdev1", "recdev2"), "recdev1", "Fcast_recruitments"
_FIRST_YEAR = -999  # in forecast.ss, where other years up to 0 count from the model's end
_LISTED_YEARS, _RECRUITMENT = -12345, 12  # starts a list of factors, and one factor's number


def set_retro_year(plan: Plan, inputs: Inputs) -> None:
    if not (years := int(plan.rows["peel"].iloc[0])):
        return
    if (starter := inputs.starter) is None:
        raise InputError(f"A peel is set in starter.ss. Add it to the option {option('files')}.")
    if (present := starter.number(starter.retro_year)) is None or present > 0:
        raise InputError(
            f"{starter.file.path}: catchq cannot find the retrospective year. Give the starter "
            "file as Stock Synthesis rewrites it (starter.ss_new)."
        )
    starter.set(starter.retro_year, str(int(present) - years))
    if inputs.forecast and "trajectory" in plan.model.read:
        end = int(plan.model.read["trajectory"]["year"].max())
        _end_mean_recruitment(inputs.forecast, end - int(present), end - years)


def _end_mean_recruitment(forecast: TextFile, model_end: int, new_end: int) -> None:
    """The program stops if it is to forecast from mean recruitment in years that were peeled."""
    if (line := _recruitment_years(forecast)) is None:
        return
    for position, year in list(enumerate(forecast.numbers(line)))[-2:]:
        if year != _FIRST_YEAR and (year if year > 0 else model_end + year) > new_end:
            forecast.set(line, position, new_end)


def _recruitment_years(forecast: TextFile) -> int | None:
    """The line that ends with them. Four lines of one value follow the ten benchmark years."""
    values = [forecast.numbers(line) for line in forecast.filled]
    for at in range(5, len(values)):
        if [len(row) for row in values[at - 5 : at]] != [10, 1, 1, 1, 1]:
            continue
        if values[at] == [_LISTED_YEARS]:
            listed = takewhile(lambda i: len(values[i]) == 4, range(at + 1, len(values)))
            return next((forecast.filled[i] for i in listed if values[i][0] == _RECRUITMENT), None)
        return forecast.filled[at] if len(values[at]) == 6 else None
    return None


def follow(par: ParFile, plan: Plan, control: Control) -> None:
    """The main recruitment deviations end at the retro year, and the late ones take over."""
    years = int(plan.rows["peel"].iloc[0])
    group = next((name for name in _MAIN if par.count(name) and par.values(name)), None)
    if not years or group is None:
        return
    if "trajectory" not in plan.model.read:
        raise InputError(
            "To peel a model that starts from its .par file, catchq needs its last year. Run it "
            "with reports 6 and 16."
        )
    end, main = int(plan.model.read["trajectory"]["year"].max()), par.values(group)
    lost = _last_main_year(control, len(main), end) - (end - years)
    if lost >= len(main):
        raise InputError(f"A peel of {years} leaves no recruitment deviation. Peel fewer years.")
    if lost > 0:
        kept = np.array(main[:-lost])
        par.set(group, None, list(kept - kept.mean() if group == _SUM_TO_ZERO else kept))
        if par.count(_LATE):
            par.set(_LATE, None, [0.0] * lost + par.values(_LATE))
        else:
            par.add_vector(_LATE, [0.0] * lost)


def _last_main_year(control: Control, count: int, end: int) -> int:
    """The option for deviations is followed by their first and last years, a line each."""
    values = control.values
    for choice, first, last in zip(values, values[1:], values[2:], strict=False):
        alone = len(choice) == len(first) == len(last) == 1
        if alone and choice[0] in range(1, 5) and min(last[0], end) - first[0] + 1 == count:
            return int(min(last[0], end))
    raise control.lost("the years of the main recruitment deviations")
