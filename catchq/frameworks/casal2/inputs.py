"""Finds a Casal2 model's input files, and the blocks in them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from catchq.core.errors import InputError
from catchq.core.syntax import option
from catchq.frameworks.text_file import TextFile


@dataclass(frozen=True)
class Block:
    file: TextFile
    kind: str
    label: str
    lines: list[int]  # those that are not blank or comments, the header first

    def line_of(self, key: str) -> int | None:
        firsts = ((i, word) for i in self.lines for word in self.file.words(i)[:1])
        return next((i for i, word in firsts if word.lower() == key), None)

    def table(self) -> dict[float, int]:
        """The line of each year of the table `obs`."""
        start, end = self.line_of("table"), self.line_of("end_table")
        if start is None or end is None:
            raise InputError(
                f"{self.file.path}: observation {self.label} has no table obs. catchq edits only "
                "that layout."
            )
        rows = [i for i in self.lines if start < i < end and self.file.numbers(i)]
        return {self.file.numbers(i)[0]: i for i in rows}


def find_files(places: Sequence[Path], report: Path | None) -> list[TextFile]:
    files: dict[Path, TextFile] = {}
    for place in places:
        if not place.is_dir():
            files[place] = TextFile(place, block_comments=True)
            continue
        every = sorted(place.glob("*.csl2"))
        own = [path for path in every if report and path.name.startswith(report.stem + ".")]
        config = [path for path in every if path.name.lower() == "config.csl2"]
        for path in own or config or every:
            _with_includes(path, place, files)
    if not files:
        raise InputError(f"{places[0]}: there is no .csl2 file here. {ask_for_files()}.")
    return list(files.values())


def _with_includes(path: Path, folder: Path, files: dict[Path, TextFile]) -> None:
    path, folder = path.resolve(), folder.resolve()
    if path in files:
        return
    if not path.is_relative_to(folder):
        raise InputError(
            f"{folder}: the model includes {path}, outside its folder. {ask_for_files()}."
        )
    file = files[path] = TextFile(path, path.relative_to(folder).as_posix(), block_comments=True)
    for keyword, *rest in map(file.words, file.filled):
        if keyword.lower() == "!include":
            name = " ".join(rest).strip('"').replace("\\", "/")
            _with_includes(_included(name, path, folder), folder, files)


def _included(name: str, including: Path, folder: Path) -> Path:
    """Casal2 looks for a bare name beside the including file, and for a path where it runs."""
    places = [folder / name, including.parent / name]
    if "/" not in name:
        places.reverse()
    return next((place for place in places if place.is_file()), places[0])  # versions differ


def blocks_in(file: TextFile) -> list[Block]:
    blocks: list[Block] = []
    for line in file.filled:
        first, *rest = file.words(line)
        if first.startswith(("@", "!")):
            blocks.append(Block(file, first[1:].lower(), "".join(rest[:1]), []))
        if blocks:
            blocks[-1].lines.append(line)
    return blocks


def ask_for_files() -> str:
    return f"Give the model's .csl2 files, or their folder, with the option {option('files')}"
