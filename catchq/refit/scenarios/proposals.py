"""The scenarios that carry out what a check of the fit calls for."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from catchq.advice.edits import Edits
from catchq.advice.remedies import STRUCTURAL, runs_called_for
from catchq.core.result import Result
from catchq.core.rows import Row, row_views
from catchq.core.template import fill
from catchq.cv.actions import FREE_SD, RESIZE
from catchq.cv.adopted import run_tables
from catchq.cv.wording.actions import AS_A_RUN, SIZE_IN_A_RUN
from catchq.frameworks.plan import Choices
from catchq.linear.recommendation import Recommendation, Run
from catchq.refit.scenarios.scenario import LONGEST_NAME, Kind, Role, Scenario


def of_runs(cv: Result, found: Recommendation | None, choices: Choices) -> Iterator[Scenario]:
    """Where there is a covariance. A saved check holds only the recommended run."""
    if found is None:
        yield from _of_changes(cv, choices, Role.RECOMMENDED)
        return
    runs = [(found.run, Role.RECOMMENDED), *((run, Role.RIVAL) for run in found.rivals)]
    for run, role in [*runs, *((run, Role.NONE) for run in found.alternatives())]:
        yield from of_run(run, found, cv, choices, role)
    for run in found.parts():
        yield from (replace(x, group="parts") for x in of_run(run, found, cv, choices, Role.NONE))


def of_actions(cv: Result, choices: Choices) -> Iterator[Scenario]:
    """With no covariance, each index's remedy is tried by itself."""
    actions = cv["actions"].assign(action=runs_called_for(cv["actions"]))
    tried = actions[actions["action"].isin([*STRUCTURAL, FREE_SD])]
    for at, row in enumerate(row_views(tried)):
        advice = Result("cv", cv.tables | {"actions": tried.iloc[[at]]})
        edits = Edits([advice], choices=replace(choices, series=[row["series"]], remedies=True))
        words = _capital(fill(AS_A_RUN[row["action"]], row))
        name = f"{row['action']} {row['series']}"
        yield Scenario(name, Kind.REMEDY, words, edits, (row["series"],), (row,))


def of_run(
    run: Run, found: Recommendation, cv: Result, choices: Choices, role: Role
) -> Iterator[Scenario]:
    advice = Result("cv", run_tables(run, found) | {x: cv[x] for x in ("actions", "year_effects")})
    for one in _of_changes(advice, choices, role):
        yield replace(one, prediction=run.prediction, probability=run.probability)


def _of_changes(advice: Result, choices: Choices, role: Role) -> Iterator[Scenario]:
    changes = tuple(row_views(advice["changes"]))
    if not changes:
        return
    name, kind = " and ".join(f"{x['action']} {x['series']}" for x in changes), Kind.REMEDY
    if role == Role.RECOMMENDED and all(change["action"] in RESIZE for change in changes):
        name, kind = "advice", Kind.ADVICE
    elif role == Role.RECOMMENDED and len(changes) > 1:
        name = "all_remedies"
    elif len(changes) > 1 and len(name) > LONGEST_NAME:
        name = "other_remedies"
    *first, last = map(_words, changes)
    words = _capital(f"{', '.join(first)}, and {last}" if first else last)
    edits = Edits([advice], choices=replace(choices, remedies=True))
    series = tuple(dict.fromkeys(change["series"] for change in changes))
    yield Scenario(name, kind, words, edits, series, changes, role=role)


def _words(change: Row) -> str:
    size: str = SIZE_IN_A_RUN.get(change["action"], "") if pd.notna(change["factor"]) else ""
    at: str = "" if pd.isna(change["age"]) else f" at age {change['age']}"
    values = {**change, "rate": change["factor"] - 1}
    return fill(AS_A_RUN[change["action"]] + at + size, values)


def _capital(words: str) -> str:
    """A series' name at the start stays as it is."""
    return "T" + words[1:] if words.startswith("the ") else words
