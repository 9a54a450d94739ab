"""The changes that can be made to a grouping in one step. They join and part only neighbours."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from catchq.core.result import Result
from catchq.frameworks.groupings import (
    NO_KEY,
    UNSTRUCTURED,
    Grouping,
    Shared,
    catches_of,
    fitted_rows,
    has_next,
)

FEWEST_POINTS = 8  # for a new parameter
_YEARS_PER_AGE = 2  # for an unstructured matrix
_MOST_MARGINS = 3  # with many new parameters at once, AIC is a stiff test by itself
_LEAST_GAIN = 0.2  # in AIC, for a step that adds no parameter


class Change(StrEnum):
    SPLIT = "split"
    MERGE = "merge"
    SHIFT = "shift"  # an age passes to the neighbouring group
    ADD = "add"
    REMOVE = "remove"
    UNSTRUCTURED = "unstructured"


@dataclass(frozen=True)
class Move:
    kind: Shared
    change: Change
    series: str
    cells: tuple[int, ...]  # those that it is about
    grouping: Grouping  # afterwards
    added: int  # parameters

    @property
    def identity(self) -> tuple[Shared, Change, tuple[int, ...]]:
        """The same whatever else has changed."""
        return self.kind, self.change, self.cells

    def needs(self, min_gain: float) -> float:
        """The fall in AIC that earns it."""
        return max(min_gain * min(self.added, _MOST_MARGINS), _LEAST_GAIN)


class Cells:
    """The rows of a fit's table `groupings`, with the observations in each."""

    def __init__(self, read: Result) -> None:
        self.table: pd.DataFrame = read["groupings"]
        self.rows = fitted_rows(read)
        self.grouping = Grouping.of(self.table)
        self.free = {kind: self.table[f"{kind}_free"].to_numpy(bool) for kind in Shared}
        self.free[Shared.CORRELATION] = self.free[Shared.CORRELATION] & has_next(self.table)
        numbers, names = pd.factorize(self.table["series"])
        self.series = {name: np.flatnonzero(numbers == i) for i, name in enumerate(names)}
        self.catches = catches_of(read)

    @cached_property
    def together(self) -> np.ndarray:
        """For each two cells, the years that have both."""
        years = pd.factorize(self.rows["year"])[0]
        seen = np.zeros((years.max() + 1, len(self.table)))
        seen[years, self.rows["cell"]] = 1
        return seen.T @ seen

    @cached_property
    def points(self) -> dict[Shared, np.ndarray]:
        """The observations that inform each cell's parameter."""
        estimated = self.rows["error_estimated"].to_numpy(float)
        return {
            Shared.SD: np.bincount(self.rows["cell"], estimated, len(self.table)),
            Shared.CORRELATION: np.append(np.diag(self.together, 1), 0),
            Shared.Q: np.diag(self.together),
        }

    def parameters(self, grouping: Grouping) -> int:
        sizes = [len(own) for own in self.series.values() if is_unstructured(grouping, own)]
        keyed = sum(max(getattr(grouping, kind)) + 1 for kind in Shared if _keyed(grouping, kind))
        return int(keyed + sum(size * (size - 1) // 2 for size in sizes))

    def moves(
        self, grouping: Grouping, kinds: Collection[Shared], series: Collection[str] = ()
    ) -> list[Move]:
        found: dict[Grouping, Move] = {}
        before = self.parameters(grouping)
        for name, own in self.series.items():
            for kind in (kind for kind in Shared if kind in kinds and name in (series or [name])):
                changes = list(_regrouped(grouping, kind, own[self.free[kind][own]]))
                if kind == Shared.CORRELATION and self.free[kind][own[0]]:
                    changes += self._other_forms(grouping, own)
                for change, cells, new in changes:
                    if new != grouping and self._has_data(kind, grouping, new):
                        added = self.parameters(new) - before
                        move = Move(kind, change, name, tuple(map(int, cells)), new, added)
                        found.setdefault(new, move)
        return list(found.values())

    def _other_forms(
        self, grouping: Grouping, own: np.ndarray
    ) -> Iterator[tuple[Change, Sequence[int], Grouping]]:
        kind, links, first = Shared.CORRELATION, list(own[:-1]), grouping.correlation[own[0]]
        if first < 0:
            yield Change.ADD, links, grouping.with_keys(kind, links, grouping.new_key)
        yield Change.REMOVE, links, grouping.with_keys(kind, links, NO_KEY)
        years = self.together[np.ix_(own, own)].min()
        if len(own) > 2 and years >= max(FEWEST_POINTS, _YEARS_PER_AGE * len(own)):
            yield Change.UNSTRUCTURED, links, grouping.with_keys(kind, links, UNSTRUCTURED)

    def _has_data(self, kind: Shared, old: Grouping, new: Grouping) -> bool:
        """Whether every new group has enough observations, or else holds a whole old one."""
        known = groups(old, kind)
        return all(
            self.points[kind][list(group)].sum() >= FEWEST_POINTS
            or any(group >= earlier for earlier in known)
            for group in groups(new, kind) - known
        )


def groups(grouping: Grouping, kind: Shared) -> set[frozenset[int]]:
    members: dict[int, list[int]] = {}
    for cell, key in enumerate(getattr(grouping, kind)):
        members.setdefault(key, []).append(cell)
    return {frozenset(cells) for key, cells in members.items() if key >= 0}


def is_unstructured(grouping: Grouping, own: np.ndarray) -> bool:
    return bool(grouping.correlation[own[0]] == UNSTRUCTURED)


def _keyed(grouping: Grouping, kind: Shared) -> bool:
    return bool(max(getattr(grouping, kind)) >= 0)


def _regrouped(
    grouping: Grouping, kind: Shared, own: np.ndarray
) -> Iterator[tuple[Change, Sequence[int], Grouping]]:
    keys, new = grouping.keys(kind), grouping.new_key
    stretches = groupby(enumerate(own), lambda at: (keys[at[1]], at[1] - at[0]))
    runs = [[cell for _, cell in run] for (key, _), run in stretches if key >= 0]
    for run in runs:
        ends = [(run[:cut], run[cut:]) for cut in range(1, len(run))]
        for part in sorted([run, *(end for both in ends for end in both)], key=len):
            yield Change.SPLIT, part, grouping.with_keys(kind, part, new)
        for at in range(1, len(run) - 1):
            apart = [new] + [new + 1] * (len(run) - at - 1)
            yield Change.SPLIT, run[at : at + 1], grouping.with_keys(kind, run[at:], apart)
    for young, old in pairwise(runs):
        if young[-1] + 1 == old[0]:
            for run, other in ((old, young), (young, old)):
                yield Change.MERGE, young + old, grouping.with_keys(kind, run, keys[other[0]])
            yield Change.SHIFT, [*young, old[0]], grouping.with_keys(kind, old[:1], keys[young[0]])
            yield Change.SHIFT, young[-1:] + old, grouping.with_keys(kind, young[-1:], keys[old[0]])
