"""Reads everything that belongs to one assessment, and sorts it by kind."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from catchq.core.errors import CatchqError, InputError, readable, system_error
from catchq.core.facts import facts_of
from catchq.core.findings import Finding, findings_of, findings_table
from catchq.core.result import Result
from catchq.core.store import is_saved_result, read_manifest, saved_analysis
from catchq.core.text import listing
from catchq.diagnosis.settings import (
    OWN_FILE,
    TABLES_OF_CV,
    Settings,
    load_settings,
    merged,
    reading,
)
from catchq.frameworks.earlier_advice import with_earlier_advice
from catchq.frameworks.protocol import Model
from catchq.frameworks.registry import framework_of, home, is_model_output, recognising
from catchq.readers import lowestoft
from catchq.readers.files import open_file
from catchq.sources.opening import open_model
from catchq.sources.reading import read_as
from catchq.tables.headers import UnknownTable
from catchq.tables.kinds import SCHEMAS

FAILED = "input_failed"
_TABLES = (".csv", ".tsv", ".xlsx", ".arrow", ".feather", ".parquet", ".rds", ".rdata", ".rda")
_REPORTS = (".log", ".out")  # a model's printed report, among much else
_KIND_NAMES = {kind.rstrip("s") for kind in SCHEMAS}  # a file so named is meant to be read

_SHAPE_GUESSED = ("columns_as_series", "m_not_given")


@dataclass(frozen=True)
class ReadInR:
    """A fit that R has read, with the object or file from which it can be refitted."""

    read: Result
    model: Any

    def apart_from_r(self) -> "ReadInR":
        return ReadInR(self.read, open_model(self.model).apart_from_r())


def as_read(source: Any) -> Any:
    return source.read if isinstance(source, ReadInR) else source


@dataclass
class Inputs:
    settings: Settings
    data: dict[str, Result] = field(default_factory=dict)  # by kind, each with that one table
    findings: list[Finding] = field(default_factory=list)
    inputs: list[dict[str, str]] = field(default_factory=list)
    origins: dict[str, str] = field(default_factory=dict)
    fit: tuple[Result, Any] | None = None  # all that was read with the fit, and from what

    @cached_property
    def model(self) -> Model:
        assert self.fit
        read, source = self.fit
        framework = framework_of(read)
        if framework is home("r") and not isinstance(source, Result) and facts_of(read).framework:
            return open_model(source)
        return Model(read, framework, Path(source) if is_path(source) else None)

    def fail(self, subject: str, error: object) -> None:
        reason = system_error(error) if isinstance(error, OSError) else error
        self.findings.append(Finding("error", FAILED, readable(subject), readable(str(reason))))

    def add(self, result: Result, name: str, source: Any = None) -> None:
        kinds = [
            kind for kind, schema in SCHEMAS.items() if len(result.tables.get(schema.table, ()))
        ]
        findings = result.findings
        if facts_of(result).data_inside_fit:  # these give way to a stock's own files
            kinds = [kind for kind in kinds if kind not in ("catch", "fleets")]
            findings = findings[findings["code"] != "not_tuned"]
        if twice := [kind for kind in kinds if kind in self.data]:
            raise InputError(
                f"{self.origins[twice[0]]} and {name} both hold {twice[0]} data. Keep one, join "
                "them in one table, or make them separate assessments."
            )
        for kind in kinds:
            table = SCHEMAS[kind].table
            self.data[kind] = Result("read", {table: result[table]}, (), result.settings)
            self.data[kind]._is_checked = True
            self.origins[kind] = name
        if "fit" in kinds:
            self.fit = result, source
        self.findings += findings_of(findings)
        self.inputs += [item for item in result.inputs if item not in self.inputs]


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def is_folder(source: Any) -> bool:
    return is_path(source) and os.path.isdir(source)  # noqa: PTH112 (any name is safe here)


def has_failed(result: Result) -> bool:
    return bool((result.findings["code"] == FAILED).any())


def gather(sources: Sequence[Any], settings: Settings, surveys: Result | None = None) -> Inputs:
    """An input that cannot be read becomes a finding, and the others are still read."""
    held = Inputs(settings)
    folders = [Path(source) for source in sources if is_folder(source) and not _is_data(source)]
    try:
        for path in (folder / OWN_FILE for folder in folders):
            if os.path.isfile(path):  # noqa: PTH113 (an unreadable folder is reported below)
                held.settings = merged(held.settings, load_settings(path))
    except (InputError, OSError) as error:
        held.fail(OWN_FILE, error)
        return held
    _record_tables_of_cv(held)
    from_r = _read_in_r(sources, folders)
    for source in sources:
        is_own = any(source is read for read in from_r.values())
        if not (is_own or (is_path(source) and Path(source) in folders)):
            _take(held, source)
    for folder in folders:
        _take_folder(held, folder, from_r)
    if folders and not held.data and FAILED not in {finding.code for finding in held.findings}:
        held.fail(
            folders[0].name,
            f"{folders[0]}: this folder holds no model output, Lowestoft stock or table "
            f"({listing(_TABLES)}) that catchq knows. Run the model first, or check the path.",
        )
    if surveys is not None:
        _take_shared(held, surveys)
    held.findings = findings_of(findings_table(held.findings))
    return held


def _record_tables_of_cv(held: Inputs) -> None:
    """As inputs, so that a change to one is noticed and a folder does not read it as data."""
    for name in TABLES_OF_CV:
        try:
            if path := held.settings.get("cv", {}).get(name):
                held.inputs.append(open_file(Path(path)).record)
        except (CatchqError, OSError) as error:
            held.fail(name, error)


def _name(source: Any) -> str:
    if is_path(source := as_read(source)):
        return readable(Path(source).name)
    return source.inputs[0]["name"] if isinstance(source, Result) and source.inputs else "input"


def _model_of(source: Any) -> Any:
    return source.model if isinstance(source, ReadInR) else source


def _read_in_r(sources: Sequence[Any], folders: list[Path]) -> dict[Path, Any]:
    """The folders' own R files, which R reads beforehand and gives beside them."""
    read = [source for source in sources if isinstance(as_read(source), Result)]
    paths = {folder / _name(source): source for folder in folders for source in read}
    return {p: x for p, x in paths.items() if home("r").is_output(p) and os.path.isfile(p)}  # noqa: PTH113


def _take(held: Inputs, source: Any) -> None:
    try:
        held.add(_read(held, source), _name(source), _model_of(source))
    except CatchqError as error:
        held.fail(_name(source), error)


def _read(held: Inputs, source: Any) -> Result:
    if isinstance(read := as_read(source), Result) and not read.tables:  # R could not read it
        is_unknown = read.findings["code"].eq("file_skipped").any()
        raise (UnknownTable if is_unknown else InputError)(" ".join(read.findings["message"]))
    return read_as(read, *SCHEMAS.values(), **reading(held.settings, _name(source)))


def _take_files(held: Inputs, sources: dict[Path, Any]) -> None:
    """Models come first. Beside a model's own fit, a file that cannot be used is only a stray."""
    found: dict[Path, Result | CatchqError] = {}
    for path, source in sources.items():
        try:
            found[path] = _read(held, source)
        except CatchqError as error:
            found[path] = error
    for path in sorted(sources, key=lambda path: not _is_model(found[path])):
        read, name = found[path], readable(path.name)
        is_meant = path.stem.lower().rstrip("s") in _KIND_NAMES
        is_stray = bool(held.fit and _is_model(held.fit[0])) and not _is_model(read)
        try:
            if isinstance(read, CatchqError):
                raise read
            guesses = (*_SHAPE_GUESSED, "series_unnamed") if is_stray else _SHAPE_GUESSED
            if not is_meant and read.findings["code"].isin(guesses).any():
                raise UnknownTable(name)  # years and numbers in a folder could be anything
            held.add(read, name, _model_of(sources[path]))
        except CatchqError as error:
            if isinstance(error, UnknownTable) and (is_stray or not is_meant):
                message = "Left out, as it is nothing that catchq knows."
                advice = "If it should be, catchq read says what it lacks."
                held.findings.append(Finding("note", "file_skipped", name, message, advice))
            elif is_stray:
                message = readable(f"Left out. {error}")
                held.findings.append(Finding("note", "file_skipped", name, message))
            else:
                held.fail(name, error)


def _is_model(read: Result | CatchqError) -> bool:
    return isinstance(read, Result) and facts_of(read).from_model


def _is_data(folder: Any) -> bool:
    """Whether it is a saved result that analyses take as their input."""
    try:
        return saved_analysis(Path(folder)) in ("read", "biomass")
    except InputError:  # reading the folder reports it
        return False


def _take_folder(held: Inputs, folder: Path, from_r: dict[Path, Any]) -> None:
    try:
        for model in _models(folder):
            held.add(with_earlier_advice(model, folder), folder.name, folder)
        paths = sorted(folder.iterdir())
        outputs = read_manifest(folder).get("files", ()) if is_saved_result(folder) else ()
    except (CatchqError, OSError) as error:
        held.fail(folder.name, error)
        return
    known = {*outputs, *(item["name"] for item in held.inputs)}
    paths = [path for path in paths if readable(path.name) not in known and _may_be_data(path)]
    _take_files(held, {path: from_r.get(path, path) for path in paths})


def _may_be_data(path: Path) -> bool:
    name = path.name.lower().removesuffix(".gz")
    if name.startswith((".", "~$")) or name.endswith(".osa.rds"):
        return False
    return name.endswith(_TABLES) or _is_report(path)


def _models(folder: Path) -> Iterator[Result]:
    """A folder can hold a model's run and a Lowestoft stock at once."""
    if framework := recognising(folder):
        yield framework.read(folder)
    if lowestoft.recognises(folder):
        yield lowestoft.read(folder)


def _is_report(path: Path) -> bool:
    try:
        return path.suffix.lower() in _REPORTS and path.is_file() and is_model_output(path)
    except OSError:
        return True  # reading it says what is wrong


def _take_shared(held: Inputs, surveys: Result) -> None:
    if not any(SCHEMAS[kind].table in surveys for kind in held.data):
        held.add(surveys, "surveys", surveys)
        return
    message = "The assessment has survey data of its own, so the shared table was not used."
    held.findings.append(Finding("note", "own_survey_used", "surveys", message))
