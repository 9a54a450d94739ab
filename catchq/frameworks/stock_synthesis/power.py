"""Writes a fleet's power. The index is Q times abundance to the power 1 + c, so c is beta - 1."""

import numpy as np
import pandas as pd

from catchq.frameworks.stock_synthesis import control as ss
from catchq.frameworks.stock_synthesis.fleet import Fleet

_NORMAL_PRIOR = 6
_Q_ROOM = 5.0  # how far ln abundance may move in the refit before ln Q meets a bound


def write(fleet: Fleet) -> None:
    control, rows = fleet.control, fleet.rows[fleet.rows["used"]]
    fleet.refuse_if(control.old_layout, "catchq writes a power only for version 3.30")
    fleet.refuse_if(
        rows.empty or (rows["measures"] != "abundance").any() or (rows["error"] == "norm").any(),
        "catchq writes a power only for a fitted, lognormal index of abundance",
    )
    file, (setup, lines) = control.file, control.q_setup[fleet.number]
    fleet.refuse_if(
        control.mirrors(fleet.number) or file.numbers(setup)[ss.LINK] not in (1, ss.POWER),
        "its Q is mirrored or has an offset, so a power would change other things too",
    )
    first = rows.iloc[0]
    c, mode = first["new_beta"] - 1, first["power"]
    low, high = -1, max(c + 1, 2)
    _rescale_q(fleet, rows, first["new_beta"], (low + 1, high + 1))
    prior = (c, first["new_beta_sd"], _NORMAL_PRIOR) if mode == "prior" else (c, 1, 0)
    # The power must not move while Q is still held.
    phase = -2 if mode == "fixed" else max(2, file.numbers(lines[0])[ss.PHASE])
    values = (low, high, c, *prior, phase)
    if file.numbers(setup)[ss.LINK] == ss.POWER:
        for position, value in enumerate(values):
            file.set(lines[1], position, value)
        control.set_start(lines[1], c)
    else:
        file.set(setup, ss.LINK, ss.POWER)
        control.add_parameter(lines[0], values, f"Q_power({fleet.number})")


def _rescale_q(
    fleet: Fleet, rows: pd.DataFrame, beta: float, beta_range: tuple[float, float]
) -> None:
    """A power changes Q's units. A floating Q ignores the power, so Q must be estimated."""
    file, (setup, (line, *_)) = fleet.control.file, fleet.control.q_setup[fleet.number]
    q, floats = file.numbers(line), file.numbers(setup)[ss.FLOAT] > 0
    if floats:
        fleet.keep_prior_out(line)
    fleet.refuse_if(
        fleet.control.has_prior(line) or (q[ss.PHASE] < 0 and not floats),
        "its Q is fixed or has a prior, and a power would change what Q means",
    )
    fleet.refuse_if(
        any(q[field] for field in ss.TIME_VARYING),
        "its Q varies in time, and a power would change the units of those parameters",
    )
    log_index = np.log(rows["predicted"]).mean()
    log_abundance = np.log(rows["vulnerable_biomass"]).mean()
    # ln Q falls by ln(abundance) for each unit of beta, so its bounds span all of beta's.
    ends = [
        log_index - end * log_abundance + side * _Q_ROOM * max(end, 1)
        for end in beta_range
        for side in (-1, 1)
    ]
    fleet.control.set_start(line, round(log_index - beta * log_abundance, 3))
    file.set(line, ss.LOW, min(q[ss.LOW], np.floor(min(ends))))
    file.set(line, ss.HIGH, max(q[ss.HIGH], np.ceil(max(ends))))
    if floats:
        file.set(setup, ss.FLOAT, 0)
        file.set(line, ss.PHASE, 1)
        message = "A floating Q ignores the power, so Q is now an estimated parameter."
        fleet.say("note", "q_estimated", message)
