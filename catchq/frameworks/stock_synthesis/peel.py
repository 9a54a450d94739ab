"""A retrospective peel, which Stock Synthesis makes itself from the starter file's retro year."""

import numpy as np

from catchq.core.errors import InputError
from catchq.frameworks.plan import Plan
from catchq.frameworks.stock_synthesis.control import Control
from catchq.frameworks.stock_synthesis.par import ParFile
from catchq.frameworks.stock_synthesis.starter import Starter

_MAIN, _SUM_TO_ZERO, _LATE = ("recdev1", "recdev2"), "recdev1", "Fcast_recruitments"


def set_retro_year(plan: Plan, starter: Starter | None) -> None:
    if not (years := int(plan.rows["peel"].iloc[0])):
        return
    if starter is None:
        raise InputError("A peel is set in starter.ss. Give it with the other files (--files).")
    if (present := starter.number(starter.retro_year)) is None or present > 0:
        raise InputError(
            f"{starter.file.path}: catchq cannot find the retrospective year. Give the starter "
            "file as Stock Synthesis rewrites it (starter.ss_new)."
        )
    starter.set(starter.retro_year, str(int(present) - years))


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


def _last_main_year(control: Control, count: int, end: int) -> int:
    """The option for deviations is followed by their first and last years, a line each."""
    values = control.values
    for option, first, last in zip(values, values[1:], values[2:], strict=False):
        alone = len(option) == len(first) == len(last) == 1
        if alone and option[0] in range(1, 5) and min(last[0], end) - first[0] + 1 == count:
            return int(min(last[0], end))
    raise control.lost("the years of the main recruitment deviations")
