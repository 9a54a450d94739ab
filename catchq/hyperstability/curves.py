"""Each CPUE series against abundance as the surveys alone see it, and that abundance's trend."""

import numpy as np
import pandas as pd

from catchq.core.groups import present
from catchq.hyperstability.design import KEYS, Design
from catchq.hyperstability.states import Status


def observations(design: Design, fitted: pd.DataFrame, wanted: np.ndarray) -> pd.DataFrame:
    """The values of the `wanted` CPUE series, given every series' beta, sigma, phi and intercept.

    Leaving CPUE out of the abundance keeps the curve from fitting better than it should. Shrinking
    the surveys by their error makes beta the expected slope.
    """
    rows = design.rows
    member, cell = rows["member"].to_numpy(), rows["cell"].to_numpy()
    beta, sigma, phi, intercept = (
        fitted[name].to_numpy(float)[member] for name in ("beta", "sigma", "phi", "intercept")
    )
    weight = np.where(design.survey[member], np.nan_to_num(sigma**-2), 0)
    total = np.bincount(cell, weight)[cell]
    total = np.where(total > 0, total, np.nan)
    surveyed = np.bincount(cell, weight * np.nan_to_num(rows["log"] - intercept))[cell] / total
    abundance = surveyed * total * phi / (total * phi + 1)
    level = design.series["level"].to_numpy()[member]
    usable = (fitted["status"] == Status.OK).to_numpy(bool)[member]
    table = rows[[*present(rows, *KEYS), "year", "index", "member", "time"]].assign(
        abundance=np.exp(abundance),
        fitted=np.exp(np.where(usable, level + intercept + beta * abundance, np.nan)),
        surveyed=surveyed,
    )
    return table[wanted[member]]


def trends(rows: pd.DataFrame, estimates: pd.DataFrame) -> dict[str, np.ndarray]:
    """Abundance's correlation with time, and the steady creep that would turn a beta of 1 into
    the estimate. A creep of c a year adds c Cov(time, log abundance) / phi to beta."""
    rows = rows[rows["surveyed"].notna()]
    member, size = rows["member"].to_numpy(int), len(estimates)
    n = np.maximum(np.bincount(member, minlength=size), 1)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.asarray(np.bincount(member, values, size) / n)

    time, log = (rows[name].to_numpy(float) for name in ("time", "surveyed"))
    time, log = time - mean(time)[member], log - mean(log)[member]
    together = mean(time * log)
    together = np.where(np.abs(together) > 1e-9, together, np.nan)
    along = together**2 / mean(time**2)  # the part of phi that the trend itself makes
    creep = (estimates["beta"] - 1) * np.maximum(estimates["phi"], along) / together
    return {
        "trend_correlation": together / np.sqrt(mean(time**2) * mean(log**2)),
        "equivalent_creep": np.where(creep.abs() < 1, np.expm1(creep.clip(-1, 1)), np.nan),
    }
