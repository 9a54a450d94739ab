"""Predicts the AIC of other groupings from one fit, and follows the best steps to their end."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np
import pandas as pd

from catchq.core.groups import group_numbers
from catchq.frameworks.covariance import Covariance, NoCovariance
from catchq.frameworks.groupings import Grouping, Shared, numbers
from catchq.refit.structure.moves import Cells, Change, Move, groups, is_unstructured
from catchq.stats.error_structure import ErrorModel, Point, Sharing
from catchq.stats.linearised import Linearised

LEAST_SD = 0.01
CORRELATIONS = 0.02, 0.99  # of neighbours. Beyond these, the parameter runs off to infinity
_VAGUE_SD = 1.0  # the standard error of a log SD that cannot be told from zero
_LEAST_EIGENVALUE = 0.002
_COMPARED = 3  # of the steps that earn their place, at each step of a path
_SLACK = 2.0  # in AIC: how far short the quadratic may put a step that is still worked out
_LONGEST_PATH = 60
_SINGULAR = "Some of its ages have a correlation of 1. Start from a fit with independent ages."


@dataclass(frozen=True)
class Predicted:
    """A step, with changes measured from the fit that was linearised."""

    move: Move
    gain: float  # the fall in AIC at this step
    aic_change: float
    log_changes: dict[str, float]
    groupings: pd.DataFrame  # with the predicted estimates
    sd_log: np.ndarray  # the mean in each cell


@dataclass(frozen=True)
class Rules:
    kinds: Collection[Shared]
    series: Collection[str]
    min_gain: float


class Screen:
    def __init__(self, cells: Cells, covariance: Covariance) -> None:
        """`covariance` is of the cells' rows, with q held."""
        self.cells, self.quantities = cells, [one.name for one in covariance.quantities]
        rows, table = cells.rows, cells.table
        linked = [own for own in cells.series.values() if cells.free[Shared.CORRELATION][own[0]]]
        self.pairs = np.array([p for own in linked for p in combinations(own, 2)], int)
        self.pairs = self.pairs.reshape(-1, 2)
        first, second = self.pairs.T
        elements = np.r_[
            np.log(numbers(table["sd_parameter"], 1)),
            np.log(numbers(table["q"], 1)),
            np.where(second == first + 1, numbers(table["correlation"], 0)[first], 0),
        ]
        residual, sd = numbers(rows["residual"]), numbers(rows["sd_log"])
        try:
            fit = Linearised.of(residual, sd, covariance.matrix, covariance.error_correlation)
        except np.linalg.LinAlgError:
            raise NoCovariance(_SINGULAR) from None
        self.model = ErrorModel(
            fit,
            rows["cell"].to_numpy(),
            group_numbers(rows, ["series", "year"]),
            rows["error_estimated"].to_numpy(bool),
            self.pairs,
            elements,
        )
        # The linear model's optimum is a little off the fit's, so changes are measured from it.
        fitted = Point(self.model, self.model.fitted)
        if not np.isfinite(fitted.deviance):
            raise NoCovariance(_SINGULAR)
        self.start = self.model.best(self._sharing(cells.grouping), fitted)

    def residuals(self) -> pd.DataFrame:
        """Each given the earlier years, and in its own year the earlier series and ages."""
        rows = self.cells.rows
        ahead = self.model.fit.one_step_ahead(np.lexsort((rows["cell"], rows["year"])))
        return rows[["series", "age", "year"]].assign(osa_residual=ahead)

    def path(self, rules: Rules, barred: Collection[object]) -> list[Predicted]:
        """Each step is the one that most exceeds the gain that it needs."""
        path: list[Predicted] = []
        grouping, point, barred = self.cells.grouping, self.start, set(barred)
        while len(path) < _LONGEST_PATH:
            for moves in simple_first(self.cells.moves(grouping, rules.kinds, rules.series)):
                steps = self._worked_out(moves, grouping, point, rules.min_gain, barred)
                earning = (s for s in steps if s[2] >= s[0].needs(rules.min_gain))
                if found := list(islice(earning, _COMPARED)):
                    break
            else:
                break
            move, point, gain = max(found, key=lambda s: s[2] - s[0].needs(rules.min_gain))
            path.append(self._predicted(move, point, gain))
            grouping = move.grouping
        return path

    def near_misses(self, rules: Rules, barred: Collection[object]) -> list[Predicted]:
        """Single steps from the fit, the nearest to earning their place first."""
        grouping = self.cells.grouping
        moves = self.cells.moves(grouping, rules.kinds, rules.series)
        steps = self._worked_out(moves, grouping, self.start, rules.min_gain, set(barred))
        found = [self._predicted(*step) for step in steps]
        return sorted(found, key=lambda step: step.move.needs(rules.min_gain) - step.gain)

    def strongest(self, moves: Sequence[Move]) -> tuple[Move, float]:
        """The single step that promises most, and how far it lowers the deviance."""
        move = min(moves, key=lambda move: self._promise(self._sharing(move.grouping), self.start))
        best = self.model.best(self._sharing(move.grouping), self.start)
        return move, self.start.deviance - best.deviance

    def _promise(self, sharing: Sharing, point: Point) -> float:
        """The deviance that the quadratic about `point` expects."""
        return sharing.step(sharing.near(point.elements), point)[1]

    def _worked_out(
        self,
        moves: Sequence[Move],
        grouping: Grouping,
        point: Point,
        min_gain: float,
        barred: set[object],
    ) -> Iterator[tuple[Move, Point, float]]:
        """The promising moves, best first. One that ends on an edge is added to `barred`."""
        ranked = []
        for move in (move for move in moves if move.identity not in barred):
            sharing = self._sharing(move.grouping)
            deviance = self._promise(sharing, point)
            surplus = point.deviance - deviance - 2 * move.added - move.needs(min_gain)
            if surplus > -_SLACK * max(1, abs(move.added)):
                ranked.append((surplus, move, sharing))
        edges = self._on_edge(grouping, point)
        for _, move, sharing in sorted(ranked, key=lambda item: -item[0]):
            new = self.model.best(sharing, point)
            if np.isfinite(new.deviance) and self._on_edge(move.grouping, new) <= edges:
                yield move, new, point.deviance - new.deviance - 2 * move.added
            else:
                barred.add(move.identity)

    def _sharing(self, grouping: Grouping) -> Sharing:
        cells, count = self.cells, len(self.cells.table)
        first, second = self.pairs.T
        held, columns = self.model.fitted.copy(), []
        for offset, kind in ((0, Shared.SD), (count, Shared.Q)):
            free = (list(group) for group in groups(grouping, kind))
            columns += [offset + np.array(own) for own in free if cells.free[kind][own].all()]
        for own in cells.series.values():
            if is_unstructured(grouping, own):
                columns += list(2 * count + np.flatnonzero(np.isin(first, own))[:, None])
        equal = np.zeros((len(held), len(columns)))
        for number, elements in enumerate(columns):
            equal[elements, number], held[elements] = 1, 0
        held[2 * count :] = 0
        keys = np.where(cells.free[Shared.CORRELATION], grouping.keys(Shared.CORRELATION), -1)
        has_key = keys[:, None] == np.unique(keys[keys >= 0])
        before = np.cumsum(has_key, axis=0) - has_key
        chained = np.zeros((len(held), has_key.shape[1]))
        chained[2 * count :] = before[second] - before[first]
        return Sharing(held, equal, chained)

    def _on_edge(self, grouping: Grouping, point: Point) -> set[tuple[Shared, int]]:
        """The cells whose SD is going to zero, or whose correlation is going to a limit."""
        sharing, count = self._sharing(grouping), len(self.cells.table)
        sds = sharing.equal[:, sharing.equal[:count].any(axis=0)]
        information = sds.T @ point.quadratic[1] @ sds + 1e-9 * np.eye(sds.shape[1])
        vague = sds[:count] @ (2 * np.diag(np.linalg.inv(information))) > _VAGUE_SD**2
        edges = on_edge(grouping, self._mean_sd(point), vague, self._neighbours(point))
        return edges | (
            {(Shared.CORRELATION, -1)} if point.least_eigenvalue < _LEAST_EIGENVALUE else set()
        )

    def _mean_sd(self, point: Point) -> np.ndarray:
        return mean_by_cell(self.cells, point.sd)

    def _neighbours(self, point: Point) -> np.ndarray:
        values, (first, second) = numbers(self.cells.table["correlation"]), self.pairs.T
        beside = second == first + 1
        values[first[beside]] = point.elements[2 * len(values) :][beside]
        return values

    def _predicted(self, move: Move, point: Point, gain: float) -> Predicted:
        cells, count = self.cells, len(self.cells.table)
        table = move.grouping.as_table(cells.table).assign(
            sd_parameter=cells.table["sd_parameter"].mask(
                cells.free[Shared.SD], np.exp(point.elements[:count])
            ),
            q=cells.table["q"].mask(
                cells.free[Shared.Q], np.exp(point.elements[count : 2 * count])
            ),
            correlation=self._neighbours(point),
        )
        added = cells.parameters(move.grouping) - cells.parameters(cells.grouping)
        changes = dict(zip(self.quantities, point.change - self.start.change, strict=True))
        aic_change = point.deviance - self.start.deviance + 2 * added
        return Predicted(move, gain, aic_change, changes, table, self._mean_sd(point))


def simple_first(moves: Sequence[Move]) -> list[list[Move]]:
    """An unstructured matrix is tried only once no simpler step is left."""
    return [
        [m for m in moves if (m.change == Change.UNSTRUCTURED) == last] for last in (False, True)
    ]


def mean_by_cell(cells: Cells, values: np.ndarray) -> np.ndarray:
    means = pd.Series(values).groupby(cells.rows["cell"]).mean()
    return means.reindex(range(len(cells.table))).to_numpy()


def on_edge(
    grouping: Grouping, sd_log: np.ndarray, vague: np.ndarray, correlation: np.ndarray
) -> set[tuple[Shared, int]]:
    low, high = CORRELATIONS
    keyed = grouping.keys(Shared.CORRELATION) >= 0
    edges = {
        Shared.SD: (sd_log < LEAST_SD) | vague,
        Shared.CORRELATION: keyed & (correlation < low) | (np.abs(correlation) > high),
    }
    return {(kind, int(cell)) for kind, where in edges.items() for cell in np.flatnonzero(where)}
