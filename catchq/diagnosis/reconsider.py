"""Corrects an index's instruction where the runs found a better remedy than the residuals named."""

from typing import Any

import pandas as pd

from catchq.core.result import Result
from catchq.core.text import records
from catchq.cv.decisions import Decision, decide
from catchq.refit.scenarios.scenario import plain_name

Row = dict[Any, Any]


def reconsidered(cv: Result, scenarios: pd.DataFrame | None) -> list[Decision]:
    if scenarios is None:
        return decide(cv)
    runs = list(records(scenarios.sort_values("aic_change", kind="stable")))
    beaters = {_beaten_by(run) for run in runs}
    winners = [run for run in runs if run["scenario"] in beaters and is_first_choice(run)]
    return [
        one._replace(instruction=_instead(name, one.action, runs, winners) or one.instruction)
        for one, name in zip(decide(cv), cv["actions"]["series"], strict=True)
    ]


def _instead(series: str, action: str, runs: list[Row], winners: list[Row]) -> str:
    if won := next((run for run in winners if run["series"] == series), None):
        as_named = won["scenario"] == plain_name(f"{action} {series}")
        return "" if as_named else f"make the change of the run '{won['scenario']}'"
    own = [run for run in runs if run["series"] == series and run["kind"] == "remedy"]
    beaters = {_beaten_by(run) for run in own}
    won = next((run for run in winners if run["scenario"] in beaters), None)
    if won is None or any(map(is_first_choice, own)):
        return ""
    return f"keep its q, and change that of {won['series']} instead"


def is_first_choice(run: Row) -> bool:
    return bool(pd.notna(run["improved"]) and run["improved"] and not _beaten_by(run))


def _beaten_by(run: Row) -> str:
    rivals = (run["outdone_by"], run["preferred_rival"])
    return next((str(name) for name in rivals if pd.notna(name)), "")
