"""Puts the user's sampling CVs beside a fit that does not hold them."""

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.groups import present, subjects
from catchq.core.text import listing
from catchq.stats.lognormal import cv_of, sd_log_of
from catchq.tables.kinds import AGE, CV, SERIES, STOCK
from catchq.tables.schema import Column, Schema

SAMPLING = Schema(
    "sampling",
    "sampling",
    (
        STOCK,
        SERIES,
        AGE,
        Column("year", "year", filled=True),
        CV,
        Column("sd_log", "number", low=0),
    ),
    keys=("stock", "series", "age", "year"),
)


def with_sampling(fit: pd.DataFrame, given: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """A row with no age, or a table with no years, holds for every age or year."""
    if not (scales := present(given, "cv", "sd_log")):
        raise InputError("The sampling table has no column cv or sd_log. Add one.")
    errors = given.reindex(columns=["cv", "sd_log"]).astype(float)
    given = given.drop(columns=scales).assign(cv=errors["cv"].fillna(cv_of(errors["sd_log"])))
    keys = [key for key in present(given, "stock", "series", "age", "year") if key in fit]
    left = fit[keys].copy()
    if "age" in keys:
        left["age"] = left["age"].where(fit["series"].isin(given["series"][given["age"].notna()]))
    if "year" in keys and (given["year"] % 1 == 0).all():
        left["year"] = left["year"] // 1
    types = {key: float if key in ("age", "year") else object for key in keys}
    right = given[[*keys, "cv"]].astype(types)
    if right.duplicated(keys).any():
        raise InputError(
            "The sampling table tells apart ages or stocks that the fit does not. Give one CV for "
            "each of the fit's observations."
        )
    cv = left.astype(types).merge(right, how="left", on=keys)["cv"].set_axis(fit.index)
    if cv.isna().all():
        raise InputError(
            f"The sampling table is for {listing(given['series'].unique())}, and matches no "
            f"observation of {listing(fit['series'].unique())}. Check its names and years."
        )
    old = fit.reindex(columns=["cv_sampling", "sd_log_sampling"]).astype(float)
    table = fit.assign(
        cv_sampling=cv.fillna(old["cv_sampling"]),
        sd_log_sampling=sd_log_of(cv).fillna(old["sd_log_sampling"]).mask(fit["error"] == "norm"),
    )
    return table, _unmatched(table, given, cv)


def _unmatched(fit: pd.DataFrame, given: pd.DataFrame, cv: pd.Series) -> list[Finding]:
    findings = []
    if unknown := sorted(set(given["series"]) - set(fit["series"])):
        message = f"The fit has no series {listing(unknown)}, so those rows were not used."
        findings.append(Finding("warning", "sampling_unmatched", "sampling", message))
    gaps = fit[fit["used"] & cv.isna() & fit["series"].isin(given["series"])]
    for about, own in subjects(gaps, ("stock", "series")):
        message = f"The sampling table has no CV for {listing(own['year'].unique())}."
        advice = "There the fit's own sampling error, or else its assumed error, stands for it."
        findings.append(about("note", "sampling_unmatched", message, advice))
    return findings
