"""Puts the actions of `cv` into a plan."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from catchq.advice import cvs, power, structure
from catchq.advice.matching import lined_up, names_in, refuse_unmatched
from catchq.core.errors import InputError
from catchq.core.result import Result
from catchq.core.syntax import command
from catchq.cv.actions import FREE_SD, Action
from catchq.frameworks.plan import Plan
from catchq.frameworks.protocol import Edit
from catchq.linear.explanations import Shape

STRUCTURAL = (
    Action.SPLIT_Q,
    Action.DRIFT_Q,
    Action.POWER,
    Action.SEASONAL_Q,
    Action.COVARIATE,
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
        with _or_refused(plan, where):
            for _, rows in advice[where].groupby("action"):
                own = pd.Series(where.index.isin(rows.index), where.index)
                _remedy(plan, result, own, rows.iloc[0])
            remedied |= where
    for name, message in _FOR_SCENARIOS.items():
        advice_text = f"{command('scenarios')} makes the runs that would show it."
        plan.say(action == name, "warning", "remedy_needs_runs", message, advice_text)
    return remedied


def carry_out_run(plan: Plan, result: Result) -> None:
    """The changes of a run that the linearised model recommends."""
    actions = result["actions"].set_index("series")
    names = names_in(plan, list(actions.index))
    refuse_unmatched(plan, names, list(actions.index), "CV advice")
    for _, change in result["changes"].join(actions["widening"], on="series").iterrows():
        if (where := names == change["series"]).any():
            with _or_refused(plan, where):
                _change(plan, result, where, change)


@contextmanager
def _or_refused(plan: Plan, where: pd.Series) -> Iterator[None]:
    before = plan.rows.copy(), list(plan.findings)
    try:
        yield
    except InputError as error:
        plan.rows, plan.findings = before
        plan.say(where, "warning", "remedy_refused", str(error), "Make this change by hand.")


def _change(plan: Plan, result: Result, where: pd.Series, change: pd.Series) -> None:
    match change["action"]:
        case Action.DRIFT_Q | Action.SEASONAL_Q | Action.COVARIATE:
            values = result["q_covariates"]
            values = values[
                (values["series"] == change["series"]) & (values["shape"] == change["shape"])
            ]
            covariate = lined_up(plan, values, "CV advice", ["time"])["value"].astype(float)
            structure.follow(plan, where, covariate, change["factor"])
        case Action.WIDEN | Action.NARROW:
            structure.require(plan, where, Edit.SET_ERROR)
            cvs.multiply(plan, where, change["factor"])
        case Action.LEAVE_OUT:
            structure.drop(plan, where)
        case Action.SPLIT_SD:
            at_age = True if pd.isna(change["age"]) else plan.rows["age"].isin([change["age"]])
            structure.split_sd(plan, where & at_age)
        case _:
            _remedy(plan, result, where, change)


def _remedy(plan: Plan, result: Result, where: pd.Series, first: pd.Series) -> None:
    match first["action"]:
        case Action.SPLIT_Q:
            structure.split_q(plan, where, first["break_year"])
        case Action.DRIFT_Q:
            structure.drift_q(plan, where)
        case Action.POWER:
            _power(plan, where, first)
        case Action.SEASONAL_Q:
            effect = lined_up(plan, result["observations"], "CV advice", ["time"])["shape_fit"]
            structure.follow(plan, where, effect.astype(float), math.e)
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
