"""A run whose fit gives a covariance, for the frameworks in which that must be asked for."""

from dataclasses import replace

from catchq.frameworks.protocol import Edit
from catchq.refit.runs import Trial


def with_hessian(trial: Trial) -> Trial:
    """The same trial, which also reports its predicted indices' SDs.

    The engine then runs a command without the flags that would skip the Hessian. It cannot reach
    into a script or a function, and it makes a run that fails again with no Hessian, so the run's
    covariance may still raise NoCovariance.
    """
    if not trial.model.can(Edit.SD_REPORT):
        return trial
    own = replace(trial.edits.own, sd_report=True)
    return replace(trial, edits=replace(trial.edits, own=own), needs_fit=True)
