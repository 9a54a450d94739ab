"""The Decision about each index: a typed view of a result's tables, which runs can revise."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from math import nan
from typing import NamedTuple

import pandas as pd

from catchq.core.findings import Finding, findings_of
from catchq.core.result import Result
from catchq.core.rows import Row, row_views
from catchq.cv.actions import CALLED_BY, EVIDENCE_FOR, REMEDIES, RESIZE, Action, Check

Key = tuple[str | None, str | None]  # stock and series

SIZE_CODES = ("cv_too_small", "cv_too_large")
OVERRULED = "advice_overruled"
_OVERRULED = "The refits chose another run, so the advised errors and changes do not hold."
_SHAPES = {action: str(shape) for shape, action in REMEDIES.items()}
_SIZES = ("recommended_cv", "factor", "factor_low", "factor_high")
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
    also: tuple[Action, ...] | None = None  # the run's further changes, if runs were weighed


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
    result = copy(cv)
    for name, (action, year, reason, also) in revisions.items():
        own = actions["series"] == name
        if also is None:
            replaced = checks["calls_for"].isin(actions["action"][own]) & (checks["series"] == name)
            checks = checks[~replaced]
        else:
            checks = _calling_for(checks, name, [x for x in (action, *also) if x in CALLED_BY])
            actions.loc[own, "shape"] = _SHAPES.get(action)
            actions.loc[own, "other_actions"] = ", ".join(also) or None
            actions.loc[own, list(_SIZES)] = nan
            result._add([Finding("note", OVERRULED, name, _OVERRULED, series=name)])
        columns = ["action", "break_year", "reason", "next_run"]
        actions.loc[own, columns] = str(action), year, reason, None
        series.loc[series["series"] == name, "action"] = str(action)
    checks = checks.reset_index(drop=True)
    result.tables = cv.tables | {"actions": actions, "series": series, "checks": checks}
    return result


def _calling_for(checks: pd.DataFrame, series: str, actions: Sequence[Action]) -> pd.DataFrame:
    """The checks, with these actions in place of all that the series' own called for."""
    own = checks["series"] == series
    new = [
        checks[own][:1].assign(check=str(CALLED_BY[x]), passed=False, calls_for=str(x))
        for x in actions
    ]
    return pd.concat([checks[~own | checks["calls_for"].isna()], *new], ignore_index=True)


def key_of(row: Row) -> Key:
    stock = row.get("stock")
    return None if pd.isna(stock) else stock, row["series"]


def _by_index(table: pd.DataFrame) -> dict[Key, list[Row]]:
    rows = defaultdict(list)
    for row in row_views(table):
        rows[key_of(row)].append(row)
    return rows
