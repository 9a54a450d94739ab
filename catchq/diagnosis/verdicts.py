"""A diagnosis's verdicts: each index's action first, and then those of every analysis."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from catchq.core.command import command_named
from catchq.core.groups import present, stack
from catchq.core.result import Result
from catchq.cv.actions import NO_CHANGE
from catchq.cv.summary import SIZE_TITLE, answers

ACTIONS = "actions"  # in the column analysis, so that cv keeps one row for each series
_TYPES: dict[str, Any] = dict.fromkeys(("analysis", "subject", "verdict", "detail"), object) | {
    "stock": "string",
    "series": "string",
    "age": "Int64",
    "answered": bool,
}


def verdicts_of(parts: Mapping[str, Result]) -> pd.DataFrame:
    found = {name: command_named(name).load_summary().verdicts(one) for name, one in parts.items()}
    if "actions" in parts.get("cv", ()):
        actions = parts["cv"]["actions"]
        keys = actions[present(actions, "stock", "series")]
        found = {ACTIONS: answers(parts["cv"]).join(keys)} | found
    tables = [
        rows.assign(analysis=name, answered=rows.get("answered", True))
        for name, rows in found.items()
    ]
    return stack([t.reindex(columns=[*_TYPES]).astype(_TYPES) for t in (pd.DataFrame(), *tables)])


def title_of(analysis: str) -> str:
    """cv answers two questions, and its own title is that of the actions."""
    if analysis == "cv":
        return SIZE_TITLE
    return str(command_named("cv" if analysis == ACTIONS else analysis).load_summary().TITLE)


def actions_of_many(result: Result) -> pd.DataFrame:
    """The actions' rows of `verdicts`, with the indices that need something done first."""
    if "cv_actions" not in result:
        return pd.DataFrame(columns=["assessment", *_TYPES, "action", "reason"])
    rows = result["verdicts"][result["verdicts"]["analysis"] == ACTIONS].reset_index(drop=True)
    rows = rows.join(result["cv_actions"][["action", "reason"]])
    return rows.sort_values("action", key=lambda action: action.isin(NO_CHANGE), kind="stable")
