"""Chooses the files to read where no index file lists them."""

import re
from pathlib import Path

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.text import listing
from catchq.readers.files import open_file
from catchq.readers.lowestoft.lines import Sheet
from catchq.readers.lowestoft.roles import UNUSED, named_role, role_of, standard_role
from catchq.readers.lowestoft.sam import FLEET_FILE

_REQUIRED = ("catch", "m")


def needed_files(paths: list[Path], subject: str) -> tuple[list[Sheet], list[Finding]]:
    """A standard name outranks any other file for the same quantity."""
    names = {path.name.lower() for path in paths}
    by_fleet = "cn.dat" not in names and "cn_00001.dat" in names
    has_total = by_fleet or "cn.dat" in names
    if not has_total:
        _refuse_lettered_fleets(paths)
    chosen, findings = [], []
    rivals: dict[tuple[str, str], list[Sheet]] = {}
    for path in paths:
        try:
            sheet = Sheet(open_file(path))
            if by_fleet and FLEET_FILE.fullmatch(path.name):
                chosen.append(sheet)
            else:
                rivals.setdefault(role_of(sheet, as_sam=has_total), []).append(sheet)
        except InputError as error:
            if standard_role(path.name) not in ("", UNUSED):
                raise
            findings.append(Finding("note", "file_skipped", path.name, f"Not read: {error}"))
    spare = []
    for (role, part), sheets in rivals.items():
        standard = [sheet for sheet in sheets if standard_role(sheet.name)]
        best = [sheet for sheet in standard if sheet.has_sam_name] or standard or sheets
        if role == UNUSED:
            best = sheets
        elif role == "catch" and has_total and not best[0].has_sam_name:
            best = []
            findings += [_discards_left_out(sheet) for sheet in sheets if part == "discards"]
        elif role == "catch_weight" and (by_fleet or ("cw.dat" in names and has_total)):
            best = [sheet for sheet in best if sheet.name.lower() == "cw.dat"]
        elif len(best) > 1 and role not in _REQUIRED:
            message = f"{listing(s.name for s in best)} all hold {role}, so none was read."
            advice = "Give an index file that lists one of them."
            findings.append(Finding("warning", "file_skipped", subject, message, advice))
            continue
        chosen += best
        spare += [s.name for s in sheets if s not in best and not s.has_sam_name]
    if spare:
        message = f"Did not read {listing(sorted(spare), 30)}: the standard names come first."
        advice = "To read other files, give an index file that lists them."
        findings.append(Finding("note", "file_skipped", subject, message, advice))
    return chosen, findings


def _refuse_lettered_fleets(paths: list[Path]) -> None:
    """Beside cn_A.dat, cn_D.dat is fleet D. Only L and D alone are landings and discards."""
    parts = [path for path in paths if re.fullmatch(r"cn_[a-z]\.dat", path.name.lower())]
    if len(parts) < 2 or {path.stem[-1].lower() for path in parts} == {"l", "d"}:
        return
    message = (
        f"{parts[0].parent}: this folder holds the catch split by fleet "
        f"({listing(path.name for path in parts)}), and no cn.dat. Give the folder that has the "
        "total as cn.dat, or name these cn_00001.dat, cn_00002.dat and so on, and their weights "
        "cw_00001.dat and so on, to have them added up."
    )
    if not any(named_role(path.name)[0] == "m" for path in paths):
        message += " It also needs natural mortality, as nm.dat."
    raise InputError(message)


def _discards_left_out(sheet: Sheet) -> Finding:
    message = "It seems to hold discards. They were not added, since SAM's catch includes them."
    advice = "If the catch is only landings, say so in its title and list both in an index file."
    return Finding("warning", "file_skipped", sheet.name, message, advice)
