"""Pairs a diagnosis's findings with the figures that show them, most serious first."""

import base64
import re
from dataclasses import dataclass, field
from typing import Any

from catchq.core.figures import Figure
from catchq.core.findings import SEVERITY
from catchq.core.pictures import Picture, pages_of
from catchq.core.result import Result
from catchq.cv.states import Action
from catchq.diagnosis.parts import part_names
from catchq.diagnosis.plots import PLOTS
from catchq.diagnosis.verdicts import ACTIONS

MOST_PAGES = 10  # of one plot
Row = dict[Any, Any]
_SCATTERS = ("cv_funnel", "cv_kappa", "cv_q")  # whose lines and bands are only limits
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

    @property
    def severity(self) -> int:
        return max((SEVERITY[row["level"]] for row in self.findings), default=-1)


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
    return sorted(sections, key=lambda section: -section.severity), loose


def _shows_something(name: str, figure: Figure) -> bool:
    """More than one point, apart from its reference lines."""
    points = {
        tuple(row)
        for layer in figure.layers
        if layer.mark == "point"
        for row in layer.data.head(2).sort_index(axis=1).to_numpy()
    }
    others = (layer for layer in figure.layers if layer.mark not in ("point", "hline", "vline"))
    return len(points) > 1 or (name not in _SCATTERS and any(len(x.data) > 1 for x in others))


def figure_of(verdict: Row, sections: list[Section]) -> str | None:
    """The picture behind a verdict: the page of its main plot that has its subject."""
    analysis = "cv" if verdict["analysis"] == ACTIONS else verdict["analysis"]
    names = [_FIGURE_OF_ACTION.get(verdict.get("action", ""), "")]
    names += [name for name in PLOTS if name.startswith(f"{analysis}_")]
    drawn = {section.name: section.pictures for section in sections}
    pictures = next((drawn[name] for name in names if name in drawn), [])
    subject = re.compile(re.escape(verdict["subject"]) + r"($|[,:] | \()")
    for picture in pictures:
        if any(subject.match(str(panel)) for panel in picture.figure.panels):
            return picture.name
    return pictures[0].name if pictures else None


def data_address(picture: Picture) -> str:
    return "data:image/png;base64," + base64.b64encode(picture.png).decode()
