"""What is wrong with each of many assessments, for their summary and their index page."""

import re
from collections import defaultdict
from typing import Any

import pandas as pd

from catchq.core.result import Result
from catchq.core.text import records
from catchq.cv.states import Action, Verdict
from catchq.diagnosis.status import Status
from catchq.diagnosis.verdicts import actions_of_many

Row = dict[Any, Any]
_FAILED, _ATTENTION, _UNCHECKED, _PARTLY, _SOUND = _WORST_FIRST = (
    "failed", "needs attention", "fit not checked", "partly checked", "no problem found",
)  # fmt: skip
_LEAVE = (Action.KEEP, Action.NONE)
_OF_AN_ACTION = (
    "cv_too_small", "cv_too_large", "q_step", "odd_year", "residual_trend", "residual_runs",
    "residual_biomass", "index_conflict", "year_effects", "sd_not_shared",
)  # fmt: skip


def behind_actions(result: Result) -> pd.Series:
    """Which findings are the evidence for an index that has something to be done."""
    found, actions = result.findings, actions_of_many(result)
    acting = actions[~actions["action"].isin(_LEAVE)]
    indices = acting["assessment"].astype(str) + ": " + acting["subject"].astype(str)
    index = found["subject"].str.replace(r", age [^,]*$", "", regex=True)
    return found["code"].isin(_OF_AN_ACTION) & index.isin(indices)


def stock_rows(result: Result) -> list[Row]:
    """Each assessment, worst first, with its `state`, `problems`, `kept` and `unchecked`."""
    errors: dict[str, list[tuple[str, str]]] = defaultdict(list)
    warnings: dict[str, list[tuple[str, str]]] = defaultdict(list)
    indices = defaultdict(list)
    found = result.findings[~behind_actions(result) & (result.findings["level"] != "note")]
    for one in records(found):
        subject = one["subject"].removeprefix(f"{one['group']}: ")
        by_stock = errors if one["level"] == "error" else warnings
        by_stock[one["group"]].append((subject, one["message"]))
    for index in records(actions_of_many(result)):
        indices[index["assessment"]].append(index)
    unsized = set()
    if "cv_series" in result:
        series = result["cv_series"]
        unsized = set(series["assessment"][series["verdict"] == Verdict.NOT_TESTED])
    rows = []
    table = result["assessments"].sort_values(
        ["errors", "warnings"], ascending=False, kind="stable"
    )
    for row in records(table.fillna("")):
        name = row["assessment"]
        own = indices[name]
        to_do = [(i["subject"], _to_do(i)) for i in own if i["action"] not in _LEAVE]
        state = _state(row, [index["action"] for index in own])
        problems = [*errors[name], *to_do, *warnings[name]]
        kept = "; ".join(index["subject"] for index in own if index["action"] == Action.KEEP)
        said = {"problems": problems, "kept": kept}
        rows.append(
            row | said | {"state": state, "unchecked": _unchecked(state, own, name in unsized)}
        )
    return sorted(rows, key=lambda row: _WORST_FIRST.index(row["state"]))


def _to_do(index: Row) -> str:
    """The instruction, and the first sentence of its evidence."""
    evidence = re.split(r"(?<=\.) (?=[A-Z])", index["detail"])[0]
    return f"{index['verdict']}. {evidence}"


def _state(row: Row, actions: list[str]) -> str:
    if row["status"] == Status.FAILED:
        return _FAILED
    if row["errors"] or row["warnings"] or set(actions) - set(_LEAVE):
        return _ATTENTION
    if Action.KEEP not in actions:
        return _UNCHECKED
    return _PARTLY if Action.NONE in actions else _SOUND


def _unchecked(state: str, indices: list[Row], unsized: bool) -> str:
    if unjudged := [index["subject"] for index in indices if index["action"] == Action.NONE]:
        return f"Could not be judged: {'; '.join(unjudged)}."
    if not indices and state != _FAILED:
        return "No model's fit was checked."
    if state == _SOUND and unsized:
        return "Not every error could be tested for size."
    return ""
