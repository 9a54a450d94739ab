"""What the findings about a survey have in common."""

from catchq.core.findings import Finding, Level

AREA_CHANGE = 0.05  # of the usual area; more than this is a warning
Said = tuple[Level, str, str, str]  # level, code, message and advice


def about(survey: str, said: Said, year: float | None = None) -> Finding:
    level, code, message, advice = said
    subject = survey if year is None else f"{survey}, {year:g}"
    return Finding(level, code, subject, message, advice, survey)
