"""Puts the actions of `cv` into a plan."""

import pandas as pd

from catchq.advice import cvs, power, structure
from catchq.advice.matching import lined_up
from catchq.core.errors import InputError
from catchq.core.result import Result
from catchq.core.syntax import command
from catchq.cv.actions import FREE_SD, Action
from catchq.cv.states import Shape
from catchq.frameworks.plan import Plan
from catchq.frameworks.protocol import Edit

STRUCTURAL = (
    Action.SPLIT_Q,
    Action.DRIFT_Q,
    Action.POWER,
    Action.DROP_YEAR,
    Action.CORRELATE_AGES,
    Action.SPLIT_SD,
)
_FOR_SCENARIOS = {
    Action.LEAVE_OUT: "It conflicts with another index, and the data cannot say which is wrong.",
    Action.REFIT: "Only a refit can tell what it needs.",
}


def runs_called_for(actions: pd.DataFrame) -> pd.Series:
    """Each index's action or, where only a refit can tell, the run that would."""
    return actions["action"].mask(actions["action"] == Action.REFIT, actions["next_run"])


def carry_out(plan: Plan, result: Result) -> pd.Series:
    """The rows that were given a remedy. Their errors are to be judged again after the refit."""
    if "actions" not in result:
        raise InputError("This CV advice has no actions. Check the fit's CVs again.")
    advice = lined_up(plan, result["actions"], "CV advice")
    action, remedied = advice["action"].astype(object), pd.Series(False, plan.rows.index)
    for name in plan.rows["series"][action.isin([*STRUCTURAL, FREE_SD])].unique():
        where = advice["found"] & (plan.rows["series"] == name)
        before = plan.rows.copy(), list(plan.findings)
        try:
            for _, rows in advice[where].groupby("action"):
                _remedy(plan, result, pd.Series(where.index.isin(rows.index), where.index), rows)
            remedied |= where
        except InputError as error:
            plan.rows, plan.findings = before
            plan.say(where, "warning", "remedy_refused", str(error), "Make this change by hand.")
    for name, message in _FOR_SCENARIOS.items():
        advice_text = f"{command('scenarios')} makes the runs that would show it."
        plan.say(action == name, "warning", "remedy_needs_runs", message, advice_text)
    return remedied


def _remedy(plan: Plan, result: Result, where: pd.Series, advice: pd.DataFrame) -> None:
    first = advice.iloc[0]
    match first["action"]:
        case Action.SPLIT_Q:
            structure.split_q(plan, where, first["break_year"])
        case Action.DRIFT_Q:
            structure.drift_q(plan, where)
        case Action.POWER:
            _power(plan, where, first)
        case Action.DROP_YEAR:
            _drop_years(plan, result, where, first)
        case Action.CORRELATE_AGES:
            _correlate_ages(plan, where, first)
        case Action.SPLIT_SD:
            needs = lined_up(plan, result["series"], "CV advice")["needs_own_sd"].eq(True)
            structure.split_sd(plan, where & needs)
        case _:
            structure.require(plan, where, Edit.FREE_ERROR)
            plan.set_rule(where, "free")


def _power(plan: Plan, where: pd.Series, advice: pd.Series) -> None:
    """A model with no power gets the index corrected for the one that its residuals show."""
    takes_power = where & plan.rows.get("takes_power", True) & plan.can(Edit.POWER)
    if takes_power.equals(where) or advice["shape"] != Shape.POWER:
        structure.require(plan, where, Edit.POWER)
        power.free(plan, where)
    else:
        structure.require(plan, where, Edit.REPLACE_OBSERVATIONS)
        power.own(plan, dict.fromkeys(plan.rows["series"][where], advice["factor"]))


def _drop_years(plan: Plan, result: Result, where: pd.Series, advice: pd.Series) -> None:
    structure.require(plan, where, Edit.DROP_YEARS)
    if advice["shape"] == Shape.ODD_YEAR:
        odd = plan.rows["year"] // 1 == advice["break_year"]
    else:
        odd = lined_up(plan, result["observations"], "CV advice", ["time"])["outlier"].eq(True)
    plan.rows["new_used"] &= ~(where & odd)


def _correlate_ages(plan: Plan, where: pd.Series, advice: pd.Series) -> None:
    """Where ages cannot be correlated, wider errors give a year's ages their due weight."""
    if plan.can(Edit.CORRELATE_AGES) or not plan.can(Edit.SET_ERROR):
        structure.correlate_ages(plan, where)
        return
    cvs.weigh(plan, where, advice["widening"] ** -2)
    message = (
        f"{plan.model.title} cannot correlate its ages, so its errors are multiplied by "
        f"{advice['widening']:.2f} instead."
    )
    plan.say(where, "warning", "correlation_as_widening", message)
