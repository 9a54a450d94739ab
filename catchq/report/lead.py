"""What one assessment's report opens with: the decisions, the checks, and the other verdicts."""

from dataclasses import dataclass, field

import pandas as pd

from catchq.core.result import Result
from catchq.cv.decisions import checks, repeats, symptoms, untested, without_shared_remarks
from catchq.cv.states import Action
from catchq.cv.summary import leads_with_decisions, shows_series
from catchq.diagnosis.decisions import effects, extras, folded_verdicts, leading_check
from catchq.diagnosis.reconsider import reconsidered
from catchq.diagnosis.verdicts import ACTIONS, title_of
from catchq.report.sections import Row

Answers = list[tuple[str, list[Row]]]  # each question, with its verdicts
_NO_RUNS = (
    "The model was not refitted, so what these changes do to the stock is not known. To find out, "
    "give diagnose the option refit: TRUE for a model fitted in R, or the command that fits it."
)


@dataclass
class Lead:
    verdicts: Answers
    cross_checks: Answers = field(default_factory=list)
    decisions: list[Row] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    passed: list[str] = field(default_factory=list)
    untested: list[str] = field(default_factory=list)
    told: pd.Series | bool = False  # for each finding, whether the above says it


def lead_of(result: Result) -> Lead:
    folded = folded_verdicts(result)
    if "scenarios" in folded:  # the runs that have no verdict are in a table of their own
        judged = folded.pop("scenarios").query("verdict != 'done'")
        if len(judged):
            folded["scenarios"] = judged.assign(verdict=judged["verdict"].str.replace("_", " "))

    def answers(names: list[str]) -> Answers:
        return [(title_of(name), folded[name].to_dict("records")) for name in names]

    if not (cv := leading_check(result)):
        return Lead(answers(list(folded)))
    aside = [name for name in extras(result) if name in folded]
    unsaid = [ACTIONS, *aside, *["cv"] * (not shows_series(cv))]
    decided = reconsidered(cv, result.tables.get("scenarios_scenarios"))
    decided, remarks = without_shared_remarks(decided)
    changes = effects(result)
    if not changes and any(one.action not in (Action.KEEP, Action.NONE) for one in decided):
        remarks.append(_NO_RUNS)
    decisions = [
        {
            "analysis": ACTIONS,
            "subject": one.subject,
            "action": one.action,
            "verdict": one.instruction,
            "detail": one.evidence,
            "effects": own,
        }
        for one, own in zip(decided, changes or [[]] * len(decided), strict=True)
    ]
    return Lead(
        verdicts=answers([name for name in folded if name not in unsaid]),
        cross_checks=answers(aside),
        decisions=decisions,
        remarks=remarks,
        passed=checks(cv),
        untested=untested(cv),
        told=repeats(cv, result.findings),
    )


def told_by_decisions(result: Result) -> pd.DataFrame:
    """The column `told` says which findings only repeat the decisions of a check or a diagnosis."""
    cv = leading_check(result) if result.analysis == "diagnose" else result
    if cv is None or cv.analysis != "cv" or not leads_with_decisions(cv):
        return result.findings.assign(told=False)
    found = result.findings
    return found.assign(told=repeats(cv, found) | symptoms(cv, found))
