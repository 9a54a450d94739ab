"""Runs a study's trials, each in a folder of its own. A run that fails costs only itself."""

import contextlib
import shutil
import signal
import tempfile
import threading
import traceback
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from catchq.advice.applied import Applied, new_input, save_input
from catchq.core.errors import CatchqError, InputError
from catchq.core.output import claiming
from catchq.core.pool import run_programs
from catchq.core.progress import progress
from catchq.core.system import is_reserved
from catchq.core.text import count
from catchq.frameworks.opening import Place, open_model
from catchq.frameworks.protocol import Model
from catchq.refit import process, record
from catchq.refit.process import Job, Outcome
from catchq.refit.runners import Command, runner_for
from catchq.refit.runs import Run, Status, Trial

T = TypeVar("T")
# A study yields batches of trials, receives their runs, and returns its answer.
Study = Generator[Sequence[Trial], list[Run], T]


@dataclass(frozen=True)
class Resources:
    out: Place | None = None
    jobs: int = 1
    scheduler: str | None = None
    time_limit: float | None = None


class Engine:
    """With `refit` False, or no way to run the model, the trials' input is only written."""

    def __init__(self, model: Model, refit: Any, resources: Resources) -> None:
        if resources.scheduler and resources.jobs > 1:
            raise InputError("jobs and scheduler both say where to run. Give one.")
        if resources.scheduler and resources.out is None:
            raise InputError("A cluster's workers must see the runs. Give out, a shared folder.")
        apart = bool(resources.jobs > 1 or resources.scheduler or resources.time_limit)
        self.runner = None if refit is False else runner_for(model, refit, apart)
        self.resources = resources
        self.folder = None if resources.out is None else Path(resources.out).expanduser().absolute()
        self._needed_later = model.framework.runs_in_folder or self.runner is None

    def able_to_run(self, model: Model) -> "Engine":
        if self.runner is None:
            raise InputError(
                f"catchq cannot run {model.title} by itself. Give refit: the command that fits it, "
                "or a function that takes the new input and returns the new fit."
            )
        return self

    def conduct(self, study: Study[T]) -> T:
        """Afterwards, `folder` holds the runs, or is None if nothing in it was worth keeping."""
        with contextlib.ExitStack() as stack:
            stack.enter_context(_ending_on_signals())
            try:
                trials = next(study)
                root = stack.enter_context(self._root())
                while True:
                    trials = study.send(self._run(trials, root))
            except StopIteration as end:
                answer: T = end.value
        return answer

    @contextlib.contextmanager
    def _root(self) -> Iterator[Path]:
        if self.folder:
            with claiming(self.folder):
                yield self.folder
            return
        self.folder = folder = Path(tempfile.mkdtemp(prefix="catchq-runs-"))
        try:
            yield folder
        finally:
            if not self._needed_later:
                shutil.rmtree(folder, ignore_errors=True)
                self.folder = None

    def _run(self, trials: Sequence[Trial], root: Path) -> list[Run]:
        if len(trials) > 1:
            progress(f"{count(len(trials), 'run')} planned, in {root}")
        runs: dict[str, Run] = {}
        waiting: list[tuple[Trial, Applied, Job]] = []

        def note(run: Run) -> None:
            runs[run.name] = run
            state = "reused" if run.reused else run.status.replace("_", " ")
            progress(
                f"{run.name}: {state}" + (f" ({len(runs)} of {len(trials)})" * (len(trials) > 1))
            )

        for trial in trials:
            name = f"_{trial.name}" if is_reserved(trial.name) else trial.name
            begun = self._begin(trial, root / name)
            if isinstance(begun, Run):
                note(begun)
            else:
                waiting.append((trial, *begun))
        for position, outcome in self._execute([job for _, _, job in waiting]):
            trial, applied, job = waiting[position]
            note(self._end(trial, applied, job.folder, outcome))
        return [runs[trial.name] for trial in trials]

    def _begin(self, trial: Trial, folder: Path) -> Run | tuple[Applied, Job]:
        """The run if it needs no program, and otherwise its input and the job."""
        for_command = self.runner is None or isinstance(self.runner, Command)
        edits = replace(trial.edits, choices=replace(trial.edits.choices, for_command=for_command))
        try:
            applied = new_input(trial.model, edits, folder)
        except CatchqError as error:
            return Run(trial.name, Status.REFUSED, str(error))
        fingerprint, runner = record.fingerprint_of(applied), self.runner
        if runner is None:
            return self._only_write(trial, applied, folder, fingerprint)
        if record.is_finished(folder, fingerprint, runner.identity):
            return replace(self._end(trial, applied, folder, Outcome()), reused=True)
        save_input(trial.model, applied, folder)
        mark = record.begin(folder, fingerprint, runner.identity)
        try:
            words = runner.start(applied.model_input, folder)
        except Exception as error:  # whatever the user's function raises
            (folder / process.LOG).write_text(traceback.format_exc(), encoding="utf-8")
            problem = str(error).removeprefix("R stopped: ") or type(error).__name__
            return self._failed(trial, applied, folder, Outcome(problem))
        if words is None:
            return self._end(trial, applied, folder, Outcome())
        return applied, Job(words, folder, mark, self.resources.time_limit)

    def _only_write(self, trial: Trial, applied: Applied, folder: Path, fingerprint: str) -> Run:
        """Input that the user has since run where it was written is read as a run."""
        written = record.is_written(folder, fingerprint)
        if written or record.is_finished(folder, fingerprint, None):
            with contextlib.suppress(CatchqError):
                output = trial.model.framework.output_in(folder, folder / process.LOG)
                return replace(_read(trial, applied, folder, output, output), reused=True)
        else:
            save_input(trial.model, applied, folder)
            record.begin(folder, fingerprint, None)
        return Run(trial.name, Status.NOT_RUN, applied=applied, folder=folder)

    def _execute(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Outcome]]:
        def stop(job: Job) -> None:
            (job.folder / process.STOP).touch()

        resources = self.resources
        outcomes = run_programs(process.execute, jobs, stop, resources.jobs, resources.scheduler)
        with contextlib.closing(outcomes):
            for position, outcome in outcomes:
                if isinstance(outcome, BaseException):
                    outcome = Outcome(f"its worker stopped ({type(outcome).__name__})")
                yield position, outcome

    def _end(self, trial: Trial, applied: Applied, folder: Path, outcome: Outcome) -> Run:
        assert self.runner
        if outcome.problem:
            if not outcome.timed_out and (said := process.last_words(folder)):
                outcome = Outcome(f"{outcome.problem}, after printing: {said}")
            return self._failed(trial, applied, folder, outcome)
        try:
            run = _read(trial, applied, folder, *self.runner.collect(trial.model, folder))
        except (CatchqError, OSError) as error:
            problem = f"its fit cannot be read ({str(error).rstrip('.')})"
            return self._failed(trial, applied, folder, Outcome(problem))
        record.finish(folder)
        return run

    def _failed(self, trial: Trial, applied: Applied, folder: Path, outcome: Outcome) -> Run:
        self._needed_later = True
        status = Status.TIMED_OUT if outcome.timed_out else Status.FAILED
        reason = outcome.problem.rstrip(". ")
        if logs := [str(path) for path in process.logs_in(folder) if path.exists()]:
            reason += f". Its log is {' and '.join(logs)}"
        return Run(trial.name, status, reason, applied=applied, folder=folder)


def _read(trial: Trial, applied: Applied, folder: Path, fit: Any, source: Any) -> Run:
    model = open_model(source, folder if trial.model.framework.runs_in_folder else None)
    return Run.of(trial.name, model, fit, applied=applied, folder=folder)


@contextlib.contextmanager
def _ending_on_signals() -> Iterator[None]:
    """Make a request to end Python act as an interrupt, so that the models are ended too."""
    names = ("SIGTERM", "SIGHUP", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    numbers = [number for number in numbers if signal.getsignal(number) is signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
