"""Writes a plan into a Stock Synthesis model's files."""

from dataclasses import replace

from catchq.frameworks.fitted import Fitted
from catchq.frameworks.plan import Plan, differs
from catchq.frameworks.protocol import NewInput
from catchq.frameworks.stock_synthesis import (
    catchability,
    hessian,
    peel,
    power,
    standard_errors,
    start,
)
from catchq.frameworks.stock_synthesis.control import Control
from catchq.frameworks.stock_synthesis.environment import Environment
from catchq.frameworks.stock_synthesis.fleet import Fleet
from catchq.frameworks.stock_synthesis.inputs import (
    FLEET,
    MONTH,
    OBSERVED,
    find_inputs,
    report_prefix,
)
from catchq.frameworks.stock_synthesis.time_varying import TimeVarying
from catchq.frameworks.text_model import edited_files, input_places


def has_old_layout(model: Fitted) -> bool:
    return str(model.facts.framework_version).startswith("3.2")


def write(plan: Plan) -> NewInput:
    model, numbers = plan.model, sorted(map(int, plan.native["fleet"].unique()))
    prefix = report_prefix(model.path)
    inputs = find_inputs(plan.joined(), input_places(model), prefix, plan.choices)
    control = Control(inputs.control, numbers, has_old_layout(model))
    fleets = [Fleet(number, plan, inputs, control) for number in numbers]
    for fleet in fleets:
        _drop_years(fleet)
    kept = [fleet for fleet in fleets if not fleet.rows["dropped"].any()]
    for fleet in kept:
        _replace_observations(fleet)
        if fleet.rows["new_beta"].notna().any():
            power.write(fleet)  # first, since a power comes before an extra SD
        standard_errors.write(fleet)
    varying = TimeVarying(control)  # its lines follow all the other Q parameters
    environment = Environment(inputs)
    for fleet in kept:
        catchability.vary(fleet, varying, environment)
    varying.finish()
    environment.finish()
    if len(kept) < len(fleets):
        for fleet in fleets:
            catchability.hold(fleet, varying)
    peel.set_retro_year(plan, inputs)
    if plan.rows["sd_report"].any():
        hessian.report_sds(inputs, numbers)

    pars = start.par_files(plan, inputs, control)
    par_texts = [par.file for par in pars]
    changed = any(file.changed for file in (inputs.data, inputs.control, *par_texts))
    changed |= bool(plan.rows["peel"].any())
    if plan.choices.warm_start and pars:
        start.free_to_rise(pars[0], kept)
    start.set_starter(plan, inputs, bool(pars))
    files = edited_files([inputs.data, inputs.control, *inputs.others, *par_texts])
    return replace(
        files, changed=changed, columns={"new_se": standard_errors.new_se(plan.joined())}
    )


def _drop_years(fleet: Fleet) -> None:
    rows, data = fleet.rows, fleet.inputs.data
    dropped = rows["line"][rows["used"] & ~rows["new_used"]]
    fleet.refuse_if(
        len(dropped) and any(data.numbers(line)[MONTH] < 0 for line in rows["line"] if line >= 0),
        "it has super-periods, where a negative fleet means more",
    )
    for line in dropped:
        data.set(line, FLEET, -abs(data.numbers(line)[FLEET]))


def _replace_observations(fleet: Fleet) -> None:
    rows = fleet.rows
    rows = rows[differs(rows["new_observed"], rows["observed"]) & (rows["line"] >= 0)]
    possible = rows["new_observed"].notna() & (
        (rows["new_observed"] > 0) | rows["error"].eq("norm")
    )
    fleet.refuse_if(
        (rows["new_used"] & ~possible).any(),
        "a new observation is missing, or is not positive and would be logged",
    )
    for line, value in zip(rows["line"][possible], rows["new_observed"][possible], strict=True):
        fleet.inputs.data.set(line, OBSERVED, value)
