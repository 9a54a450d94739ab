"""Columns about the fleets that every estimator's tables have."""

import numpy as np
import pandas as pd

from catchq.stats.solvers import bisect
from catchq.tables.fleet_kind import FleetKind
from catchq.tuning.fleets import NO_AGE, Series
from catchq.tuning.stock import TINY, Stock, harvest, log_survival

_LOG_F_RANGE = -25.0, 7.0


def age_column(stock: Stock, places: np.ndarray) -> np.ndarray | pd.arrays.IntegerArray:
    ages, none = stock.ages[places], places == NO_AGE
    return pd.arrays.IntegerArray(ages, none) if none.any() else ages


def fleet_share(series: Series, catch: np.ndarray) -> np.ndarray:
    """A commercial fleet's share of the total catch, by series and year."""
    total = catch[:, series.age].T
    commercial = (series.kind == FleetKind.CPUE) & (series.age != NO_AGE)
    return np.asarray(series.catch / np.where((total > 0) & commercial[:, None], total, np.nan))


def implied_f(stock: Stock, series: Series, log_n: np.ndarray) -> np.ndarray:
    """The last year's F that gives the catch, if each series sees exp(log_n) in its season."""
    caught, m = stock.catch[-1, series.age], np.maximum(stock.m[-1, series.age], TINY)
    log_catch, start, end = np.log(np.where(caught > 0, caught, 1)), series.start, series.end

    def too_low(log_f: np.ndarray) -> np.ndarray:
        f = np.exp(log_f)
        survival = log_survival(f + m, start[:, -1], end[:, -1])
        return np.asarray(log_catch - np.log(harvest(f, m)) + survival > log_n)

    low, high = np.outer(_LOG_F_RANGE, np.ones(len(series)))
    log_f = bisect(too_low, low, high)
    found = (series.catch[:, -1] > 0) & (log_f < _LOG_F_RANGE[1] - 1e-6)
    return np.where(caught > 0, np.where(found, np.exp(log_f), np.nan), 0 * caught)
