"""Opens users' files: size limits, gzip and text encodings."""

import codecs
import gzip
import io
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from catchq.core import limits
from catchq.core.errors import InputError, readable
from catchq.core.store import checksum
from catchq.core.system import text_encodings

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass
class File:
    """A file's bytes, unpacked if it was gzipped. The file itself is closed."""

    path: Path
    content: bytes
    sha256: str

    @property
    def record(self) -> dict[str, str]:
        """Its entry in a result's inputs."""
        return {"name": readable(self.path.name), "sha256": self.sha256}

    @cached_property
    def text(self) -> str:
        """The content as text, with every line ending in a plain newline."""
        text = decode(self.content, str(self.path))
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        return text.rstrip("\x1a")


def open_file(path: Path) -> File:
    try:
        size = path.stat().st_size  # 0 for a pipe
        limits.refuse_above(limits.FILE_BYTES, size, "bytes", str(path))
        with path.open("rb") as stream:
            content = stream.read() if size and path.is_file() else stream.read(limits.FILE_BYTES)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from error
    if not content or content.isspace():
        raise InputError(f"{path}: the file is empty. Check that it was saved whole.")
    unpacked = _gunzip(content, path) if content.startswith(b"\x1f\x8b") else content
    return File(path, unpacked, checksum(content))


def decode(content: bytes, origin: str) -> str:
    marked = [encoding for mark, encoding in _MARKS if content.startswith(mark)]
    for encoding in marked or text_encodings():
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise InputError(
        f"{origin}: this is not text, or it is damaged. Give a CSV, Excel (.xlsx), Arrow or "
        "Parquet table, or a model's own output."
    )


def _gunzip(content: bytes, path: Path) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            size = 0
            while chunk := stream.read(1 << 22):  # measured first, so that a bomb fills nothing
                size += len(chunk)
                limits.refuse_above(limits.UNPACKED_BYTES, size, "bytes unpacked", str(path))
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged or cut off. Copy it again.") from error
