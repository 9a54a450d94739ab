"""The retrospective error of an estimate."""

from typing import NamedTuple

import numpy as np


class Rho(NamedTuple):
    rho: float
    mean_abs_error: float
    peels: int  # those that have a value


def mohn_rho(peeled: np.ndarray, full: np.ndarray) -> Rho:
    """Mohn's (1999) rho: the mean over peels of (peel - full) / full, in each peel's last year."""
    known = np.isfinite(peeled) & (full > 0)
    if not known.any():
        return Rho(np.nan, np.nan, 0)
    errors = peeled[known] / full[known] - 1
    return Rho(errors.mean(), np.abs(errors).mean(), len(errors))
