"""Stocks with a known F: 8 ages, 25 years, and three fleets that take the whole catch."""

import numpy as np
import pandas as pd

YEARS, AGES, M = np.arange(2000, 2025), np.arange(1, 9), 0.2
T = np.arange(len(YEARS))
CASES = {
    "constant": 0.0 * T,
    "rises 3% a year": 0.03 * T,
    "rises, then level": 0.06 * np.minimum(T, 12),
    "level, then rises": 0.06 * np.maximum(T - 14, 0),
    "rises, then falls": 0.6 * np.sin(np.pi * T / 25),
}


def at_age(**columns):
    grid = {"year": YEARS[:, None], "age": AGES, **columns}
    shape = len(YEARS), len(AGES)
    return pd.DataFrame({name: np.broadcast_to(x, shape).ravel() for name, x in grid.items()})


class Simulated:
    """`catch` has the true F at the oldest age. `noise` scales the fleets' own noise."""

    def __init__(self, seed, log_q=CASES["constant"], noise=1.0, level=0.2):
        self.random = random = np.random.default_rng(seed)
        base = level * np.exp(random.normal(0, 0.05, (3, len(T), 1)).cumsum(axis=1))
        errors = random.normal(0, 0.2, (3, len(T), 8)) + random.normal(0, 0.1, (3, len(T), 1))
        partial = base / (1 + np.exp(-1.5 * (AGES - 2.5))) * np.exp(noise * errors)
        self.f = f = partial.sum(axis=0)
        self.n = n = np.empty_like(f)
        n[:, 0] = 1e5 * np.exp(random.normal(0, 0.5, len(T)))
        n[0, 1:] = 1e5 * np.exp(-np.cumsum(f[0, :-1] + M))
        for t in T[1:]:
            n[t, 1:] = (n[t - 1] * np.exp(-f[t - 1] - M))[:-1]
        mean_n = n * -np.expm1(-f - M) / (f + M)
        self.catch = at_age(
            catch=f * mean_n,
            m=M,
            f=np.where(AGES == 8, f, np.nan),
            stock_weight=0.5 * AGES,
            maturity=(AGES > 2) * 1.0,
        )
        effort = base / np.exp(log_q)[:, None]
        self.fleets = pd.concat(
            [
                at_age(fleet=x, catch=partial[i] * mean_n, effort=effort[i])
                for i, x in enumerate("ABC")
            ],
            ignore_index=True,
        )
        self.mean_f = f[-1, 2:6].mean()
        self.ssb = (n[-1] * 0.5 * AGES)[2:].sum()

    def survey(self, name, time=0.5, by_age=0.0, by_year=0.0, q=0.01):
        errors = self.random.normal(0, by_age, self.f.shape)
        errors += self.random.normal(0, by_year, (len(T), 1))
        seen = q * self.n * np.exp(-time * (self.f + M) + errors)
        return at_age(fleet=name, catch=seen, effort=1.0, start=time, end=time)


def stacked(tables):
    return pd.concat([x.assign(stock=f"s{i}") for i, x in enumerate(tables)], ignore_index=True)
