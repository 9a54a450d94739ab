"""The marginal likelihood of a linearised model under other SDs, correlations and q.

The observations have covariance V = M⁻¹, of which S is the errors' part. With other errors S' and
log q moved by d, the deviance is log|V'| + (y - d)' V'⁻¹ (y - d), where V' = V + S' - S and
y = V u. It is minimised with the average information of Gilmour, Thompson and Cullis (1995).

Rows belong to cells, such as one age of one survey. The *elements* are each cell's log SD, then
each cell's log q, then the correlation of each pair of cells. A `Sharing` makes them from fewer
parameters.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from catchq.stats.linearised import Linearised

LEAST_CORRELATION, MOST_CORRELATION = 0.005, 0.995
_ITERATIONS, _HALVINGS, _SETTLED = 25, 5, 0.01
_LONGEST_STEP = 0.7
_RIDGE = 0.5  # keeps a step short where the likelihood is flat, as in the log of a vanishing SD


@dataclass(frozen=True)
class Sharing:
    """An element is one parameter, or a product of the correlations of neighbours, or is held."""

    held: np.ndarray  # by element
    equal: np.ndarray  # elements by plain parameters: 1 where the element is that parameter
    chained: np.ndarray  # elements by correlations of neighbours: the power of each in the product

    @cached_property
    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        counts = self.equal.shape[1], self.chained.shape[1]
        low, high = [-np.inf, LEAST_CORRELATION], [np.inf, MOST_CORRELATION]
        return np.repeat(low, counts), np.repeat(high, counts)

    def clip(self, parameters: np.ndarray) -> np.ndarray:
        return np.asarray(np.clip(parameters, *self._limits))

    def near(self, elements: np.ndarray) -> np.ndarray:
        direct = np.hstack([self.equal, self.chained * (self.chained.sum(axis=1) == 1)[:, None]])
        return self.clip(elements @ direct / direct.sum(axis=0))

    def at(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The elements, and their slopes."""
        plain, links = np.split(parameters, [self.equal.shape[1]])
        products = np.exp(self.chained @ np.log(links)) * self.chained.any(axis=1)
        slopes = np.hstack([self.equal, self.chained * products[:, None] / links])
        return self.held + self.equal @ plain + products, slopes

    def step(self, parameters: np.ndarray, point: "Point") -> tuple[np.ndarray, float]:
        """Towards the minimum of the quadratic about `point`, and the deviance expected there."""
        elements, slopes = self.at(parameters)
        (gradient, information), away = point.quadratic, elements - point.elements
        pull = slopes.T @ (gradient + information @ away)
        curvature = slopes.T @ information @ slopes + _RIDGE * np.eye(len(pull))
        moves = self.clip(parameters - 1e-9 * np.sign(pull)) != parameters
        step = np.zeros(len(pull))
        step[moves] = -np.linalg.solve(curvature[np.ix_(moves, moves)], pull[moves])
        away += slopes @ (self.clip(parameters + step) - parameters)
        return step, point.deviance + away @ (gradient + information @ away / 2)


class ErrorModel:
    def __init__(
        self,
        fit: Linearised,
        cell: np.ndarray,
        block: np.ndarray,
        follows: np.ndarray,
        pairs: np.ndarray,
        elements: np.ndarray,
    ) -> None:
        """Rows are correlated only within a `block`. `follows` is false where a row's SD is fixed.

        `pairs` has two columns of cells. The fit's covariance must have been taken with q held.
        """
        self.fit, self.cell, self.follows, self.pairs = fit, cell, follows, pairs
        self.cells = (len(elements) - len(pairs)) // 2
        self.i, self.j = np.nonzero(block[:, None] == block)
        number = np.full((self.cells, self.cells), -1)
        number[pairs[:, 0], pairs[:, 1]] = number[pairs[:, 1], pairs[:, 0]] = range(len(pairs))
        pair = number[cell[self.i], cell[self.j]]
        self.varies, self.element = pair >= 0, 2 * self.cells + pair[pair >= 0]
        correlation = np.eye(len(cell)) if fit.correlation is None else fit.correlation
        self.correlation = correlation[self.i, self.j]
        self.fitted = elements.copy()
        self.fitted[self.element] = self.correlation[self.varies]
        self.total = linalg.inv(fit.precision)
        self.observed = self.total @ fit.score
        self.errors = fit.sd[self.i] * fit.sd[self.j] * self.correlation

    def best(self, sharing: Sharing, start: "Point") -> "Point":
        """The maximum likelihood, from the point of another structure."""
        parameters = sharing.near(start.elements)
        near = Point(self, sharing.at(parameters)[0])
        step = _shortened(sharing.step(parameters, start)[0])
        point = Point(self, sharing.at(moved := sharing.clip(parameters + step))[0])
        parameters, point = (moved, point) if np.isfinite(point.deviance) else (parameters, near)
        for _ in range(_ITERATIONS if np.isfinite(point.deviance) else 0):
            step, expected = sharing.step(parameters, point)
            if abs(point.deviance - expected) < _SETTLED:
                break
            for halving in range(_HALVINGS):
                moved = sharing.clip(parameters + _shortened(step) / 2**halving)
                if (new := Point(self, sharing.at(moved)[0])).deviance < point.deviance:
                    break
            else:
                break
            parameters, point = moved, new
        return point


@dataclass(frozen=True)
class Point:
    model: ErrorModel
    elements: np.ndarray

    @cached_property
    def sd(self) -> np.ndarray:
        model = self.model
        moved = (self.elements - model.fitted)[model.cell] * model.follows
        return np.asarray(model.fit.sd * np.exp(moved))

    @cached_property
    def least_eigenvalue(self) -> float:
        """Of the cells' correlation matrix."""
        matrix, (first, second) = np.eye(self.model.cells), self.model.pairs.T
        matrix[second, first] = self.elements[2 * self.model.cells :]
        return float(np.linalg.eigvalsh(matrix)[0])

    @cached_property
    def deviance(self) -> float:
        if self.least_eigenvalue < 1e-4 or self._root is None:
            return np.inf
        misfit = (self.model.observed - self._shift) @ self._score
        return float(2 * np.log(np.diag(self._root)).sum() + misfit)

    @property
    def change(self) -> np.ndarray:
        """In the log quantities, from the fit."""
        model = self.model
        added = np.bincount(model.i, (self._errors - model.errors) * self._score[model.j])
        return np.asarray(-model.fit.sensitivity @ (self._shift + added))

    @cached_property
    def quadratic(self) -> tuple[np.ndarray, np.ndarray]:
        """The deviance's gradient in the elements, and its average information."""
        model, u = self.model, self._score
        i, j, cells, count = model.i, model.j, model.cells, len(self.elements)
        lower = linalg.lapack.dpotri(self._root, lower=True)[0]
        # Each slope is that of entry (row, column) of the errors' covariance, in one element.
        row, column = np.r_[i, i, i[model.varies]], np.r_[j, j, j[model.varies]]
        element = np.r_[model.cell[i], model.cell[j], model.element]
        slope = np.r_[
            self._errors * model.follows[i],
            self._errors * model.follows[j],
            (self.sd[i] * self.sd[j])[model.varies],
        ]
        precision = lower[np.maximum(row, column), np.minimum(row, column)]
        gradient = np.bincount(element, slope * (precision - u[row] * u[column]), count)
        gradient[cells : 2 * cells] = -2 * np.bincount(model.cell, u, cells)
        pulls = np.bincount(row * count + element, slope * u[column], len(u) * count)
        pulls = pulls.reshape(-1, count)
        pulls[np.arange(len(u)), cells + model.cell] = np.sqrt(2)
        information = pulls.T @ linalg.blas.dsymm(1, lower, pulls, lower=True)
        is_q = np.arange(count) // cells == 1
        return gradient, information * (is_q[:, None] == is_q)

    @cached_property
    def _errors(self) -> np.ndarray:
        model = self.model
        correlation = model.correlation.copy()
        correlation[model.varies] = self.elements[model.element]
        return np.asarray(self.sd[model.i] * self.sd[model.j] * correlation)

    @cached_property
    def _shift(self) -> np.ndarray:
        return np.asarray((self.elements - self.model.fitted)[self.model.cells + self.model.cell])

    @cached_property
    def _root(self) -> np.ndarray | None:
        model = self.model
        total = np.array(model.total.T, order="F")
        total[model.i, model.j] += self._errors - model.errors
        root, failed = linalg.lapack.dpotrf(total, lower=True, overwrite_a=True)
        return None if failed else np.asarray(root)

    @cached_property
    def _score(self) -> np.ndarray:
        assert self._root is not None
        centred = self.model.observed - self._shift
        return np.asarray(linalg.cho_solve((self._root, True), centred, check_finite=False))


def _shortened(step: np.ndarray) -> np.ndarray:
    return np.asarray(step / max(1, np.abs(step).max(initial=0) / _LONGEST_STEP))
