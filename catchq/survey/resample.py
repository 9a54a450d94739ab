"""Resamples whole tows within strata, so that species caught together stay together."""

import numpy as np

from catchq.survey.cells import by_cell, with_borrowed_variance
from catchq.survey.tows import Tows

_PICKS = 2_000_000  # held at a time


class Resampler:
    """Sampling errors of log biomass, for the species and years asked for. Zero where unknown.

    Drawing one tow fewer than a stratum has gives the stratified variance (Rao and Wu 1988).
    The errors are then scaled up for the strata with a single tow, which cannot be resampled.
    """

    def __init__(self, tows: Tows, species: list[str | None], years: np.ndarray) -> None:
        known = [list(tows.species).index(name) if name else 0 for name in species]
        cells, variances = (np.nan_to_num(x[:, known]) for x in by_cell(tows))
        within = tows.year[tows.starts, None] == years
        biomass, variance = cells.T @ within, variances.T @ within
        usable = (variance > 0) & np.array([name is not None for name in species])[:, None]
        whole = np.nan_to_num(with_borrowed_variance(tows)[1][:, known]).T @ within
        self.variance = np.log1p(whole / np.where(usable, biomass, np.inf) ** 2)
        self._scale = np.sqrt(self.variance / np.where(usable, variance, np.inf))
        self._cells = []
        for cell, year in zip(*(within & (tows.sizes > 1)[:, None]).nonzero(), strict=True):
            start, size = tows.starts[cell], tows.sizes[cell]
            density = np.nan_to_num(tows.density[start : start + size, known])
            self._cells.append((year, (density - density.mean(0)) * tows.area[start] / (size - 1)))

    def draw(self, resamples: int, random: np.random.RandomState) -> np.ndarray:
        """By resample, species and year."""
        errors = np.zeros((resamples, *self.variance.shape))
        for year, tows in self._cells:
            n = len(tows)
            for part in np.array_split(errors[:, :, year], 1 + resamples * n // _PICKS):
                picks = random.randint(n, size=(len(part), n - 1), dtype=np.int32)
                picks = picks + n * np.arange(len(part))[:, None]
                part += np.bincount(picks.ravel(), minlength=len(part) * n).reshape(-1, n) @ tows
        return np.asarray(errors * self._scale)
