"""One assessment from its files to its folder, reusing a saved diagnosis that is still current."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from catchq._version import __version__
from catchq.core import store
from catchq.core.errors import CatchqError, InputError
from catchq.core.result import Result, load
from catchq.diagnosis.assessments import Assessment
from catchq.diagnosis.holdings import FAILED, Holdings, gather
from catchq.diagnosis.one import diagnose_one
from catchq.diagnosis.settings import Settings


@dataclass(frozen=True)
class Output:
    format: str
    report: bool
    overwrite: bool


@dataclass(frozen=True)
class Job:
    assessment: Assessment
    settings: Settings
    surveys: Result | None
    folder: Path | None
    output: Output

    def gather(self) -> Holdings:
        return gather(self.assessment.sources, self.settings, self.surveys)

    def run(self, held: Holdings) -> tuple[Result, bool]:
        """The diagnosis, and whether it was reused."""
        if self.folder is None:
            return diagnose_one(self.assessment.name, held), False
        fingerprint = _fingerprint(self.assessment.name, held, self.output)
        if _is_current(self.folder, fingerprint):
            return load(self.folder), True
        refuse_other_result(self.folder, self.assessment.name, self.output)
        result = diagnose_one(self.assessment.name, held)
        if not has_failed(result):
            result.settings["fingerprint"] = fingerprint
        self._save(result)
        return result, False

    def fail(self, reason: str) -> Result:
        """A diagnosis of only the failure. It replaces an older one, which would look current."""
        held = Holdings({})
        held.fail(self.assessment.name, reason)
        result = diagnose_one(self.assessment.name, held)
        try:
            if self.folder:
                refuse_other_result(self.folder, self.assessment.name, self.output)
                self._save(result)
        except CatchqError:
            result.settings["saved"] = False
        return result

    def _save(self, result: Result) -> None:
        files = result._files(self.output.format)
        if self.output.report:
            from catchq.report.pages import report_files

            files |= report_files(result)
        assert self.folder
        save(self.folder, files)


def has_failed(result: Result) -> bool:
    return bool((result.findings["code"] == FAILED).any())


def refuse_other_result(folder: Path, name: str | None, output: Output) -> None:
    """A diagnosis renews its own earlier result. Any other gives way only on request."""
    if store.is_saved_result(folder) and not output.overwrite:
        earlier = store.read_manifest(folder)
        if earlier.get("analysis") != "diagnose" or earlier["settings"].get("name") != name:
            raise InputError(
                f"{folder} already holds a result of something else. Choose a new folder, or use "
                "overwrite (--overwrite)."
            )


def save(folder: Path, files: Mapping[str, bytes]) -> None:
    store.write(folder, files, overwrite=True, finish_earlier=True)


def _fingerprint(name: str, held: Holdings, output: Output) -> str:
    tables = {
        kind: [list(table), store.table_checksum(table)]
        for kind, data in held.data.items()
        for table in data.tables.values()
    }
    about = [data.settings for data in held.data.values()]
    what = [name, tables, about, held.inputs, held.findings, held.settings]
    return store.checksum(store.to_json([__version__, what, output.format, output.report]))


def _is_current(folder: Path, fingerprint: str) -> bool:
    if not store.is_saved_result(folder):
        return False
    manifest = store.read_manifest(folder)
    if manifest.get("settings", {}).get("fingerprint") != fingerprint:
        return False
    return len(store.unchanged_files(folder)) == len(manifest["files"]) + 1
