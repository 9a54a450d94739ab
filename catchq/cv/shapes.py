"""The likeliest shape of an index's misfit: a step in q, a drift, a power, seasons or an odd year.

Each shape adds one regressor x to a constant, in a weighted fit to the yearly residuals r. With
sums about the weighted means, it removes Sxy² / Sxx from the sum of squares S, and so gains
(n / 2) log(S / (S - Sxy² / Sxx)) in log likelihood. A shape must beat constant q by its t test,
allowing for the search over years. Among those that do, the best likelihood wins.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from catchq.cv.indices import Years, centred
from catchq.cv.kappa import FEWEST_POINTS
from catchq.linear.explanations import FEWEST_YEARS, SHORTEST_BLOCK, Shape, seasons_of
from catchq.stats.batch import Batch, divide
from catchq.stats.multiplicity import bonferroni
from catchq.stats.slopes import Estimate, t_test

LEVELS = dict.fromkeys((Shape.STEP, Shape.DRIFT, Shape.POWER, Shape.SEASON), 0.02) | {
    Shape.ODD_YEAR: 0.01
}
SEARCH_COST = 1.5  # in log likelihood, for a shape whose year was chosen to fit
_ALIKE = 2.0  # two shapes fit alike if their log likelihoods are this close


class Candidate(NamedTuple):
    """Arrays by index, but for x, which is by year."""

    size: Estimate[np.ndarray]
    score: np.ndarray
    x: np.ndarray
    year: np.ndarray


class Shapes(NamedTuple):
    table: pd.DataFrame
    fitted: np.ndarray  # by year, about the index's mean residual
    residual: np.ndarray


def candidates(years: Years, weight: np.ndarray, scale: np.ndarray) -> dict[Shape, Candidate]:
    batch = years.batch
    r = centred(years.mean, weight, batch)
    n = np.where(batch.n >= FEWEST_POINTS, batch.n, np.nan)
    total, squares = batch.sum(weight), batch.sum(weight * r**2)

    def fit(x: np.ndarray, within: dict[str, np.ndarray] | None = None) -> Candidate:
        x = centred(x, weight, batch)
        sums = [batch.sum(weight * x**2), batch.sum(weight * x * r), squares, n]
        if within is not None:
            more = [within[name] / scale for name in ("xx", "xy", "yy")] + [within["df"]]
            sums = [a + np.where(np.isfinite(scale), b, 0) for a, b in zip(sums, more, strict=True)]
        xx, xy, yy, points = sums
        size = divide(xy, np.where(xx > 1e-12 * total, xx, 0))
        left = np.maximum(yy - size * xy, 1e-12 * total)
        test = t_test(size, np.sqrt(divide(left, xx) / (points - 2)), points - 2)
        score = points / 2 * np.log(np.maximum(divide(yy, left), 1))
        return Candidate(test, score, x, np.full(batch.size, np.nan))

    def searched(removed: np.ndarray, after: bool) -> Candidate:
        best, position = batch.argmax(removed), np.arange(len(r))
        chosen = np.where(best >= 0, best, len(r))
        x = position >= batch.repeat(chosen) if after else position == batch.repeat(chosen)
        found = fit(x.astype(float))
        p = bonferroni(found.size.p, batch.sum(np.isfinite(removed)))
        year = np.append(np.floor(years.year), np.nan)[chosen]
        return Candidate(found.size._replace(p=p), found.score - SEARCH_COST, found.x, year)

    share = weight / batch.repeat(total)
    power = fit(years.log_predicted)
    if np.isfinite(scale).any():
        power = _power(power, fit(years.log_predicted, years.within))
    return {
        Shape.STEP: searched(_removed_by_steps(r, share, years), after=True),
        Shape.DRIFT: fit(years.time),
        Shape.POWER: power,
        Shape.ODD_YEAR: searched(divide(share * r**2, 1 - share), after=False),
    }


def seasons(years: Years, weight: np.ndarray, time_step: float) -> Candidate:
    """A mean for each season, by its F test. The size is from the lowest to the highest."""
    batch, time = years.batch, years.time * time_step
    r, x = centred(years.mean, weight, batch), np.zeros(len(time))
    span, p, score, none = np.full((4, batch.size), np.nan)
    same_year = (np.diff(time // 1) == 0) & (np.diff(batch.member) == 0)
    for i in np.unique(batch.member[1:][same_year]):
        own = batch.member == i
        if (season := seasons_of(time[own])) is None:
            continue
        (n, k), w = season.shape, weight[own]
        fitted = season @ ((w * r[own]) @ season / (w @ season))
        removed, left = w @ fitted**2, w @ (r[own] - fitted) ** 2
        if removed > 0 and left > 0:
            span[i], x[own] = np.ptp(fitted), fitted / np.ptp(fitted)
            p[i] = special.fdtrc(k - 1, n - k, removed / (k - 1) / (left / (n - k)))
            score[i] = n / 2 * np.log1p(removed / left) - (k - 2)
    return Candidate(Estimate(span, none, none, p), score, x, none)


def _power(between: Candidate, pooled: Candidate) -> Candidate:
    """Ages differ in abundance within a year too. That counts unless the years contradict it."""
    slope = pooled.size.estimate
    contradicts = (slope * between.size.estimate < 0) | (slope < between.size.low)
    contradicts |= slope > between.size.high
    size = Estimate(*np.where(contradicts, between.size, pooled.size))
    return pooled._replace(size=size, score=np.where(contradicts, between.score, pooled.score))


def _removed_by_steps(r: np.ndarray, share: np.ndarray, years: Years) -> np.ndarray:
    """C² / (F (1 - F)) for a step at each point, with C and F the sums of w r and w before it."""
    batch = years.batch
    position = _sums_before(np.ones(len(r)), batch)
    allowed = (position > SHORTEST_BLOCK - 0.5) & (
        batch.repeat(batch.n) - position > SHORTEST_BLOCK - 0.5
    )
    allowed[1:] &= np.diff(np.floor(years.year)) != 0
    before = _sums_before(share, batch)
    return divide(_sums_before(share * r, batch) ** 2, np.where(allowed, before * (1 - before), 0))


def _sums_before(values: np.ndarray, batch: Batch) -> np.ndarray:
    totals = batch.sum(values)
    return np.asarray(np.cumsum(values) - values - batch.repeat(np.cumsum(totals) - totals))


def choose(
    found: dict[Shape, Candidate],
    doubtful: dict[Shape, np.ndarray],
    excluded: dict[Shape, np.ndarray],
    years: Years,
    weight: np.ndarray,
    linear: np.ndarray,
    time_step: float = 1,
) -> Shapes:
    """A `doubtful` shape is named only where no other is, and is then provisional.

    Residuals are logs, but for the `linear` indices, where they are relative differences.
    """
    names = np.array([*found, Shape.CONSTANT], object)
    passes = np.array([(c.size.p < LEVELS[s]) & ~excluded[s] for s, c in found.items()])
    tested = np.isfinite(found[Shape.DRIFT].size.p) & (years.batch.n >= FEWEST_YEARS)
    passes &= tested
    firm = passes & ~np.array([doubtful[shape] for shape in found])
    provisional = passes.any(0) & ~firm.any(0)
    scores = np.where(firm | (passes & provisional), [c.score for c in found.values()], -np.inf)
    second, best = np.argsort(scores, axis=0, kind="stable")[-2:]
    each, named = np.arange(len(best)), np.asarray(passes.any(0))
    alike = named & (scores[second, each] > scores[best, each] - _ALIKE)

    def of_best(values: list[np.ndarray]) -> np.ndarray:
        return np.where(named, np.array(values)[best, each], np.nan)

    size, low, high, p = (of_best([c.size[i] for c in found.values()]) for i in range(4))
    shape = names[np.where(named, best, -1)].astype(str)
    per_year = np.where(shape == Shape.DRIFT, 1 / time_step, 1)
    sizes = {"factor": size * per_year, "factor_low": low * per_year}
    sizes["factor_high"] = high * per_year
    factors = {
        name: np.where(linear | (shape == Shape.POWER), 1 + value, np.exp(np.minimum(value, 700)))
        for name, value in sizes.items()
    }
    table = pd.DataFrame(
        {
            "shape": pd.Series(shape, dtype=object).where(tested),
            "break_year": pd.array(of_best([c.year for c in found.values()]), dtype="Int64"),
            **factors,
            "shape_p": p,
            "shape_alike": pd.Series(names[second].astype(str), dtype=object).where(alike),
            "shape_provisional": provisional,
        }
    )
    batch = years.batch
    x = np.array([c.x for c in found.values()])[batch.repeat(best), np.arange(len(weight))]
    fitted = np.where(batch.repeat(named), batch.repeat(size) * x, 0)
    return Shapes(table, fitted, centred(years.mean, weight, batch))
