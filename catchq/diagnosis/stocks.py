"""What is wrong with each of many assessments, for their summary and their index page."""

from collections import defaultdict
from enum import StrEnum
from typing import NamedTuple

from catchq.core.findings import Finding, findings_of
from catchq.core.result import Result
from catchq.core.rows import Row, row_views
from catchq.core.text import percent
from catchq.cv.actions import NO_CHANGE, Action
from catchq.cv.decisions import EVIDENCE_CODES, key_of
from catchq.cv.states import Verdict
from catchq.diagnosis.status import Status
from catchq.diagnosis.verdicts import actions_of_many
from catchq.refit.scenarios.lead import (
    HEADLINE,
    QUANTITIES,
    against_limits,
    is_predicted,
    is_rough,
    run_to_adopt,
)


class State(StrEnum):
    """The worst comes first."""

    FAILED = "failed"
    ATTENTION = "needs attention"
    UNCHECKED = "fit not checked"
    PARTLY = "partly checked"
    SOUND = "no problem found"


class Stock(NamedTuple):
    row: Row  # of `assessments`
    state: State
    problems: list[tuple[str, str]]  # each with its subject
    kept: list[str]
    unchecked: str
    run: dict[str, str]  # the one to adopt, in words, or empty


def behind_actions(result: Result) -> set[Finding]:
    """The findings that are the evidence for an index that has something to be done."""
    acting = {
        (index["assessment"], *key_of(index))
        for index in row_views(actions_of_many(result))
        if index["action"] not in NO_CHANGE
    }
    return {
        found
        for found in findings_of(result.findings)
        if found.code in EVIDENCE_CODES and (found.group, found.stock, found.series) in acting
    }


def stocks_of(result: Result) -> list[Stock]:
    problems: dict[tuple[str, str], list[tuple[str, str]]] = defaultdict(list)
    indices, evidence = defaultdict(list), behind_actions(result)
    for found in findings_of(result.findings):
        if found not in evidence:
            subject = found.subject.removeprefix(f"{found.group}: ")
            problems[found.group, found.level].append((subject, found.message))
    for index in row_views(actions_of_many(result)):
        indices[index["assessment"]].append(index)
    unsized = set()
    if "cv_series" in result:
        series = result["cv_series"]
        unsized = set(series["assessment"][series["verdict"] == Verdict.NOT_TESTED])

    stocks, runs = [], _runs_to_adopt(result)
    table = result["assessments"].fillna("")
    for row in row_views(table.sort_values(["errors", "warnings"], ascending=False, kind="stable")):
        name = row["assessment"]
        own = indices[name]
        to_do = [
            (index["subject"], f"{index['verdict']}. {index['reason']}")
            for index in own
            if index["action"] not in NO_CHANGE
        ]
        state = _state(row, [index["action"] for index in own])
        found_in_it = [*problems[name, "error"], *to_do, *problems[name, "warning"]]
        kept = [index["subject"] for index in own if index["action"] == Action.KEEP]
        unchecked = _unchecked(state, own, name in unsized)
        stocks.append(Stock(row, state, found_in_it, kept, unchecked, runs.get(name, {})))
    return sorted(stocks, key=lambda stock: list(State).index(stock.state))


def _runs_to_adopt(result: Result) -> dict[str, dict[str, str]]:
    """By assessment. Refits take the place of predictions."""
    scenarios: dict[str, list[Row]] = {}
    for name in ("influence_scenarios", "scenarios_scenarios"):
        if name in result:
            groups = result[name].groupby("assessment", sort=False)
            scenarios |= {str(stock): list(row_views(own)) for stock, own in groups}
    chosen = {stock: run_to_adopt(rows) for stock, rows in scenarios.items()}
    return {stock: _in_words(run, scenarios[stock][0]) for stock, run in chosen.items() if run}


def _in_words(run: Row, base: Row) -> dict[str, str]:
    changed = run is not base
    return {
        "run": run["scenario"] + f" ({'roughly ' * is_rough(run)}predicted)" * is_predicted(run),
        "description": run["description"],
        **{QUANTITIES[x]: percent(run[f"{x}_change"], 0) * changed for x in HEADLINE},
        "base limits": against_limits(run, base) * changed,
    }


def _state(row: Row, actions: list[str]) -> State:
    if row["status"] == Status.FAILED:
        return State.FAILED
    if row["errors"] or row["warnings"] or set(actions) - set(NO_CHANGE):
        return State.ATTENTION
    if Action.KEEP not in actions:
        return State.UNCHECKED
    return State.PARTLY if Action.NONE in actions else State.SOUND


def _unchecked(state: State, indices: list[Row], unsized: bool) -> str:
    if unjudged := [index["subject"] for index in indices if index["action"] == Action.NONE]:
        return f"Could not be judged: {'; '.join(unjudged)}."
    if not indices and state != State.FAILED:
        return "No model's fit was checked."
    if state == State.SOUND and unsized:
        return "Not every error could be tested for size."
    return ""
