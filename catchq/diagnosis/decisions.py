"""What a diagnosis leads with: each index's action, and what that does to the stock."""

from typing import Any

import pandas as pd

from catchq.core.result import Result
from catchq.core.text import listing, records
from catchq.cv.states import Action
from catchq.diagnosis.parts import part, part_names
from catchq.diagnosis.reconsider import is_first_choice
from catchq.refit.scenarios.summary import rival_sentence

Row = dict[Any, Any]
_AGE = ", age "
_NO_ANSWER = ("not tested", "not estimated")
_SCENARIO_KINDS = {
    Action.KEEP: (),
    Action.NONE: (),
    Action.WIDEN: ("advice",),
    Action.NARROW: ("advice",),
    Action.LEAVE_OUT: ("remedy", "drop"),
}


def leading_check(result: Result) -> Result | None:
    """The check of one assessment's fit, if it gave actions."""
    return part(result, "cv") if "cv_actions" in result and "assessments" not in result else None


def extras(result: Result) -> list[str]:
    """The analyses that ran on data that were given for another question."""
    analyses = result["analyses"]
    return [name for name in analyses["analysis"][analyses["extra"]] if name in part_names(result)]


def effects(result: Result) -> list[list[str]]:
    """For each index, sentences on what its action does to the stock. Needs scenarios."""
    if "scenarios_scenarios" not in result:
        return []
    runs = list(records(result["scenarios_scenarios"]))
    settings = part(result, "scenarios").settings
    names = {
        q: settings.get(f"{q}_label") or usual for q, usual in (("biomass", "biomass"), ("f", "F"))
    }
    return [_effects(index, runs, names) for index in records(result["cv_actions"])]


def _effects(index: Row, runs: list[Row], names: dict[str, str]) -> list[str]:
    """From the runs that change this index alone, and if none finished, those that include it."""
    name, kinds = index["series"], _SCENARIO_KINDS.get(index["action"], ("remedy",))
    rivals = [run for run in runs if run["series"] == name and is_first_choice(run)]
    runs = [run for run in runs if run["kind"] in kinds and f", {name}," in f", {run['series']},"]
    if "remedy" not in kinds:
        runs += rivals
    alone = [run for run in runs if run["series"] == name and run["scenario"] != "all_remedies"]
    if any(run["status"] == "done" for run in alone):
        runs = alone
    return [_effect(run, run["series"] == name, names) for run in runs]


def _effect(run: Row, alone: bool, names: dict[str, str]) -> str:
    name = f"The run '{run['scenario']}'"
    name += "" if alone else ", which also changes other indices,"
    if run["status"] != "done":
        return f"{name} gave no result ({run['status'].replace('_', ' ')})."
    changes = [
        f"{words} in {run[f'{column}_year']:g} by {run[f'{column}_change']:+.1%}"
        for column, words in names.items()
        if pd.notna(run[f"{column}_change"])
    ]
    text = f"{name} changes {' and '.join(changes)}." if changes else f"{name} gave no biomass."
    if rival := rival_sentence(run):
        return f"{text} {rival}"
    if pd.notna(run["misfit_gone"]):
        text += " The misfit is gone." if run["misfit_gone"] else " A misfit remains."
    return text


def folded_verdicts(result: Result) -> dict[str, pd.DataFrame]:
    """Each analysis's verdicts, with one row for the ages that lack an answer for one reason."""
    folded = {}
    for analysis, rows in result["verdicts"].groupby("analysis", sort=False):
        reason = rows["detail"]
        if analysis == "cv" and "cv_observations" in result:
            reasons = [f"Not tested, because {why}." for why in result["cv_series"]["reason"]]
            reason = pd.Series(reasons, rows.index)
        by_age = rows["subject"].str.contains(_AGE, regex=False)
        blank = by_age & rows["verdict"].str.startswith(_NO_ANSWER)
        once = [
            (analysis, _named(own, rows), own["verdict"].iloc[0].partition(",")[0], why)
            for why, own in rows[blank].groupby(reason[blank], sort=False)
        ]
        kept = rows.loc[~blank, ["analysis", "subject", "verdict", "detail"]]
        folded[str(analysis)] = pd.DataFrame(
            [*kept.to_numpy().tolist(), *once], columns=kept.columns
        )
    return folded


def _named(some: pd.DataFrame, rows: pd.DataFrame) -> str:
    """The indices of some rows, with their ages unless that is all of them."""
    ages = rows["subject"].str.partition(_AGE)[0].value_counts()
    names = []
    for index, own in some["subject"].str.partition(_AGE).groupby(0, sort=False)[2]:
        whole = len(own) == ages[str(index)]
        names.append(str(index) if whole else f"{index}, age{'s' * (len(own) > 1)} {listing(own)}")
    return "; ".join(names)
