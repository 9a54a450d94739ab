"""Reads advice: results of the analyses, or a table of the user's own."""

from typing import Any

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.groups import present
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.cv.decisions import OVERRULED
from catchq.frameworks.protocol import Model
from catchq.sources.reading import read_source
from catchq.tables.kinds import AGE, CV, SERIES, STOCK
from catchq.tables.schema import Column, Raw, Schema

_ADVISES = ("cv", "variance", "extremes", "beta", "prior", "tune")


def _refuse_unused(table: pd.DataFrame, raw: Raw) -> tuple[pd.DataFrame, list[Finding]]:
    """Every column of numbers, and every row, must have its effect."""
    if {"year", "effect", "flag"} <= set(table):  # a table of year effects
        return table, []
    read = [name for name in _OWN_TABLE.names if name != "effect"]
    others = table.drop(columns=[*read, *_OWN_TABLE.extras], errors="ignore")
    numbers = [
        name
        for name, cells in others.items()
        if cells.astype(str).str.fullmatch(r"\s*[-+.]?\d[^a-df-z]*", case=False).any()
    ]
    if numbers:
        raise InputError(
            f"{raw.origin}: a table of advice has no column {listing(numbers)}. Rename it as one "
            f"of {listing(read)}, or remove it."
        )
    given = present(table, "added_cv", "cv", "sd_log", "used")
    if "added_cv" in given and len(given) > 1:
        raise InputError(
            f"{raw.origin}: added_cv cannot share a table with {listing(given[1:])}. Keep "
            "one, or give them as separate tables."
        )
    if given and (empty := table[given].isna().all(axis=1)).any():
        problem = f"it has no value for {' or '.join(given)}"
        raise raw.refuse(empty.idxmax(), problem, "Fill it in, or remove the row.")
    return table, []


_OWN_TABLE = Schema(
    "advice",
    "advice",
    (
        STOCK,
        SERIES,
        AGE,
        Column("year", "year", filled=True),
        Column(CV.name, CV.type, low=1e-4),
        Column("sd_log", "number", low=1e-4),
        Column("added_cv", "number", low=0),
        Column("used", "flag"),
        Column("effect", "number", low=0),
    ),
    keys=("stock", "series", "age", "year"),
    finish=_refuse_unused,
    extras=("added_cv_low", "added_cv_high"),
)


def read_advice(advice: Any) -> list[Result]:
    if advice is None:
        return []
    return [_one(item) for item in (advice if isinstance(advice, list | tuple) else [advice])]


def for_a_fit(advice: list[Result], model: Model, flagged_years: bool) -> list[Result]:
    """A stock takes a tuning's N and F. A model's fit takes its added CVs, or its flagged years."""
    if "observations" not in model.read or model.facts.edits_table == "fleets":
        return advice
    name = "year_effects" if flagged_years else "added_cv"
    return [
        _for_series_of(model, result[name])
        if result.analysis == "tune" and name in result
        else result
        for result in advice
    ]


def _for_series_of(model: Model, by_fleet: pd.DataFrame) -> Result:
    """A tuning may have more fleets than the model."""
    table = by_fleet.rename(columns={"fleet": "series"})
    shared = table["series"].isin(model.read["observations"]["series"])
    return Result("read", {"advice": table[shared] if shared.any() else table})


def _one(source: Any) -> Result:
    result = read_source(source, _OWN_TABLE)
    if result.analysis == "cv" and (result.findings["code"] == OVERRULED).any():
        raise InputError(
            "The refits overruled this check, so its advice is not the run to adopt. Take that "
            "run's input from its folder, among the runs of the diagnosis."
        )
    if result.analysis in _ADVISES or "advice" in result:
        return result
    message = (
        f"A result of catchq {result.analysis} is not advice for a model. Give a result of "
        f"{', '.join(_ADVISES)}, or a table of your own."
    )
    if result.analysis == "diagnose":
        message += " In Python or R, take one from the diagnosis with part or cq_part."
    raise InputError(message)
