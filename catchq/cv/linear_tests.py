"""Tests of an index against its residuals' true covariance, which the linearised model gives."""

import numpy as np

from catchq.cv.indices import Years
from catchq.cv.shapes import SEARCH_COST, Candidate
from catchq.linear.explanations import SHORTEST_BLOCK, Shape
from catchq.linear.model import LinearModel
from catchq.linear.what_if import indicators
from catchq.stats.linearised import FREE
from catchq.stats.multiplicity import bonferroni
from catchq.stats.slopes import Estimate, t_test
from catchq.stats.spectrum import Spectrum

_SEEN = 0.01  # of a pattern's precision, without which it is no degree of freedom


def shape_tests(model: LinearModel, linear_row: np.ndarray, years: Years) -> dict[Shape, Candidate]:
    """Score tests, with each index's level free and the size of its errors estimated.

    Shapes in time are tested on the years' totals over ages, so that year effects count as noise.
    """
    size, shapes = years.batch.size, (Shape.STEP, Shape.DRIFT, Shape.POWER, Shape.ODD_YEAR)
    found = {shape: np.full((5, size), np.nan) for shape in shapes}
    lines = {shape: np.zeros(len(years.year)) for shape in shapes}
    index, rows = years.batch.member[years.cell], linear_row[years.rows]
    for i in np.unique(index[rows >= 0]):
        own = (index == i) & (rows >= 0)
        cells, totals = np.unique(years.cell[own]), indicators(years.cell[own])
        year = np.floor(years.year[cells])
        test = _Test(model, rows[own], totals)
        breaks = np.unique(year[SHORTEST_BLOCK : len(year) - SHORTEST_BLOCK + 1])
        for shape, effects, labels in (
            (Shape.STEP, totals @ (year[:, None] >= breaks), breaks),
            (Shape.DRIFT, totals @ (years.time[cells] - year.mean())[:, None], [np.nan]),
            (Shape.POWER, model.log_abundance(rows[own])[:, None], [np.nan]),
            (Shape.ODD_YEAR, totals, year),
        ):
            if len(labels):
                best, *estimate, lines[shape][cells] = test.best_of(effects, shape == Shape.POWER)
                found[shape][:, i] = (*estimate, labels[best], len(labels))
    candidates = {shape: _candidate(found[shape], lines[shape]) for shape in shapes}
    power = candidates[Shape.POWER]
    sizes = np.array(power.size[:3])
    for i in np.unique(index[rows >= 0]):
        own = rows[(index == i) & (rows >= 0)]
        sizes[:, i] = model.power_after(own, sizes[:, i]) / model["beta"][own[0]] - 1
    refitted = Estimate(sizes[0], sizes[1], sizes[2], power.size.p)
    return candidates | {Shape.POWER: power._replace(size=refitted)}


def _candidate(found: np.ndarray, line: np.ndarray) -> Candidate:
    estimate, se, df, year, tried = found
    test = t_test(estimate, se, df)
    score = (df + 2) / 2 * np.log1p((estimate / se) ** 2 / df) - SEARCH_COST * (tried > 1)
    return Candidate(Estimate(*test[:3], bonferroni(test.p, tried)), score, line, year)


class _Test:
    def __init__(self, model: LinearModel, rows: np.ndarray, totals: np.ndarray) -> None:
        self.state = state = model.fit.with_effects(
            rows, indicators(np.nan_to_num(model["age"][rows]))
        )
        self.rows, self.totals = rows, totals
        self.precision, self.score = state.precision[np.ix_(rows, rows)], state.score[rows]
        scaled = totals / np.sqrt(
            (totals.T @ np.linalg.solve(state.errors(rows), totals)).diagonal()
        )
        precision, basis = np.linalg.eigh(scaled.T @ self.precision @ scaled)
        seen = precision > _SEEN
        self.squares = ((self.score @ scaled @ basis[:, seen]) ** 2 / precision[seen]).sum()
        self.df = seen.sum() - 1.0

    def best_of(
        self, effects: np.ndarray, is_power: bool
    ) -> tuple[int, float, float, float, np.ndarray]:
        """The likeliest effect, its estimate, standard error and df, and its mark on residuals."""
        squares, df = self.squares, self.df
        followed = self.precision @ effects
        score, information = self.score @ effects, (effects * followed).sum(axis=0) + 1 / FREE
        if is_power:
            spectrum = Spectrum(self.state, self.rows)
            bias, spread = spectrum.followed()
            score, information = score - bias, information + spread
            if len(self.rows) > self.totals.shape[1]:
                rows_squares, rows_df = spectrum.against_others()
                scale = max(rows_squares / max(rows_df, 1), squares / max(df + 1, 1))
                squares = scale * df + score[0] ** 2 / information[0]
        best = int((score**2 / information).argmax())
        left = max(squares - score[best] ** 2 / information[best], 1e-12)
        df = df if df >= 2 else np.nan
        mark = self.totals.T @ (self.state.errors(self.rows) @ followed[:, best])
        se = np.sqrt(left / df / information[best])
        return best, score[best] / information[best], se, df, mark / self.totals.sum(axis=0)
