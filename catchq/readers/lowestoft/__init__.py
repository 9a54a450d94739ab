"""Reads Lowestoft (VPA suite) files: a stock's index file or folder, or a tuning file."""

from pathlib import Path
from typing import Any

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.readers.files import File, open_file
from catchq.readers.lowestoft.choice import needed_files
from catchq.readers.lowestoft.fleets import is_tuning, read_fleets
from catchq.readers.lowestoft.folder import contents, listed_files, sort_of
from catchq.readers.lowestoft.lines import Sheet
from catchq.readers.lowestoft.quantity import is_quantity
from catchq.readers.lowestoft.roles import UNUSED, named_role, role_of, standard_role
from catchq.readers.lowestoft.stock import catch_table
from catchq.tables.check import check_table
from catchq.tables.kinds import CATCH, FLEETS
from catchq.tables.schema import Raw

_SUFFIXES = (".dat", ".txt", ".tun", ".idx", ".low")


def recognises(source: Any) -> bool:
    if isinstance(source, Path):
        return any(paths for sort, paths in contents(source).items() if sort)
    return isinstance(source, File) and sort_of(source) is not None


def read(source: File | Path) -> Result:
    if isinstance(source, Path):
        return _read_folder(source)
    sort, sheet = sort_of(source), Sheet(source)
    if sort == "quantity":
        remedy = "Give the stock's index file, or its folder."
        raise sheet.refuse(None, "this is one file of a Lowestoft stock", remedy)
    if sort == "tuning":
        return _result(str(source.path), [], [sheet], [])
    quantities, tuning = _sorted(listed_files(sheet), sheet)
    beside = contents(source.path.parent)
    quantities += _unlisted_m(quantities, beside["quantity"], sheet)
    found = [] if tuning else beside["tuning"]
    return _result(str(source.path), quantities, tuning, [sheet], found)


def _unlisted_m(listed: list[Sheet], beside: list[Path], index: Sheet) -> list[Sheet]:
    paths = [path for path in beside if standard_role(path.name) == "m"]
    if len(paths) != 1 or any(role_of(Sheet(sheet.file))[0] == "m" for sheet in listed):
        return []
    index.say("file_found", f"It lists no natural mortality, so {paths[0].name} was read.")
    return [Sheet(open_file(paths[0]))]


def _read_folder(folder: Path) -> Result:
    found = contents(folder)
    if len(found["index"]) > 1:
        names = listing(path.name for path in found["index"])
        raise InputError(f"{folder}: this folder holds several index files ({names}). Name one.")
    if found["index"]:
        return read(open_file(found["index"][0]))
    if not found["quantity"] and len(_preferred(found["tuning"])) > 1:
        names = listing(path.name for path in found["tuning"])
        raise InputError(f"{folder}: this folder holds several tuning files ({names}). Name one.")
    quantities, notes = needed_files(found["quantity"], folder.name)
    result = _result(str(folder), quantities, [], [], found["tuning"])
    if skipped := [path.name for path in found[None] if path.suffix.lower() in _SUFFIXES]:
        message = f"Did not read {listing(skipped)}, for want of a Lowestoft header."
        advice = "If it should be, check it."
        notes.append(Finding("note", "file_skipped", folder.name, message, advice))
    return Result("read", result.tables, notes, result.settings)._after(result) if notes else result


def _preferred(tuning: list[Path]) -> list[Path]:
    return [path for path in tuning if path.name.lower() == "survey.dat"] or tuning


def _sorted(sheets: list[Sheet], index: Sheet) -> tuple[list[Sheet], list[Sheet]]:
    """The files of quantities, and the tuning files."""
    for sheet in sheets:
        if not is_tuning(sheet) and not is_quantity(sheet) and named_role(sheet.name)[0] != UNUSED:
            problem = f"{index.name} lists this file, and it has no Lowestoft header"
            remedy = "Give one line of title, then two codes, or 100 plus the number of fleets."
            raise sheet.refuse(sheet.lines[0] if sheet.lines else None, problem, remedy)
    if not sheets:
        raise index.refuse(None, "this index lists no files", "Check that it is whole.")
    quantities = list(filter(is_quantity, sheets))
    if not quantities:
        raise index.refuse(None, "no file holds catch numbers at age (code 2)", "Add one.")
    return quantities, list(filter(is_tuning, sheets))


def _result(
    origin: str,
    quantities: list[Sheet],
    tuning: list[Sheet],
    index: list[Sheet],
    nearby: list[Path] | None = None,
) -> Result:
    tables, findings = {}, []
    if quantities:
        raw = Raw(catch_table(quantities, origin, bool(index)), origin, "row", trusted=True)
        tables["catch"], _ = check_table(raw, CATCH)
    if nearby:
        names, subject = listing(path.name for path in nearby), Path(origin).name
        if len(best := _preferred(nearby)) == 1:
            tuning, message = [Sheet(open_file(best[0]))], f"Took the fleets from {best[0].name}."
            if len(nearby) > 1:
                message += f" Did not read {listing(p.name for p in nearby if p not in best)}."
            findings.append(Finding("note", "tuning_file_found", subject, message))
        else:
            message = f"The folder holds several tuning files ({names}), and none was read."
            advice = "Name one with the fleets option."
            findings.append(Finding("note", "tuning_file_unclear", subject, message, advice))
    if len(tuning) > 1:
        problem = f"both this file and {tuning[1].name} are listed as the tuning file"
        raise tuning[0].refuse(None, problem, "List one, or join them.")
    for sheet in tuning:
        raw = Raw(read_fleets(sheet), str(sheet.file.path), "row", trusted=True)
        tables["fleets"], _ = check_table(raw, FLEETS)
    sheets = [*index, *quantities, *tuning]
    for said in (finding for sheet in sheets for finding in sheet.findings):
        if said not in findings:
            findings.append(said)
    if ends := [f"{sheet.name} ({sheet.open_end})" for sheet in sheets if sheet.open_end]:
        message = f"No line end follows the last value of {listing(ends)}."
        advice = "Check that nothing was cut off."
        findings.append(Finding("note", "no_final_line_end", Path(origin).name, message, advice))
    inputs = [sheet.file.record for sheet in sheets]
    settings = {"framework": "lowestoft"} | ({"tuning_file": tuning[0].name} if tuning else {})
    return Result("read", tables, findings, settings, inputs)
