"""Adds up the catches that SAM writes fleet by fleet, as cn_00001.dat, cn_00002.dat and so on."""

import re

import pandas as pd

from catchq.core.text import listing
from catchq.readers.lowestoft.lines import Sheet
from catchq.readers.lowestoft.quantity import read_quantity

FLEET_FILE = re.compile(r"(cn|cw|cn_sum)(_\d{5})\.dat|cn_sum\.dat", re.IGNORECASE)


def summed_fleets(sheets: list[Sheet]) -> pd.DataFrame:
    """Catch and mean weight by year and age. A sum with a missing part is missing."""
    named = {sheet.name.lower(): sheet for sheet in sheets}
    fleets = [name for name in named if re.fullmatch(r"cn_\d+\.dat", name)]
    numbers = pd.DataFrame({name: read_quantity(named[name]) for name in fleets})
    fished = numbers.notna().groupby("age").transform("any")
    numbers = numbers.where(fished, 0)
    catch = numbers.sum(axis=1, skipna=False).where(fished.any(axis=1))
    table = pd.DataFrame({"catch": catch})
    if all("cw" + name[2:] in named for name in fleets):
        weights = pd.DataFrame({name: read_quantity(named["cw" + name[2:]]) for name in fleets})
        mass = (numbers * weights.reindex(numbers.index)).mask(numbers == 0, 0)
        table["catch_weight"] = mass.sum(axis=1, skipna=False) / catch.where(catch > 0)
    for sheet in (sheet for name, sheet in named.items() if name.startswith("cn_sum")):
        if _summed(sheet) == set(range(1, len(fleets) + 1)):
            table = table.combine_first(read_quantity(sheet).to_frame("catch"))
        else:
            sheet.say("file_skipped", "It does not say that it sums every fleet, and was not read.")
    first = named[fleets[0]]
    first.say("fleets_added", f"The catch is the sum of {listing(fleets)}.")
    if len(gaps := table.index[table["catch"].isna()].unique("year")):
        message = f"A fleet's catch is missing at some ages in {listing(gaps)}, so the sum is too."
        advice = "SAM writes a catch of zero as missing. Where it was zero, write 0."
        first.say("fleet_catch_missing", message, advice, "warning")
    return table.sort_index()


def _summed(sheet: Sheet) -> set[int]:
    """The fleets in its sumof attribute, which is R text such as 1:4 or c(1, 2)."""
    found = re.search(r"@sumof\s+#+'(.*)", sheet.file.text)
    spans = re.findall(r"(\d{1,3})(?::(\d{1,3}))?", found[1] if found else "")
    return {fleet for first, last in spans for fleet in range(int(first), int(last or first) + 1)}
