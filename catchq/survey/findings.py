"""What the findings about a survey have in common."""

from catchq.core.findings import Finding, Said

AREA_CHANGE = 0.05  # of the usual area; more than this is a warning


def about(survey: str, said: Said, year: float | None = None) -> Finding:
    level, code, message, advice = said
    if year is None:
        return Finding(level, code, survey, message, advice, survey)
    return Finding(level, code, f"{survey}, {year:g}", message, advice, survey, year=int(year))
