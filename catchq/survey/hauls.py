"""Which hauls belong in an index: those that the agency accepts, and of one survey."""

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.syntax import option
from catchq.core.text import count, listing
from catchq.survey.findings import about
from catchq.tables.agency_names import first_spelled

_UNFIT = {"performance": r"-0*\.?0*[1-9].*|unsatisfactory", "abundance_haul": "n"}
SURVEY_MARKS = ("season", "survey_definition_id", "region")


def unfit(cells: pd.DataFrame, origin: str) -> tuple[pd.Series, list[Finding]]:
    """The rows of hauls that failed, or that the agency does not use for its index."""
    rows, findings = pd.Series(False, cells.index), []
    for name, pattern in _UNFIT.items():
        if header := first_spelled(cells.columns, name):
            text = cells[header].astype("string").fillna("").str.strip()
            marked = text.str.fullmatch(pattern, case=False).astype(bool)
            if marked.any():
                message = f"Left out {count(marked.sum(), 'row')} that {header} marks as unfit."
                advice = f"To use those hauls, remove the column {header}."
                findings.append(Finding("note", "poor_hauls", origin, message, advice))
            rows |= marked
    if rows.all() and findings:
        raise InputError(f"{origin}: no haul is fit to use. {findings[0].message} {advice}")
    return rows, findings


def check_one_survey(rows: pd.DataFrame, survey: str) -> list[Finding]:
    """Strata of different surveys can be added up, but one stratum cannot average two."""
    findings = []
    for name in SURVEY_MARKS:
        if not (header := first_spelled(rows.columns, name)):
            continue
        marks = rows[header].astype("string").str.strip()
        marks = marks.mask(marks == "")
        if marks.nunique() < 2:
            continue
        advice = f"To keep them apart, give {option('column', {'survey': header})}."
        mixed = marks.groupby(rows["stratum"]).nunique() > 1
        if mixed.any() and name != "region":  # a region's border may cross a stratum
            raise InputError(
                f"The tows of {survey}, stratum {mixed.idxmax()}: the hauls differ in {header} "
                f"({listing(marks.dropna().unique())}), and one index would mix them. {advice} "
                f"If they are one survey, remove the column {header}."
            )
        message = f"Strata that differ in {header} were added up as one survey."
        findings.append(about(survey, ("warning", "surveys_pooled", message, advice)))
    return findings
