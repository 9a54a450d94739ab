"""Joins a stock's files, by year and age, into the catch table."""

import re

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.syntax import option
from catchq.readers.lowestoft.lines import Sheet
from catchq.readers.lowestoft.quantity import read_quantity
from catchq.readers.lowestoft.roles import role_of
from catchq.readers.lowestoft.sam import FLEET_FILE, summed_fleets

_PROPORTIONS = ("maturity", "f_before_spawning", "m_before_spawning")
_PLAIN = ("m", "stock_weight", *_PROPORTIONS, "stored_f", "stored_n")
_TWINS = {
    "catch_weight": "stock_weight",
    "f_before_spawning": "m_before_spawning",
    "m_before_spawning": "f_before_spawning",
}
Roles = dict[tuple[str, str], list[Sheet]]


def catch_table(sheets: list[Sheet], origin: str, listed: bool) -> pd.DataFrame:
    """Files that no index has `listed` are read as SAM reads them, if they have its names."""
    names = {sheet.name.lower() for sheet in sheets}
    as_sam = not listed and bool(names & {"cn.dat", "cn_00001.dat"})
    by_fleet = [s for s in sheets if as_sam and FLEET_FILE.fullmatch(s.name)]
    by_fleet = [] if "cn.dat" in names else by_fleet
    roles: Roles = {}
    for sheet in sheets:
        if sheet not in by_fleet:
            roles.setdefault(role_of(sheet, as_sam), []).append(sheet)
    for (role, _), (sheet, *_) in list(roles.items()):
        if sheet.listed_twice and role in _TWINS and (_TWINS[role], "") not in roles:
            roles[_TWINS[role], ""] = [sheet]
            sheet.say("file_type_guessed", f"It is listed twice, so it gives {_TWINS[role]} too.")
    table = summed_fleets(by_fleet) if by_fleet else _catch(roles, origin)
    if ("m", "") not in roles:
        raise InputError(f"{origin}: no file holds natural mortality (code 5). Add one.")
    for role in (role for role in _PLAIN if (role, "") in roles):
        table[role] = _aligned(_one(roles, role, ""), table, 1 if role in _PROPORTIONS else np.inf)
    if by_fleet and ("catch_weight", "total") in roles:
        table["catch_weight"] = _aligned(_one(roles, "catch_weight", "total"), table)
    if "catch_weight" in table:
        table["catch_weight"] = table.pop("catch_weight")  # the last column
    return table.reset_index()


def _catch(roles: Roles, origin: str) -> pd.DataFrame:
    parts = _catch_parts(roles, origin)
    numbers = {part: read_quantity(_one(roles, "catch", part)) for part in parts}
    first = _one(roles, "catch", parts[0])
    if len(parts) == 2:
        second = _one(roles, "catch", parts[1])
        if not numbers["landings"].index.equals(numbers["discards"].index):
            remedy = "Give both the same years and ages, with 0 where nothing was discarded."
            raise second.refuse(second.lines[1], f"it does not match {first.name}", remedy)
        first.say("discards_added", f"The catch is these landings plus {second.name}.")
    _note_plus_group(first)
    table = pd.DataFrame({"catch": sum(numbers.values())})
    if (weight := _catch_weight(roles, numbers, table)) is not None:
        table["catch_weight"] = weight
    return table


def _one(roles: Roles, role: str, part: str) -> Sheet:
    first, *others = roles[role, part]
    if others:
        problem = f"both this file and {others[0].name} hold {role.replace('_', ' ')}"
        raise first.refuse(None, problem, "Give an index file that lists only one of them.")
    return first


def _catch_parts(roles: Roles, origin: str) -> list[str]:
    have = {part for role, part in roles if role == "catch"}
    if "total" in have:
        return ["total"]
    if "" in have and "discards" in have and "landings" not in have:
        sheet, discards = roles["catch", ""][0], roles["catch", "discards"][0]
        problem = f"it does not say whether it includes the discards in {discards.name}"
        raise sheet.refuse(None, problem, "Put 'landings' or 'total catch' in its title.")
    if "" in have:
        return [""]
    if "landings" not in have:
        raise InputError(f"{origin}: no file holds catch numbers at age (code 2). Add one.")
    return ["landings", "discards"] if "discards" in have else ["landings"]


def _catch_weight(
    roles: Roles, numbers: dict[str, pd.Series], table: pd.DataFrame
) -> pd.Series | None:
    have = [part for role, part in roles if role == "catch_weight"]
    if len(numbers) == 2 and "total" not in have:
        landed = "landings" if "landings" in have else ""
        if landed not in have or "discards" not in have:
            return None
        weights = [_aligned(_one(roles, "catch_weight", p), table) for p in (landed, "discards")]
        mass = sum((n * w).mask(n == 0, 0) for n, w in zip(numbers.values(), weights, strict=True))
        return mass / table["catch"].where(table["catch"] > 0)
    part = next((part for part in ("total", *numbers, "") if part in have), None)
    return None if part is None else _aligned(_one(roles, "catch_weight", part), table)


def _aligned(sheet: Sheet, table: pd.DataFrame, largest: float = np.inf) -> pd.Series:
    values = read_quantity(sheet, largest)
    for level, name in enumerate(("year", "age")):
        own, wanted = (x.index.unique(level).sort_values() for x in (values, table))
        if not own.equals(wanted):
            shared = own.intersection(wanted)
            spans = [f"{x[0]} to {x[-1]}" if len(x) else "none" for x in (own, wanted, shared)]
            message = "It covers {0}s {1}, and the catch {2}. The overlap is {3}."
            sheet.say("coverage_differs", message.format(name, *spans))
    return values.reindex(table.index)


def _note_plus_group(sheet: Sheet) -> None:
    pattern = r"\b(\d{1,2}) *(?:=|is a?) *plus[ -]?gr|plus[ -]?group *(?:=|is|at|:)? *(\d{1,2})\b"
    if hit := re.search(pattern, sheet.title[:300], re.IGNORECASE):
        age, ages = int(hit[1] or hit[2]), sheet.span(2, "age")
        if age in ages[:-1]:
            message = f"Its title puts the plus group at {age}, and it lists ages to {ages[-1]}."
            advice = f"All were read. To follow the title, use {option('plus_group', age)}."
            sheet.say("plus_group_in_title", message, advice)
