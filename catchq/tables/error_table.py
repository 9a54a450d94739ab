"""Gives an index the errors that a second table of the same shape holds."""

import re
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.groups import present, subjects
from catchq.core.text import listing
from catchq.tables.check import LARGEST_CV, check
from catchq.tables.error_forms import as_cv
from catchq.tables.error_headers import FORMS
from catchq.tables.headers import plain
from catchq.tables.kinds import INDEX
from catchq.tables.schema import Raw
from catchq.tables.shape import UNNAMED, as_observations, standardise
from catchq.tables.wide import ERROR_WORD

_STATED = ("cv", "sd_log", "se", "variance")  # the forms that such a table can have
_LARGEST_LOG_SD = 2.0  # of those that are taken as such by default
_SAY = "with the column option: give errors as the name for cv, sd_log, se or variance."


def stated_form(column: Mapping[str, str]) -> str | None:
    """What the column option says that the table holds, as in cv=errors."""
    return next((name for name in _STATED if column.get(name) == "errors"), None)


def add_errors(
    table: pd.DataFrame, raw: Raw, column: Mapping[str, str], form: str | None
) -> tuple[pd.DataFrame, list[Finding]]:
    """The index with a column cv."""
    if present(table, "cv", "sd_log"):
        raise InputError(f"{raw.origin}: the index has errors of its own. Give only one set.")
    errors, called = _long(raw, column)
    keys = present(errors, "stock", "series", "age", "year")
    if missing := [key for key in keys if key not in table]:
        raise InputError(f"{raw.origin}: the index has no {listing(missing)}. Give both one shape.")
    errors["series"] = _paired(errors["series"], table["series"], raw)
    if strange := sorted(set(errors["series"]) - set(table["series"])):
        raise InputError(
            f"{raw.origin}: the index has no series {listing(strange)}. It has "
            f"{listing(table['series'].unique())}. Use the same names in both tables."
        )
    errors = errors.dropna(subset="index").astype({"year": float})
    places = table[keys].astype({"year": float})
    values = places.merge(errors, how="left", on=keys)["index"].set_axis(table.index)
    if (values < 0).any():
        raise InputError(f"{raw.origin}: an error is {values.min():g}. Give none below 0.")
    index = table[present(table, "index", "observed")[0]]
    form, findings = _form(form, called, values, raw.origin)
    cv = as_cv(values, form, index.where(index > 0))
    if (cv > LARGEST_CV).any():
        raise InputError(
            f"{raw.origin}: with each as {FORMS[form]}, these give a CV of {cv.max():.3g}. Write "
            f"percentages as fractions, or say what they are {_SAY}"
        )
    spare = errors.merge(places.drop_duplicates(), how="left", on=keys, indicator=True)
    unmatched = {
        "There is no error for": table[values.isna() & (index > 0)],
        "Left out the errors that have no index, in": spare[spare["_merge"] == "left_only"],
    }
    for lead, rows in unmatched.items():
        for about, own in subjects(rows, ("stock", "series", "age")):
            message = f"{lead} {listing(own['year'].map('{:g}'.format))}."
            findings.append(about("note", "errors_unmatched", message))
    return table.assign(cv=cv), raw.remarks + findings


def _paired(names: pd.Series, series: pd.Series, raw: Raw) -> pd.Series:
    """Two tables with as many series, and no name in common, are matched in order."""
    own, wanted = list(names.unique()), list(series.unique())
    if len(own) != len(wanted) or set(own) & set(wanted):
        return names
    pairs = dict(zip(own, wanted, strict=True))
    if UNNAMED not in own + wanted:
        matched = listing((f"{name} for {other}" for name, other in pairs.items()), 20)
        message = f"The tables name their series differently, so these went in order: {matched}."
        raw.remark("errors_in_order", message, "Use the same names in both tables.")
    return names.map(pairs)


def _long(raw: Raw, column: Mapping[str, str]) -> tuple[pd.DataFrame, str]:
    """The errors in the column index, and what their header or file is called."""
    called = re.split(r"[/\\]", raw.origin)[-1]
    own = [name for name in raw.cells.columns if ERROR_WORD.fullmatch(name)]
    if len(own) == 1 and "index" not in raw.cells:
        called = own[0]
        raw = replace(raw, cells=raw.cells.rename(columns={called: "index"}))
    headers = set(map(plain, raw.cells.columns))
    names = {name: header for name, header in column.items() if plain(header) in headers}
    long = as_observations(replace(raw, remarks=[]), [INDEX], names)
    errors = check(standardise(long, INDEX, names))[0].reset_index(drop=True)
    known = present(errors, "stock", "series", "age", "year", "index")
    if others := [name for name in errors.columns if name not in known]:
        raise InputError(
            f"{raw.origin}: a table of errors has the shape of its index and nothing more. "
            f"Remove {listing(others)}."
        )
    return errors, called


def _form(
    stated: str | None, called: str, values: pd.Series, origin: str
) -> tuple[str, list[Finding]]:
    words = [word.lower() for word in ERROR_WORD.findall(called)]
    if form := stated or ("cv" if "cv" in words else None):
        return form, [Finding("note", "errors_read_as", origin, f"Read each as {FORMS[form]}.")]
    if (values > _LARGEST_LOG_SD).any() or {"var", "variance"} & set(words):
        raise InputError(f"{origin}: these do not look like log SDs. Say what they are {_SAY}")
    message = "Read these as standard errors of the log of the index."
    advice = f"Confirm or change that {_SAY}"
    return "sd_log", [Finding("warning", "errors_read_as", origin, message, advice)]
