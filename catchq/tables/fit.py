"""Completes a fit table, so that every row has its error model, both scales of error and a time."""

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.groups import group_numbers, present
from catchq.core.syntax import option
from catchq.core.text import listing
from catchq.stats.lognormal import cv_of, sd_log_of
from catchq.tables.schema import Raw

ABUNDANCE = "abundance"
_ALSO_ABUNDANCE = (ABUNDANCE, "biomass", "numbers")
_AGREE = 0.01  # relative difference between a CV and a log SD that rounding can explain
_NO_SAY = 0.01  # a likelihood weight that multiplies the errors by 10 switches an index off


def has_say(table: pd.DataFrame) -> pd.Series:
    """Whether the model's likelihood gives each row a weight that counts."""
    if "likelihood_weight" not in table:
        return pd.Series(True, table.index)
    return ~(table["likelihood_weight"] <= _NO_SAY)


def is_abundance(table: pd.DataFrame) -> pd.Series:
    """Whether each row of a checked table is an index of abundance, and not effort or the like."""
    if "measures" not in table:
        return pd.Series(True, table.index)
    return table["measures"].isna() | (table["measures"] == ABUNDANCE)


def no_error_column(raw: Raw) -> InputError:
    return InputError(
        f"{raw.origin}: there is no column cv or sd_log for the assumed error. Add one, or "
        f"name yours, as in {option('column', {'sd_log': 'SE'})}."
    )


def finish_fit(table: pd.DataFrame, raw: Raw) -> tuple[pd.DataFrame, list[Finding]]:
    if "cv" not in table and "sd_log" not in table:
        raise no_error_column(raw)
    table = table.copy()
    given = table.reindex(columns=["cv", "sd_log", "cv_sampling", "sd_log_sampling"])
    default = pd.Series(["lnorm", "lognorm"]).take(given["sd_log"].notna().to_numpy(int))
    default.index = table.index
    table["error"] = table["error"].fillna(default) if "error" in table else default
    findings = [] if raw.trusted else _used_missing(table, raw)
    table["used"] = table["used"].fillna(True).astype(bool) if "used" in table else True
    if "measures" in table:
        measures = table["measures"].astype("string").str.lower()
        table["measures"] = table["measures"].mask(measures.isin(_ALSO_ABUNDANCE), ABUNDANCE)
    normal = table["error"] == "norm"
    for cv, sd_log in (("cv", "sd_log"), ("cv_sampling", "sd_log_sampling")):
        if cv in table or sd_log in table:
            _refuse_disagreement(given[cv], given[sd_log], table["used"], raw)
            table[cv] = given[cv].fillna(cv_of(given[sd_log]))
            table[sd_log] = given[sd_log].fillna(sd_log_of(given[cv])).mask(normal)
    _refuse_no_error(table, raw)
    table["time"] = _time(table, raw)
    series = group_numbers(table, present(table, "stock", "series", "age"))
    later = np.diff(series)
    if ((later > 0) | ((later == 0) & (np.diff(table["time"]) >= 0))).all():
        return table, findings
    return table.iloc[np.lexsort((table["time"], series))], findings


def _used_missing(table: pd.DataFrame, raw: Raw) -> list[Finding]:
    if "used" not in table or not (empty := table["used"].isna() & table["observed"].notna()).any():
        return []
    where = f"{raw.row_word} {listing(table.index[empty])}"
    message = f"The column used is empty at {where}. Such rows were taken as used."
    advice = "If the model left them out, set used to false."
    return [Finding("warning", "used_missing", raw.origin, message, advice)]


def _refuse_disagreement(cv: pd.Series, sd_log: pd.Series, used: pd.Series, raw: Raw) -> None:
    apart = used & ((sd_log_of(cv) - sd_log).abs() > _AGREE * (sd_log + 1))
    if apart.any():
        at = int(apart.argmax())
        raise raw.refuse(
            apart.index[at],
            f"{cv.name} is {cv.iloc[at]:g} and {sd_log.name} is {sd_log.iloc[at]:g}, "
            "which is another error",
            "Keep one. If the CV is only the sampling part, call it cv_sampling.",
        )


def _refuse_no_error(table: pd.DataFrame, raw: Raw) -> None:
    needed = table["used"] & (table["observed"] > 0) & (table["predicted"] > 0)
    lacking = needed & ~(table["cv"] > 0)
    if lacking.any():
        raise raw.refuse(
            lacking.idxmax(),
            "the assumed error (cv or sd_log) is zero or missing",
            "Give the error that the model used, or set used to false for this row.",
        )


def _time(table: pd.DataFrame, raw: Raw) -> pd.Series:
    time = table["year"].astype(float)
    if "month" in table:
        time = time + ((table["month"] - 1) / 12).fillna(0).where(time % 1 == 0, 0)
    elif "season" in table:
        share = (table["season"] - 1) / table["season"].max()
        time = time + share.fillna(0).where(time % 1 == 0, 0)
    if "time" not in table:
        return time
    astray = (table["time"] - table["year"]).abs() > 2
    if astray.any():
        wrong = table[astray]
        problem = f"time is {wrong['time'].iloc[0]:g} in year {wrong['year'].iloc[0]:g}"
        raise raw.refuse(
            wrong.index[0], problem, "Give time as a decimal year, or rename the column."
        )
    return table["time"].fillna(time)
