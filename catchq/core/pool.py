"""Runs jobs here, in processes or on a dask cluster. A lost worker costs only its own job."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from functools import partial
from itertools import islice
from typing import Any

from catchq._version import __version__
from catchq.core import syntax
from catchq.core.errors import CatchqError

Task = Callable[[Any], Any]
Outcomes = Generator[tuple[int, Any], None, None]  # a job's position, and its value or exception
_QUEUED_ON_CLUSTER = 500
_THREAD = ThreadPoolExecutor(1)  # which starts with its first job


def run_all(task: Task, jobs: Sequence[Any], processes: int, scheduler: str | None) -> Outcomes:
    elsewhere = partial(_in_syntax, syntax.current(), task)
    if scheduler:
        return _on_cluster(partial(_on_one_thread, elsewhere), jobs, scheduler)
    if processes > 1:
        return _in_processes(elsewhere, jobs, min(processes, len(jobs)))
    return ((position, task(job)) for position, job in enumerate(jobs))


def _in_syntax(callers: syntax.Syntax, task: Task, job: Any) -> Any:
    with syntax.using(callers):
        return task(job)


def run_programs(
    task: Task, jobs: Sequence[Any], stop: Task, at_once: int, scheduler: str | None
) -> Outcomes:
    """For a task that only waits on a program. Closing this calls `stop` on unfinished jobs."""
    unfinished = dict(enumerate(jobs))
    with ThreadPoolExecutor(at_once) as threads:
        try:
            if scheduler and jobs:
                outcomes = _on_cluster(task, jobs, scheduler)
            else:
                outcomes = _as_done({threads.submit(task, job): i for i, job in enumerate(jobs)})
            for position, outcome in outcomes:
                del unfinished[position]
                yield position, outcome
        finally:
            for job in unfinished.values():
                stop(job)


def _as_done(running: dict[Future[Any], Any]) -> Generator[tuple[Any, Any], None, None]:
    """Each future's label, and its value or exception. More may join `running` meanwhile."""
    while running:
        # The timeout lets Windows deliver an interrupt.
        for future in wait(running, 1, FIRST_COMPLETED).done:
            yield running.pop(future), future.exception() or future.result()


def _worker() -> ProcessPoolExecutor:
    """A pool of one, since a shared pool loses every running job when any process dies."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _follow_parent)


def _follow_parent() -> None:
    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on an interrupt, the job in hand is finished
    threading.Thread(target=exit_with_parent, daemon=True).start()


def _in_processes(task: Task, jobs: Sequence[Any], processes: int) -> Outcomes:
    workers = [_worker() for _ in range(processes)]
    waiting, running = enumerate(jobs), {}

    def feed(i: int) -> None:
        for position, job in islice(waiting, 1):
            try:
                future = workers[i].submit(task, job)
            except BrokenExecutor:
                workers[i].shutdown()
                workers[i] = _worker()
                future = workers[i].submit(task, job)
            running[future] = position, i

    try:
        for i in range(processes):
            feed(i)
        for (position, i), outcome in _as_done(running):
            feed(i)
            yield position, outcome
    finally:
        for worker in workers:
            worker.shutdown(cancel_futures=True)


def _on_cluster(task: Task, jobs: Sequence[Any], address: str) -> Outcomes:
    try:
        import distributed
    except ImportError:
        raise CatchqError("A cluster needs dask. Run: pip install 'catchq[cluster]'.") from None
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CatchqError(
            f"No dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from None
    with client:
        _check_workers(client, address)
        waiting, positions = enumerate(jobs), {}
        finished = distributed.as_completed(loop=client.loop)

        def feed(count: int) -> None:
            for position, job in islice(waiting, count):
                future = client.submit(task, job, pure=False)
                positions[future.key] = position
                finished.add(future)

        feed(_QUEUED_ON_CLUSTER)
        for future in finished:
            if future.cancelled():
                raise CatchqError(f"Lost the dask scheduler at {address}. Run again to resume.")
            feed(1)
            yield positions.pop(future.key), future.exception() or future.result()


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=60)
        versions = set(client.run(lambda: __import__("catchq").__version__).values())
    except TimeoutError:
        raise CatchqError(f"{address} has no workers. Start some with `dask worker`.") from None
    except ImportError:
        versions = set()
    if versions != {__version__}:
        raise CatchqError(f"Every worker at {address} needs catchq {__version__}. Install it.")


def _on_one_thread(task: Task, job: Any) -> Any:
    """R, matplotlib's settings and Python's warning filters cannot be shared between threads."""
    return _THREAD.submit(task, job).result()
