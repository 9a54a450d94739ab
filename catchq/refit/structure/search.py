"""The search of a model's groupings: screen a path of steps, refit its end, and linearise again."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from catchq.advice.edits import Edits
from catchq.core.text import listing
from catchq.frameworks.covariance import NoCovariance
from catchq.frameworks.groupings import Shared, numbers
from catchq.refit.checks import problem_of
from catchq.refit.engine import Study
from catchq.refit.runs import Run, Trial
from catchq.refit.structure.moves import Cells
from catchq.refit.structure.screen import Predicted, Rules, Screen, mean_by_cell, on_edge

ERRORS = (Shared.SD, Shared.CORRELATION)
_VAGUE_SD = 2.0  # the standard error of a log SD that a real fit cannot tell from zero
# The process variances are held, so the screen can miss this share of a gain in the catch.
_UNDERSTATED = 0.3
_MOST_NEAR_MISSES = 2


@dataclass(frozen=True)
class Stage:
    """A fit that the search stood on, and the steps that led to it."""

    run: Run
    path: list[Predicted]
    residuals: pd.DataFrame | None  # one step ahead, where the fit could be linearised


@dataclass
class Search:
    rules: Rules
    max_refits: int
    stages: list[Stage] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)
    obstacle: str = ""  # why the last stage could not be linearised
    finished: bool = False
    unjudged: bool = False  # a promising step was given up only because its refit failed
    before_q: Run | None = None  # the fit at which the errors had settled, if q is searched too
    _barred: set[object] = field(default_factory=set)
    _near_misses: int = 0

    def study(self, run: Run) -> Study[None]:
        screen = self._stand_on(run, [])
        for kinds in dict.fromkeys([ERRORS, tuple(self.rules.kinds)]):
            if Shared.Q in kinds:
                self.before_q = self.stages[-1].run
            self.finished = False
            while screen and (found := (yield from self._better(screen, kinds))):
                screen = self._stand_on(*found)

    def _stand_on(self, run: Run, path: list[Predicted]) -> Screen | None:
        assert run.model
        cells, screen = Cells(run.model.read), None
        try:
            screen = Screen(cells, run.model.framework.covariance_given_q(run.model, cells.rows))
        except NoCovariance as error:
            self.obstacle = str(error)
        self.stages.append(Stage(run, path, screen.residuals() if screen else None))
        return screen

    def _better(
        self, screen: Screen, kinds: tuple[Shared, ...]
    ) -> Study[tuple[Run, list[Predicted]] | None]:
        """A fit that confirms a path. One that does not is followed by a safer or shorter path."""
        base, cells, rules = self.stages[-1].run, screen.cells, replace(self.rules, kinds=kinds)
        assert base.model
        path = screen.path(rules, self._barred)
        while True:
            self.finished = not path
            if len(self.runs) >= self.max_refits or not (path := path or self._miss(screen, rules)):
                return None
            edits = Edits(groupings=path[-1].groupings)
            (run,) = yield [Trial(f"search_{len(self.runs) + 1}", base.model, edits, True)]
            needs = sum(step.move.needs(rules.min_gain) for step in path)
            fault = fault_of(run, base, needs)
            self.runs.append(replace(run, reason=fault))
            if not fault:
                return run, path
            self.unjudged |= len(path) == 1 and bool(problem_of(run))
            if culprit := path[0] if len(path) == 1 else _culprit(path, run, cells):
                self._barred.add(culprit.move.identity)
                path = screen.path(rules, self._barred)
            else:
                path = self._safer(screen, rules, path)

    def _safer(self, screen: Screen, rules: Rules, path: list[Predicted]) -> list[Predicted]:
        """The steps in the indices alone, which are predicted best, or else the first half."""
        changed = dict.fromkeys(step.move.series for step in path)
        indices = [name for name in changed if name not in screen.cells.catches]
        if 0 < len(indices) < len(changed) and (
            safer := screen.path(replace(rules, series=indices), self._barred)
        ):
            return safer
        return path[: len(path) // 2]

    def _miss(self, screen: Screen, rules: Rules) -> list[Predicted]:
        """A step in the catch's errors that may earn its place in a real fit."""
        catches = [name for name in screen.cells.catches if name in (rules.series or [name])]
        if not catches or self._near_misses >= _MOST_NEAR_MISSES:
            return []
        for step in screen.near_misses(replace(rules, series=catches), self._barred):
            cost = 2 * step.move.added
            if cost > 0 and (step.gain + cost) / (1 - _UNDERSTATED) >= (
                step.move.needs(rules.min_gain) + cost
            ):
                self._near_misses += 1
                return [step]
        return []


def fault_of(run: Run, base: Run, needs: float) -> str:
    """Why a refit with other groupings is not adopted, as a clause, or empty text."""
    if problem := problem_of(run):
        return problem
    assert run.model
    assert base.model
    cells, gain = Cells(run.model.read), base.aic - run.aic
    edges = {kind for kind, _ in _edges(cells) - _edges(Cells(base.model.read))}
    zeros = run.variances_at_zero
    faults = {
        "an SD of the errors went to zero": Shared.SD in edges,
        "a correlation went to the end of its range": Shared.CORRELATION in edges,
        f"it estimates {listing(zeros)} as zero": len(zeros) > len(base.variances_at_zero),
        f"{listing(run.on_bounds)} reached a bound": len(run.on_bounds) > len(base.on_bounds),
        f"its AIC changed by {-gain:+.1f}, and had to fall by {needs:.1f}": not gain >= needs,
    }
    return next((clause for clause, holds in faults.items() if holds), "")


def _edges(cells: Cells) -> set[tuple[Shared, int]]:
    table, sd_log = cells.table, mean_by_cell(cells, numbers(cells.rows["sd_log"]))
    vague = numbers(table["log_sd_se"]) > _VAGUE_SD
    return on_edge(cells.grouping, sd_log, vague, numbers(table["correlation"]))


def _culprit(path: list[Predicted], run: Run, before: Cells) -> Predicted | None:
    """The last step that regrouped a cell which has ended on an edge."""
    if run.model is None or "groupings" not in run.model.read:
        return None
    edges = _edges(Cells(run.model.read)) - _edges(before)
    earlier = [before.grouping, *(step.move.grouping for step in path)]
    for step, old in reversed(list(zip(path, earlier, strict=False))):
        was, now = old.keys(step.move.kind), step.move.grouping.keys(step.move.kind)
        for cell in (cell for kind, cell in edges if kind == step.move.kind):
            if not np.array_equal(was == was[cell], now == now[cell]):
                return step
    return None
