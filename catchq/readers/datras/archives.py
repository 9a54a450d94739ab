"""Finds the exchange files in a file, a zip archive or a folder."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from catchq.core import limits
from catchq.core.errors import InputError
from catchq.readers.files import File, decode

_HEAD = 4096
# R and pandas put a column of row numbers first, with no name.
_HEADER = re.compile(
    rb'\s*(("")?[,;])?"?Record(Type|Header)\b[^\n]*\bHaul(No|Number)\b', re.IGNORECASE
)
_ZIP = b"PK\x03\x04"
_UTF16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def recognises(file: File) -> bool:
    if not file.content.startswith(_ZIP):
        return _has_header(file.content[:_HEAD])
    return _holds_exchange(io.BytesIO(file.content), file.path)


def in_folder(folder: Path) -> tuple[list[Path], list[Path]]:
    """A folder's exchange files, and all else that it holds."""
    paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    found = [path for path in paths if path.is_file() and _is_exchange(path)]
    return found, [path for path in paths if path not in found]


def texts(file: File, passed_over: list[str]) -> Iterator[tuple[str, bytes]]:
    """The name and content of each exchange file. Other members are added to `passed_over`."""
    if not file.content.startswith(_ZIP):
        yield str(file.path), _plain(file.content, str(file.path))
        return
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.refuse_above(limits.UNPACKED_BYTES, size, "bytes unpacked", str(file.path))
            for member in sorted(archive.infolist(), key=lambda member: member.filename):
                name = f"{file.path} ({member.filename})"
                if _member_has_header(archive, member):
                    yield name, _plain(archive.read(member), name)
                elif not member.is_dir():
                    passed_over.append(member.filename)
    except InputError:
        raise
    except _DAMAGE as error:
        raise _damaged(file.path) from error


def _is_exchange(path: Path) -> bool:
    with path.open("rb") as stream:
        head = stream.read(_HEAD)
    if head.startswith(_ZIP):
        return _holds_exchange(path, path)
    if head.startswith(b"\x1f\x8b"):
        try:
            with gzip.open(path) as unpacked:
                head = unpacked.read(_HEAD)
        except _DAMAGE as error:
            raise _damaged(path) from error
    return _has_header(head)


def _holds_exchange(source: Path | io.BytesIO, path: Path) -> bool:
    try:
        with zipfile.ZipFile(source) as archive:
            if "[Content_Types].xml" in archive.namelist():  # a workbook
                return False
            return any(_member_has_header(archive, member) for member in archive.infolist())
    except _DAMAGE as error:
        if path.suffix.lower() != ".zip":
            return False
        raise _damaged(path) from error


def _member_has_header(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bool:
    with archive.open(member) as stream:
        return _has_header(stream.read(_HEAD))


def _has_header(head: bytes) -> bool:
    if head.startswith(_UTF16):
        head = head.decode("utf-16", "ignore").encode()
    return bool(_HEADER.match(head.removeprefix(codecs.BOM_UTF8)))


def _plain(content: bytes, name: str) -> bytes:
    if content.startswith(_UTF16):
        content = decode(content, name).encode()
    if b"\n" not in content[:_HEAD]:
        content = content.replace(b"\r", b"\n")
    return content.removeprefix(codecs.BOM_UTF8)


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: the archive is damaged, cut off or locked. Download it again.")
