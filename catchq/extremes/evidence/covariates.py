"""Does the environment explain the flags, or the year effects?"""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.result import Result
from catchq.core.text import listing, p_text
from catchq.extremes.common import Size
from catchq.extremes.effects import multiplier
from catchq.extremes.ranks import LEVEL
from catchq.extremes.shapes import shapes
from catchq.extremes.verdict import Verdict
from catchq.sources.reading import Source, read_as
from catchq.stats.multiplicity import holm
from catchq.survey.findings import about
from catchq.survey.gather import Rows
from catchq.tables.kinds import SURVEY_NAME, YEAR
from catchq.tables.schema import Schema

COVARIATES = Schema(
    "covariates", "covariates", (SURVEY_NAME, YEAR), keys=("survey", "year"), other_numbers=True
)
COLUMNS = {
    "covariates": "covariate:text n_years:int effect effect_low effect_high p_value p_adjusted sd "
    "blind_picked:int blind_correct:int blind_expected blind_p_value"
}
FEWEST_YEARS = 6
MOST_LEVELS = 8


def read_covariates(source: Source, sources: list[Result]) -> pd.DataFrame:
    sources.append(read_as(source, COVARIATES))
    table = sources[-1][COVARIATES.table]
    if table.columns.isin(["survey", "year"]).all():
        raise InputError("The covariates table has only years. Add a column for each covariate.")
    for name in table.columns.drop(["survey", "year"], errors="ignore"):
        if not pd.api.types.is_numeric_dtype(table[name]):
            table = table.drop(columns=name).join(_levels(table[name]))
    return table


def _levels(words: pd.Series) -> pd.DataFrame:
    """A column of 0 and 1 for each word, against all the others. Of two, only the later is kept."""
    levels = list(words.dropna().unique())
    if len(levels) > MOST_LEVELS:
        raise InputError(
            f"The covariate {words.name} is text with {len(levels)} different values, and catchq "
            f"takes {MOST_LEVELS} at most. Group them, or remove the column."
        )
    levels = levels[1:] if len(levels) == 2 else levels
    columns = {
        f"{words.name}: {level}": words.isin([level]).where(words.notna()) for level in levels
    }
    return pd.DataFrame(columns).astype(float)


def relate(verdict: Verdict, table: pd.DataFrame) -> Iterator[Finding | tuple[str, Rows]]:
    name, years = verdict.survey.name, verdict.survey.years
    if "survey" in table:
        table = table[table["survey"] == name].drop(columns="survey")
    table = table.set_index(table["year"].astype(float)).drop(columns="year")
    values = table.reindex(np.where(np.isin(years, table.index), years, years // 1).astype(float))
    rows = [
        {"covariate": str(title), **_blind(verdict, x), **_association(verdict, x)}
        for title, x in zip(values.columns, values.to_numpy(float).T, strict=True)
    ]
    for row, p in zip(rows, holm(np.array([row["p_value"] for row in rows])), strict=True):
        yield "covariates", row | {"p_adjusted": p}
        if p <= LEVEL:
            message = (
                f"The year effect is {row['effect']:.2f} times as high for a rise of "
                f"{row['sd']:.3g} in {row['covariate']} "
                f"(P {p_text(p)}, allowing for the covariates tried)."
            )
            advice = "If that was expected beforehand, consider it as a covariate on q."
            yield about(name, ("note", "covariate_associated", message, advice))
    if untested := [row["covariate"] for row in rows if np.isnan(row["p_value"])]:
        message = f"Could not relate {listing(untested)} to the year effect."
        advice = f"A covariate needs {FEWEST_YEARS} of the survey's years, and more than a trend."
        yield about(name, ("note", "covariate_not_tested", message, advice))


def blind_test(flagged: int, years: int, correct: int) -> tuple[float, float]:
    """Pick as many years as were flagged, at random: how many are right, and P(this many)."""
    ways = sum(
        math.comb(flagged, k) * math.comb(years - flagged, flagged - k)
        for k in range(correct, flagged + 1)
    )
    return flagged**2 / years, ways / math.comb(years, flagged)


def _blind(verdict: Verdict, x: np.ndarray) -> Rows:
    """Pick the years furthest from the covariate's median. A tie counts against the covariate."""
    known = np.isfinite(x) & np.isfinite(verdict.chosen.p)
    flagged = verdict.chosen.sign[known] != 0
    k, n = int(flagged.sum()), int(known.sum())
    if not k:
        return {"blind_picked": 0}
    order = np.lexsort((flagged, -np.abs(x[known] - np.median(x[known]))))
    correct = int(flagged[order[:k]].sum())
    expected, p = blind_test(k, n, correct)
    return {
        "blind_picked": k,
        "blind_correct": correct,
        "blind_expected": expected,
        "blind_p_value": p,
    }


def _association(verdict: Verdict, x: np.ndarray) -> Rows:
    """Regress what the species share on the covariate, with their trends and drift allowed for."""
    x = x[np.isin(verdict.survey.years, verdict.positive.years)]
    known = np.isfinite(x)
    sd = x[known].std(ddof=1) if known.sum() > 1 else np.nan
    if set(x[known]) == {0, 1}:
        sd = 1.0  # a switch is measured from off to on
    size = Size(np.nan, np.nan, np.nan)
    if (search := verdict.search) and known.sum() >= FEWEST_YEARS and np.ptp(x[known]) > 0:
        shifts = shapes(search.paths.time, search.shifts)
        fixed = np.column_stack([shifts, np.eye(len(x))[:, ~known]])
        size = search.common.size(np.nan_to_num(x - x[known].mean()) / sd, fixed)
    return multiplier(size.value, size.se) | {"n_years": known.sum(), "p_value": size.p, "sd": sd}
