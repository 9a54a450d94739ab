"""Turns an error that is given in another form into a CV."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.syntax import option
from catchq.core.text import listing
from catchq.stats.lognormal import cv_of
from catchq.tables.error_headers import (
    EITHER_SCALE,
    FORMS,
    error_headers,
    mapped_forms,
    value_name,
)
from catchq.tables.schema import Column, Raw, Schema, plain

_PLAUSIBLE = (0.01, 3.0)  # for the median CV or log SD of a table
_ORDER = ("cv", "cv_percent", "sd_log", "variance_log", "se", "variance", *EITHER_SCALE)
_LOG_VALUE = re.compile("(?:log|ln)(?:est|estimate)")  # sdmTMB's, whose `se` belongs to it

# The columns without which no error can be converted.
ERROR_NEEDS = frozenset(["observed", "index", "biomass", "predicted", "error", "cv", "sd_log"])

Reader = Callable[[Column], pd.Series]


@dataclass
class _Errors:
    table: pd.DataFrame
    raw: Raw
    read: Reader
    value: pd.Series
    headers: dict[str, list[str]]

    def numbers(self, header: str, low: float | None = 0) -> pd.Series:
        return self.read(Column(header, "number", low=low))

    def only(self, form: str) -> str:
        first, *others = self.headers[form]
        if others:
            name = EITHER_SCALE.get(form, (form,))[0]
            raise InputError(
                f"{self.raw.origin}: the columns {listing(self.headers[form])} could each be the "
                f"error. Choose one, as in {option('column', {name: first})}."
            )
        return first


def offers_error(
    raw: Raw, schema: Schema, found: Mapping[str, str], column: Mapping[str, str]
) -> bool:
    """Whether any header may be that of an error, in whatever form."""
    headers, name = list(raw.cells.columns), value_name(schema) or ""
    return bool(
        mapped_forms(headers, schema, column) or error_headers(headers, found.get(name, name))
    )


def with_cv(
    table: pd.DataFrame,
    raw: Raw,
    schema: Schema,
    found: Mapping[str, str],
    column: Mapping[str, str],
    read: Reader,
) -> tuple[pd.DataFrame, list[str], list[Finding]]:
    """The table with its error under the schema's name, and the headers that it came from."""
    spare = [name for name in table.columns if name not in found and name != schema.value]
    if "cv" not in schema.names or not spare:
        return table, [], []
    mapped = mapped_forms(spare, schema, column)
    own = [name for name in ("cv", "sd_log") if name in table and name in schema.names]
    if any(name in column or (not mapped and table[name].notna().any()) for name in own):
        return table, [], []
    name = value_name(schema)
    headers = {form: [header] for form, header in mapped.items()}
    headers = headers or error_headers(spare, found.get(name or "", name or ""))
    if name is None:
        headers = {form: headers[form] for form in _ORDER[:4] if form in headers}
    if not mapped:
        headers = {
            form: filled
            for form, some in headers.items()
            if (filled := [header for header in some if _has_digit(table[header])])
        }
    value = table[name].where(table[name] > 0) if name else pd.Series(np.nan, table.index)
    errors = _Errors(table, raw, read, value, headers)

    if form := next((form for form in _ORDER if form in headers), None):
        used = [errors.only(form)]
        form, values, how = _from_column(errors, form, used[0], bool(mapped))
    elif (mapped or schema.kind != "fit") and (limits := _from_limits(errors, bool(mapped))):
        used = [errors.only("lower"), errors.only("upper")]
        form, values, how = limits
    else:
        return table, [], []

    table = table.rename(columns={name: f"{name}_input" for name in own})
    if schema.kind == "fit" and "error" in table:
        # A normal likelihood's CV is relative to the prediction.
        value = value.mask(table["error"] == "norm", table["predicted"])
    if "log" in form and "sd_log" in schema.names:
        table["sd_log"] = _as_sd(values, form)
    else:
        table["cv"] = as_cv(values, form, value)
    replaced = [found[name] for name in own if name in found]
    message = f"Read {' and '.join(used)} as {how}"
    message += f", in place of {listing(replaced)}." if replaced else "."
    return table, used, [Finding("note", "error_converted", raw.origin, message)]


def as_cv(errors: pd.Series, form: str, value: pd.Series) -> pd.Series:
    """The CVs of `value`, from errors that are CVs, or SDs or variances on either scale."""
    if form == "cv":
        return errors
    sd = _as_sd(errors, form)
    with np.errstate(over="ignore"):
        return cv_of(sd) if "log" in form else sd / value


def _as_sd(errors: pd.Series, form: str) -> pd.Series:
    return errors**0.5 if "variance" in form else errors


def _has_digit(cells: pd.Series) -> bool:
    return bool(cells.dropna().astype(str).str.contains(r"\d").any())


def percent_scale(cells: pd.Series, values: pd.Series) -> pd.Series | None:
    """The divisor for a column headed as percent, or None if it plainly holds fractions.

    A spreadsheet stores a cell that shows 20% as 0.2.
    """
    signed = cells.astype(str).str.contains("%", regex=False).fillna(False).to_numpy(bool)
    if not values[~signed].median() >= 1:
        return None
    return pd.Series(np.where(signed, 1.0, 100.0), values.index)


def _from_column(
    errors: _Errors, form: str, header: str, mapped: bool
) -> tuple[str, pd.Series, str]:
    """The errors' form and values, and the words for how the column was read."""
    if form in ("cv", "cv_percent"):
        values = errors.read(Column(header, "fraction", low=0))
        scale = percent_scale(errors.table[header], values) if form == "cv_percent" else None
        if mapped and scale is None:
            scale = percent_scale(errors.table[header], values + 1)
        if scale is None:
            return "cv", values, FORMS["cv"]
        return "cv", values / scale, FORMS["cv_percent"]
    values, reason = errors.numbers(header), ""
    if form in EITHER_SCALE:
        on_log, reason = _scale(errors, form, header, _as_sd(values, form))
        form = EITHER_SCALE[form][on_log]
    return form, values, FORMS[form] + reason


def _scale(errors: _Errors, form: str, header: str, sd: pd.Series) -> tuple[bool, str]:
    """Whether an SD is that of the logarithm, and the evidence."""
    if limits := _from_limits(errors, mapped=False):
        kind, width, _ = limits
        relative = width if kind == "sd_log" else width / errors.value
        as_log, as_natural = (
            abs(np.log((each / relative).where(sd > 0).median()))
            for each in (sd, sd / errors.value)
        )
        if min(as_log, as_natural) < 0.25:
            return bool(as_log < as_natural), ", which agrees with the interval limits"
    for other in errors.table.columns:
        if _LOG_VALUE.fullmatch(plain(other)) and plain(header) == "se":
            return True, f", since it stands beside {other}"
        if plain(other) == "dev" and _is_log_residual(errors, other):
            return True, f", since {other} is a log residual"
    low, high = _PLAUSIBLE
    if not (sd > 0).any():
        return False, ""
    as_log, as_natural = (each[sd > 0].median() for each in (sd, sd / errors.value))
    if as_log > high or (as_log < low <= as_natural <= high):
        return False, ", judging by its size"
    # A variance is nearly always in the value's own units.
    if form == "any_variance" and low <= as_natural <= high:
        return False, ", as is usual"
    if low <= as_log and not low / 2 <= as_natural <= high:
        return True, ", judging by its size"
    natural, log = EITHER_SCALE[form]
    raise InputError(
        f"{errors.raw.origin}: the column {header} could be {FORMS[natural]} or {FORMS[log]}. Say "
        f"which, with {option('column', {natural: header})} or "
        f"{option('column', {log: header})}."
    )


def _is_log_residual(errors: _Errors, header: str) -> bool:
    if "predicted" not in errors.table:
        return False
    ratio = errors.value / errors.table["predicted"].where(errors.table["predicted"] > 0)
    given = pd.to_numeric(errors.table[header], errors="coerce")
    return bool((ratio.transform("log") - given).abs().max() < 0.01)


def _from_limits(errors: _Errors, mapped: bool) -> tuple[str, pd.Series, str] | None:
    """The errors as sd_log or se, on the scale on which the limits are the more symmetric."""
    if not {"lower", "upper"} <= set(errors.headers):
        return None
    names = errors.only("lower"), errors.only("upper")
    lower, upper = (errors.numbers(name, low=None) for name in names)
    value = errors.value
    if (outside := (lower > value) | (upper < value)).any():
        if not mapped:
            return None
        problem = f"the value is not between {names[0]} and {names[1]}"
        raise errors.raw.refuse(outside.idxmax(), problem, "Check the limits.")
    level = int(hit[0]) if (hit := re.search("80|90|99", names[1])) else 95
    z = NormalDist().inv_cdf(0.5 + level / 200)
    off_log = ((lower.clip(lower=0) * upper) ** 0.5 / value - 1).abs().mean()
    off_natural = ((lower + upper) / 2 / value - 1).where(lower != 0).abs().mean()
    how = f"the limits of a {level}% interval"
    if (lower[value.notna()].dropna() > 0).all() and off_log <= off_natural:
        width = (upper / lower.where(lower > 0)).transform("log") / 2
        return "sd_log", width / z, f"{how}, taken as lognormal"
    width = ((upper - lower) / 2).mask(lower == 0, upper - value)  # a limit cut off at zero
    return "se", width / z, f"{how}, taken as normal"
