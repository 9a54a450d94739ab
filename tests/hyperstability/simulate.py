"""Indices with a known beta, for the tests and the study."""

import numpy as np
import pandas as pd


def stocks(
    seed,
    count=1,
    years=11,
    mean=0.7,
    sd=0.0,
    surveys=2,
    fleets=1,
    ages=1,
    contrast=0.75,
    error=0.5,
    shared=0.0,
    trend=0.0,
    creep=0.0,
):
    """Every SD varies with log SD 0.2. `shared` is the part of each variance, beta's included,
    that the ages of a series have in common."""
    rng = np.random.default_rng(seed)
    width = surveys + fleets

    def normal(*shape):
        common, own = (rng.standard_normal((count, size, *shape)) for size in (1, ages))
        return np.sqrt(shared) * common + np.sqrt(1 - shared) * own

    time = np.arange(years)
    cpue = (np.arange(width) >= surveys)[:, None]
    abundance = contrast * np.exp(0.2 * normal(1, 1)) * normal(1, years) + trend * time
    beta = np.where(cpue, mean + sd * normal(1, 1) * 0.5**0.5 + sd * normal(width, 1) * 0.5**0.5, 1)
    noise = error * np.exp(0.2 * normal(width, 1)) * normal(width, years)
    logs = beta * abundance + noise + cpue * creep * time + 3 * normal(width, 1)
    stock, age, series, year = np.indices(logs.shape).reshape(4, -1)
    names = [f"survey {i + 1}" for i in range(surveys)] + [f"fleet {i + 1}" for i in range(fleets)]
    table = pd.DataFrame(
        {
            "stock": np.array([f"stock {i + 1:03}" for i in range(count)])[stock],
            "series": np.array(names)[series],
            "kind": np.where(series < surveys, "survey", "cpue"),
            "age": age + 1,
            "year": 2000 + year,
            "index": np.exp(logs).ravel(),
            "true_beta": np.broadcast_to(beta, logs.shape).ravel(),
        }
    )
    return table if ages > 1 else table.drop(columns="age")


def uninformative(seed, count=1, years=15, surveys=1, survey_walks=False, stock_walks=True):
    """Three CPUE series that are proportional to abundance, and surveys unrelated to anything."""
    rng = np.random.default_rng(seed)

    def pattern(walks, width):
        noise = rng.standard_normal((count, width, years))
        return 0.3 * noise.cumsum(axis=2) if walks else 0.6 * noise

    cpue = pattern(stock_walks, 1) + 0.2 * rng.standard_normal((count, 3, years))
    logs = np.concatenate([pattern(survey_walks, surveys), cpue], axis=1)
    table = stocks(seed, count, years, surveys=surveys, fleets=3)
    return table.assign(index=np.exp(logs).ravel(), true_beta=1.0)


def wide(table):
    """One stock and age's logs, years by series, surveys first."""
    logs = np.log(table.pivot(index="year", columns="series", values="index"))
    return logs[sorted(logs, key=lambda name: (not name.startswith("survey"), name))]
