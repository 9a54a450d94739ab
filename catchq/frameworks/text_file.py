"""Edits single values in a model's input file, and leaves every other byte as it was."""

import difflib
import math
import re
from pathlib import Path

import pandas as pd

from catchq.readers.files import open_file

_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_WORD = re.compile(r"\S+", re.ASCII)
_BYTES = "latin-1"  # one character for each byte, whatever the real encoding
_MARK = "\xef\xbb\xbf"


def digits(value: float) -> str:
    return f"{value + 0.0:.6g}"


class TextFile:
    """Lines keep their numbers, from 0, through every edit."""

    def __init__(self, path: Path, name: str | None = None, block_comments: bool = False) -> None:
        self.path, self.name = path, name or path.name
        text = open_file(path).content.decode(_BYTES)
        self.old: list[str] = _LINE.findall(text)
        self.lines = list(self.old)
        self._before: dict[int, str] = {}
        self._after: dict[int, str] = {}
        self._appended: list[str] = []
        comments = r"#[^\r\n]*|/\*.*?\*/" if block_comments else r"#[^\r\n]*"
        code = re.sub(rf"(?s)\A{_MARK}|{comments}", lambda m: re.sub(r"[^\r\n]", " ", m[0]), text)
        self._spans = [
            [word.span() for word in _WORD.finditer(line)] for line in _LINE.findall(code)
        ]
        self.filled = [i for i, spans in enumerate(self._spans) if spans]

    def words(self, line: int) -> list[str]:
        return [self.lines[line][start:end] for start, end in self._spans[line]]

    def numbers(self, line: int) -> list[float]:
        """The line's values, or none if any is not a number."""
        try:
            return [float(word) for word in self.words(line)]
        except ValueError:
            return []

    def replace(self, line: int, position: int, word: str) -> None:
        spans, text = self._spans[line], self.lines[line]
        start, end = spans[position]
        self.lines[line] = text[:start] + word + text[end:]
        shift = len(word) - (end - start)
        later = [(a + shift, b + shift) for a, b in spans[position + 1 :]]
        self._spans[line] = [*spans[:position], (start, end + shift), *later]

    def set(self, line: int, position: int, value: float) -> None:
        """Write a number, unless it is already there to the digits that would be written."""
        if not math.isclose(float(self.words(line)[position]), value, rel_tol=1e-5):
            self.replace(line, position, digits(value))

    def insert(self, line: int, text: str, after: bool = False) -> None:
        end = self._line_end(line)
        if after and not self.old[line].endswith(end):
            self._after[line] = self._after.get(line, "") + end + text
        else:
            side = self._after if after else self._before
            side[line] = side.get(line, "") + text + end

    def append(self, text: str) -> None:
        """Add a line at the very end."""
        self._appended.append(text)

    def _line_end(self, line: int) -> str:
        found = re.search(r"\r\n|\r|\n", self.old[line] + self.old[0])
        return found[0] if found else "\n"

    def delete(self, line: int) -> None:
        self.lines[line], self._spans[line] = "", []

    def comment_out(self, line: int) -> None:
        self.replace(line, 0, "# " + self.words(line)[0])
        self._spans[line] = []

    def _new(self, line: int) -> str:
        return self._before.get(line, "") + self.lines[line] + self._after.get(line, "")

    @property
    def content(self) -> bytes:
        text = "".join(map(self._new, range(len(self.old))))
        for line in self._appended:
            end = self._line_end(0)
            text += ("" if text.endswith(("\r", "\n")) else end) + line + end
        return text.encode(_BYTES)

    @property
    def changed(self) -> bool:
        return bool(self._before or self._after or self._appended) or self.lines != self.old

    def diff(self) -> bytes:
        if not self.changed:
            return b""
        new = _LINE.findall(self.content.decode(_BYTES))
        name = self.name.encode().decode(_BYTES)
        lines = difflib.unified_diff(self.old, new, f"old/{name}", f"new/{name}")
        unended = "\n\\ No newline at end of file\n"
        return "".join(x if x.endswith(("\n", "\r")) else x + unended for x in lines).encode(_BYTES)

    def edits(self) -> pd.DataFrame:
        def shown(text: str) -> str:
            return text.encode(_BYTES).decode(errors="replace").strip()

        rows = [
            (self.name, i + 1, shown(old), shown(new))
            for i, old in enumerate(self.old)
            if (new := self._new(i)) != old
        ]
        return pd.DataFrame(rows, columns=["file", "line", "old", "new"]).astype({"line": int})
