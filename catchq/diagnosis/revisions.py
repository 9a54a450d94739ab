"""Where the run that was adopted in the end departs from what the check proposed."""

import pandas as pd

from catchq.core.result import Result
from catchq.core.rows import row_views
from catchq.cv.actions import Action
from catchq.cv.decisions import Revision


def revisions(scenarios: Result, cv: Result) -> dict[str, Revision]:
    runs, changes = scenarios["scenarios"], scenarios["changes"]
    name = runs["scenario"][runs["recommended"]].iloc[0]
    reason = f"The refits show that {name} is the run to adopt."
    adopted = changes[changes["scenario"] == name]
    weighed, found = "changes" in cv, {}
    for series, proposed in cv["actions"][["series", "action"]].to_numpy():
        made = _actions(adopted, series)
        action, *also = made or [Action.KEEP]
        if weighed and made != _actions(cv["changes"], series):
            found[series] = Revision(action, made.get(action), reason, tuple(also))
        elif not weighed and made and proposed not in made:
            found[series] = Revision(action, made[action], reason)
    return found


def _actions(changes: pd.DataFrame, series: str) -> dict[Action, int | None]:
    """Each with its year, in the order in which they are taken."""
    years = {
        row["action"]: row["break_year"] if pd.notna(row["break_year"]) else None
        for row in row_views(changes[changes["series"] == series].dropna(subset="action"))
    }
    return {action: years[action] for action in Action if action in years}
