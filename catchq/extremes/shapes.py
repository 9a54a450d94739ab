"""The things that can happen to a survey's catchability, as patterns over its years."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np


class Event(NamedTuple):
    kind: Literal["year", "step", "pair", "drift"]
    first: int  # the first year that differs from those before
    last: int


def shapes(time: np.ndarray, events: Iterable[Event]) -> np.ndarray:
    """A column for each event."""
    listed = sorted(events) if isinstance(events, set | frozenset) else list(events)
    if not listed:
        return np.empty((len(time), 0))
    first, last = np.array([event[1:] for event in listed], int).T
    lasting = np.array([event.kind in ("step", "drift") for event in listed], bool)
    start = time[first - 1]
    rise = ((time[:, None] - start) / (time[last] - start + (first == 0))).clip(0, 1)
    within = (time[:, None] >= time[first]) & (time[:, None] <= time[last])
    return np.asarray(np.where(lasting, rise, within))
