"""What the PARAMETERS table of a Stock Synthesis report says was estimated, and where it ended."""

import pandas as pd

from catchq.core.findings import Finding
from catchq.core.text import listing

_SWITCHED_OFF = -1  # the phase printed for a parameter whose phase the run did not reach
_NEAR = 0.01  # of its range, as in the report's own Status
_CATCHABILITY = "LnQ_|Q_"
_SHOWN = ["label", "value", "low", "high", "at_zero"]


def of_fleets(parameters: pd.DataFrame, name: str, fleets: pd.Index) -> pd.DataFrame:
    """Each fleet's value of a Q parameter, or 0, and whether the model estimates it."""
    # Labels are Q_power_2_NAME in 3.24, and Q_power_NAME(2) since.
    labels = parameters["label"]
    number = labels.str.extract(rf"^{name}_.*\((\d+)\)$")[0].astype(float)
    number = number.fillna(labels.str.extract(rf"^{name}_(\d+)_[^(]*$")[0].astype(float)).dropna()
    own = parameters.loc[number.index].set_axis(number.astype(int))
    estimated = (own["phase"] >= 0) | _undecided(parameters)[number.index].to_numpy()
    table = pd.DataFrame({"value": own["value"], "estimated": estimated}).groupby(level=0).last()
    return (
        table.reindex(fleets)
        .fillna({"value": 0})
        .assign(estimated=fleets.isin(table.index[table["estimated"]]))
    )


def _stopped(parameters: pd.DataFrame) -> bool:
    return not (parameters["phase"] > 0).any()


def _undecided(parameters: pd.DataFrame) -> pd.Series:
    """After -stopph 0, an estimated parameter looks like one that is fixed with phase -1."""
    off = (parameters["phase"] == _SWITCHED_OFF) & (parameters["value"] != 0)
    return off & parameters["label"].str.match("Q_extraSD_|Q_power_") & _stopped(parameters)


def findings(parameters: pd.DataFrame, name: str) -> list[Finding]:
    return _not_estimated(parameters, name) + _on_bounds(parameters, name)


def _not_estimated(parameters: pd.DataFrame, name: str) -> list[Finding]:
    if not _stopped(parameters):
        return []
    message = "This run estimated nothing, as with -stopph 0, so it shows its starting values."
    if len(labels := parameters["label"][_undecided(parameters)]):
        message += (
            f" The report cannot say whether the model estimates {listing(labels)}, so catchq "
            "takes it that it does."
        )
    advice = "Give the report of a run with estimation."
    return [Finding("warning", "fit_not_estimated", name, message, advice)]


def near_bounds(parameters: pd.DataFrame) -> pd.DataFrame:
    """With `at_zero` for an extra SD that is as small as it may be, which is a result."""
    share = (parameters["value"] - parameters["low"]) / (parameters["high"] - parameters["low"])
    stuck = (parameters["status"] == "NO_MOVE") & ((share < _NEAR) | (share >= 1 - _NEAR))
    at_zero = parameters["label"].str.match("Q_extraSD_") & (share < 0.5)
    near = parameters["status"].isin(["LO", "HI", "BOUND"]) | stuck
    return parameters.assign(at_zero=at_zero.astype(bool))[near]


def _on_bounds(parameters: pd.DataFrame, name: str) -> list[Finding]:
    near = near_bounds(parameters)
    is_q = near["label"].str.match(_CATCHABILITY)
    found = []
    for label, value, low, high, at_zero in near[is_q][_SHOWN].to_numpy():
        message = f"It is {value:g}, on or near a bound of its range, {low:g} to {high:g}."
        if at_zero:
            advice = "The residuals ask for no more error than this."
            found.append(Finding("note", "parameter_on_bound", label, message, advice))
        else:
            advice = "The bound may have set this value. Widen it and run the model again."
            found.append(Finding("warning", "parameter_on_bound", label, message, advice))
    if len(others := near["label"][~is_q]):
        message = f"These parameters are on or near a bound: {listing(others)}."
        found.append(Finding("note", "parameter_on_bound", name, message))
    return found
