"""One assessment from its files to its folder, reusing a saved diagnosis that is still current."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from catchq._version import __version__
from catchq.batch.assessments import Assessment
from catchq.core import store
from catchq.core.errors import CatchqError, InputError, readable
from catchq.core.manifest import unchanged_files
from catchq.core.output import writing
from catchq.core.replacing import earlier_result
from catchq.core.result import Result, load
from catchq.core.syntax import option
from catchq.diagnosis.inputs import Inputs, gather, has_failed, is_folder
from catchq.diagnosis.kinds import unused_kinds
from catchq.diagnosis.one import diagnose_one
from catchq.diagnosis.refitting import Refit
from catchq.diagnosis.settings import Settings
from catchq.frameworks.registry import is_model_output
from catchq.report.pages import report_files

_EDITION = 6  # rises when a diagnosis or its report gains tables, so that an older one is redone


@dataclass(frozen=True)
class Output:
    format: str
    report: bool
    overwrite: bool
    read_from: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Job:
    assessment: Assessment
    settings: Settings
    surveys: Result | None
    folder: Path | None
    output: Output
    refit: Refit | None = None
    among_many: bool = False

    def gather(self) -> Inputs:
        held = gather(self.assessment.sources, self.settings, self.surveys)
        held.findings += unused_kinds(held, self.among_many)
        return held

    def run(self, held: Inputs) -> tuple[Result, bool]:
        """The diagnosis, and whether it was reused. With refit, only finished runs are reused."""
        if self.folder is None:
            return diagnose_one(self.assessment.name, held, self.refit), False
        fingerprint = _fingerprint(self.assessment.name, held, self.output)
        if not self.refit and _is_current(self.folder, fingerprint):
            return load(self.folder), True
        refuse_other_result(self.folder, self.assessment.name, self.output)
        result = diagnose_one(self.assessment.name, held, self.refit, self.folder)
        if not (self.refit or has_failed(result)):
            result.settings["fingerprint"] = fingerprint
        self._save(result)
        return result, False

    def fail(self, reason: str) -> tuple[Result, bool]:
        """A diagnosis of only the failure, and whether it could replace any older one."""
        held = Inputs({})
        held.fail(self.assessment.name, reason)
        result = diagnose_one(self.assessment.name, held)
        try:
            if self.folder:
                refuse_other_result(self.folder, self.assessment.name, self.output)
                self._save(result)
        except CatchqError:
            return result, False
        return result, True

    def _save(self, result: Result) -> None:
        files = result._files(self.output.format)
        if self.output.report:
            files |= report_files(result, self.among_many)
        assert self.folder
        save(self.folder, files, self.output, self.assessment.name)


def refuse_other_result(folder: Path, name: str | None, output: Output) -> None:
    """A diagnosis renews its own earlier result. Another assessment's gives way on request."""
    earlier = earlier_result(folder, "diagnose", output.read_from)
    if earlier and earlier["settings"].get("name") != name and not output.overwrite:
        refusal = f"{folder} already holds a result of something else. Choose a new folder"
        if len(unchanged_files(folder, earlier)) < len(earlier["files"]):
            raise InputError(f"{refusal}.")
        raise InputError(f"{refusal}, or use {option('overwrite', True)}.")


def save(folder: Path, files: Mapping[str, bytes], output: Output, name: str | None = None) -> None:
    with writing(folder):
        refuse_other_result(folder, name, output)  # another run may have saved here meanwhile
        store.put(folder, files, True, output.read_from)


def _fingerprint(name: str, held: Inputs, output: Output) -> str:
    tables = {
        kind: [list(table), store.table_checksum(table)]
        for kind, data in held.data.items()
        for table in data.tables.values()
    }
    about = [data.settings for data in held.data.values()]
    if held.fit and is_folder(held.fit[1]):  # its covariance is in a file that is not an input
        outputs = sorted(filter(is_model_output, Path(held.fit[1]).iterdir()))
        about.append({readable(path.name): path.stat().st_size for path in outputs})
    what = [_EDITION, name, tables, about, held.inputs, held.findings, held.settings]
    return store.checksum(store.to_json([__version__, what, output.format, output.report]))


def _is_current(folder: Path, fingerprint: str) -> bool:
    if not store.is_saved_result(folder):
        return False
    manifest = store.read_manifest(folder)
    if manifest.get("settings", {}).get("fingerprint") != fingerprint:
        return False
    return len(unchanged_files(folder, manifest)) == len(manifest["files"])
