"""Surveys and tows with a known truth."""

import numpy as np
import pandas as pd

FIRST = 1990


def surveys(seed, count=1, *, years=30, species=20, shared=0.0, decline=True, missing=0.0):
    """Each species is a random walk plus noise. `shared` is added to every log biomass."""
    random = np.random.RandomState(seed)
    shape = count, species, years
    y = random.normal(0, 0.15, shape).cumsum(-1)
    y += random.normal(size=shape) * random.uniform(0.125, 0.375, (count, species, 1))
    y += decline * random.normal(-0.03, 0.015, (count, species, 1)) * np.arange(years)
    y += np.broadcast_to(shared, (count, years))[:, None]
    names = [f"survey {i:04}" for i in range(count)], [f"species {i:02}" for i in range(species)]
    index = pd.MultiIndex.from_product(
        [*names, FIRST + np.arange(years)], names=["survey", "species", "year"]
    )
    table = pd.DataFrame({"biomass": 1000 * np.exp(y.ravel()), "cv": 0.2}, index).reset_index()
    return table[random.rand(len(table)) >= missing]


def odd(times, *at, years=30):
    return np.log(times) * np.isin(np.arange(years), at)


def step(times, at, years=30):
    return np.log(times) * (np.arange(years) >= at)


def tows(seed, *, together, years=12, species=10, each=12, shared=0.0):
    """Two strata. A good tow is good for every species, with a log SD of `together`."""
    random = np.random.RandomState(seed)
    level = random.normal(0, 0.05, (years, 1, species)).cumsum(0)
    level += np.broadcast_to(shared, years)[:, None, None]
    luck = random.normal(0, together, (years, 2 * each, 1))
    catch = 50 * np.exp(level + luck + random.normal(0, 0.5, (years, 2 * each, species)))
    stratum = np.tile(np.repeat([1, 2], each), years)
    return pd.DataFrame(
        {
            "year": FIRST + np.repeat(np.arange(years), 2 * each),
            "tow_id": np.arange(len(stratum)),
            "stratum": stratum,
            "stratum_area_km2": 1000.0 + 200 * stratum,
            "swept_km2": 0.05,
            **{f"kg_s{j}": catch[..., j].ravel() for j in range(species)},
        }
    )
