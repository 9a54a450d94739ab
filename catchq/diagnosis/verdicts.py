"""A diagnosis's verdicts: each index's action first, and then those of every analysis."""

from collections.abc import Mapping

import pandas as pd

from catchq.core.command import command_named
from catchq.core.groups import stack
from catchq.core.result import Result
from catchq.cv.summary import SIZE_TITLE, as_verdicts
from catchq.diagnosis.reconsider import reconsidered

ACTIONS = "actions"  # in the column analysis, so that cv keeps one row for each series
_COLUMNS = ["analysis", "subject", "verdict", "detail"]


def verdicts_of(parts: Mapping[str, Result]) -> pd.DataFrame:
    found = [
        command_named(analysis).load_summary().verdicts(part).assign(analysis=analysis)[_COLUMNS]
        for analysis, part in parts.items()
    ]
    if "actions" in parts.get("cv", ()):
        runs = parts["scenarios"]["scenarios"] if "scenarios" in parts else None
        found.insert(
            0, as_verdicts(reconsidered(parts["cv"], runs)).assign(analysis=ACTIONS)[_COLUMNS]
        )
    return stack([pd.DataFrame(columns=_COLUMNS), *found])


def title_of(analysis: str) -> str:
    """cv answers two questions, and its own title is that of the actions."""
    if analysis == "cv":
        return SIZE_TITLE
    return str(command_named("cv" if analysis == ACTIONS else analysis).load_summary().TITLE)


def actions_of_many(result: Result) -> pd.DataFrame:
    """The actions' rows of `verdicts`, with the indices that need something done first."""
    if "cv_actions" not in result:
        return pd.DataFrame(columns=["assessment", *_COLUMNS, "action"])
    rows = result["verdicts"][result["verdicts"]["analysis"] == ACTIONS]
    rows = rows.assign(action=result["cv_actions"]["action"].to_numpy())
    return rows.sort_values("action", key=lambda a: a.isin(["keep", "none"]), kind="stable")
