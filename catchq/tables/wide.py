"""Makes a long table of one that has years, ages or series across its columns."""

import re
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from catchq.core.text import listing
from catchq.tables import numbers
from catchq.tables.headers import AGE_HEADER, PLUS_GROUP, YEAR_HEADER, header_of, plain
from catchq.tables.numbers import count_numbers
from catchq.tables.recognise import header_score
from catchq.tables.schema import Raw

_ERROR = "cv|sd_log|se_log|log_?sd|log_?se|se|sd|variance|var|lower|upper|lwr|upr|lci|uci"
ERROR_WORD = re.compile(rf"(?:^|[\W_])({_ERROR})(?:$|[\W_])", re.IGNORECASE)
_VALUE = "biomass|index|cpue|abundance|est|estimate|obs|mean"
_VALUE_WORD = re.compile(rf"^(?:{_VALUE})[\W_]+(?=\w)|(?<=\w)[\W_]+(?:{_VALUE})$", re.IGNORECASE)
# These are columns of an index table, and also what people call a series.
_SERIES_NAMES = ("survey", "cpue", "index", "biomass")


def lengthen(raw: Raw, key: str, values: Mapping[str, str], name: str) -> Raw:
    """The columns in `values` become one, called `name`, with their years or ages in `key`."""
    rest, parts = raw.cells.drop(columns=list(values)), []
    for header, at in values.items():
        parts.append(rest.assign(**{key: at}).assign(**{name: raw.cells[header].astype(object)}))
        if PLUS_GROUP.fullmatch(header):
            raw.remark("column_guessed", f"Read the column {header} as age {at}.")
    return replace(raw, cells=pd.concat(parts).sort_index(kind="stable"))


def ages_across(raw: Raw, column: Mapping[str, str]) -> Raw | None:
    ages = {name: hit[1] for name in raw.cells.columns if (hit := AGE_HEADER.fullmatch(name))}
    others = {plain(name) for name in raw.cells.columns}
    if len(ages) < 2 or others & {"age", "index", "effort", "m"}:
        return None
    if not header_of(raw, "year", column):
        return None
    raw.remark("columns_as_series", f"Read the columns {listing(ages)} as an index at each age.")
    return lengthen(raw, "age", ages, "index")


def series_across(
    raw: Raw, column: Mapping[str, str], key: str = "series", value: str = "index"
) -> Raw | None:
    """A column for each series, perhaps with its errors: North, North_cv or biomass_X, cv_X."""
    year = header_of(raw, "year", column)
    # A word such as se stands for all the columns that have it.
    named = {n for n, word in column.items() if word in raw.cells or not ERROR_WORD.fullmatch(word)}
    if year is None or named - {"year", "age", "stock"}:
        return None
    keys = [year, *filter(None, (header_of(raw, name, column) for name in ("age", "stock")))]
    rest = [name for name in raw.cells.columns if name not in keys]
    words = [name for name in rest if not holds_numbers(raw.cells[name])]
    rest = [name for name in rest if name not in words]
    series = [name for name in rest if not ERROR_WORD.search(name)]
    # West is a place here, and not the Lowestoft name of stock weights.
    known = [name for name in series if header_score([name], {}) and plain(name) != "west"]
    if not series or any(plain(name) not in _SERIES_NAMES for name in known):
        return None
    if known and not (len(known) > 1 or survey_is_a_series(raw, column)):
        return None
    if raw.cells.duplicated(keys).any() or any(map(YEAR_HEADER.fullmatch, rest)):
        return None
    if words and (len(series) < 2 or header_score(words, {})):
        return None
    names = {_VALUE_WORD.sub("", name): name for name in series}
    is_marked = len(names) == len(series) and not set(names) & set(series)
    if key != "series" and not is_marked:
        return None
    errors = _errors_of(series, rest) if key == "series" else None
    if errors is not None:
        names = dict(zip(series, series, strict=True))
    elif len(names) < len(series) or (errors := _errors_of(list(names), rest)) is None:
        return None
    cells = raw.cells.astype(dict.fromkeys(rest, object))
    parts = []
    for name, header in names.items():
        rows = cells.loc[written(cells[header]).index]
        own = {kind: rows[beside] for kind, beside in errors[plain(name)].items()}
        parts.append(rows[keys + words].assign(**{key: name}).assign(**{value: rows[header]} | own))
    what = "a series of an index" if key == "series" else f"a {key}"
    message = f"Read each of the columns {listing(series, 20)} as {what}."
    if empty := [name for name, part in zip(series, parts, strict=True) if part.empty]:
        message += f" There is no value in {listing(empty)}."
    raw.remark("columns_as_series", message)
    return replace(raw, cells=pd.concat(parts))


def _errors_of(series: list[str], headers: list[str]) -> dict[str, dict[str, str]] | None:
    """Each series' columns of errors by their form, unless one belongs to no series."""
    errors: dict[str, dict[str, str]] = {plain(name): {} for name in series}
    for name in headers:
        if hit := ERROR_WORD.search(name):
            bare = ERROR_WORD.sub("_", name, count=1).strip("_")
            owner = plain(bare if plain(bare) in errors else _VALUE_WORD.sub("", bare))
            if owner not in errors or hit[1].lower() in errors[owner]:
                return None
            errors[owner][hit[1].lower()] = name
    return errors


def survey_is_a_series(raw: Raw, column: Mapping[str, str]) -> bool:
    """In year, CPUE, Survey, the last holds an index and not the names of series."""
    header = next((name for name in raw.cells.columns if plain(name) == "survey"), None)
    if header is None or column or raw.cells[header].iloc[:50].nunique() < 3:
        return False
    values = written(raw.cells[header].iloc[:50])
    return count_numbers(list(values)) == len(values) and 2 * values.nunique() > len(values)


def holds_numbers(cells: pd.Series) -> bool:
    first = list(written(cells).iloc[:50])
    return 2 * count_numbers(first) >= len(first)


def written(cells: pd.Series) -> pd.Series:
    """The cells that hold a value, as text."""
    text: pd.Series = numbers.blank_missing(numbers.as_text(cells)).to_pandas()
    return text.set_axis(cells.index).dropna()
