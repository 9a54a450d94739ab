"""Tells from a table's headers in which forms it gives the error of its values."""

import re
from collections.abc import Mapping, Sequence

from catchq.tables.schema import Schema, plain

# The names that the column option takes for an error, the most direct first.
FORMS = {
    "cv": "a CV",
    "cv_percent": "a CV in percent",
    "sd_log": "the SD of the logarithm",
    "variance_log": "the variance of the logarithm",
    "se": "a standard error in the value's own units",
    "variance": "a variance in the value's own units",
    "lower": "a lower limit",
    "upper": "an upper limit",
}
EITHER_SCALE = {"se_or_sd_log": ("se", "sd_log"), "any_variance": ("variance", "variance_log")}
PERCENT = re.compile(r"%|percent|pct|(?<![a-z])perc?(?![a-z])", re.IGNORECASE)
_VALUES = ("observed", "index", "biomass")
_SD = "(?:se|sd|sigma|stde?v|std|(?:std|st|standard)(?:err|error|dev|deviation))"
_CV = "(?:cv|rse|coeff?(?:icient)?(?:of)?var(?:iation)?)"
_VARIANCE = "(?:var|variance)"
_LOG = "(?:log|ln)"
_LEVEL = "(?:ci|cl|limit|bound|80|90|95|99){0,3}"
_SHORT = {
    "biomass": ("bio", "b"),
    "value": ("b",),  # as in nwfscSurvey's seLogB
    "estimate": ("est",),
    "observed": ("obs",),
    "tons": ("mt",),
}


def value_name(schema: Schema) -> str | None:
    """The column that the schema's error belongs to."""
    return next((name for name in _VALUES if name in schema.names), None)


def error_headers(headers: Sequence[str], value: str) -> dict[str, list[str]]:
    """The headers of each form. One that names another quantity than `value` is passed over."""
    words = [word for word in re.split(r"[\W_]+", value.casefold())[:6] if word]
    words += [short for word in words for short in _SHORT.get(word, ())]
    own = "(?:" + "|".join(map(re.escape, [*words, "for", "of", "index"])) + "){0,4}"
    patterns = {
        "cv": _CV,
        "cv_percent": f"{_CV}{own}(?:percent|perc|pct)|(?:percent|perc|pct){_CV}|pse",
        "sd_log": f"{_SD}{own}{_LOG}|{_LOG}{own}{_SD}",
        "variance_log": f"{_VARIANCE}{own}{_LOG}|{_LOG}{own}{_VARIANCE}",
        "se": f"{_SD}(?:natural|mt|kg)",
        "se_or_sd_log": _SD,
        "any_variance": _VARIANCE,
        "lower": f"{_LEVEL}(?:lower|lwr|low|lo|lc[ilb]|l(?=9)|q?025){_LEVEL}|25",
        "upper": f"{_LEVEL}(?:upper|upr|upp|high|hi|uc[ilb]|u(?=9)|q?975){_LEVEL}",
    }
    forms: dict[str, list[str]] = {}
    for header in headers:
        for form, pattern in patterns.items():
            if plain(header) == "25" and "2.5" not in header:
                continue
            if re.fullmatch(f"{own}(?:{pattern}){own}", plain(header)):
                in_percent = form == "cv" and PERCENT.search(header)
                forms.setdefault("cv_percent" if in_percent else form, []).append(header)
                break
    return forms


def mapped_forms(
    headers: Sequence[str], schema: Schema, column: Mapping[str, str]
) -> dict[str, str]:
    """The header of each form that the column option names, and that the schema lacks."""
    by_plain = {plain(header): header for header in headers}
    return {
        form: wanted if wanted in headers else by_plain[plain(wanted)]
        for form, wanted in column.items()
        if form in FORMS and form not in schema.names and plain(wanted) in by_plain
    }
