"""Splits a fleet's Q, gives it a covariate or a drift, or holds it where no index is left."""

import numpy as np

from catchq.core.text import listing
from catchq.frameworks.stock_synthesis import control as ss
from catchq.frameworks.stock_synthesis.environment import Environment
from catchq.frameworks.stock_synthesis.fleet import Fleet
from catchq.frameworks.stock_synthesis.time_varying import GENERATED, TimeVarying

_ADDED_TO_BASE, _RANDOM_WALK = 1, 3  # the program's codes for a block and for deviations
_ADDED_LINK = 200  # plus the number of the environmental variable
_SCALING_DEVIATIONS = (1, 5, 21, 25)  # those that do not simply add to ln Q
_LARGEST_STEP = 10.0  # in ln Q
_ROOM = 5.0  # between a ln Q that floated and its bounds


def vary(fleet: Fleet, varying: TimeVarying, environment: Environment) -> None:
    rows, file = fleet.rows, fleet.control.file
    splits, drifts = rows["new_q_block"].any(), rows["drift_q"].any()
    follows = rows["new_covariate"].notna().any()
    if not (splits or drifts or follows):
        return
    setup, (line, *_) = fleet.control.q_setup[fleet.number]
    link, q = file.numbers(setup), file.numbers(line)
    fleet.refuse_if(
        not rows["measures"].isin(["abundance", "effort"]).all() or (rows["error"] == "norm").any(),
        "catchq lets Q change only for a lognormal index of abundance or effort",
    )
    fleet.refuse_if(
        link[ss.LINK] in ss.MIRRORS,
        f"its Q mirrors that of fleet {link[ss.LINK_INFO]:g}, and Stock Synthesis ignores changes "
        "in time on a mirror. Give it a Q of its own first",
    )
    fleet.refuse_if(
        varying.transforms,
        "the control file keeps time-varying parameters in bounds by a logistic transformation "
        "(method 2), so a change would not be one in ln Q",
    )
    fleet.refuse_if((rows["likelihood_weight"] == 0).any(), "its lambda is 0, so nothing informs Q")
    fleet.refuse_if(splits and q[ss.BLOCK], "its Q already has blocks or a trend. Edit those")
    fleet.refuse_if(drifts and q[ss.DEVIATIONS], "its Q already has deviations. Edit those")
    fleet.refuse_if(
        follows and q[ss.ENVIRONMENT], "its Q already has an environmental link. Edit that"
    )
    fleet.refuse_if(
        follows and q[ss.DEVIATIONS] in _SCALING_DEVIATIONS and q[ss.DEVIATION_PHASE] > 0,
        "the deviations of its Q would rescale the covariate's effect. Make them additive",
    )
    if link[ss.FLOAT]:
        _estimate_floating_q(fleet)
    if file.numbers(line)[ss.PHASE] < 0 or fleet.control.has_prior(line):
        when = "until Q first changes" if splits or drifts else "where the covariate is 0"
        message = f"Its Q is fixed or has a prior, and that now holds only {when}."
        fleet.say("warning", "q_held_at_first", message)
    if mirrors := fleet.control.mirrors(fleet.number):
        message = f"Its mirrors (fleet {listing(mirrors)}) keep the Q of its first observation."
        fleet.say("note", "q_mirrored", message)
    if splits:
        _split(fleet, varying, line)
    if follows:
        _follow(fleet, varying, environment, line)
    if drifts:
        _drift(fleet, varying, line)


def _estimate_floating_q(fleet: Fleet) -> None:
    file, (setup, (line, *_)) = fleet.control.file, fleet.control.q_setup[fleet.number]
    fleet.keep_prior_out(line)
    _stop_floating(fleet)
    file.set(line, ss.PHASE, 1)
    message = "A floating Q ignores changes in time, so Q is now an estimated parameter."
    if file.numbers(setup)[ss.BIAS_ADJUSTED]:
        message += " It loses the bias adjustment, which only a floating Q has."
    fleet.say("note", "q_estimated", message)


def _stop_floating(fleet: Fleet) -> None:
    file, (setup, (line, *_)) = fleet.control.file, fleet.control.q_setup[fleet.number]
    q, fitted = file.numbers(line), np.log(fleet.rows["q"].iloc[0])
    fleet.refuse_if(
        file.numbers(setup)[ss.LINK] != 1 or any(q[field] for field in ss.TIME_VARYING),
        "its Q floats, so the model ignores the link or the changes in time that it is given. "
        "This edit would switch those on, so remove them first",
    )
    file.set(setup, ss.FLOAT, 0)
    file.set(line, ss.LOW, min(q[ss.LOW], np.floor(fitted - _ROOM)))
    file.set(line, ss.HIGH, max(q[ss.HIGH], np.ceil(fitted + _ROOM)))
    fleet.control.set_start(line, fitted)


def _split(fleet: Fleet, varying: TimeVarying, line: int) -> None:
    rows = fleet.rows
    firsts = [int(year) for year in rows.groupby("new_q_block")["year"].min().iloc[1:]]
    lasts = [*(year - 1 for year in firsts[1:]), int(rows["year"].max())]
    step = [-_LARGEST_STEP, _LARGEST_STEP, 0, 0, 1, 0, fleet.last_phase]
    pattern = varying.add_blocks(fleet.number, list(zip(firsts, lasts, strict=True)), step)
    fleet.control.file.set(line, ss.BLOCK, pattern)
    fleet.control.file.set(line, ss.BLOCK_FUNCTION, _ADDED_TO_BASE)


def _follow(fleet: Fleet, varying: TimeVarying, environment: Environment, line: int) -> None:
    by_year = fleet.rows.groupby("year")["new_covariate"].first().dropna()
    variable = environment.add(by_year, f"covariate of Q({fleet.number})")
    steepest = _LARGEST_STEP / np.ptp(by_year)
    varying.add_link(fleet.number, [-steepest, steepest, 0, 0, 1, 0, fleet.last_phase])
    fleet.control.file.set(line, ss.ENVIRONMENT, _ADDED_LINK + variable)


def _drift(fleet: Fleet, varying: TimeVarying, line: int) -> None:
    """The base Q is that of the first year, and each later year has a step."""
    rows = fleet.rows
    years = rows["year"][rows["new_used"]]
    fleet.refuse_if(years.nunique() < 2, "it has fewer than two years in use")
    first, last = int(years.min()) + 1, int(rows["year"].max())
    for field, value in (
        (ss.DEVIATIONS, _RANDOM_WALK),
        (ss.FIRST_YEAR, first),
        (ss.LAST_YEAR, last),
        (ss.DEVIATION_PHASE, fleet.last_phase),
    ):
        fleet.control.file.set(line, field, value)
    varying.add_deviations(fleet.number, rows["drift_sd"].iloc[0], last - first + 1)
    fleet.plan.rows.loc[fleet.where, "penalised"] = True


def hold(fleet: Fleet, varying: TimeVarying) -> None:
    """Stop estimating what only this fleet's index informed. A mirror in use still informs Q."""
    control, rows = fleet.control, fleet.plan.joined()
    family = rows["fleet"].isin([fleet.number, *control.mirrors(fleet.number)])
    if fleet.rows["new_used"].any() or not rows["dropped"][family].any():
        return
    fleet.refuse_if(
        (fleet.rows["measures"] == "depletion").any(),
        "it is a depletion survey, which also sets the model's phases and lambdas",
    )
    file, (setup, (line, *others)) = control.file, control.q_setup[fleet.number]
    first = fleet.rows.iloc[0]
    if (extra_sd := control.extra_sd_line(fleet.number)) is not None:
        control.set_start(extra_sd, first["extra_sd"])
    if file.numbers(setup)[ss.LINK] == ss.POWER and first["beta_estimated"]:
        control.set_start(others[0], first["beta"] - 1)
    held = list(others)
    if rows["new_used"][family].any():
        fleet.say("note", "q_mirrored", "Its Q is left as it was, since a fleet in use mirrors it.")
    else:
        held += [line, *_hold_changes(fleet, varying, line)]
        if file.numbers(setup)[ss.FLOAT]:
            _stop_floating(fleet)  # with no data it would float to 1
        elif file.numbers(line)[ss.PHASE] >= 0 and file.numbers(setup)[ss.LINK] not in ss.MIRRORS:
            _start_at_fitted_q(fleet, line)
    for parameter in held:
        file.set(parameter, ss.PHASE, -abs(file.numbers(parameter)[ss.PHASE]) or -1)
        control.remove_prior(parameter)


def _start_at_fitted_q(fleet: Fleet, line: int) -> None:
    first = fleet.rows.iloc[0]
    if not any(fleet.control.file.numbers(line)[field] for field in ss.TIME_VARYING):
        fleet.control.set_start(
            line, first["q"] if first["error"] == "norm" else np.log(first["q"])
        )


def _hold_changes(fleet: Fleet, varying: TimeVarying, line: int) -> list[int]:
    """Stop estimating Q's deviations, and give its short lines."""
    file = fleet.control.file
    q = file.numbers(line)
    if not any(q[field] for field in ss.TIME_VARYING):
        return []
    lines = varying.lines(fleet.number)
    if any(file.numbers(short)[ss.LOW] == GENERATED for short in lines):
        raise fleet.control.lost("a line for each time-varying Q parameter")
    if q[ss.DEVIATIONS]:
        file.set(line, ss.DEVIATION_PHASE, -abs(q[ss.DEVIATION_PHASE]) or -1)
        fleet.control.held_deviations.append(varying.deviations_before(fleet.number) + 1)
    return lines
