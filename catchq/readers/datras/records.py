"""Parses an exchange file's haul (HH) and length (HL) records. Ages (CA) are not needed."""

import re
from collections.abc import Iterator
from functools import reduce

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from catchq.core.errors import InputError
from catchq.core.text import listing
from catchq.tables.schema import plain

HAUL = ["Survey", "Year", "Quarter", "Country", "Ship", "Gear", "StNo", "HaulNo"]
SHOT = ["Month", "Day", "TimeShot"]
CODES = ["SpecCodeType", "SpecCode", "ValidAphiaID"]
CATEGORY = ["Sex", "CatIdentifier"]
_RECORDED = ["StdSpecRecCode", "BycSpecRecCode"]
_FIELDS = {
    "HH": [*HAUL, *SHOT, *_RECORDED, "HaulDur", "StatRec", "HaulVal", "DataType"],
    "HL": [*HAUL, *CODES, *CATEGORY, "SpecVal", "TotalNo", "SubFactor", "HLNoAtLngt", "LngtClass"],
}
_OPTIONAL = {"Survey", "LngtClass", "ValidAphiaID", "TotalNo", *SHOT, *CATEGORY, *_RECORDED}
_NUMBERS = {"Year", "Quarter", "HaulDur", "SpecVal", "TotalNo", "SubFactor", "HLNoAtLngt"}
_NUMBERS |= {*SHOT, *_RECORDED, "SpecCode", "ValidAphiaID"}
_MISSING = ["", "-9", "NA", "NULL"]
_SPELLINGS = {name.lower(): name for names in _FIELDS.values() for name in names} | {
    "recordtype": "RecordType",
    "recordheader": "RecordType",
    "platform": "Ship",
    "stationname": "StNo",
    "haulnumber": "HaulNo",
    "starttime": "TimeShot",
    "haulduration": "HaulDur",
    "statisticalrectangle": "StatRec",
    "haulvalidity": "HaulVal",
    "standardspeciescode": "StdSpecRecCode",
    "bycatchspeciescode": "BycSpecRecCode",
    "byspecreccode": "BycSpecRecCode",
    "speciescodetype": "SpecCodeType",
    "speciescode": "SpecCode",
    "speciesvalidity": "SpecVal",
    "speciessex": "Sex",
    "individualsex": "Sex",
    "speciescategory": "CatIdentifier",
    "totalnumber": "TotalNo",
    "subsamplingfactor": "SubFactor",
    "numberatlength": "HLNoAtLngt",
    "lngtclas": "LngtClass",
    "lengthclass": "LngtClass",
    "validaphia": "ValidAphiaID",
}
_NOT_SERVED = ("edom", "reasonhauldisruption")  # in the header of ICES's API, and not in its rows
_FIRST_RECORD = re.compile(rb'[\s,;"]*(?:\d+"?[,;]"?)?([^\s,;"]*)')  # after any row number


def blocks(name: str, content: bytes) -> Iterator[tuple[str, pd.DataFrame]]:
    """The type and rows of each run of HH or HL records. Lengths are summed within a category."""
    headers = _headers(content)
    if not headers:
        raise InputError(f"{name}: no header starts with RecordType. Use the file as downloaded.")
    ends = [start for start, _ in headers[1:]] + [len(content)]
    for (start, body_start), end in zip(headers, ends, strict=True):
        first = _FIRST_RECORD.match(content, body_start, end)
        kind = first[1][:20].decode("latin-1") if first else ""
        if kind in _FIELDS:
            header = content[start:body_start].decode("latin-1")
            body = pa.py_buffer(content).slice(body_start, end - body_start)
            table = _parse(f"{name}, {kind} records", kind, header, body)
            yield kind, _frame(_summed(table) if kind == "HL" else table)
        elif kind not in ("CA", ""):
            raise InputError(
                f"{name}: it has records of type {kind}. Download the exchange data, which have "
                "HH and HL records."
            )


def _headers(content: bytes) -> list[tuple[int, int]]:
    """Where each header's line starts and ends. A search for one spelling is much the quicker."""
    spelling = re.search(rb"record(?=type|header)", content, re.IGNORECASE)
    if not spelling:
        return []
    found = re.finditer(spelling[0] + rb"(?i:type|header)\b[^\n]*\n?", content)
    return [(content.rfind(b"\n", 0, hit.start()) + 1, hit.end()) for hit in found]


def _parse(where: str, kind: str, header: str, body: pa.Buffer) -> pa.Table:
    delimiter = max(",;\t", key=header.count)
    written = [name.strip().strip('"') for name in header.split(delimiter)]
    served = [name for name in written if plain(name) not in _NOT_SERVED]
    first = re.search(rb"[^\n]*\w[^\n]*", body[:65536].to_pybytes())
    if first and first[0].count(delimiter.encode()) + 1 == len(served):
        written = served
    names = [_SPELLINGS.get(plain(name), name) for name in written]
    if lacking := [name for name in _FIELDS[kind] if name not in {*names, *_OPTIONAL}]:
        raise InputError(
            f"{where}: the header lacks {listing(lacking)}. Use the file as downloaded."
        )
    wanted = ["RecordType", *_FIELDS[kind]]
    convert = csv.ConvertOptions(
        column_types={name: pa.float64() if name in _NUMBERS else pa.string() for name in wanted},
        include_columns=wanted,
        include_missing_columns=True,
        null_values=_MISSING,
        strings_can_be_null=True,
        decimal_point="," if delimiter == ";" and b"." not in body[:4096].to_pybytes() else ".",
    )
    try:
        table = csv.read_csv(
            pa.BufferReader(body),
            csv.ReadOptions(column_names=names, use_threads=False),
            csv.ParseOptions(delimiter=delimiter, invalid_row_handler=_skip_blank),
            convert,
        )
    except pa.ArrowInvalid as error:
        problem = re.sub(r"CSV column #(\d+)", lambda found: written[int(found[1])], str(error))
        raise InputError(
            f"{where}: a record is damaged or cut off ({problem}). Download the file again."
        ) from error
    if table["RecordType"].null_count:  # a spreadsheet leaves rows of bare separators
        table = table.filter(reduce(pc.or_, map(pc.is_valid, table.columns)))
    if pc.unique(table["RecordType"]).to_pylist() != [kind]:
        raise InputError(f"{where}: other records are among them. Give each type its own header.")
    for name in ("Year", "Quarter"):
        if not all((x or 0) > 0 and x % 1 == 0 for x in pc.unique(table[name]).to_pylist()):
            raise InputError(f"{where}: a {name} is missing or impossible. Correct it.")
    return table.select(_FIELDS[kind])


def _skip_blank(row: csv.InvalidRow) -> str:
    return "error" if row.text.strip(" ,;\t\r") else "skip"


def _summed(table: pa.Table) -> pa.Table:
    """`measured` is the number at length, raised for subsampling.

    `records` and `lengths` count a category's rows and its different lengths.
    """
    factor, number = table["SubFactor"], table["HLNoAtLngt"]
    known = pc.fill_null(pc.greater(factor, 0), False)
    number = pc.if_else(pc.greater_equal(number, 0), number, None)
    table = table.append_column("measured", pc.multiply(number, pc.if_else(known, factor, 1.0)))
    table = table.append_column("no_factor", pc.and_(pc.invert(known), pc.is_valid(number)))
    length = pc.fill_null(table["LngtClass"], "")
    table = table.append_column("records", length).append_column("lengths", length)
    sums = [("measured", "sum"), ("TotalNo", "max"), ("no_factor", "any")]
    sums += [("records", "count"), ("lengths", "count_distinct")]
    keys = [*HAUL, *CODES, *CATEGORY, "SpecVal"]
    table = table.group_by(keys, use_threads=False).aggregate(sums)
    names = {f"{name}_{how}": name for name, how in sums}
    return table.rename_columns([names.get(name, name) for name in table.column_names])


def _frame(table: pa.Table) -> pd.DataFrame:
    """Missing text is empty, and a missing number, which DATRAS writes as -9, is NaN."""
    columns = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.type == pa.string():
            columns[name] = pc.fill_null(pc.utf8_trim_whitespace(column), "")
        elif column.type == pa.float64():
            columns[name] = pc.if_else(pc.greater_equal(column, 0), column, None)
        else:
            columns[name] = column
    for name in ("StNo", "HaulNo"):  # 007 may have become 7 or 7.0 in one file only
        columns[name] = pc.replace_substring_regex(columns[name], r"^0*(\d+)(\.0)?$", r"\1")
    frame: pd.DataFrame = pa.table(columns).to_pandas()
    return frame
