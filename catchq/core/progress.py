"""Lines that say how a long job is getting on. Each way in chooses where they go."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


def _at_a_terminal(text: str) -> None:
    if sys.stderr and (sys.stderr.isatty() or "ipykernel" in sys.modules):
        print(text, file=sys.stderr, flush=True)


_LISTENER: ContextVar[Callable[[str], object]] = ContextVar("listener", default=_at_a_terminal)


@contextmanager
def listening(listener: Callable[[str], object]) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def progress(text: str) -> None:
    _LISTENER.get()(text)
