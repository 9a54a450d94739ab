"""Findings as lines of text, each said once, for the terminal, the report and R."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from catchq.core.findings import Finding, Level, grouped
from catchq.core.text import count, hanging, with_ages

MOST_FINDINGS = 12
MOST_SUBJECTS = 6


class Line(NamedTuple):
    level: Level
    code: str
    subject: str
    text: str


def lines_of(findings: Iterable[Finding], most_subjects: int = MOST_SUBJECTS) -> list[Line]:
    """A line for each message, with all its subjects. Advice is given the first time."""
    lines, advised = [], set()
    for alike in grouped(findings):
        level, code, _, message, advice, *_ = alike[0]
        text = message if (code, advice) in advised else f"{message} {advice}".rstrip()
        advised.add((code, advice))
        lines.append(Line(level, code, _subjects(alike, most_subjects), text))
    return lines


def findings_text(findings: Sequence[Finding], counted: Sequence[Finding] = ()) -> str:
    """The most serious findings in full, and a count of the rest and of those in `counted`."""
    groups = grouped(findings)
    shown = [found for alike in groups[:MOST_FINDINGS] for found in alike]
    rest = [*(found for alike in groups[MOST_FINDINGS:] for found in alike), *counted]
    lines = [hanging(f"{x.level.upper()} {x.subject}: {x.text}") for x in lines_of(shown)]
    if rest:
        levels = ", ".join(count(n, level) for level, n in Counter(x.level for x in rest).items())
        lead = "... and more in" if lines else "In"
        lines.append(hanging(f"{lead} the findings table: {levels}."))
    return "\n".join(["Findings", *lines]) if lines else ""


def _subjects(alike: Sequence[Finding], most: int) -> str:
    """Such as 'IBTS, ages 1, 2; BTS', cut short after a few."""
    ages: dict[str, dict[int, None]] = {}
    for found in alike:
        if found.age is None or found.series is None:
            ages.setdefault(found.subject, {})
        else:
            owners = dict.fromkeys(filter(None, (found.group, found.stock)))
            ages.setdefault(", ".join([*owners, found.series]), {})[found.age] = None
    named = [with_ages(name, list(own)) for name, own in list(ages.items())[:most]]
    return "; ".join(named) + (f"; and {len(ages) - most:,} more" if len(ages) > most else "")
