"""What one assessment's report opens with: the decisions, the checks, and the other verdicts."""

from dataclasses import dataclass, field

from catchq.core.result import Result
from catchq.core.rows import Row, row_views
from catchq.cv.summary import shows_series
from catchq.cv.wording.decisions import Statement
from catchq.diagnosis.decisions import (
    advising_part,
    extras,
    folded_verdicts,
    leading_check,
    next_step,
    statement_of,
)
from catchq.diagnosis.verdicts import ACTIONS, title_of
from catchq.refit.scenarios.lead import lead

Answers = list[tuple[str, list[Row]]]  # each question, with its verdicts


@dataclass
class Lead:
    verdicts: Answers
    cross_checks: Answers = field(default_factory=list)
    statement: Statement = field(default_factory=lambda: Statement([], [], [], []))
    run: list[str] = field(default_factory=list)  # the run to adopt, its rivals, and the limits


def lead_of(result: Result) -> Lead:
    folded = folded_verdicts(result)
    if "scenarios" in folded:  # every run is in the table of runs
        judged = folded.pop("scenarios")
        remedies = result["scenarios_scenarios"].dropna(subset="improved")["scenario"]
        judged = judged[judged["subject"].isin(remedies)]
        if len(judged):
            folded["scenarios"] = judged.assign(verdict=judged["verdict"].str.replace("_", " "))

    def answers(names: list[str]) -> Answers:
        return [(title_of(name), list(row_views(folded[name]))) for name in names]

    if not (cv := leading_check(result)):
        return Lead(answers(list(folded)))
    aside = [name for name in extras(result) if name in folded]
    unsaid = [ACTIONS, "influence", *aside, *["cv"] * (not shows_series(cv))]
    said, advising = statement_of(result, cv), advising_part(result)
    said.remarks.extend(filter(None, [next_step(result, cv)]))
    others = answers([name for name in folded if name not in unsaid])
    return Lead(others, answers(aside), said, lead(advising) if advising else [])
