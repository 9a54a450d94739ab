"""Pairs a diagnosis's findings with the figures that show them, most serious first."""

import base64
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import chain

from catchq.core.figures import Figure
from catchq.core.findings import SEVERITY, Finding
from catchq.core.pictures import Picture, pages_of
from catchq.core.result import Result
from catchq.core.rows import Row
from catchq.core.text import with_ages
from catchq.cv.decisions import Decision
from catchq.cv.findings import FEWEST_FOR_COLLECTION
from catchq.cv.plots import shape_panel
from catchq.diagnosis.decisions import extras, leading_check
from catchq.diagnosis.plots import PLOTS

MOST_PAGES = 10  # of one plot
# Scatters, whose lines and bands are only limits, with the fewest points that show anything.
_SCATTERS = {"cv_funnel": FEWEST_FOR_COLLECTION, "cv_kappa": FEWEST_FOR_COLLECTION, "cv_q": 2}


@dataclass
class Section:
    name: str
    figure: Figure
    pictures: list[Picture] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)  # less those that the decisions cover
    severity: int = -1  # of all its findings
    aside: bool = False  # a cross-check, which follows the fit's own figures

    @property
    def leads(self) -> bool:
        return self.name in ("scenarios_overview", "influence_scenarios")

    @property
    def warns(self) -> bool:
        return any(found.level != "note" for found in self.findings)


def arrange(
    result: Result, findings: Sequence[Finding], listed: Collection[Finding]
) -> tuple[list[Section], list[Finding]]:
    """A section for each figure, and the `listed` findings that no figure shows."""
    outdated = ["influence_scenarios"] * ("scenarios_scenarios" in result)
    sections = [
        Section(name, figure)
        for name, figure in result._figures().items()
        if _shows_something(name, figure) and name not in outdated
    ]
    loose = []
    for found in findings:
        own = [section for section in sections if section.name.startswith(f"{found.analysis}_")]
        showing = [section for section in own or sections if found.code in section.figure.codes]
        # A warning with no figure of its own goes beside its analysis's main one.
        if fitting := showing or (own if found.level == "warning" else []):
            fitting[0].severity = max(fitting[0].severity, SEVERITY[found.level])
            fitting[0].findings += [found] * (found in listed)
        elif found in listed:
            loose.append(found)
    aside = ("added_cv", *(extras(result) if leading_check(result) else ()))
    for section in sections:
        section.aside = section.name.startswith(aside) and section.severity < SEVERITY["warning"]
        most = 1 if section.aside else MOST_PAGES
        section.pictures = list(pages_of(section.name, section.figure, most))
    return sorted(sections, key=lambda section: (-section.severity, not section.warns)), loose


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
    names = [name for name in PLOTS if name.startswith(f"{verdict['analysis']}_")]
    drawn = _drawn(names, sections)
    return (_page_with({verdict["subject"]}, drawn[:1]) or drawn[0][0].name) if drawn else None


def figure_of_index(decision: Decision, sections: list[Section]) -> str | None:
    """The first picture that has the index, of those that show a check that it failed."""
    failed = {found.code for found in decision.findings if found.level == "warning"}
    names = [section.name for section in sections if failed & set(section.figure.codes)]
    names = [name for name in ("cv_shapes", "cv_year_effects", "cv_residuals") if name in names]
    panels = {with_ages(decision.label, [age.get("age")]) for age in decision.ages}
    panels |= {decision.label, shape_panel(decision.label, decision.evidence["shape"])}
    return _page_with(panels, _drawn([*names, "cv_fit"], sections))


def _drawn(names: list[str], sections: list[Section]) -> list[list[Picture]]:
    drawn = {section.name: section.pictures for section in sections}
    return [drawn[name] for name in names if name in drawn]


def _page_with(panels: set[str], plots: list[list[Picture]]) -> str | None:
    pages = (page.name for page in chain.from_iterable(plots) if panels & {*page.figure.panels})
    return next(pages, None)


def data_address(picture: Picture) -> str:
    return "data:image/png;base64," + base64.b64encode(picture.png).decode()
