"""Pairs a diagnosis's findings with the figures that show them, most serious first."""

import base64
from dataclasses import dataclass, field
from typing import Any

from catchq.core.figures import Figure
from catchq.core.findings import SEVERITY
from catchq.core.pictures import Picture, pages_of
from catchq.core.result import Result
from catchq.diagnosis.parts import part_names

MOST_PAGES = 10  # of one plot
Row = dict[Any, Any]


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


def data_address(picture: Picture) -> str:
    return "data:image/png;base64," + base64.b64encode(picture.png).decode()
