"""Year effects: whether a survey's ages are high or low together.

Residuals follow y[age, year] = u[year] + e[age, year], with u of variance v. The test is the
one-way analysis of variance by year. v is the estimate of Paule and Mandel (1982): what must be
added to the variances of the year means for their sum of squares to equal its degrees of freedom.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from catchq.core.groups import present
from catchq.cv.error_models import Misfit, added_cv
from catchq.cv.indices import INDEX_KEYS, Indices, Years, centred
from catchq.stats.batch import divide
from catchq.stats.multiplicity import sidak
from catchq.stats.slopes import t_test

YEAR_EFFECT_LEVEL = 0.05  # for an index, and for its most extreme year
_FEWEST_YEARS, _FEWEST_DF = 4, 6


class YearEffects(NamedTuple):
    by_index: pd.DataFrame
    by_year: pd.DataFrame
    weight: np.ndarray  # of each year's mean, allowing for the year effects
    scale: np.ndarray  # by index: the variance within years, for a weight of 1


class _Analysis(NamedTuple):
    scale: np.ndarray
    df: np.ndarray
    p: np.ndarray
    effect: np.ndarray
    se: np.ndarray
    year_p: np.ndarray


def year_effects(indices: Indices, years: Years, one_step: Years | None) -> YearEffects:
    """Only `one_step` can judge a model that correlates its ages, or one that is linearised."""
    found, batch = _analyse(years), years.batch
    tested = np.isfinite(found.p)
    df = np.where(tested, batch.n - 1, 0)
    rows = batch.repeat(tested)
    misfit = Misfit(found.effect[rows], np.zeros(rows.sum(), bool))
    sd, low, high = added_cv(misfit, found.se[rows], batch.only(rows), df)
    own = batch.only(rows).mean((found.se**2 * years.ages)[rows])
    mean_ages = batch.mean(years.ages)

    p, year_p = found.p, found.year_p
    modelled = (indices.table["ages_correlated"] | indices.table["linearised"]).to_numpy()
    if modelled.any():
        p, year_p = np.where(modelled, np.nan, p), np.where(batch.repeat(modelled), np.nan, year_p)
    if modelled.any() and one_step is not None:
        ahead = _analyse(one_step)
        p = np.where(modelled, ahead.p, p)
        known = pd.Series(ahead.year_p, [one_step.batch.member, one_step.time]).dropna()
        lined_up = known.reindex(pd.MultiIndex.from_arrays([batch.member, years.time]))
        year_p = np.where(batch.repeat(modelled), lined_up, year_p)

    by_index = pd.DataFrame(
        {
            "year_effect_sd": sd,
            "year_effect_sd_low": low,
            "year_effect_sd_high": high,
            "year_effect_share": divide(sd**2, sd**2 + own),
            "year_effect_p": p,
            # Independent errors of variance s² + k v give a year's mean over k ages its weight.
            "widening": np.sqrt(divide(own + mean_ages * sd**2, own + sd**2)),
        }
    )
    keys = indices.table[present(indices.table, *INDEX_KEYS)]
    limits = t_test(found.effect[rows], found.se[rows], batch.repeat(found.df)[rows])
    extreme = year_p[rows] < YEAR_EFFECT_LEVEL
    by_year = keys.iloc[batch.member[rows]].assign(
        year=years.year[rows],
        effect=np.exp(limits.estimate),
        flag=np.where(extreme, np.where(limits.estimate > 0, "high", "low"), "none"),
        effect_low=np.exp(limits.low),
        effect_high=np.exp(limits.high),
        p_value=year_p[rows],
        n_ages=years.ages[rows].astype(int),
    )
    if (by_year["year"] % 1 == 0).all():
        by_year["year"] = by_year["year"].astype(int)
    weight = np.where(rows, divide(np.ones(len(rows)), found.se**2 + batch.repeat(sd**2)), np.nan)
    weight = np.where(np.isfinite(weight), weight, years.precision)
    return YearEffects(by_index, by_year, weight, found.scale)


def _analyse(years: Years) -> _Analysis:
    batch = years.batch
    enough = (batch.n >= _FEWEST_YEARS) & (years.within["df"] >= _FEWEST_DF)
    df = np.where(enough, years.within["df"], np.nan)
    scale = np.maximum(years.within["yy"], 1e-12) / df
    effect = centred(years.mean, years.precision, batch)
    se = np.sqrt(batch.repeat(scale) / years.precision)
    p, year_p = np.full(batch.size, np.nan), np.full(len(effect), np.nan)
    if enough.any():
        p = special.fdtrc(batch.n - 1, df, divide(batch.sum((effect / se) ** 2), batch.n - 1))
        leverage = years.precision / batch.repeat(batch.sum(years.precision))
        t = divide(np.abs(effect), se * np.sqrt(1 - leverage))
        year_p = sidak(2 * special.stdtr(batch.repeat(df), -t), batch.repeat(batch.n))
    return _Analysis(scale, df, p, effect, se, year_p)
