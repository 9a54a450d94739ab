"""Finds a stock's files, through its index file or in its folder."""

import re
from collections import Counter
from pathlib import Path, PureWindowsPath

from catchq.core.errors import InputError
from catchq.readers.files import File, open_file
from catchq.readers.lowestoft.fleets import is_tuning
from catchq.readers.lowestoft.lines import Line, Sheet
from catchq.readers.lowestoft.quantity import has_whole_header, is_quantity
from catchq.readers.lowestoft.roles import UNUSED, named_role, standard_role

_HEAD = 8000  # bytes, which is ample for a header
_PLACEHOLDER = re.compile(r"[*-]+|na|none", re.IGNORECASE)


def sort_of(file: File) -> str | None:
    """Index, tuning or quantity, from the first lines alone."""
    head = file.content[:_HEAD]
    head = head[: head.rfind(b"\n") + 1] if len(file.content) > _HEAD and head[0] < 254 else head
    try:
        sheet = Sheet(File(file.path, head, ""))
    except InputError:
        return None
    if is_tuning(sheet):
        return "tuning"
    if is_quantity(sheet) and (standard_role(sheet.name) or has_whole_header(sheet)):
        return "quantity"
    lines = sheet.lines
    if len(lines) < 2 or len(lines[0].fields) > 1 or not lines[0].wholes(1) or lines[1].numeric:
        return None
    return "index" if re.search(r"\.\w{1,4}$|^\*+$|^\w+$", lines[1].text) else None


def contents(folder: Path) -> dict[str | None, list[Path]]:
    """The folder's files, by sort."""
    found: dict[str | None, list[Path]] = {"index": [], "tuning": [], "quantity": [], None: []}
    for path in _files(folder):
        if not path.name.startswith(".") and not path.name.endswith(("~", ".bak")):
            try:
                with path.open("rb") as stream:
                    head = stream.read(_HEAD + 1)
            except OSError:
                continue
            found[sort_of(File(path, head, ""))].append(path)
    if found["quantity"]:  # notes and settings can look like an index, and name no file
        strays = [path for path in found["index"] if not _names_a_file(path)]
        found["index"] = [path for path in found["index"] if path not in strays]
        found[None] += strays
    return found


def _names_a_file(index: Path) -> bool:
    try:
        return any(_locate(index.parent, line) for line in Sheet(open_file(index)).lines[1:50])
    except InputError:
        return False


def listed_files(index: Sheet) -> list[Sheet]:
    """The files that an index names, each once."""
    paths: Counter[Path] = Counter()
    for line in index.lines[1:]:
        if _PLACEHOLDER.fullmatch(line.text):
            continue
        if path := _locate(index.file.path.parent, line):
            paths[path] += 1
        elif named_role(line.text)[0] == UNUSED:
            index.say("file_absent", f"It lists {line.text}, which is absent and is not needed.")
        else:
            remedy = "Put the file beside the index, or write **** in its place."
            raise index.refuse(line, f"there is no file {line.text[:100]!r}", remedy)
    return [Sheet(open_file(path), listed_twice=times > 1) for path, times in paths.items()]


def _locate(folder: Path, line: Line) -> Path | None:
    """Indexes come from Windows: any letter case, backslashes, and other people's folders."""
    for text in (line.text, *line.fields[:1]):
        written = PureWindowsPath(text)
        try:
            if not written.anchor and (path := folder.joinpath(*written.parts)).is_file():
                return path
        except (OSError, ValueError):
            continue
        beside = [path for path in _files(folder) if path.name.lower() == written.name.lower()]
        if len(beside) == 1:
            return beside[0]
    return None


def _files(folder: Path) -> list[Path]:
    try:
        return [path for path in sorted(folder.iterdir()) if path.is_file()]
    except OSError as error:
        raise InputError(f"{folder}: cannot read it ({error.strerror}). Check the path.") from error
