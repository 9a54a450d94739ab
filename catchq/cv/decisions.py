"""The Decision about each index: a typed view of a result's tables, which runs can revise."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from catchq.core.findings import Finding, findings_of
from catchq.core.result import Result
from catchq.core.rows import Row, row_views
from catchq.cv.actions import EVIDENCE_FOR, RESIZE, Action, Check

Key = tuple[str | None, str | None]  # stock and series

SIZE_CODES = ("cv_too_small", "cv_too_large")
_OF_ANY_CHANGE = "against_other_data"
_OF_ANY_ACTION = ("cv_not_tested", "years_flagged")
EVIDENCE_CODES = frozenset([*SIZE_CODES, _OF_ANY_CHANGE]).union(*EVIDENCE_FOR.values())


@dataclass(frozen=True)
class Decision:
    stock: str | None
    series: str
    action: Action
    also: tuple[Action, ...]  # called for too, and to be judged again after the refit
    checks: Mapping[Check, bool]  # whether each passed
    evidence: Row  # its row of `actions`, with the size of the action
    ages: Sequence[Row]  # its rows of `series`
    flagged_years: Sequence[float]
    findings: Sequence[Finding]

    @property
    def label(self) -> str:
        return self.series if self.stock is None else f"{self.stock}, {self.series}"

    def covers(self, found: Finding) -> bool:
        """Whether one of its findings is only the evidence for what it says."""
        if found.code == _OF_ANY_CHANGE:
            return self.action != Action.KEEP
        if found.code in SIZE_CODES:
            return any(action in RESIZE for action in (self.action, *self.also))
        return found.code in (*_OF_ANY_ACTION, *EVIDENCE_FOR.get(self.action, ()))


class Revision(NamedTuple):
    action: Action
    break_year: int | None
    reason: str


def decisions_of(cv: Result) -> list[Decision]:
    ages, checks = _by_index(cv["series"]), _by_index(cv["checks"])
    flagged = _by_index(cv["year_effects"][cv["year_effects"]["flag"] != "none"])
    findings = defaultdict(list)
    for found in findings_of(cv.findings):
        findings[found.stock, found.series].append(found)
    decisions = []
    for row in row_views(cv["actions"]):
        key, action = key_of(row), Action(row["action"])
        called = [
            Action(check["calls_for"]) for check in checks[key] if pd.notna(check["calls_for"])
        ]
        decision = Decision(
            stock=key[0],
            series=row["series"],
            action=action,
            also=tuple(other for other in called if other != action),
            checks={Check(check["check"]): check["passed"] for check in checks[key]},
            evidence=row,
            ages=ages[key],
            flagged_years=[year["year"] for year in flagged[key]],
            findings=findings[key],
        )
        decisions.append(decision)
    return decisions


def not_covered(findings: Iterable[Finding], decisions: Iterable[Decision]) -> list[Finding]:
    covered = {found for one in decisions for found in one.findings if one.covers(found)}
    return [found for found in findings if found not in covered]


def revised(cv: Result, revisions: Mapping[str, Revision]) -> Result:
    """The result of one stock, with what runs showed in place of what its residuals proposed."""
    actions, series, checks = (cv[name].copy() for name in ("actions", "series", "checks"))
    for name, revision in revisions.items():
        own = actions["series"] == name
        replaced = checks["calls_for"].isin(actions["action"][own]) & (checks["series"] == name)
        checks = checks[~replaced]
        for column, value in revision._asdict().items():
            actions.loc[own, column] = str(value) if column == "action" else value
        actions.loc[own, "next_run"] = None
        series.loc[series["series"] == name, "action"] = str(revision.action)
    result = copy(cv)
    checks = checks.reset_index(drop=True)
    result.tables = cv.tables | {"actions": actions, "series": series, "checks": checks}
    return result


def key_of(row: Row) -> Key:
    stock = row.get("stock")
    return None if pd.isna(stock) else stock, row["series"]


def _by_index(table: pd.DataFrame) -> dict[Key, list[Row]]:
    rows = defaultdict(list)
    for row in row_views(table):
        rows[key_of(row)].append(row)
    return rows
