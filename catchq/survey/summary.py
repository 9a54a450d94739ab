"""Biomass from tows, in words."""

import pandas as pd

from catchq.core.result import Result
from catchq.core.text import count, number, paragraph, table_text

TITLE = "Survey biomass from tows"
METHOD = (
    "Biomass is the sum over strata of area times mean catch per area swept, divided by "
    "vulnerability, vertical availability and areal availability. A tow without a species counts "
    "as zero. The CV is from the stratified variance, with no finite population correction."
)
REFERENCES = (
    "Francis, R.I.C.C., Hurst, R.J. and Renwick, J.A. (2001). An evaluation of catchability "
    "assumptions in New Zealand stock assessments. New Zealand Fisheries Assessment Report 2001/1.",
)
_IN_FULL = 4  # surveys


def summarise(result: Result) -> str:
    parts = []
    for name, verdict, detail in verdicts(result).head(_IN_FULL).to_numpy():
        rows = result["biomass"][result["biomass"]["survey"] == name]
        year = rows["year"].max()
        last = rows[rows["year"] == year]
        shown = {
            "species": last["species"],
            f"tonnes in {year:g}": [number(x, 0 if x >= 100 else 2) for x in last["biomass"]],
            "CV": last["cv"].map(number),
            "median CV": last["species"].map(rows.groupby("species")["cv"].median()).map(number),
        }
        parts += [paragraph(f"{name}: {verdict}. {detail}", "  "), table_text(pd.DataFrame(shown))]
    if (rest := result["biomass"]["survey"].nunique() - _IN_FULL) > 0:
        parts.append(f"  ... and {count(rest, 'more survey')} in the biomass table")
    return "\n\n".join(parts)


def verdicts(result: Result) -> pd.DataFrame:
    q = 1.0
    for name in ("vulnerability", "vertical_availability", "areal_availability"):
        q *= result.settings.get(name, 1)
    said = [
        (
            name,
            f"{rows['species'].nunique()} species in {count(rows['year'].nunique(), 'survey')}",
            f"From {count(rows.drop_duplicates('year')['n_tows'].sum(), 'tow')}, "
            f"{rows['year'].min():g} to {rows['year'].max():g}, with a catchability of {q:.3g}.",
        )
        for name, rows in result["biomass"].groupby("survey", sort=False)
    ]
    return pd.DataFrame(said, columns=["subject", "verdict", "detail"])
