"""Points so far from the rest of their series that no CV should be fitted to them."""

import numpy as np
from scipy import special

from catchq.stats.batch import Batch, divide
from catchq.stats.multiplicity import bonferroni

OUTLIER_LEVEL = 0.005  # for a whole index
_BEYOND = 3.0  # standardised by the assumed error, so that the model cannot have expected it
_GROSS = np.log(10)  # a slip in units, or a lost decimal mark
_GROSS_MEDIANS = 7.5  # about five SDs


def outliers(
    y: np.ndarray, weight: np.ndarray, z: np.ndarray, batch: Batch, tests: np.ndarray
) -> np.ndarray:
    """Which rows are outliers, given residuals y with precisions `weight`.

    A series' most extreme point is one if it fails Grubbs's (1950) test. Several gross points hide
    one another from that test, so a point ten times off is also judged against the median.
    """
    centre = batch.repeat(batch.median(y))
    distance = np.abs(y - centre)
    far = (distance > _GROSS) & (distance > _GROSS_MEDIANS * batch.repeat(batch.median(distance)))
    worst, p = most_extreme(y, weight, batch)
    far[worst[p < OUTLIER_LEVEL / tests]] = True
    return np.asarray(far & (np.abs(z) > _BEYOND))


def most_extreme(y: np.ndarray, weight: np.ndarray, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Each series' most extreme row, and its two-sided P times the number of points.

    With r = y - weighted mean, a point removes a = w r² / (1 - w / sum of w) from the sum of
    squares S, and t² = (n - 2) a / (S - a).
    """
    total = batch.sum(weight)
    squares = weight * (y - batch.repeat(divide(batch.sum(weight * y), total))) ** 2
    removed = divide(squares, 1 - weight / batch.repeat(total))
    worst = batch.argmax(removed)
    largest, df = np.append(removed, np.nan)[worst], np.where(batch.n > 2, batch.n - 2, np.nan)
    rest = np.maximum(batch.sum(squares) - largest, 1e-12 * total)
    t = np.sqrt(divide(df * largest, rest))
    return worst, bonferroni(2 * special.stdtr(df, -t), batch.n)
