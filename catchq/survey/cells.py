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
