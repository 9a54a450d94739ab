"""Lines up covariates of catchability with the rows of a fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.sources.reading import Source, read_source
from catchq.survey.names import matching
from catchq.tables.fleet_kind import FleetKind
from catchq.tables.kinds import SERIES, YEAR
from catchq.tables.schema import Schema

_SERIES = replace(SERIES, required=False, spellings=(*SERIES.spellings, "survey"))
_BY_YEAR = Schema(
    "covariates", "covariates", (_SERIES, YEAR), ("series", "year"), other_numbers=True
)


def read_covariates(
    given: Source | Sequence[Source], fit: pd.DataFrame
) -> tuple[pd.DataFrame, list[Finding], list[Result]]:
    """A column for each covariate and a row for each of the fit's, with what was read."""
    sources = given if isinstance(given, list | tuple) else [given]
    results = [read_source(source, _BY_YEAR) for source in sources]
    tables = [_lined_up(_by_year(result, fit), fit) for result in results]
    values = pd.concat([table for table, _ in tables], axis=1)
    if values.columns.has_duplicates:
        twice = listing(values.columns[values.columns.duplicated()])
        raise InputError(f"The covariate {twice} is given twice. Rename or remove one.")
    return values, [found for _, findings in tables for found in findings], results


def _by_year(result: Result, fit: pd.DataFrame) -> pd.DataFrame:
    if result.analysis == "extremes":
        return _year_effects(result["years"], fit)
    if result.analysis != "read" or _BY_YEAR.table not in result:
        raise InputError("Covariates are a table by year, or a result of extremes. Give one.")
    table = result[_BY_YEAR.table]
    names = table.columns.drop(["series", "year"], errors="ignore")
    if text := [name for name in names if not pd.api.types.is_numeric_dtype(table[name])]:
        raise InputError(f"The covariate {listing(text)} is not a number. Code it, or remove it.")
    if names.empty:
        raise InputError("The covariates table has only years. Add a column for each covariate.")
    return table


def _year_effects(years: pd.DataFrame, fit: pd.DataFrame) -> pd.DataFrame:
    """For the series that have a survey's name, or else of one survey for every survey."""
    years = years.assign(survey=years.get("survey", ""), year=years["year"] // 1)
    by_year = years.assign(effect=np.log(years["effect"])).groupby(["survey", "year"], dropna=False)
    effects = by_year["effect"].mean().rename("log year effect").reset_index()
    surveys, names = list(effects["survey"].unique()), fit["series"].unique()
    own = {name: survey for name in names if (survey := matching(name, surveys)) is not None}
    if not own and len(surveys) == 1:
        cpue = set(fit["series"][fit["kind"].isin([FleetKind.CPUE])] if "kind" in fit else ())
        own = {name: surveys[0] for name in names if name not in cpue}
    named = pd.DataFrame({"series": list(own), "survey": list(own.values())})
    return named.merge(effects).drop(columns="survey")


def _lined_up(table: pd.DataFrame, fit: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    keys = ["year"] if "series" not in table else ["series", "year"]
    rows = fit[keys].assign(year=fit["year"].astype(float) // 1)
    values = rows.merge(table.astype({"year": float}), "left", keys).drop(columns=keys)
    used, findings = fit["used"].to_numpy(bool), []
    if values[used].isna().all(axis=None):
        raise InputError(
            "The covariates have no value for any observation of the fit. Check their years, and "
            f"that any series are among {listing(fit['series'].unique())}."
        )
    if unknown := sorted(set(table.get("series", pd.Series()).dropna()) - set(fit["series"])):
        message = f"The covariates name {listing(unknown)}, which the fit lacks."
        advice = f"Its series are {listing(fit['series'].unique())}."
        findings.append(Finding("warning", "covariate_incomplete", "covariates", message, advice))
    for name, column in values.items():
        if column[used].nunique() < 2:
            message = f"The covariate {name} does not vary in the fit's years, so it is not tried."
            findings.append(Finding("warning", "covariate_incomplete", "covariates", message))
        meant = column.notna().groupby(fit["series"].to_numpy()).transform("any")
        for series, years in fit["year"][used & meant & column.isna()].groupby(fit["series"]):
            message = f"The covariate {name} lacks {listing(years.unique())}, so it is not tried."
            found = Finding("warning", "covariate_incomplete", str(series), message)
            findings.append(found._replace(advice="Fill those in.", series=str(series)))
    return values, findings
