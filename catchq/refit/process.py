"""Runs one program in one folder, with no shell, and leaves nothing of it running."""

import contextlib
import os
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

from catchq.core.errors import InputError
from catchq.readers.files import decode
from catchq.refit.command_line import for_system

if TYPE_CHECKING:
    from psutil import Process

LOG, ERROR_LOG = "run.log", "run-errors.log"
STOP = "stop"  # a file that ends the run. It also reaches a cluster's workers
_MARK = "CATCHQ_RUN"  # in the environment of the program, and so of all that it starts
LONGEST_LOG = 40_000_000  # bytes. It must hold the whole report of a model that prints one
_KEPT = 100_000  # bytes at each end of a longer log
_POLL_SECONDS = 0.1
_ENDING_SECONDS = 10
_WINDOWS_CRASH = 0xC0000000  # the lowest status by which Windows itself ends a program
_MISSING_DLL = 0xC0000135


@dataclass(frozen=True)
class Job:
    words: Sequence[str]
    folder: Path
    mark: str
    time_limit: float | None


class Outcome(NamedTuple):
    problem: str = ""
    timed_out: bool = False
    said: str = ""  # the last line that a failed program printed


def execute(job: Job) -> Outcome:
    if (job.folder / STOP).exists():
        return Outcome("it was stopped")
    if (job.folder / LOG).exists():  # a cluster tries again after losing a worker
        end_marked(job.mark)
    with (job.folder / LOG).open("wb", 0) as log, (job.folder / ERROR_LOG).open("wb", 0) as errors:
        try:
            process = subprocess.Popen(
                for_system(job.words),
                cwd=job.folder,
                env=os.environ | {_MARK: job.mark},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=errors,
            )
        except OSError as error:
            return Outcome(f"{Path(job.words[0]).name} could not be started ({error.strerror})")
        try:
            return _wait(process, job, (log, errors))
        finally:
            if process.poll() != 0:
                end_marked(job.mark)
                process.kill()
                process.wait()
            _cap((log, errors))


def _cap(logs: Sequence[BinaryIO]) -> None:
    """The program shares each stream's position, so it goes on writing after the cut."""
    for log in logs:
        if (size := log.tell()) > LONGEST_LOG:
            with Path(log.name).open("rb") as stream:
                stream.seek(size - _KEPT)
                end = stream.read(_KEPT)
            log.seek(_KEPT)
            log.write(b"\n[catchq cut this log, which was too long]\n" + end)
            log.truncate()


def _wait(process: subprocess.Popen[bytes], job: Job, logs: Sequence[BinaryIO]) -> Outcome:
    start = time.monotonic()
    while True:
        with contextlib.suppress(subprocess.TimeoutExpired):
            return Outcome(_problem(process.wait(_POLL_SECONDS)))
        _cap(logs)
        if job.time_limit and time.monotonic() - start > job.time_limit:
            return Outcome(f"it passed the time limit of {job.time_limit:g} seconds", True)
        if (job.folder / STOP).exists():
            return Outcome("it was stopped")


def _problem(status: int) -> str:
    if status < 0:
        return f"it was killed by signal {-status}"
    if status == _MISSING_DLL:
        return "Windows could not find a DLL that it needs"
    if status >= _WINDOWS_CRASH:
        return f"it crashed with Windows status 0x{status:X}"
    return f"it stopped with exit status {status}" if status else ""


def end_marked(mark: str) -> None:
    """End the processes of one run, even those whose parent has gone.

    It looks again until none is left, since a script may start another program meanwhile, and
    Windows keeps a folder from being moved until its processes have gone.
    """
    import psutil  # slow to import, and only a run needs it

    deadline = time.monotonic() + _ENDING_SECONDS
    while (found := _marked(mark)) and time.monotonic() < deadline:
        for process in found:
            with contextlib.suppress(psutil.Error, OSError):
                process.kill()
        time.sleep(_POLL_SECONDS)


def _marked(mark: str) -> list["Process"]:
    import psutil

    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if process.environ().get(_MARK) == mark:
                found.append(process)
                found += process.children(recursive=True)
    return found


def logs_in(folder: Path) -> list[Path]:
    paths = [folder / ERROR_LOG, folder / LOG]
    return [path for path in paths if path.is_file() and path.stat().st_size] or [folder / LOG]


def last_words(folder: Path) -> str:
    """The last line that the program printed, errors first."""
    with contextlib.suppress(OSError, InputError), logs_in(folder)[0].open("rb") as stream:
        stream.seek(max(0, stream.seek(0, os.SEEK_END) - 2000))
        line = b"".join(stream.read().strip().splitlines()[-1:])
        return decode(line, "The log").strip()[:200]
    return ""
