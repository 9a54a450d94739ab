"""Reads a Lowestoft tuning file: effort and catch at age, fleet by fleet."""

import numpy as np
import pandas as pd

from catchq.core.findings import Finding
from catchq.core.text import count, listing
from catchq.readers.lowestoft.lines import Line, Sheet

_COUNT_FROM = 100  # the second line holds 100 plus the number of fleets


def is_tuning(sheet: Sheet) -> bool:
    first = sheet.lines[0].wholes(1) if sheet.lines else None
    if not first:
        return sheet.has_sam_name and _starts_fleet(sheet.lines, 1)
    in_table = len(sheet.lines) > 1 and len(sheet.lines[0].fields) > 1 and sheet.lines[1].numeric
    counted = _COUNT_FROM < first[0] < 2 * _COUNT_FROM and not in_table
    return counted or any(_starts_fleet(sheet.lines, at) for at in (1, 2, 3))


def read_fleets(sheet: Sheet) -> pd.DataFrame:
    """Every fleet in the file, whatever number it declares."""
    fleets: dict[str, pd.DataFrame] = {}
    at, gaps = 1, []
    while (at := _next_fleet(sheet, at)) < len(sheet.lines):
        name = _new_name(sheet, sheet.lines[at].text, fleets)
        fleets[name], at, missing = _fleet(sheet, at, name)
        gaps += [f"{name} ({listing(missing, 5)})"] if missing else []
    (code,) = sheet.lines[0].wholes(1) or [0]
    declared = code - _COUNT_FROM if code >= _COUNT_FROM else code
    counts = f"declares {count(declared, 'fleet')} and holds {len(fleets)}"
    is_count = 0 < declared < _COUNT_FROM
    if not fleets or (len(fleets) < declared and is_count and not sheet.has_sam_name):
        remedy = "Check that the file is whole. This line gives 100 plus the number of fleets."
        raise sheet.refuse(sheet.lines[0], f"the file {counts}", remedy)
    if not is_count:
        sheet.say("fleet_count", f"It gives no count of fleets, and holds {len(fleets)}.")
    elif len(fleets) < declared:
        advice = "SAM ignores the count. Check that the file is whole."
        sheet.say("fleet_count", f"It {counts}.", advice, "warning")
    elif len(fleets) > declared:
        advice = "Other programs may read only the first. Choose fleets with the only option."
        sheet.say("fleet_count", f"It {counts}. All were read.", advice)
    if sheet.surplus:
        message = f"Left out the values beyond the declared ages of {listing(sheet.surplus)}."
        sheet.say("surplus_values", message)
    if gaps:
        message = "Took negative values, and years with no positive effort, as missing: "
        sheet.say("missing_code", f"{message}{listing(gaps, 30)}.")
    return pd.concat(fleets.values(), ignore_index=True)


def _starts_fleet(lines: list[Line], at: int) -> bool:
    years = lines[at + 1].wholes(2) if at + 3 < len(lines) else None
    if not years or min(years) < 1000:
        return False
    return len(lines[at + 2].fields) >= 4 and lines[at + 2].numeric and lines[at + 3].numeric


def _next_fleet(sheet: Sheet, at: int) -> int:
    """The place of the next name. A line of words before it is a remark."""
    lines = sheet.lines
    while at < len(lines) and not _starts_fleet(lines, at):
        following = lines[at + 1 : at + 2]
        if lines[at].numeric and not lines[at].is_dated_remark:
            problem = f"expected a fleet's name, and found {lines[at].text[:60]!r}"
            remedy = "Check that the fleet above has one row for each year in its header."
            raise sheet.refuse(lines[at], problem, remedy)
        if following and following[0].numeric and not following[0].is_dated_remark:
            break  # a damaged header, which `_fleet` describes
        sheet.say("stray_line", f"Skipped line {lines[at].number}: {lines[at].text[:60]!r}.")
        at += 1
    return at


def _new_name(sheet: Sheet, name: str, taken: dict[str, pd.DataFrame]) -> str:
    name = " ".join(name.split())
    new, copy = name, 1
    while new in taken:
        copy += 1
        new = f"{name} ({copy})"
    if new != name:
        message = f"Two fleets are called {name}. The later one is now {new}."
        sheet.findings.append(Finding("note", "fleet_renamed", sheet.name, message, series=new))
    return new


def _fleet(sheet: Sheet, at: int, name: str) -> tuple[pd.DataFrame, int, list[int]]:
    """Its table, the place of the line after it, and the years with missing codes."""
    years = np.array(sheet.span(at + 1, "year"))
    timing = sheet.line(at + 2, f"the season of {name}")
    start, end = sheet.numbers(timing, 4)[2:]
    if not 0 <= start <= end <= 1 or timing.width > 4:
        remedy = "Give two codes, then the start and end as fractions of the year."
        raise sheet.refuse(timing, f"the season of {name} reads {timing.text[:60]!r}", remedy)
    declared = sheet.line(at + 3, f"the ages of {name}")
    biomass = declared.wholes(2) == [-1, -1] or declared.fields[:2] == ["NA", "NA"]
    ages = [None] if biomass else list(sheet.span(at + 3, "age"))
    first, after = at + 4, at + 4 + len(years)
    rows = sheet.lines[first:after]
    found = next((i for i in range(len(rows)) if _starts_fleet(sheet.lines, first + i)), len(rows))
    if found < len(years):
        problem = f"the header of {name} gives {count(len(years), 'year')}, and {found} rows follow"
        remedy = "Check that the file is whole. A year with no data needs a row of -1."
        raise sheet.refuse(sheet.lines[at + 1], problem, remedy)
    values = sheet.block(rows, 1 + len(ages), years, name)
    effort, caught = values[:, :1], values[:, 1:]
    coded = (caught < 0) | (effort <= 0)
    table = pd.DataFrame(
        {
            "fleet": name,
            "year": np.repeat(years, len(ages)),
            "age": pd.array(ages * len(years), dtype="Int64"),
            "catch": np.where(coded | np.isnan(effort), np.nan, caught).ravel(),
            "effort": np.repeat(np.where(effort > 0, effort, np.nan), len(ages)),
            "start": start,
            "end": end,
        }
    )
    return table, after, years[coded.any(axis=1)].tolist()
