"""A diagnosis's verdicts: each index's action first, and then those of every analysis."""

from collections.abc import Mapping

import pandas as pd

from catchq.core.command import command_named
from catchq.core.groups import stack
from catchq.core.result import Result
from catchq.core.text import labels, records
from catchq.cv.action_words import instruction
from catchq.cv.summary import action_detail

ACTIONS = "actions"  # in the column analysis, so that cv keeps one row for each series
_COLUMNS = ["analysis", "subject", "verdict", "detail"]


def verdicts_of(parts: Mapping[str, Result]) -> pd.DataFrame:
    found = [
        command_named(analysis).load_summary().verdicts(part).assign(analysis=analysis)[_COLUMNS]
        for analysis, part in parts.items()
    ]
    said = []
    if "actions" in parts.get("cv", ()):
        actions = parts["cv"]["actions"]
        rows = zip(labels(actions), records(actions), strict=True)
        said = [(ACTIONS, name, instruction(row), action_detail(row)) for name, row in rows]
    return stack([pd.DataFrame(said, columns=_COLUMNS), *found])


def title_of(analysis: str) -> str:
    """cv answers two questions, and its own title is that of the actions."""
    if analysis == "cv":
        return "Are the assumed CVs the right size?"
    return str(command_named("cv" if analysis == ACTIONS else analysis).load_summary().TITLE)


def actions_of_many(result: Result) -> pd.DataFrame:
    """The actions' rows of `verdicts`, with the indices that need something done first."""
    if "cv_actions" not in result:
        return pd.DataFrame(columns=["assessment", *_COLUMNS, "action"])
    rows = result["verdicts"][result["verdicts"]["analysis"] == ACTIONS]
    rows = rows.assign(action=result["cv_actions"]["action"].to_numpy())
    return rows.sort_values("action", key=lambda a: a.isin(["keep", "none"]), kind="stable")
