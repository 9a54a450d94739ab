"""Lines that say how a long job is getting on. Each way in chooses where they go."""

import sys
from collections.abc import Callable
from contextvars import ContextVar


def _at_a_terminal(text: str) -> None:
    if sys.stderr and (sys.stderr.isatty() or "ipykernel" in sys.modules):
        print(text, file=sys.stderr, flush=True)


LISTENER: ContextVar[Callable[[str], object]] = ContextVar("listener", default=_at_a_terminal)


def progress(text: str) -> None:
    LISTENER.get()(text)
