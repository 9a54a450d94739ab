"""What a diagnosis leads with: each index's decision, and then the other analyses' verdicts."""

import pandas as pd

from catchq.core.groups import present
from catchq.core.result import Result
from catchq.core.syntax import command, option
from catchq.core.text import labels, with_ages
from catchq.cv.actions import NO_CHANGE
from catchq.cv.wording.decisions import Statement, statement
from catchq.diagnosis.parts import part, part_names

_SHOWN = ["analysis", "subject", "verdict", "detail"]


def leading_check(result: Result) -> Result | None:
    """The check of one assessment's fit, if it gave actions."""
    return part(result, "cv") if "cv_actions" in result and "assessments" not in result else None


def advising_part(result: Result) -> Result | None:
    """The scenarios if they were run, and otherwise their predictions."""
    names = [name for name in ("scenarios", "influence") if name in part_names(result)]
    return part(result, names[0]) if names else None


def statement_of(result: Result, cv: Result) -> Statement:
    """What is said of each index, in the light of any refits."""
    if "scenarios_scenarios" not in result:
        return statement(cv)
    runs = result["scenarios_scenarios"].dropna(subset="misfit_gone").sort_values("recommended")
    runs = runs[["scenario", "misfit_gone"]].merge(result["scenarios_changes"], on="scenario")
    judged = {
        series: f"the refit {name} {'leaves no misfit' if gone else 'still leaves a misfit'}"
        for name, gone, series in runs[["scenario", "misfit_gone", "series"]].to_numpy()
    }
    return statement(cv, judged)


def next_step(result: Result, cv: Result) -> str:
    if "scenarios_scenarios" in result or cv["actions"]["action"].isin(NO_CHANGE).all():
        return ""
    analyses = result["analyses"]
    if (analyses["analysis"] == "scenarios").any():  # refits were asked for
        return ""
    aim = "confirm the prediction" if advising_part(result) else "see what that does to the stock"
    return f"To {aim}, give {command('diagnose')} the option {option('refit')}."


def extras(result: Result) -> list[str]:
    """The analyses that ran on data that were given for another question."""
    analyses = result["analyses"]
    return [name for name in analyses["analysis"][analyses["extra"]] if name in part_names(result)]


def folded_verdicts(result: Result) -> dict[str, pd.DataFrame]:
    """Each analysis's verdicts, with one row for the ages that lack an answer for one reason."""
    folded = {}
    for analysis, rows in result["verdicts"].groupby("analysis", sort=False):
        blank = rows["age"].notna() & rows["series"].notna() & ~rows["answered"]
        once = [
            (analysis, _named(own, rows), verdict, detail)
            for (verdict, detail), own in rows[blank].groupby(["verdict", "detail"], sort=False)
        ]
        kept = rows.loc[~blank, _SHOWN].to_numpy().tolist()
        folded[str(analysis)] = pd.DataFrame([*kept, *once], columns=_SHOWN)
    return folded


def _named(some: pd.DataFrame, rows: pd.DataFrame) -> str:
    """The indices of some rows, with their ages unless that is all of them."""
    keys = present(rows, "stock", "series")
    ages = labels(rows, keys).value_counts()
    return "; ".join(
        with_ages(str(index), list(own) if len(own) < ages[str(index)] else [])
        for index, own in some["age"].groupby(labels(some, keys), sort=False)
    )
