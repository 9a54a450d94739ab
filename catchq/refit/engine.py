"""Runs a study's trials, each in a folder of its own. A run that fails costs only itself."""

import contextlib
import os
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
from catchq.core.result import load
from catchq.core.system import is_reserved
from catchq.core.text import count
from catchq.frameworks.protocol import Model
from catchq.refit import process, record
from catchq.refit.process import Job, Outcome
from catchq.refit.runners import Command, runner_for
from catchq.refit.runs import Run, Status, Trial
from catchq.sources.opening import Place, open_model

T = TypeVar("T")
# A study yields batches of trials, receives their runs, and returns its answer.
Study = Generator[Sequence[Trial], list[Run], T]
_RESTARTS = 2
_AS_READ = ".read"  # a fit that is an object is kept as tables, since loading one can run code
_UNKNOWN_RUNNER = "unknown"


@dataclass(frozen=True)
class Resources:
    out: Place | None = None
    jobs: int = 1
    scheduler: str | None = None
    time_limit: float | None = None


@dataclass(frozen=True)
class Attempt:
    trial: Trial
    folder: Path
    applied: Applied
    fingerprint: str  # of the trial's first attempt
    mark: str = ""
    warm: bool = True
    restarts: int = 0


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
        folders = [root / ("_" * is_reserved(trial.name) + trial.name) for trial in trials]
        for folder in folders:
            record.refuse_foreign(folder)

        def note(run: Run) -> None:
            runs[run.name] = replace(run, reason=run.reason.replace(f"{root}{os.sep}", ""))
            state = "reused" if run.reused else run.status.replace("_", " ")
            progress(
                f"{run.name}: {state}" + (f" ({len(runs)} of {len(trials)})" * (len(trials) > 1))
            )

        waiting = []
        for trial, folder in zip(trials, folders, strict=True):
            begun = self._begin(trial, folder)
            if isinstance(begun, Run):
                note(begun)
            else:
                waiting.append(begun)
        while waiting:
            attempts, waiting = waiting, []
            for attempt, outcome in self._fit(attempts):
                run, source = self._end(attempt, outcome)
                if again := self._again(attempt, run):
                    progress(f"{run.name}: {run.status.replace('_', ' ')}, and is tried again")
                    waiting.append(again)
                else:
                    self._keep(run, attempt.folder, source)
                    note(run)
        return [runs[trial.name] for trial in trials]

    def _input(self, trial: Trial, folder: Path, warm: bool) -> Attempt:
        for_command = self.runner is None or isinstance(self.runner, Command)
        choices = replace(trial.edits.choices, for_command=for_command, warm_start=warm)
        applied = new_input(trial.model, replace(trial.edits, choices=choices), folder)
        applied.settings["out"] = folder.name
        fingerprint = record.fingerprint_of(trial.model, applied)
        return Attempt(trial, folder, applied, fingerprint, warm=warm)

    def _begin(self, trial: Trial, folder: Path) -> Run | Attempt:
        """The run if it needs no program. Every run starts from the estimates of its model."""
        try:
            attempt = self._input(trial, folder, warm=True)
        except CatchqError:
            try:
                attempt = self._input(trial, folder, warm=False)
            except CatchqError as error:
                if trial.edits.own.sd_report:
                    return self._begin(_without_hessian(trial), folder)
                return Run(trial.name, Status.REFUSED, str(error))
        if earlier := self._earlier(attempt):
            return replace(earlier, reused=True)
        if self.runner:
            return self._written(attempt)
        if not record.is_written(folder, attempt.fingerprint):
            self._written(attempt)
        return Run(trial.name, Status.NOT_RUN, applied=attempt.applied, folder=folder)

    def _earlier(self, attempt: Attempt) -> Run | None:
        """The same run from an earlier call, or one that the user made where it was written."""
        trial, folder, runner = attempt.trial, attempt.folder, self.runner
        if runner and runner.identity is None:
            return None
        fit = record.finished_fit(folder, attempt.fingerprint, runner.identity if runner else None)
        with contextlib.suppress(CatchqError, OSError):
            if runner is None and record.is_written(folder, attempt.fingerprint):
                fit = trial.model.framework.output_in(folder, folder / process.LOG)
            if fit and fit.name != _AS_READ:
                return _read(attempt, fit, fit)
            if fit and not trial.needs_fit:
                model = Model(load(fit), trial.model.framework)
                return Run.of(trial.name, model, None, applied=attempt.applied, folder=folder)
        return None

    def _written(self, attempt: Attempt) -> Attempt:
        record.make_room(attempt.folder)
        save_input(attempt.trial.model, attempt.applied, attempt.folder)
        runner = (self.runner.identity or _UNKNOWN_RUNNER) if self.runner else None
        return replace(attempt, mark=record.begin(attempt.folder, attempt.fingerprint, runner))

    def _fit(self, attempts: Sequence[Attempt]) -> Iterator[tuple[Attempt, Outcome]]:
        assert self.runner
        apart, jobs = [], []
        for attempt in attempts:
            try:
                words = self.runner.start(attempt.applied.model_input, attempt.folder)
            except Exception as error:  # whatever the user's function raises
                (attempt.folder / process.LOG).write_text(traceback.format_exc(), encoding="utf-8")
                problem = str(error).removeprefix("R stopped: ") or type(error).__name__
                yield attempt, Outcome(problem)
                continue
            if words is None:
                yield attempt, Outcome()
            else:
                if attempt.trial.edits.own.sd_report:
                    words = attempt.trial.model.framework.with_hessian(words)
                apart.append(attempt)
                jobs.append(Job(words, attempt.folder, attempt.mark, self.resources.time_limit))
        for position, outcome in self._execute(jobs):
            yield apart[position], outcome

    def _again(self, attempt: Attempt, run: Run) -> Attempt | None:
        """A run that has not converged goes on from where it stopped, and then starts afresh."""
        trial, folder = attempt.trial, attempt.folder
        if trial.edits.own.sd_report and run.status in (Status.FAILED, Status.TIMED_OUT):
            return self._written(self._input(_without_hessian(trial), folder, attempt.warm))
        if run.status not in (Status.NOT_CONVERGED, Status.FAILED):
            return None
        may_restart = run.status == Status.NOT_CONVERGED and attempt.restarts < _RESTARTS
        if may_restart and trial.model.framework.restart(folder):
            return replace(attempt, restarts=attempt.restarts + 1)
        if not attempt.warm:
            return None
        try:
            cold = self._input(trial, folder, warm=False)
        except CatchqError:
            return None
        if cold.fingerprint == attempt.fingerprint:
            return None
        return self._written(replace(cold, fingerprint=attempt.fingerprint))

    def _execute(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Outcome]]:
        def stop(job: Job) -> None:
            (job.folder / process.STOP).touch()

        resources = self.resources
        outcomes = run_programs(process.execute, jobs, stop, resources.jobs, resources.scheduler)
        with contextlib.closing(outcomes):
            for position, outcome in outcomes:
                if isinstance(outcome, BaseException):
                    outcome = Outcome(f"its worker stopped ({type(outcome).__name__})")
                elif outcome.problem and not outcome.timed_out:
                    outcome = outcome._replace(said=process.last_words(jobs[position].folder))
                yield position, outcome

    def _end(self, attempt: Attempt, outcome: Outcome) -> tuple[Run, Any]:
        """The run, and what it was read from."""
        assert self.runner
        if not outcome.problem:
            try:
                fit, source = self.runner.collect(attempt.trial.model, attempt.folder)
                return _read(attempt, fit, source), source
            except (CatchqError, OSError) as error:
                outcome = Outcome(f"its fit cannot be read ({str(error).rstrip('.')})")
        return _failed(attempt, outcome), None

    def _keep(self, run: Run, folder: Path, source: Any) -> None:
        """Record a finished run, so that a later call can read it from its own folder."""
        if run.model is None:
            self._needed_later = True
        elif isinstance(source, Path) and source.is_relative_to(folder) and run.model.held is None:
            record.finish(folder, source)
        elif run.status == Status.DONE and self.resources.out is not None:
            record.finish(folder, run.model.read.save(folder / _AS_READ, "arrow"))


def _without_hessian(trial: Trial) -> Trial:
    """For a trial that is refused or fails, since the Hessian must not cost the run itself."""
    return replace(trial, edits=replace(trial.edits, own=replace(trial.edits.own, sd_report=False)))


def _failed(attempt: Attempt, outcome: Outcome) -> Run:
    trial, folder = attempt.trial, attempt.folder
    reason = outcome.problem.rstrip(". ")
    if said := trial.model.framework.error_in(folder) or outcome.said:
        reason += f", after printing: {said.rstrip('. ')}"
    if logs := [str(path) for path in process.logs_in(folder) if path.exists()]:
        reason += f". Its log is {' and '.join(logs)}"
    status = Status.TIMED_OUT if outcome.timed_out else Status.FAILED
    return Run(trial.name, status, reason, applied=attempt.applied, folder=folder)


def _read(attempt: Attempt, fit: Any, source: Any) -> Run:
    trial, folder = attempt.trial, attempt.folder
    model = open_model(source, folder if trial.model.framework.runs_in_folder else None)
    return Run.of(trial.name, model, fit, applied=attempt.applied, folder=folder)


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
