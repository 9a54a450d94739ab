"""Surveys with a known biomass, in which one year can miss the richest half of the strata."""

import numpy as np
import pandas as pd

FIRST, SWEPT = 1990, 0.05


def survey(seed, *, strata=20, each=(4, 8), years=20, species=15, regional=0.0, shape=1.0):
    """The tows, and the true tonnes by year and species. Stratum 0 is the richest on average.

    Each stratum strays from its usual share with a log SD of 0.3, and the rich half as a whole by
    `regional`. A third of catches are zero, and the rest are gamma with the given `shape`.
    """
    random = np.random.RandomState(seed)
    area = random.uniform(500, 1500, strata)
    rich = np.linspace(1, -1, strata)[:, None]
    log = rich + random.normal(0, 0.7, (strata, species))
    log = log + random.normal(0, 0.15, (years, 1, species)).cumsum(0)
    log += random.normal(0, 0.3, log.shape)
    log += (rich > 0) * random.normal(0, regional, (years, 1, species))
    sizes = random.randint(each[0], each[1] + 1, years * strata)
    year, stratum = np.divmod(np.arange(years * strata).repeat(sizes), strata)
    mean = np.exp(log)[year, stratum] * SWEPT * 1000
    catch = 1.5 * random.gamma(shape, mean / shape) * (random.uniform(size=mean.shape) > 1 / 3)
    tows = {"year": FIRST + year, "stratum": stratum, "stratum_area_km2": area[stratum]}
    catches = {f"kg_s{j:02}": catch[:, j] for j in range(species)}
    return pd.DataFrame(tows | {"swept_km2": SWEPT} | catches), area @ np.exp(log)


def without_richest_half(tows, year, effect=1):
    """That year's remaining catches are multiplied by `effect`."""
    catches = tows.filter(like="kg_")
    rates = catches.div(tows["swept_km2"], axis=0)
    richness = (rates / rates.mean()).mean(axis=1).groupby(tows["stratum"]).mean()
    then = tows["year"] == year
    missed = then & tows["stratum"].isin(richness.nlargest(len(richness) // 2).index)
    return tows.assign(**catches.mul(np.where(then, effect, 1), axis=0))[~missed]
