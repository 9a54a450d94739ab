"""The one check that every table passes on its way in."""

import unicodedata
from collections.abc import Hashable, Mapping
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from catchq.core import limits
from catchq.core.csv_text import is_text, unguard
from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.groups import present, subjects
from catchq.core.syntax import option
from catchq.core.text import listing
from catchq.tables import numbers
from catchq.tables.error_forms import ERROR_NEEDS, offers_error, percent_scale, with_cv
from catchq.tables.error_headers import PERCENT
from catchq.tables.faults import Faults
from catchq.tables.fit import no_error_column
from catchq.tables.schema import Column, Raw, Schema, Shaped, plain
from catchq.tables.shape import standardise
from catchq.tables.species_columns import species_columns
from catchq.tables.unused import unused_columns
from catchq.tables.wide import written

LARGEST_CV = 5.0  # above this, a CV is far more likely to be a percentage
_MOST_LABELS = 30  # a column with more values than this is unlikely to name surveys
_NUMERIC = ("number", "fraction", "year", "age")
_Values = np.ndarray | pd.api.extensions.ExtensionArray
_FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True) | dict.fromkeys(
    ("false", "f", "no", "n", "0", "0.0", "-1", "-1.0"), False
)


def check_table(raw: Raw, schema: Schema) -> tuple[pd.DataFrame, list[Finding]]:
    """Shapes and checks a table whose kind is known, such as one from a model's report."""
    table, findings = check(standardise(raw, schema))
    return table.reset_index(drop=True), findings


def check(shaped: Shaped) -> tuple[pd.DataFrame, list[Finding]]:
    """The table in the schema's types, with every finding so far. Other columns follow, unchanged.

    Only in a user's own table are other forms of error sought, and the columns left over named.
    The rows may be sorted, and keep their labels.
    """
    raw, schema, found, column = shaped.raw, shaped.schema, dict(shaped.found), shaped.column
    findings, faults = list(raw.remarks), Faults([shaped.lack] if shaped.lack else [])
    if raw.cells.empty:
        raise InputError(f"{raw.origin}: the table has a header and no rows. Check the file.")
    columns = _columns(raw, schema)
    if schema.kind == "fit" and not offers_error(raw, schema, found, column or {}):
        faults.append(no_error_column(raw))
    table, unread = _typed(raw, columns, faults)
    # Each further check is made if the columns that it needs could be read.
    unread |= set(schema.required) - set(table.columns)
    if not raw.trusted:
        findings += _from_percent(table, raw, columns, found)
    if column is not None and not unread & ERROR_NEEDS:
        read = partial(_number_column, raw, columns)
        try:
            table, used, more = with_cv(table, raw, schema, found, column, read)
        except InputError as error:
            faults.append(error)
            unread.add("cv")
        else:
            findings += more + unused_columns(raw, schema, used + [c.name for c in columns], column)
            found |= {"cv": used[0]} if used else {}
        findings += _missing_names(table, schema, raw) + _ages_left_blank(table)
    with faults.noting():
        if not raw.trusted:
            _refuse_short_years(table, raw)
        _refuse_other_time(table, shaped)
        _refuse_large(table, raw)
    if not raw.trusted:
        with faults.noting():
            _refuse_percentages(table, schema, raw, found)
        if not unread & set(schema.keys):
            with faults.noting():
                _refuse_duplicates(table, schema, raw, found)
        findings += _similar_names(table, schema, raw)
    if schema.finish and not unread:
        with faults.noting():
            table, more = schema.finish(table, raw)
            findings += more
    if faults:
        raise faults.refusal()
    place = {item.name: at for at, item in enumerate(schema.columns)}
    order = np.argsort([place.get(name, len(place)) for name in table.columns], kind="stable")
    return table.take(order, axis="columns"), findings


def _number_column(raw: Raw, columns: list[Column], item: Column) -> pd.Series:
    """A further column, read with the decimal mark of the table's other numbers."""
    faults = Faults()
    table, unread = _typed(raw, [*(c for c in columns if c.type == "number"), item], faults)
    if item.name in unread:
        raise faults.refusal()
    return table[item.name]


def _from_percent(
    table: pd.DataFrame, raw: Raw, columns: list[Column], found: Mapping[str, str]
) -> list[Finding]:
    """Rescales, in place, each fraction whose header says percent."""
    findings = []
    for name in (item.name for item in columns if item.type == "fraction"):
        if name in table and PERCENT.search(found.get(name, "")):
            scale = percent_scale(raw.cells[name], table[name])
            how = "fractions, 0.2 for 20%" if scale is None else "percentages"
            if scale is not None:
                table[name] = table[name].to_numpy() / scale.to_numpy()
            message = f"Read {found[name]} as {how}."
            findings.append(Finding("note", "error_converted", raw.origin, message))
    return findings


def _missing_names(table: pd.DataFrame, schema: Schema, raw: Raw) -> list[Finding]:
    """R writes NA for the species of an empty tow, which is cleared in place."""
    findings = []
    for name in present(table, *(item.name for item in schema.columns if item.type == "name")):
        if not (is_na := table[name].eq("NA").to_numpy(bool, na_value=False)).any():
            continue
        message, advice = f"In column {name}, NA was read as a name.", "Remove it if it is none."
        of_tows = schema.kind == "tows" and name == "species" and "catch" in table
        if of_tows and not (table["catch"][is_na] > 0).any():
            table[name] = table[name].mask(is_na)
            message, advice = "A row with species NA was read as a tow that caught nothing.", ""
        findings.append(Finding("note", "name_is_na", raw.origin, message, advice))
    return findings


def _ages_left_blank(table: pd.DataFrame) -> list[Finding]:
    """Merged cells leave an age in the first of its rows alone."""
    keys = present(table, "stock", "series", "fleet")
    if "age" not in table or not keys or not table["age"].hasnans:
        return []
    share = table["age"].isna().groupby([table[key] for key in keys]).transform("mean")
    message = "Only some of its rows have an age. The rest were read as a series of all ages."
    advice = "If an empty cell means the age above it, write the age in every row."
    mixed = subjects(table[(share > 0) & (share < 1)], keys)
    return [about("warning", "age_left_blank", message, advice) for about, _ in mixed]


def _columns(raw: Raw, schema: Schema) -> list[Column]:
    columns = [item for item in schema.columns if item.name in raw.cells]
    if schema.kind == "tows":
        columns += [Column(name, "number") for name in species_columns(raw.cells.columns)]
    elif schema.other_numbers:
        rest = [name for name in raw.cells.columns if name not in schema.names]
        columns += [Column(n, "number" if _has_numbers(raw.cells[n]) else "text") for n in rest]
    return columns


def _has_numbers(cells: pd.Series) -> bool:
    text = written(cells).str.replace("\u2212", "-")
    return text.empty or numbers.count_numbers(text) > 0


def _typed(raw: Raw, columns: list[Column], faults: Faults) -> tuple[pd.DataFrame, set[str]]:
    """The table, and the names of the columns that could not be read, which are left out."""
    numeric = [item.name for item in columns if item.type in _NUMERIC]
    cells, lines = dict(numbers.with_plain_numbers(raw, numeric).items()), raw.cells.index
    texts = {
        name: numbers.number_text(cells[name])
        for name in numeric
        if cells[name].dtype.kind not in "iuf"
    }
    try:
        mark = numbers.decimal_mark(texts.values(), raw)
    except InputError as error:  # so no number can be read
        faults.append(error)
        raise faults.refusal() from None
    typed: dict[Hashable, _Values] = {name: column.array for name, column in cells.items()}
    unread = set()
    for item in columns:
        try:
            if item.name in texts:
                values = _checked(numbers.parse(texts[item.name], item, mark, raw), item, raw)
            elif item.type in _NUMERIC:
                values = _checked(cells[item.name].to_numpy(float, na_value=np.nan), item, raw)
            else:
                values = _words(cells[item.name], item, raw)
            empty = np.asarray(pd.isna(values))
            if item.filled and empty.all() and not item.required:
                del typed[item.name]
                continue
            if item.filled and empty.any():
                line = lines[int(empty.argmax())]
                raise raw.refuse(line, f"{item.name} is empty", "Fill it in, or remove the row.")
            typed[item.name] = values
        except InputError as error:
            faults.append(error)
            unread.add(item.name)
            del typed[item.name]
    return pd.DataFrame(typed, index=lines), unread


def _checked(values: np.ndarray, column: Column, raw: Raw) -> _Values:
    low = -np.inf if column.low is None else column.low
    high = np.inf if column.high is None else column.high
    wanted = "a finite number" if low == -np.inf else f"a number of at least {low:g}"
    wanted += "" if high == np.inf else f" and at most {high:g}"
    bad = np.isinf(values) | (values < low) | (values > high)
    if column.type == "age":
        bad |= (values < 0) | (values > limits.AGES) | (np.floor(values) < values)
        wanted = f"a whole number from 0 to {limits.AGES}"
    elif column.type == "year":
        bad |= (values < 0) | (values > 9999)
        wanted = "a year from 0 to 9999"
    if bad.any():
        at = int(bad.argmax())
        remedy = f"Give {wanted}." + ("" if column.filled else " Leave a missing value empty.")
        raise raw.refuse(raw.cells.index[at], f"{column.name} is {values[at]:g}", remedy)
    if column.type in ("year", "age") and (values % 1 == 0).all():
        return values.astype(np.int64)
    return pd.array(values, dtype="Int64") if column.type == "age" else values.astype(float)


def _words(cells: pd.Series, column: Column, raw: Raw) -> _Values:
    """Each distinct word is worked out once."""
    # Mixed objects become text first, since 1 and True would count as one value.
    cells = numbers.as_text(cells).to_pandas() if cells.dtype == object else cells
    codes, distinct = pd.factorize(cells)
    choices: Mapping[str, object] = _FLAGS if column.type == "flag" else column.choices
    meanings: list[object] = []
    for code, text in enumerate(numbers.as_text(pd.Series(distinct)).to_pylist()):
        word = unicodedata.normalize("NFC", text or "").replace("\xa0", " ")
        word = unguard(word) if raw.separator else word
        if not word or (column.type != "name" and word.lower() in numbers.MISSING):
            meanings.append(None)
        elif not choices or word.lower() in choices:
            meanings.append(choices.get(word.lower(), word))
        else:
            allowed = "true or false" if column.type == "flag" else "one of " + listing(choices)
            line = raw.cells.index[(codes == code).argmax()]
            raise raw.refuse(line, f"{column.name} is {word[:60]!r}", f"Give {allowed}.")
    values = pd.Series([*meanings, None], dtype="boolean" if column.type == "flag" else None)
    words: _Values = values.array.take(codes)
    return words


def _similar_names(table: pd.DataFrame, schema: Schema, raw: Raw) -> list[Finding]:
    findings = []
    for name in present(table, *(item.name for item in schema.columns if item.type == "name")):
        spellings: dict[str, list[str]] = {}
        for word in table[name].dropna().unique().tolist():
            bare = "".join(word.casefold().split()).rstrip(".")
            spellings.setdefault(bare, []).append(repr(word))
        if alike := [" and ".join(words) for words in spellings.values() if len(words) > 1]:
            message = f"In column {name}, {listing(alike, 5)} are kept apart."
            advice = "If they are the same, spell them alike."
            findings.append(Finding("note", "similar_names", raw.origin, message, advice))
    return findings


def _refuse_short_years(table: pd.DataFrame, raw: Raw) -> None:
    """Years such as 1 to 30 may count from a start. Those that pass a century's end cannot."""
    if "year" not in table or not table["year"].min() < 100:
        return
    years = np.unique(table["year"].dropna())
    short, gap = years[years < 100], np.diff(years).max(initial=0)
    wraps = years[-1] < 100 and gap > max(10, years[0] + 100 - years[-1])
    if wraps or (years[-1] > 1800 and gap > 1000):
        line = table.index[int((table["year"] == short[0]).argmax())]
        problem = f"year is {short[0]:02g}, and two-digit years do not sort across a century"
        raise raw.refuse(line, problem, "Write every year with four digits.")


def _refuse_other_time(table: pd.DataFrame, shaped: Shaped) -> None:
    """To be the year, a column time must hold years, or count steps from the start."""
    raw, header = shaped.raw, shaped.found.get("year", "")
    if plain(header) != "time" or "year" not in table or "year" in (shaped.column or {}):
        return
    years = table["year"]
    if not (years.between(1800, 2200).all() or (years.min() <= 1 and (years % 1 == 0).all())):
        raise InputError(
            f"{raw.origin}: there is no column year, and {header} holds {listing(years, 3)}. Add "
            f"the years. If those are years, give {option('column', {'year': header})}."
        )


def _refuse_large(table: pd.DataFrame, raw: Raw) -> None:
    if "year" in table:
        span = table["year"].max() - table["year"].min() + 1
        limits.refuse_above(limits.YEARS, span, "years from first to last", raw.origin)
    if "species" in table and is_text(table["species"]):
        limits.refuse_above(limits.SPECIES, table["species"].nunique(), "species", raw.origin)


def _refuse_percentages(
    table: pd.DataFrame, schema: Schema, raw: Raw, found: Mapping[str, str]
) -> None:
    rows = table[table["used"].fillna(True)] if schema.kind == "fit" and "used" in table else table
    for item in schema.columns:
        if item.name not in rows or not (item.type == "fraction" or "sd_log" in item.name):
            continue
        large = rows[item.name] > LARGEST_CV
        sd_log = item.name.replace("cv", "sd_log")
        if item.type == "fraction" and sd_log in schema.names and sd_log in rows:
            large &= rows[sd_log].isna()  # a large log SD has a huge CV, and the two must agree
        if large.any():
            value = rows[item.name].iloc[int(large.argmax())]
            remedy = f"Is it a percentage? If so, write it as {value / 100:g}"
            remedy += f" or {value:g}%." if item.type == "fraction" else "."
            problem, header = f"{item.name} is {value:g}", found.get(item.name, item.name)
            if item.name == "cv" and header in raw.cells and header != "cv":
                problem = f"{header} gives a CV of {value:g}"
                remedy = "Check the value, and what the column holds."
            elif item.name == "cv" and "var" in header.lower():
                remedy = (
                    f"If {header} is a variance, say so with "
                    f"{option('column', {'variance': header})}."
                )
            elif item.name == "cv":
                remedy += (
                    f" For a whole column, use {option('column', {'cv_percent': header})}, or "
                    f"{option('column', {'se': header})} if it is a standard error."
                )
            raise raw.refuse(large.idxmax(), problem, remedy)


def _has_decimals(cells: pd.Series) -> bool:
    return bool(cells.iloc[:200].astype(str).str.fullmatch(r"-?\d*[.,]\d*[1-9]\d*").any())


def _telling_apart(table: pd.DataFrame, keys: list[str], schema: Schema) -> list[str]:
    """The fewest of the other columns of labels that, with `keys`, leave no row repeated."""
    known = {item.name for item in schema.columns}
    others = [name for name in table.columns if name not in known]
    most = min(_MOST_LABELS, len(table) - 1 if len(table) > 2 else 2)
    labels = [name for name in others if 1 < table[name].nunique() <= most]
    labels = [name for name in labels if not _has_decimals(table[name])]
    # A change of gear or vessel is within a survey, so those are tried last.
    labels = sorted(labels, key=lambda name: name.lower() in ("gear", "vessel"))[:8]
    for size in (1, 2, 3):
        for names in combinations(labels, size):
            if not table.duplicated([*keys, *names]).any():
                return list(names)
    return []


def _refuse_duplicates(
    table: pd.DataFrame, schema: Schema, raw: Raw, found: Mapping[str, str]
) -> None:
    keys = present(table, *schema.keys)
    if schema.kind == "tows" and "tow_id" not in keys:
        return
    if (again := table.duplicated(keys)).any():
        at = int(again.argmax())
        first = table.iloc[: at + 1].duplicated(keys, keep="last").idxmax()
        keys = [key for key in keys if key != raw.added]
        shared = ", ".join(f"{key} {table[key].iloc[at]}" for key in keys)
        spare = [key for key in schema.keys if key not in keys]
        remedy = "Remove one" + (f", or tell them apart by {listing(spare)}." if spare else ".")
        if "stock" in spare and "species" in table and table["species"].nunique() > 1:
            as_stocks = option("column", {"stock": found.get("species", "species")})
            remedy = f"If each species is a stock, say so with {as_stocks}."
        elif apart := _telling_apart(table, keys, schema):
            key = next((k for k in ("survey", "series", "fleet") if k in schema.keys), "stock")
            displaced = {f"{name}_input": name for name in found}
            apart = [displaced.get(name, name) for name in apart]
            name = "+".join([found.get(key, key), *apart] if key in keys else apart)
            plural = key if key == "series" else f"{key}s"
            remedy = (
                f"Such rows differ in {listing(apart)}. If that marks separate {plural}, say so "
                f"with {option('column', {key: name})}. Otherwise remove one."
            )
        problem = f"this row is a duplicate of {raw.row_word} {first} ({shared})"
        raise raw.refuse(table.index[at], problem, remedy)
