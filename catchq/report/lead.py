"""What one assessment's report opens with: the decisions, the checks, and the other verdicts."""

from dataclasses import dataclass, field

from catchq.core.result import Result
from catchq.core.rows import Row, row_views
from catchq.core.syntax import command, option
from catchq.cv.actions import NO_CHANGE
from catchq.cv.summary import shows_series
from catchq.cv.wording.decisions import Statement, statement
from catchq.diagnosis.decisions import advising_part, extras, folded_verdicts, leading_check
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
    if "scenarios" in folded:  # the runs that have no verdict are in a table of their own
        judged = folded.pop("scenarios").query("verdict not in ('done', 'predicted')")
        if len(judged):
            folded["scenarios"] = judged.assign(verdict=judged["verdict"].str.replace("_", " "))

    def answers(names: list[str]) -> Answers:
        return [(title_of(name), list(row_views(folded[name]))) for name in names]

    if not (cv := leading_check(result)):
        return Lead(answers(list(folded)))
    aside = [name for name in extras(result) if name in folded]
    unsaid = [ACTIONS, "influence", *aside, *["cv"] * (not shows_series(cv))]
    said = statement(cv)
    advising = advising_part(result)
    if not advising and not cv["actions"]["action"].isin(NO_CHANGE).all():
        said.remarks.append(
            "The model was not refitted, so what these changes do to the stock is not known. To "
            f"find out, give {command('diagnose')} the option {option('refit')}."
        )
    others = answers([name for name in folded if name not in unsaid])
    return Lead(others, answers(aside), said, lead(advising) if advising else [])
