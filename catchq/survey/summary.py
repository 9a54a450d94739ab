"""Biomass from tows, in words."""

import math
from itertools import islice

import pandas as pd

from catchq.core.result import Result
from catchq.core.text import amount, count, listing, number, paragraph, table_text
from catchq.core.verdicts import Answer, verdict_table
from catchq.survey.tows import TONNES

TITLE = "Survey biomass from tows"
METHOD = (
    "Biomass is the sum over strata of area times mean catch per area swept, divided by "
    "vulnerability, vertical availability and areal availability. A tow without a species counts "
    "as zero. The CV is from the stratified variance, with no finite population correction. A "
    "stratum with one tow is taken to have the CV of the species' tows in the other strata. The "
    "filled index is for the strata sampled in at least half the years. It fills a year's gaps "
    "from a stratum and year model of each species, and its CV includes the error of that."
)
REFERENCES = (
    "Francis, R.I.C.C., Hurst, R.J. and Renwick, J.A. (2001). An evaluation of catchability "
    "assumptions in New Zealand stock assessments. New Zealand Fisheries Assessment Report 2001/1.",
)
_IN_FULL = 4  # surveys


def summarise(result: Result) -> str:
    parts = []
    for name, rows in islice(result["biomass"].groupby("survey", sort=False), _IN_FULL):
        said = _answer(str(name), rows, result)
        year = rows["year"].max()
        last = rows[rows["year"] == year]
        unit = last["unit"].iloc[0]
        shown = {
            "species": last["species"],
            f"{'tonnes' if unit == TONNES else unit} in {year:g}": last["biomass"].map(amount),
            "CV": last["cv"].map(number),
            "median CV": last["species"].map(rows.groupby("species")["cv"].median()).map(number),
        }
        if differs(last).any():
            shown["filled"] = last["filled_biomass"].map(amount)
            shown["filled CV"] = last["filled_cv"].map(number)
        parts.append(paragraph(f"{name}: {said.verdict}. {said.detail}", "  "))
        parts.append(table_text(pd.DataFrame(shown)))
        if differs(rows).any():
            parts.append(paragraph(_gaps(rows), "  "))
    if (rest := result["biomass"]["survey"].nunique() - _IN_FULL) > 0:
        parts.append(f"  ... and {count(rest, 'more survey')} in the biomass table")
    return "\n\n".join(parts)


def differs(rows: pd.DataFrame) -> pd.Series:
    """Where the filled index is over 1% from the plain one."""
    return (rows["filled_biomass"] - rows["biomass"]).abs() > 0.01 * rows["biomass"]


def _gaps(rows: pd.DataFrame) -> str:
    years = rows.assign(ratio=rows["biomass"] / rows["filled_biomass"]).groupby("year")
    medians = years[["ratio", "coverage"]].median()
    worst = medians.reset_index().iloc[int((medians["ratio"] - 1).abs().argmax())]
    return (
        "filled_biomass, which allows for gaps, is over 1% from the plain index in "
        f"{listing(sorted(set(rows['year'][differs(rows)])), 6)}. It matters most in "
        f"{worst['year']:g}, which covered {worst['coverage']:.0%} of the usual area: the median "
        f"species' plain index is {worst['ratio']:.2f} times its filled one."
    )


def verdicts(result: Result) -> pd.DataFrame:
    surveys = result["biomass"].groupby("survey", sort=False)
    return verdict_table(_answer(str(name), rows, result) for name, rows in surveys)


def _answer(name: str, rows: pd.DataFrame, result: Result) -> Answer:
    factors = "vulnerability", "vertical_availability", "areal_availability"
    q = math.prod(result.settings.get(factor, 1) for factor in factors)
    verdict = f"{rows['species'].nunique()} species in {count(rows['year'].nunique(), 'survey')}"
    detail = (
        f"From {count(rows.drop_duplicates('year')['n_tows'].sum(), 'tow')}, "
        f"{rows['year'].min():g} to {rows['year'].max():g}, with a catchability of {q:.3g}."
    )
    return Answer(name, verdict, detail, {})
