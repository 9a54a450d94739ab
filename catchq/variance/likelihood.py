"""Non-negative likelihood estimates of the survey's and the VPA's variance.

u = y - z is pure error, of variance A. If the VPA has a share s of that, z + s u is independent
of u. So A comes from u alone, and s from a regression of z on u. What is left, z + s u, is the
stock: a random walk with drift whose steps are MA(1), which spans stocks from smooth to pure noise.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from catchq.stats.basic import TAIL
from catchq.stats.profile import CUTOFF, variance_limits
from catchq.stats.random_walk import walk_contrasts

# The weight of noise against random walk: from MA coefficient +0.5, through 0, to -1.
_ROUGHNESS = np.linspace(-0.25, 1, 251)[:, None]
_SHARES = 201  # points of the profile


def likelihood_estimates(time: np.ndarray, y: np.ndarray, z: np.ndarray) -> dict[str, float]:
    """Restricted maximum likelihood, with profile intervals."""
    u = y - z
    total = float(np.var(u, ddof=1))
    best, shares, excess = _share(time, u, z)
    low, high = variance_limits(total, len(u) - 1, CUTOFF - excess)
    estimates = {}
    for name, at, part in (("survey", 1 - best, 1 - shares), ("vpa", best, shares)):
        estimates[f"{name}_variance_ml"] = total * at
        estimates[f"{name}_variance_ml_low"] = float(np.min(low * part))
        estimates[f"{name}_variance_ml_high"] = float(np.max(high * part))
    return estimates


def _share(time: np.ndarray, u: np.ndarray, z: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The VPA's best share of A, the shares within its interval, and their excess deviance."""
    contrasts, weights = _contrasts(tuple(np.diff(time) / np.diff(time).min()))
    cu, cz = contrasts @ (u - u[0]), contrasts @ (z - z[0])
    uu, uz, zz = weights @ (cu * cu), weights @ (cu * cz), weights @ (cz * cz)
    uu = uu + 1e-12 * (u.var() + zz)  # if u is a straight line, every share fits alike
    free = -uz / uu
    least = np.maximum(zz + free * uz, 1e-18 * uu)
    df = len(cu) - 1

    within = np.clip(free, 0, 1)
    squares = least + uu * (within - free) ** 2
    best, lowest = within[squares.argmin()], squares.min()
    # As in a t interval, since the regression's own variance is estimated.
    limit = lowest * (1 + special.stdtrit(df, 1 - TAIL) ** 2 / df)
    near = squares <= limit
    uu, free, least = uu[near], free[near], least[near]
    reach = np.sqrt((limit - least) / uu)
    shares = np.linspace(max(0, np.min(free - reach)), min(1, np.max(free + reach)), _SHARES)
    shares = np.append(shares, best)
    profile = np.min(least + uu * (shares[:, None] - free) ** 2, axis=1)
    excess = CUTOFF * np.log(profile / lowest) / np.log(limit / lowest)
    inside = excess < CUTOFF + 1e-6
    return float(best), shares[inside], excess[inside]


@lru_cache(maxsize=32)
def _contrasts(steps: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Independent, drift-free combinations of the years, and their weights by roughness.

    The weights carry the determinant, so that the least sum of squares is the most likely.
    """
    time = np.append(0, np.cumsum(steps))
    basis, walk, exists = (x[0] for x in walk_contrasts(time, np.ones((1, len(time)), bool)))
    walk = walk[exists]
    variances = 1 - _ROUGHNESS + _ROUGHNESS / walk
    scale = np.exp(np.log(variances).mean(axis=1, keepdims=True))
    return (basis[:, exists] / np.sqrt(walk)).T, scale / variances
