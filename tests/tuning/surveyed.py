"""Surveyed stocks with a known truth, which follows none of the state-space model's random walks.

F is a cycle with noise about it, times a selection that shifts. Recruits are autocorrelated, and
survival is exact unless M varies unseen. There are 30 years and 8 ages, the last a plus group.
"""

import numpy as np
import pandas as pd

YEARS, AGES, M = np.arange(1995, 2025), np.arange(1, 9), 0.2
T = np.arange(len(YEARS))[:, None]
WEIGHT, MATURITY = 0.5 * AGES, (AGES > 2) * 1.0


def at_age(**columns):
    grid = {"year": YEARS[:, None], "age": AGES, **columns}
    shape = len(YEARS), len(AGES)
    return pd.DataFrame({name: np.broadcast_to(x, shape).ravel() for name, x in grid.items()})


class Surveyed:
    """Fleet A is a survey, or commercial, and its q may drift. B is always a constant survey."""

    def __init__(
        self,
        seed,
        dome=0,
        year_sd=0,
        catch_sd=0.1,
        index_sd=0.35,
        drift=0,
        kind="survey",
        m_sd=0,
        zeros=0,
    ):
        self.random = random = np.random.default_rng(seed)
        cycle = 0.4 * np.sin(2 * np.pi * (T / random.uniform(15, 40) + random.uniform()))
        level = random.uniform(0.2, 0.6) * np.exp(cycle + random.normal(0, 0.1, T.shape))
        half = 2.5 + random.uniform(-0.5, 0.5) * T / len(T)
        selection = np.exp(-dome * np.maximum(AGES - 4, 0) ** 2) / (1 + np.exp(1.5 * (half - AGES)))
        self.f = f = level * selection * np.exp(random.normal(0, 0.1, selection.shape))
        self.m = m = M * np.exp(np.random.default_rng([seed, 1]).normal(0, m_sd, T.shape))
        self.n = n = np.empty_like(f)
        n[0] = 1e5 * np.exp(f[0] + M - np.cumsum(f[0] + M) + random.normal(0, 0.5, len(AGES)))
        n[0, -1] /= -np.expm1(-f[0, -1] - M)
        for t in range(1, len(T)):
            alive = n[t - 1] * np.exp(-f[t - 1] - m[t - 1])
            n[t, 0] = 1e5 * (n[t - 1, 0] / 1e5) ** 0.4 * np.exp(random.normal(0, 0.5))
            n[t, 1:] = alive[:-1]
            n[t, -1] += alive[-1]
        caught = f * n * -np.expm1(-f - m) / (f + m) * np.exp(random.normal(0, catch_sd, f.shape))
        self.catch = at_age(catch=caught, m=M, stock_weight=WEIGHT, maturity=MATURITY)
        self.effects = {name: random.normal(0, year_sd, T.shape) for name in "AB"}
        self.fleets = pd.concat(
            [
                self._fleet("A", 0.25, index_sd, drift * T).assign(kind=kind),
                self._fleet("B", 0.75, index_sd, 0).assign(kind="survey"),
            ],
            ignore_index=True,
        )
        if zeros:  # that share of each series is too small to be seen
            index = self.fleets["catch"]
            limit = index.groupby([self.fleets["fleet"], self.fleets["age"]]).transform(
                "quantile", zeros
            )
            self.fleets["catch"] = index.mask(index < limit, 0)
        self.mean_f, self.ssb = f[-1, 2:6].mean(), n[-1] @ (WEIGHT * MATURITY)

    def _fleet(self, name, time, sd, drift):
        error = self.random.normal(0, sd, self.f.shape) + self.effects[name] + drift
        seen = 0.01 * self.n * np.exp(error - time * (self.f + self.m))
        return at_age(fleet=name, catch=seen, effort=1.0, start=time, end=time).query("age <= 6")

    def biomass_index(self, name, maturity=MATURITY, sd=0.05):
        index = self.n @ (WEIGHT * maturity) * np.exp(self.random.normal(0, sd, len(T)))
        season = {"start": 0.0, "end": 0.0, "kind": "survey"}
        seen = {"year": YEARS, "age": np.nan, "catch": 0.01 * index, "effort": 1.0}
        return pd.DataFrame({"fleet": name, **seen, **season})
