"""Fits with a known fault, many stocks at a time."""

import numpy as np
import pandas as pd

YEARS = 25
T = np.arange(YEARS)


def log_biomass(rng, count):
    """A random walk plus a 14-year cycle."""
    phase = rng.uniform(0, 2 * np.pi, (count, 1))
    return rng.normal(0, 0.15, (count, YEARS)).cumsum(1) + 0.7 * np.sin(2 * np.pi * T / 14 + phase)


def shaped(seed, count, shape, noise=0.2):
    """One index a stock, with its q fitted. Also the year of each step or odd year."""
    rng = np.random.default_rng(seed)
    x, at = log_biomass(rng, count), rng.integers(6, 19, (count, 1))
    fault = {
        "constant": 0 * x,
        "step": np.log(1.7) * (at <= T),
        "drift": 0.035 * T + 0 * x,
        "power": -0.4 * x,
        "odd_year": np.log(3) * (at == T),
    }[shape]
    residual = fault + rng.normal(0, noise, x.shape)
    residual -= residual.mean(1, keepdims=True)
    table = {
        "stock": np.arange(count).repeat(YEARS),
        "series": "survey",
        "kind": "survey",
        "year": np.tile(2000 + T, count),
        "observed": np.exp(x + residual).ravel(),
        "predicted": np.exp(x).ravel(),
        "sd_log": noise,
    }
    return pd.DataFrame(table), 2000 + at.ravel()


def by_age(seed, count, year_sd, noise=0.3, ages=5, missing=0.0, **columns):
    """One survey a stock, with a q fitted to each age. `noise` may differ by age."""
    rng = np.random.default_rng(seed)
    shape = count, ages, YEARS
    noise = np.broadcast_to(noise, ages)[:, None]
    residual = rng.normal(0, year_sd, (count, 1, YEARS)) + noise * rng.normal(size=shape)
    residual -= residual.mean(2, keepdims=True)
    x = log_biomass(rng, count)[:, None] + rng.normal(0, 0.4, shape)
    stock, age, year = np.indices(shape).reshape(3, -1)
    table = {
        "stock": stock,
        "series": "survey",
        "kind": "survey",
        "age": age + 1,
        "year": 2000 + year,
        "observed": np.exp(x + residual).ravel(),
        "predicted": np.exp(x).ravel(),
        "sd_log": np.hypot(noise, year_sd)[age, 0],
    }
    return pd.DataFrame(table | columns)[rng.random(len(age)) >= missing]
