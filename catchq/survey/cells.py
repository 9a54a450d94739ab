"""The biomass of each stratum in each year."""

import numpy as np

from catchq.survey.tows import Tows


def by_cell(tows: Tows) -> tuple[np.ndarray, np.ndarray]:
    """Biomass, area x mean density, and its variance, area² s² / n (Cochran 1977, chapter 5).

    Both are by cell and species. A single tow gives no variance.
    """
    n, area = tows.sizes[:, None], tows.area[tows.starts, None]
    mean = np.add.reduceat(tows.density, tows.starts) / n
    squares = np.add.reduceat((tows.density - mean.repeat(tows.sizes, 0)) ** 2, tows.starts)
    return area * mean, area**2 * squares / (n * np.maximum(n - 1, 1))


def with_borrowed_variance(tows: Tows) -> tuple[np.ndarray, np.ndarray]:
    """The same, but a single tow is taken to have the CV, c, of tows in the other cells.

    Its variance is then its square times c² / (1 + c²). Where there are several tows, that share
    is estimated by the sum of s² over the sum of the mean squares, each times area².
    """
    cells, variances = by_cell(tows)
    n = tows.sizes[:, None]
    squares = np.nansum((cells**2 + (n - 1) * variances) * (n > 1), 0)
    share = np.nansum(n * variances, 0) / np.where(squares > 0, squares, np.inf)
    return cells, np.where(n > 1, variances, share * cells**2)
