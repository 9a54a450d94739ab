"""The things that can happen to a survey's catchability, as patterns over its years."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np


class Event(NamedTuple):
    kind: Literal["year", "step", "pair", "drift"]
    first: int  # the first year that differs from those before
    last: int


def shapes(time: np.ndarray, events: Iterable[Event]) -> np.ndarray:
    """A column for each event."""
    listed = sorted(events) if isinstance(events, set | frozenset) else list(events)
    key = np.asarray(time, float).tobytes()
    return np.array([_shape(key, event) for event in listed]).reshape(len(listed), len(time)).T


@lru_cache(maxsize=4096)
def _shape(times: bytes, event: Event) -> np.ndarray:
    time = np.frombuffer(times)
    kind, first, last = event
    if kind in ("year", "pair"):
        return np.asarray((time >= time[first]) & (time <= time[last]), float)
    start = time[first - 1]
    return np.asarray(((time - start) / (time[last] - start + (first == 0))).clip(0, 1))
