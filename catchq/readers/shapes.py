"""Brings other shapes to a row for each observation: one series, or series or ages across."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.text import listing
from catchq.readers.grid import AGE_HEADER, YEAR_HEADER, Cells, count_numbers
from catchq.tables import numbers
from catchq.tables.headers import lacking, match, plain
from catchq.tables.kinds import CATCH, FIT, INDEX
from catchq.tables.recognise import header_score
from catchq.tables.schema import Schema

UNNAMED = "index"  # the name of a lone series
_ERROR = "cv|sd_log|se_log|log_?sd|log_?se|se|sd|variance|var|lower|upper|lwr|upr|lci|uci"
ERROR_WORD = re.compile(rf"(?:^|[\W_])({_ERROR})(?:$|[\W_])", re.IGNORECASE)
# These are columns of an index table, and also what people call a series.
_SERIES_NAMES = ("survey", "cpue", "index", "biomass")


def fits(raw: Cells, kinds: Sequence[Schema], column: Mapping[str, str], *more: str) -> bool:
    """Whether the table, with `more` columns, has all that one of `kinds` needs."""
    headers = [*raw.cells.columns, *more]
    for schema in kinds:
        try:
            if not lacking(headers, schema, match(headers, schema, column, raw.origin)):
                return True
        except InputError:  # a doubt about a header, which the table's check reports
            return True
    return False


def reshape(raw: Cells, kinds: Sequence[Schema], column: Mapping[str, str]) -> Cells:
    """The table as it is, unless it needs another shape to be one of `kinds`."""
    if fits(raw, kinds, column) and not _survey_is_a_series(raw, column):
        return raw
    if any(schema.value == "index" for schema in kinds):
        raw = _ages_across(raw, column) or _series_across(raw, column) or raw
        raw = _obs_as_index(raw, column)
    if fits(raw, kinds, column):
        return raw
    for name in ("series", "species"):
        if name not in raw.cells and fits(raw, kinds, column, name, "kind"):
            return _one_series(raw, name)
    return raw


def with_kinds(
    raw: Cells, kinds: Sequence[Schema], column: Mapping[str, str], given: Mapping[str, str] | None
) -> Cells:
    """The table with a column kind from the kind option, if it lacks only that."""
    if given is None or fits(raw, kinds, column) or not fits(raw, kinds, column, "kind"):
        return raw
    if (header := _header(raw, "series", column)) is None:
        return raw
    names = numbers.as_text(raw.cells[header]).to_pandas()
    if unsaid := [name for name in names.dropna().unique() if name not in given]:
        raise InputError(
            f"{raw.origin}: there is no column kind. Add one, or say with the kind option whether "
            f"each of {listing(unsaid)} is a survey or cpue."
        )
    return replace(raw, cells=raw.cells.assign(kind=names.map(given).array))


def catch_without_m(raw: Cells, kinds: Sequence[Schema], column: Mapping[str, str]) -> list[Schema]:
    """For `read`, the kind of a bare matrix of ages and years, unless it is called an index."""
    if CATCH not in kinds or INDEX not in kinds or fits(raw, kinds, column):
        return []
    called = re.split(r"[/\\]", raw.origin)[-1]
    if re.search("ind(ex|ices)|survey|cpue", called, re.IGNORECASE):
        return []
    if not fits(raw, [CATCH], column, "m") or fits(raw, [INDEX], column, "index"):
        return []
    message = "Read the numbers as catch at age. The table has no natural mortality."
    raw.remark("m_not_given", message, "Add a column m before tuning.")
    columns = [item for item in CATCH.columns if item.name != "m"]
    return [replace(CATCH, columns=columns)]


def _header(raw: Cells, name: str, column: Mapping[str, str]) -> str | None:
    only = replace(INDEX, columns=[item for item in INDEX.columns if item.name == name])
    return match(list(raw.cells.columns), only, column, raw.origin).get(name)


def _written(cells: pd.Series) -> pd.Series:
    """The cells that hold a value, as text."""
    text: pd.Series = numbers.blank_missing(numbers.as_text(cells)).to_pandas()
    return text.set_axis(cells.index).dropna()


def _holds_numbers(cells: pd.Series) -> bool:
    first = list(_written(cells).iloc[:50])
    return 2 * count_numbers(first) >= len(first)


def _survey_is_a_series(raw: Cells, column: Mapping[str, str]) -> bool:
    """In year, CPUE, Survey, the last holds an index and not the names of series."""
    header = next((name for name in raw.cells.columns if plain(name) == "survey"), None)
    if header is None or column or raw.cells[header].iloc[:50].nunique() < 3:
        return False
    values = _written(raw.cells[header].iloc[:50])
    return count_numbers(list(values)) == len(values) and 2 * values.nunique() > len(values)


def _obs_as_index(raw: Cells, column: Mapping[str, str]) -> Cells:
    """A model's input calls the index obs. With any unknown column it may be a faulty fit."""
    obs = [name for name in raw.cells.columns if plain(name) == "obs"]
    headers = list(raw.cells.columns)
    known = all(header_score([name], column) or ERROR_WORD.search(name) for name in headers)
    if len(obs) != 1 or not known or _header(raw, "index", column):
        return raw
    if set(match(headers, FIT, column, raw.origin)) & {"predicted", "q"}:
        return raw
    raw.remark("column_guessed", f"Read the column {obs[0]} as index, as nothing is predicted.")
    return replace(raw, cells=raw.cells.rename(columns={obs[0]: "index"}))


def _one_series(raw: Cells, name: str) -> Cells:
    message = f"The table has no column {name}, so it was read as one series, called {UNNAMED}."
    labels = [
        header
        for header, cells in raw.cells.items()
        if plain(header) not in ("stock", "age")
        and not _holds_numbers(cells)
        and cells.nunique() > 1
    ]
    advice = f"If {listing(labels)} tells series apart, name it as {name} in the column option."
    raw.remark("series_unnamed", message, advice if labels else "")
    return replace(raw, cells=raw.cells.assign(**{name: UNNAMED}))


def _ages_across(raw: Cells, column: Mapping[str, str]) -> Cells | None:
    ages = {name: hit[1] for name in raw.cells.columns if (hit := AGE_HEADER.fullmatch(name))}
    others = {plain(name) for name in raw.cells.columns}
    if len(ages) < 2 or others & {"age", "index", "effort", "m"}:
        return None
    if not _header(raw, "year", column):
        return None
    rest = raw.cells.drop(columns=list(ages))
    parts = [rest.assign(age=age, index=raw.cells[h].astype(object)) for h, age in ages.items()]
    raw.remark("columns_as_series", f"Read the columns {listing(ages)} as an index at each age.")
    return replace(raw, cells=pd.concat(parts).sort_index(kind="stable"))


def _series_across(raw: Cells, column: Mapping[str, str]) -> Cells | None:
    """A column for each series, which may have its errors beside it, as in North and North_cv."""
    year = _header(raw, "year", column)
    if year is None or set(column) - {"year", "age", "stock"}:
        return None
    keys = [year, *filter(None, (_header(raw, name, column) for name in ("age", "stock")))]
    rest = [name for name in raw.cells.columns if name not in keys]
    remarks = [name for name in rest if not _holds_numbers(raw.cells[name])]
    rest = [name for name in rest if name not in remarks]
    series = [name for name in rest if not ERROR_WORD.search(name)]
    # West is a place here, and not the Lowestoft name of stock weights.
    known = [name for name in series if header_score([name], {}) and plain(name) != "west"]
    if not series or any(plain(name) not in _SERIES_NAMES for name in known):
        return None
    if known and not (len(known) > 1 or _survey_is_a_series(raw, column)):
        return None
    if raw.cells.duplicated(keys).any() or any(map(YEAR_HEADER.fullmatch, rest)):
        return None
    if remarks and (len(series) < 2 or header_score(remarks, {})):
        return None
    errors: dict[str, dict[str, str]] = {plain(name): {} for name in series}
    for name in rest:
        if hit := ERROR_WORD.search(name):
            owner = plain(ERROR_WORD.sub("", name, count=1))
            if owner not in errors or hit[1].lower() in errors[owner]:
                return None
            errors[owner][hit[1].lower()] = name
    cells = raw.cells.astype(dict.fromkeys(rest, object))
    parts = []
    for name in series:
        rows = cells.loc[_written(cells[name]).index]
        own = {kind: rows[header] for kind, header in errors[plain(name)].items()}
        parts.append(rows[keys + remarks].assign(series=name, index=rows[name], **own))
    message = f"Read each of the columns {listing(series, 20)} as a series of an index."
    if empty := [name for name, part in zip(series, parts, strict=True) if part.empty]:
        message += f" There is no value in {listing(empty)}."
    raw.remark("columns_as_series", message)
    return replace(raw, cells=pd.concat(parts))
