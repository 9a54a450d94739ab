"""What the index page says of each assessment."""

from collections import defaultdict

from catchq.core.result import Result
from catchq.core.text import records
from catchq.cv.states import Action
from catchq.diagnosis.status import Status
from catchq.diagnosis.summary import worst_first
from catchq.report.sections import Row


def stock_rows(result: Result) -> list[Row]:
    """Each assessment, with its `problems`, its `unjudged` indices and its `state` in words."""
    problems, indices = defaultdict(list), defaultdict(list)
    for finding in records(result.findings[result.findings["level"] != "note"]):
        subject = finding["subject"].removeprefix(f"{finding['group']}: ")
        problems[finding["group"]].append(finding | {"subject": subject})
    for index in records(result["cv_actions"]) if "cv_actions" in result else ():
        indices[index["assessment"]].append(index)
    rows = []
    for row in records(worst_first(result["assessments"]).fillna("")):
        own = indices[row["assessment"]]
        unjudged = [index["series"] for index in own if index["action"] == Action.NONE]
        state = _state(row, [index["action"] for index in own])
        # After any errors come the causes behind the actions, and only then their symptoms.
        causes = {index["reason"] for index in own}
        found = problems[row["assessment"]]
        found.sort(key=lambda one: (one["level"] != "error", one["message"] not in causes))
        rows.append(row | {"problems": found, "unjudged": unjudged, "state": state})
    return rows


def _state(row: Row, actions: list[str]) -> str:
    if row["status"] == Status.FAILED:
        return "failed"
    if row["errors"] or row["warnings"] or set(actions) - {Action.KEEP, Action.NONE}:
        return "needs attention"
    if Action.KEEP not in actions:
        return "fit not checked"
    return "partly checked" if Action.NONE in actions else "no problem found"
