"""Reads the index rows of a Stock Synthesis 3.30 data file as an index table."""

import re
from itertools import takewhile
from typing import NamedTuple

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.result import Result
from catchq.core.text import count, listing
from catchq.readers.files import File
from catchq.stats.lognormal import cv_of
from catchq.tables.check import check_table
from catchq.tables.kinds import INDEX
from catchq.tables.schema import Raw

_END = -9999
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_START_YEAR = re.compile(rb"^[ \t]*\d+[ \t]*#[_ ]*(StartYr|styr)", re.IGNORECASE | re.MULTILINE)
_HEADER = re.compile(r"#_?(yr|year)\s+(month|seas)\s+(fleet|index)\s+obs\s", re.IGNORECASE)
_NOT_ABUNDANCE = (2, 31, 34, 35, 36)  # the units of effort, deviations and depletion


class _Line(NamedTuple):
    number: int
    values: list[float]
    words: list[str]  # what follows the values, before any comment


def is_data_file(file: File) -> bool:
    return not file.path.name.lower().endswith(".sso") and bool(
        _START_YEAR.search(file.content[:5000])
    )


def read(file: File) -> Result:
    lines = _lines(file.text)
    fleets, block = _index_block(file, lines)
    rows = pd.DataFrame(
        {line.number: line.values for line in block}, ["year", "month", "fleet", "index", "se"]
    ).T
    if fleets and not (known := rows["fleet"].abs().isin(list(fleets))).all():
        raise InputError(f"{file.path}, line {known.idxmin()}: the model has no such fleet.")
    first, last = (line.values[0] if line.values else 0 for line in lines[:2])
    used = (rows["fleet"] > 0) & (rows["month"] > 0) & rows["year"].between(first, last)
    used &= ~rows["fleet"].isin([n for n, (units, _) in fleets.items() if units in _NOT_ABUNDANCE])
    name, left_out, rows = file.path.name, rows.index[~used], rows[used]
    if rows.empty:
        raise InputError(f"{file.path}: the model has no index of abundance to check.")
    normal = rows["fleet"].isin([n for n, (_, error) in fleets.items() if error == -1])
    seasonal = rows.duplicated(["fleet", "year"]).groupby(rows["fleet"]).transform("any")
    names = _fleet_names(lines, len(fleets))
    cells = rows[["index"]].assign(
        series=[names.get(fleet, f"fleet {fleet:g}") for fleet in rows["fleet"]],
        year=rows["year"] + seasonal * (rows["month"] - 1) / 12,
        cv=(rows["se"] / rows["index"]).where(normal, cv_of(rows["se"].mask(normal))),
    )
    table, findings = check_table(Raw(cells, str(file.path), trusted=True), INDEX)
    message = "This is a data file, so it has no fit, variance adjustments or extra SDs."
    if not fleets:
        message += " It gives no error types, so each SE was taken as a log SD."
    findings.append(Finding("note", "data_file_read", name, message, "For those, give Report.sso."))
    if len(left_out):
        message = (
            f"Left out {count(len(left_out), 'row')} (line {listing(left_out)}): switched off, "
            "outside the model's years, bounding a super-period, or not a measure of abundance."
        )
        findings.append(Finding("note", "index_rows_skipped", name, message))
    return Result("read", {INDEX.table: table}, findings, inputs=[file.record])


def _lines(text: str) -> list[_Line]:
    lines = []
    for number, row in enumerate(text.split("\n"), start=1):
        if fields := row.partition("#")[0].split():
            values = [float(field) for field in takewhile(_NUMBER.fullmatch, fields)]
            lines.append(_Line(number, values, fields[len(values) :]))
    return lines


def _index_block(file: File, lines: list[_Line]) -> tuple[dict[int, list[float]], list[_Line]]:
    """Each fleet's units and error type, which follow the catches, and then the index rows."""
    ends = [i for i, line in enumerate(lines) if line.values[:1] == [_END]]
    fleets: dict[int, list[float]] = {}
    at = ends[0] + 1 if ends else len(lines)
    while at < len(lines) and len(values := lines[at].values) in (3, 4):
        if values[0] != len(fleets) + 1:
            break
        fleets[len(fleets) + 1], at = values[1:3], at + 1
    if not fleets:  # an excerpt, whose first table must say what it is
        header = _HEADER.search(file.text)
        above = file.text.count("\n", 0, header.start()) if header else float("inf")
        at = sum(line.number <= above for line in lines)
        if not ends or at > ends[0]:
            raise InputError(
                f"{file.path}: found no index table in the layout of Stock Synthesis 3.30. "
                "Give the model's Report.sso."
            )
    end = next((i for i in ends if i >= at), None)
    if end is None:
        raise InputError(f"{file.path}: the index table has no end. Check that the file is whole.")
    for line in lines[at:end]:
        if len(line.values) != 5:
            raise InputError(
                f"{file.path}, line {line.number}: expected a year, month, fleet, observation "
                "and SE. Correct the line."
            )
    return fleets, lines[at:end]


def _fleet_names(lines: list[_Line], fleets: int) -> dict[float, str]:
    names = [line.words[0] for line in lines if len(line.values) == 5 and line.words][:fleets]
    return dict(enumerate(names, start=1)) if len(set(names)) == fleets else {}
