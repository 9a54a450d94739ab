"""Pairs a diagnosis's findings with the figures that show them, most serious first."""

import base64
import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from catchq.core.figures import Figure
from catchq.core.findings import SEVERITY
from catchq.core.pictures import Picture, pages_of
from catchq.core.result import Result
from catchq.cv.findings import FEWEST_FOR_COLLECTION
from catchq.cv.states import Action
from catchq.diagnosis.decisions import extras, leading_check
from catchq.diagnosis.parts import part_names
from catchq.diagnosis.plots import PLOTS
from catchq.diagnosis.verdicts import ACTIONS

MOST_PAGES = 10  # of one plot
Row = dict[Any, Any]
# Scatters, whose lines and bands are only limits, with the fewest points that show anything.
_SCATTERS = {"cv_funnel": FEWEST_FOR_COLLECTION, "cv_kappa": FEWEST_FOR_COLLECTION, "cv_q": 2}
_FIGURE_OF_ACTION = {
    Action.CORRELATE_AGES: "cv_year_effects",
    Action.LEAVE_OUT: "cv_residuals",
    Action.SPLIT_SD: "cv_residuals",
    Action.REFIT: "cv_residuals",
    **dict.fromkeys((Action.SPLIT_Q, Action.DRIFT_Q, Action.POWER, Action.DROP_YEAR), "cv_shapes"),
}


@dataclass
class Section:
    name: str
    figure: Figure
    pictures: list[Picture]
    findings: list[Row] = field(default_factory=list)
    aside: bool = False  # a cross-check, which follows the fit's own figures

    @property
    def severity(self) -> int:
        return max((SEVERITY[row["level"]] for row in self.findings), default=-1)

    @property
    def warns(self) -> bool:
        """Whether it has a warning or an error that the decisions do not tell."""
        return any(row["level"] != "note" and not row.get("told") for row in self.findings)


def arrange(result: Result, findings: list[Row]) -> tuple[list[Section], list[Row]]:
    """A section for each figure, and the findings that no figure shows."""
    sections = [
        Section(name, figure, list(pages_of(name, figure, MOST_PAGES)))
        for name, figure in result._figures().items()
        if _shows_something(name, figure)
    ]
    owner = {
        (code, message): analysis
        for analysis in reversed(part_names(result))
        for code, message in result[f"{analysis}_findings"][["code", "message"]].to_numpy()
    }
    loose = []
    for row in findings:
        own, showing = [], [s for s in sections if row["code"] in s.figure.codes]
        if analysis := owner.get((row["code"], row["message"])):
            own = [s for s in sections if s.name.startswith(f"{analysis}_")]
            showing = [s for s in own if row["code"] in s.figure.codes]
        # A warning with no figure of its own goes beside its analysis's main one.
        if fitting := showing or (own if row["level"] == "warning" else []):
            fitting[0].findings.append(row)
        else:
            loose.append(row)
    aside = ("added_cv", *(extras(result) if leading_check(result) else ()))
    for section in sections:
        section.aside = section.name.startswith(aside) and section.severity < SEVERITY["warning"]
    return sorted(sections, key=lambda section: (-section.severity, not section.warns)), loose


def said_once(findings: list[Row]) -> list[Row]:
    """One row for the subjects of each message, less the findings that the decisions tell."""
    subjects, advised, rows = defaultdict(list), set(), []
    for row in findings:
        if not row.get("told"):
            subjects[row["level"], row["code"], row["message"], row["advice"]].append(
                row["subject"]
            )
    for (level, code, message, advice), own in subjects.items():
        text = message if (code, advice) in advised else f"{message} {advice}"
        advised.add((code, advice))
        subject = "; ".join(own)
        rows.append({"level": level, "code": code, "subject": subject, "text": text})
    return rows


def _shows_something(name: str, figure: Figure) -> bool:
    """More than one point, apart from its reference lines."""
    if name == "extremes_flags":  # which sets surveys against one another
        return len({y for layer in figure.layers for y in layer.data.get("y", ())}) > 1
    fewest = _SCATTERS.get(name, 2)
    points = {
        tuple(row)
        for layer in figure.layers
        if layer.mark == "point"
        for row in layer.data.drop_duplicates().head(fewest).sort_index(axis=1).to_numpy()
    }
    others = (layer for layer in figure.layers if layer.mark not in ("point", "hline", "vline"))
    lines = name not in _SCATTERS and any(len(layer.data) > 1 for layer in others)
    return len(points) >= fewest or lines


def figure_of(verdict: Row, sections: list[Section]) -> str | None:
    """The picture behind a verdict: the page of its main plot that has its subject."""
    analysis = "cv" if verdict["analysis"] == ACTIONS else verdict["analysis"]
    names = [_FIGURE_OF_ACTION.get(verdict.get("action", ""), "")]
    names += [name for name in PLOTS if name.startswith(f"{analysis}_")]
    drawn = {section.name: section.pictures for section in sections}
    plots = [drawn[name] for name in names if name in drawn]
    subject = re.compile(re.escape(verdict["subject"]) + r"($|[,:] | \()")
    is_index = (
        verdict["analysis"] == ACTIONS
    )  # whose verdict is no use beside other indices' panels
    for picture in chain.from_iterable(plots if is_index else plots[:1]):
        if any(subject.match(str(panel)) for panel in picture.figure.panels):
            return picture.name
    return plots[0][0].name if plots and not is_index else None


def data_address(picture: Picture) -> str:
    return "data:image/png;base64," + base64.b64encode(picture.png).decode()
