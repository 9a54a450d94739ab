"""Opens users' files: size limits, gzip, text encodings and TOML."""

import codecs
import gzip
import io
import tomllib
import zlib
from dataclasses import dataclass
from functools import cached_property
from math import inf
from pathlib import Path
from typing import Any

from charset_normalizer import from_bytes

from catchq.core import limits
from catchq.core.errors import InputError, readable
from catchq.core.store import checksum
from catchq.core.system import text_encodings

_BROKEN_MARK = "\xef\xbb\xbf"  # that of UTF-8, before text that is not UTF-8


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


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(open_file(path).text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise InputError(f"{path}: this is not valid TOML: {cause}. Correct it.") from None


def decode(content: bytes, origin: str) -> str:
    """In the first of our users' encodings that can read it, however odd its words look."""
    allowed = [codecs.lookup(name).name for name in text_encodings()]
    readings = from_bytes(content, cp_isolation=allowed, threshold=inf, preemptive_behaviour=False)
    texts = {codecs.lookup(name).name: r for r in readings for name in r.could_be_from_charset}
    text = next((str(texts[name]) for name in allowed if name in texts), "\0")
    if "\0" in text or text.startswith(_BROKEN_MARK):
        raise InputError(
            f"{origin}: this is not text, or it is damaged. Give a CSV, Excel (.xlsx), Arrow or "
            "Parquet table, or a model's own output."
        )
    return text


def _gunzip(content: bytes, path: Path) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            size, last = 0, b""
            while chunk := stream.read(1 << 22):  # measured first, so that a bomb fills nothing
                size, last = size + len(chunk), chunk
                limits.refuse_above(limits.UNPACKED_BYTES, size, "bytes unpacked", str(path))
        return last if size == len(last) else gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged or cut off. Copy it again.") from error
