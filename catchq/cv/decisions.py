"""What a reader sees first: each index's instruction, the checks it passed, and the evidence."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from catchq.core.result import Result
from catchq.core.text import count, interval, labels, listing, number, p_text, records
from catchq.cv.action_words import instruction
from catchq.cv.indices import INDEX_KEYS
from catchq.cv.prepare import KEYS
from catchq.cv.scale import scale_name
from catchq.cv.states import REMEDIES, Action, Basis, Verdict
from catchq.frameworks.registry import framework_of
from catchq.tables.fleet_kind import FleetKind

Row = dict[Hashable, Any]
RESIZE = (Action.WIDEN, Action.NARROW)
CHECKS = {
    "size": "errors of the right size",
    "shape": "a constant catchability (q)",
    "runs": "no long runs of residuals",
    "bias": "no bias",
    "conflict": "no conflict with another index",
    "year effects": "no year effects across ages",
    "shared SD": "no need for a separate SD",
}
_FOR_LATER = {
    Action.WIDEN: "its errors look too small",
    Action.NARROW: "its errors look too large",
    Action.SPLIT_SD: "it may need its own SD",
    Action.CORRELATE_AGES: "its ages err together",
    Action.LEAVE_OUT: "it pulls against another index",
    Action.DROP_YEAR: "one year stands out",
}
_CODE_OF_ACTION = {Action.POWER: "residual_biomass", Action.DRIFT_Q: "residual_trend"}
_SYMPTOMS = {
    "residual_trend": "trend",
    "residual_runs": "run in blocks",
    "residual_biomass": "follow biomass",
}
_REMARK = re.compile(r" (Francis et al\. |Give its sampling CVs ).*?\.(?!\d)")
_MOVED = 1e-3  # the least relative change in an error that counts as advice


class Decision(NamedTuple):
    subject: str
    action: str
    instruction: str
    evidence: str


def decide(result: Result) -> list[Decision]:
    """One for each row of the actions."""
    actions, ages, decided = result["actions"], _series_by_index(result), []
    resized, signs = _resized_rows(result), _signs(result)
    linear = bool(result.settings.get("framework")) and framework_of(result).adds_errors_linearly
    for name, row in zip(labels(actions, INDEX_KEYS), records(actions), strict=True):
        by_hand, evidence = "", [row["reason"]]
        if name in resized:
            if result.settings.get("framework"):
                by_hand = framework_of(result).by_hand(resized[name])
            evidence += _size(ages[name], resized[name])
        if by_hand:
            evidence.append(f"The new setting gives {number(row['recommended_cv'])} on average.")
        if linear:
            evidence += _added_directly(row, ages[name])
        evidence += _remarks(row, ages[name], signs.get(name, []))
        decided.append(
            Decision(name, row["action"], _instruction(row, by_hand), " ".join(evidence))
        )
    return decided


def _series_by_index(result: Result) -> dict[str, list[Row]]:
    series, found = result["series"], defaultdict(list)
    for name, row in zip(labels(series, INDEX_KEYS), records(series), strict=True):
        found[name].append(row)
    return found


def _signs(result: Result) -> dict[str, list[str]]:
    """The codes of each index's symptoms."""
    found, signs = result.findings[symptoms(result, result.findings)], defaultdict(list)
    for name, code in zip(_index_of(result, found), found["code"], strict=True):
        signs[name].append(code)
    return signs


def _resized_rows(result: Result) -> dict[str, pd.DataFrame]:
    """The observations of each index whose errors should be widened or narrowed."""
    actions, rows = result["actions"], result["observations"]
    resized = labels(actions, INDEX_KEYS)[actions["action"].isin(RESIZE)]
    names = labels(rows, INDEX_KEYS)
    return {str(name): own for name, own in rows[names.isin(resized)].groupby(names)}


def _instruction(row: Row, by_hand: str) -> str:
    if row["action"] == Action.NONE:
        return "it cannot be judged"
    if row["action"] == Action.CORRELATE_AGES:
        wider = f"{number(row['widening'])} times their size"
        return f"{instruction(row)}, or else fix its errors at {wider}"
    return f"{row['action']} its errors: {by_hand}" if by_hand else instruction(row)


def _added_directly(row: Row, ages: list[Row]) -> Iterator[str]:
    """The amount that such a model's own report shows, beside the one added as squares."""
    added = row["assumed_cv"] - row["sampling_cv"]
    if row["action"] == Action.KEEP and ages[0]["basis"] == Basis.MODEL and added >= 0.005:
        yield f"This model adds errors directly, so its own figure is {number(added)}."


def _remarks(row: Row, ages: list[Row], signs: list[str]) -> Iterator[str]:
    if row["action"] == Action.POWER:
        yield "A power of 1 is proportional."
        if pd.notna(row["factor"]):
            yield f"It rises and falls {'more' if row['factor'] > 1 else 'less'} than predicted."
    own = _CODE_OF_ACTION.get(row["action"])
    if also := [words for code, words in _SYMPTOMS.items() if code in signs and code != own]:
        yield f"Its residuals {' and '.join(also)}, perhaps for that reason."
    if row["action"] not in RESIZE and any(
        age["basis"] == Basis.DEFAULT and not age["withheld"] for age in ages
    ):
        amount = f"a {scale_name(row['error'])} of {number(row['recommended_cv'])}"
        yield f"The advice is the published default, {amount} on average."
    others = str(row["other_actions"]).split(", ")
    if later := [words for action, words in _FOR_LATER.items() if action in others]:
        yield f"Also, {' and '.join(later)}: judge that after the refit."


def _size(ages: list[Row], rows: pd.DataFrame) -> Iterator[str]:
    """Every figure is a mean total on the index's own scale, so that all can be compared."""
    moved = [age for age in ages if abs(age["recommended_cv"] / age["assumed_cv"] - 1) > _MOVED]
    if len(moved) > 1:
        amounts = (f"{number(age['recommended_cv'])} at age {age['age']}" for age in moved)
        yield f"The advice is {listing(amounts, 30)}."
    if len(moved) != 1:
        return
    own = moved[0]
    if pd.notna(own.get("freed_cv")):
        yield f"With the SD free, the model estimates {interval(*_limits(own, 'freed_cv'))}."
        return
    test = count(own["n"], "residual")
    test += f" (P {p_text(own['p_value'])})" if pd.notna(own["p_value"]) else ""
    implied = _limits(own, "total_cv")
    if own["kind"] != FleetKind.CPUE:
        if own["verdict"] == Verdict.TOO_LARGE:  # an added error of 0 is only a bound
            yield f"That rests on its {test}."
            return
        rows = rows[rows["age"] == own["age"]] if len(ages) > 1 else rows
        sampling = rows["sampling_cv"].fillna(rows["assumed_cv"])
        implied = [np.hypot(sampling, added).mean() for added in _limits(own, "added_cv")]
    yield f"Its {test} imply {interval(*implied)}."
    if own["weight"] < 1 and number(implied[0]) != number(own["recommended_cv"]):
        yield "The advice blends that with the published default."


def _limits(row: Row, name: str) -> list[Any]:
    return [row[name], row[f"{name}_low"], row[f"{name}_high"]]


def without_shared_remarks(decided: list[Decision]) -> tuple[list[Decision], list[str]]:
    """The decisions, and apart from them the general remarks that several would repeat."""
    said = Counter(found[0] for one in decided for found in _REMARK.finditer(one.evidence))
    shared = [remark for remark, times in said.items() if times > 1]
    for remark in shared:
        decided = [one._replace(evidence=one.evidence.replace(remark, "")) for one in decided]
    return decided, [remark.strip().replace("Give its", "Give an index's") for remark in shared]


def checks(result: Result) -> list[str]:
    """Sentences on what passed, and on whose errors could not be tested for size."""
    actions = result["actions"]
    names = list(labels(actions, INDEX_KEYS))
    passed = [str(words).split(", ") for words in actions["checks_passed"]]
    together = defaultdict(list)
    for check, words in CHECKS.items():
        if who := tuple(name for name, own in zip(names, passed, strict=True) if check in own):
            together[who].append(words)
    said = [
        f"{_named(list(who), names)}: {', '.join(words)}."
        for who, words in sorted(together.items(), key=lambda item: -len(item[0]))
    ]
    return said or ["No check was passed."]


def untested(result: Result) -> list[str]:
    """A sentence for each reason why the size of a judged index's errors was not tested."""
    ages = _series_by_index(result)
    by_reason: dict[str, list[str]] = defaultdict(list)
    for name, own in ages.items():
        blank = [row for row in own if row["verdict"] == Verdict.NOT_TESTED]
        blank = [row for row in blank if row["action"] != Action.NONE]
        for reason in dict.fromkeys(row["reason"] for row in blank):
            some = [row.get("age") for row in blank if row["reason"] == reason]
            at = "" if len(some) == len(own) else f" (age{'s' * (len(some) > 1)} {listing(some)})"
            by_reason[reason].append(name + at)
    return [
        f"{_named(who, list(ages))}: the size of the errors is not tested, as {reason}."
        for reason, who in by_reason.items()
    ]


def _named(some: list[str], every: list[str]) -> str:
    rest = [name for name in every if name not in some]
    if len(every) > 1 and not rest:
        return "Every index"
    if len(rest) < len(some) - 1 and set(some) <= set(every):
        return f"Every index but {_joined(rest)}"
    return _joined(some)


def _joined(names: list[str]) -> str:
    return ("; " if any("," in name for name in names) else ", ").join(names)


def of_findings(result: Result, findings: pd.DataFrame, column: str) -> pd.Series:
    """That column of the actions, for the index that each finding is about."""
    actions = result["actions"]
    value_of = dict(zip(labels(actions, INDEX_KEYS), actions[column], strict=True))
    return _index_of(result, findings).map(value_of.get)


def _index_of(result: Result, findings: pd.DataFrame) -> pd.Series:
    series = result["series"]
    index_of = dict(zip(labels(series, KEYS), labels(series, INDEX_KEYS), strict=True))
    return findings["subject"].map(lambda name: index_of.get(name, name))


def repeats(result: Result, findings: pd.DataFrame) -> pd.Series:
    """Which findings say nothing that the decisions, with `untested`, do not."""
    code, advice = findings["code"], findings["advice"]
    action = of_findings(result, findings, "action")
    resized = action.isin(RESIZE)
    later = of_findings(result, findings, "other_actions").astype(str).str.contains("widen|narrow")
    sized = (resized & advice.str.startswith("Use the advice")) | (
        later & advice.str.startswith(("Use the advice", "Deal with the misfit"))
    )
    of_one_age = ~findings["subject"].isin(labels(result["actions"], INDEX_KEYS))
    same: pd.Series = findings["message"].eq(of_findings(result, findings, "reason"))
    same |= action.map(_CODE_OF_ACTION).eq(code) & ~of_one_age
    return same | (code == "cv_not_tested") | (code.isin(["cv_too_small", "cv_too_large"]) & sized)


def symptoms(result: Result, findings: pd.DataFrame) -> pd.Series:
    """Which findings are signs of a change in q that the action already answers."""
    action, code = of_findings(result, findings, "action"), findings["code"]
    of_q = [remedy for remedy in REMEDIES.values() if remedy != Action.DROP_YEAR]
    return action.isin(of_q) & code.isin(list(_SYMPTOMS))
