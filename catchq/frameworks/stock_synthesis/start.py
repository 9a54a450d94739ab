"""Where the new input starts from: the control file's values, or a .par file."""

import math
from collections.abc import Sequence
from pathlib import Path

from catchq.core.errors import InputError
from catchq.core.findings import Finding, Level
from catchq.frameworks.plan import Plan
from catchq.frameworks.stock_synthesis import peel
from catchq.frameworks.stock_synthesis.control import HIGH, LOW, PHASE, Control
from catchq.frameworks.stock_synthesis.fleet import Fleet
from catchq.frameworks.stock_synthesis.inputs import Inputs, existing
from catchq.frameworks.stock_synthesis.par import ParFile
from catchq.frameworks.stock_synthesis.starter import (
    JITTER,
    LAST_PHASE,
    LAST_REPORTED_YEAR,
    READS_PAR,
    Starter,
)
from catchq.frameworks.text_file import TextFile

_NAMES = ("ss3.par", "ss.par")  # the program tries them in this order
_SAME_RUN = 1e-5  # the report prints its objective to six digits
_LIFT = 0.02  # of the mean SE


def par_files(plan: Plan, inputs: Inputs, control: Control) -> list[ParFile]:
    """The .par files that the new input reads, with the control file's edits made in them too."""
    pars = [ParFile(file) for file in inputs.pars]
    estimates = [par for par in pars if _holds_the_estimates(par, plan)]
    if inputs.starter and inputs.starter.reads_par:
        named = [par for par in pars if par.file.name.lower().endswith(_NAMES)]
        chosen = [par for par in named if par in estimates] or estimates or named or pars
        if not chosen and control.changes_parameters:
            raise InputError(
                f"{inputs.starter.file.path} takes starting values from the .par file, which is "
                "not there. Give it with the other files."
            )
    elif inputs.starter is None:
        chosen = pars  # the user's own starter file may read them
    else:
        chosen = estimates if plan.choices.warm_start else []
    if plan.choices.warm_start and chosen:
        chosen = [min(chosen, key=lambda par: (par not in estimates, par.file.name not in _NAMES))]
        _name_for_program(chosen[0].file, str(plan.model.facts.framework_version))
    for par in chosen:
        peel.follow(par, plan, control)
        _follow(par, control)
    return chosen


def free_to_rise(par: ParFile, fleets: Sequence[Fleet]) -> None:
    """The minimiser cannot leave a bound that it starts on, so lift an extra SD off its lowest."""
    for fleet in fleets:
        control, rows = fleet.control, fleet.rows
        if not rows["error_estimated"].any():
            continue
        if (line := control.extra_sd_line(fleet.number)) is None:
            continue
        values, lift = control.file.numbers(line), _LIFT * rows["se"].mean()
        start = values[LOW] + min(lift, _LIFT * (values[HIGH] - values[LOW]))
        if values[PHASE] >= 0 and rows["extra_sd"].iloc[0] < start:
            par.set("Q_parm", control.q_number(line), [start])


def _holds_the_estimates(par: ParFile, plan: Plan) -> bool:
    """A folder can hold the .par file of another run, which its objective gives away."""
    objective = plan.model.facts.reported_objective or plan.model.facts.objective
    if objective is None:
        return False
    return math.isclose(par.objective, objective, rel_tol=_SAME_RUN) and par.is_whole


def _follow(par: ParFile, control: Control) -> None:
    for number, value in control.new_starts.items():
        par.set("Q_parm", number, [value])
    for after, value in control.new_parameters:
        par.add("Q_parm", after, [value])
    for number in control.held_deviations:
        par.set("parm_dev", number, [0.0] * len(par.values("parm_dev", number)))
    for after, years in control.new_deviations:
        par.add("parm_dev", after, [0.0] * years)
    par.renumber()


def _name_for_program(file: TextFile, version: str) -> None:
    """A run with a model name of its own writes a .par file that a plain run would not find."""
    if "3.30" <= version[:7] <= "3.30.22":
        file.name = "ss.par"  # which later versions read too
    elif version < "3.30" or file.name not in _NAMES:
        file.name = "ss3.par"


def restart(folder: Path) -> bool:
    """Make the program start from the .par file that holds the estimates of its last run."""
    pars = [ParFile(TextFile(path)) for path in folder.glob("*.par")]
    last = max(pars, key=lambda par: par.file.path.stat().st_mtime_ns, default=None)
    starters = existing(folder, "starter.ss")
    if last is None or not last.is_whole or not starters:
        return False
    starter = Starter(TextFile(starters[0]))
    starter.set(READS_PAR, "1")
    starter.set(JITTER, "0")
    starters[0].write_bytes(starter.file.content)
    for name in _NAMES:  # it may write under one name and read another
        if (folder / name).exists() or last.file.name not in _NAMES:
            (folder / name).write_bytes(last.file.content)
    return True


def set_starter(plan: Plan, inputs: Inputs, has_par: bool) -> None:
    """Make a refit the base model with the edits, and nothing more."""
    starter, refit = inputs.starter, plan.choices.warm_start
    if starter is None:
        return

    def say(level: Level, code: str, message: str, advice: str = "") -> None:
        plan.findings.append(Finding(level, code, starter.file.name, message, advice))

    if (last := starter.number(LAST_PHASE)) is not None and last < 1:
        problem = f"Its last estimation phase is {last:g}, so a refit would estimate nothing."
        remedy = "Set it to 10, or to the model's last phase, and run the model again."
        if refit:
            raise InputError(f"{starter.file.path}: {problem} {remedy}")
        say("warning", "refit_not_estimated", problem, remedy)
    if jitter := starter.number(JITTER):
        if refit:
            starter.set(JITTER, "0")
            say("note", "jitter", f"Its jitter of {jitter:g} is off, so that refits repeat.")
        else:
            message = f"It has a jitter of {jitter:g}, so a refit starts from random values."
            say("note", "jitter", message, "Set it to 0 to compare the refit with this run.")
    if refit and "trajectory" in plan.model.read:
        end = plan.model.read["trajectory"]["year"].max()
        if 0 < (starter.number(LAST_REPORTED_YEAR) or 0) < end:
            starter.set(LAST_REPORTED_YEAR, "-1")  # or the last years would have no F
    if refit and not starter.reads_par:
        if has_par:
            starter.set(READS_PAR, "1")
        else:
            message = "No .par file holds this run's estimates, so the refit starts from the "
            message += "control file's values."
            say("note", "cold_start", message, "Keep the run's .par file beside its input.")
    if not has_par and (starter.file.path.parent / "profilevalues.ss").is_file():
        message = "The run may have taken values from profilevalues.ss, which is not copied."
        say("warning", "profile_not_copied", message, "Put those values in the control file.")
