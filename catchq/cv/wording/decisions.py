"""Words the decisions once, for the terminal, the report and R."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from catchq.core.result import Result
from catchq.core.syntax import option
from catchq.core.text import hanging, labels, listing, number, with_ages
from catchq.cv.actions import RESIZE, SYMPTOMS, Action, Check
from catchq.cv.decisions import Decision, decisions_of
from catchq.cv.indices import INDEX_KEYS
from catchq.cv.scale import scale_name
from catchq.cv.states import Basis, Verdict
from catchq.cv.wording.actions import CHECKS, WORDS, instruction
from catchq.frameworks.protocol import Framework
from catchq.frameworks.registry import framework_of
from catchq.tables.fleet_kind import FleetKind

_SYMPTOMS = dict(zip(SYMPTOMS, ("trend", "run in blocks", "follow biomass"), strict=True))
_SAME_Q = 1.001  # as a program prints it
_OWN_SYMPTOM = {Action.DRIFT_Q: "residual_trend", Action.POWER: "residual_biomass"}


class Worded(NamedTuple):
    decision: Decision
    instruction: str
    evidence: str  # empty where the checks that it passed say all


class Statement(NamedTuple):
    """All that is said of a fit's indices."""

    indices: list[Worded]
    passed: list[str]
    untested: list[str]
    remarks: list[str]

    def text(self, next_step: str = "") -> str:
        lines = [hanging(f"{one.decision.label}: {one.instruction}") for one in self.indices]
        alike = defaultdict(list)
        for one in self.indices:
            alike[one.evidence].append(one.decision.label)
        evidence = [f"{'; '.join(who)}: {text}" for text, who in alike.items() if text]
        evidence += [*self.remarks, *self.untested]
        blocks = [
            lines + [hanging(next_step)] * bool(next_step),
            ["Checked and passed", *map(hanging, self.passed)],
            ["The evidence", *map(hanging, evidence)] * bool(evidence),
        ]
        return "\n\n".join("\n".join(block) for block in blocks if block)

    def table(self) -> pd.DataFrame:
        rows = [
            (one.decision.label, one.instruction, one.evidence or one.decision.evidence["reason"])
            for one in self.indices
        ]
        return pd.DataFrame(rows, columns=["subject", "verdict", "detail"])


def statement(cv: Result, refitted: Mapping[str, str] | None = None) -> Statement:
    """`refitted` has, by series, what the refits showed. It is None if there were none."""
    decisions, framework, own_q = decisions_of(cv), framework_of(cv), _own_q(cv["observations"])
    years = cv["year_effects"]
    last_year = years["year"].groupby(labels(years, INDEX_KEYS)).max()
    indices = []
    for one in decisions:
        setting = _setting(one, cv, framework)
        what = instruction(one.evidence, setting)
        why = list(_evidence(one, setting, framework, refitted))
        if last_year.get(one.label) in one.flagged_years:
            why.append("Its last year is flagged, and that year weighs most on the advice.")
        indices.append(Worded(one, what, " ".join(why)))
    remarks = list(dict.fromkeys(filter(None, map(_remark, decisions))))
    remarks += [f"{_named(who, decisions)}: the model already {way}." for way, who in own_q.items()]
    passed = _passed(decisions, {name for who in own_q.values() for name in who})
    return Statement(indices, passed, _untested(decisions), remarks)


def _own_q(observations: pd.DataFrame) -> dict[str, list[str]]:
    """Each way in which the model itself departs from a constant q, with its indices."""
    rows = observations.reindex(columns=["q", "beta"]).astype(float)
    index, by_age = labels(observations, INDEX_KEYS), rows["q"].groupby(labels(observations))
    powered = (rows["beta"] - 1).abs() >= 0.005
    varies = ~powered & (by_age.transform("max") > _SAME_Q * by_age.transform("min"))
    powers = rows["beta"][powered]
    span = " to ".join(dict.fromkeys((number(powers.min()), number(powers.max()))))
    ways = {f"gives it a power of {span}": powered, "lets its q change over time": varies}
    return {way: list(index[own].unique()) for way, own in ways.items() if own.any()}


def _setting(one: Decision, cv: Result, framework: Framework) -> str:
    """The model's own setting that gives an index its advised errors, if it has one."""
    advised = any(age["basis"] in (Basis.DATA, Basis.DEFAULT) for age in one.ages)
    advised = advised and bool(pd.notna(one.evidence["recommended_cv"]))
    if type(framework).by_hand is Framework.by_hand or not advised:
        return ""
    return framework.by_hand(cv["observations"][cv["observations"]["series"] == one.series])


def _evidence(
    one: Decision, setting: str, framework: Framework, refitted: Mapping[str, str] | None
) -> Iterator[str]:
    row, estimated = one.evidence, one.ages[0]["basis"] == Basis.MODEL
    remarkable = estimated or row.get("rests_on") or not all(one.checks.values())
    if one.action != Action.KEEP or remarkable or pd.notna(row["outlier_years"]):
        yield row["reason"]
    if setting and one.action in RESIZE:
        yield f"The new setting gives {number(row['recommended_cv'])} on average."
    elif setting and one.action == Action.KEEP:
        yield f"For the advice of {number(row['recommended_cv'])} on average, {setting}."
    added = row["assumed_cv"] - row["sampling_cv"]
    if (
        framework.adds_errors_linearly
        and one.action == Action.KEEP
        and estimated
        and added >= 0.005
    ):
        yield f"In this model, which adds errors directly, the added error is {number(added)}."
    codes = {found.code for found in one.findings if one.covers(found)}
    codes.discard(_OWN_SYMPTOM.get(one.action, ""))
    if symptoms := [words for code, words in _SYMPTOMS.items() if code in codes]:
        yield f"Its residuals {' and '.join(symptoms)}, perhaps for that reason."
    by_default = any(age["basis"] == Basis.DEFAULT and not age["withheld"] for age in one.ages)
    if by_default and one.action not in RESIZE:
        amount = f"a {scale_name(row['error'])} of {number(row['recommended_cv'])}"
        yield f"The advice is the published default, {amount} on average."
    if later := [WORDS[action].later for action in one.also if WORDS[action].later]:
        if "freedom" in row:
            then = "the recommended run mends that too"
        elif refitted is None:
            then = "judge that after the refit"
        else:
            then = refitted.get(one.series, "none of the refits could judge that")
        yield f"Also, {' and '.join(later)}: {then}."
    if one.flagged_years:
        yield f"Flagged years: {listing(one.flagged_years)}."


def _remark(one: Decision) -> str:
    """What holds for every index with that action."""
    if one.action == Action.CORRELATE_AGES:
        return "Ages that err together get too much weight, and wider errors take that weight back."
    if one.action != Action.KEEP or one.ages[0]["basis"] != Basis.MODEL:
        return ""
    if one.evidence["kind"] == FleetKind.CPUE:
        return "Francis et al. (2003) found errors of 0.15 to 0.2 for CPUE."
    if pd.isna(one.evidence["sampling_cv"]):
        return f"To see how much of an error is catchability, give {option('sampling')}."
    return "Francis et al. (2003) found about 0.2 added to a survey's sampling error."


def _passed(decisions: Sequence[Decision], own_q: set[str]) -> list[str]:
    together = defaultdict(list)
    for check, words in CHECKS.items():
        passed = [one.label for one in decisions if one.checks.get(check)]
        apart = tuple(name for name in passed if check == Check.SHAPE and name in own_q)
        if who := tuple(name for name in passed if name not in apart):
            together[who].append(words)
        if apart:
            together[apart].append("no change in catchability beyond the model's own")
    said = [
        f"{_named(who, decisions)}: {', '.join(words)}."
        for who, words in sorted(together.items(), key=lambda item: -len(item[0]))
    ]
    return said or ["No check was passed."]


def _untested(decisions: Sequence[Decision]) -> list[str]:
    """A sentence for each reason why the size of a judged index's errors was not tested."""
    by_reason = defaultdict(list)
    for one in (one for one in decisions if one.action != Action.NONE):
        ages = defaultdict(list)
        for age in (age for age in one.ages if age["verdict"] == Verdict.NOT_TESTED):
            ages[age["reason"]].append(age.get("age"))
        for reason, some in ages.items():
            by_reason[reason].append(with_ages(one.label, some * (len(some) < len(one.ages))))
    return [
        f"{_named(who, decisions)}: errors are not tested, as {reason}."
        for reason, who in by_reason.items()
    ]


def _named(some: Sequence[str], decisions: Sequence[Decision]) -> str:
    named = set(some)
    rest = [one.label for one in decisions if one.label not in named]
    if len(decisions) > 1 and not rest:
        return "Every index"
    if len(rest) < len(some) - 1 and len(rest) + len(some) == len(decisions):
        return f"Every index but {'; '.join(rest)}"
    return "; ".join(some)
