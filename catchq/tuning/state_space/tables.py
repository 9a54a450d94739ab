"""The tables that describe a state-space fit. Limits are by the delta method, on the log scale."""

from itertools import compress

import numpy as np
import pandas as pd
from scipy import special

from catchq.core.groups import Tables
from catchq.stats.basic import TAIL, Z
from catchq.stats.lognormal import cv_of
from catchq.stats.multiplicity import sidak_level
from catchq.stats.solvers import bisect
from catchq.tuning.estimator import Basis, Quantities
from catchq.tuning.measures import AT_AGE
from catchq.tuning.series_tables import age_column, fleet_share, implied_f
from catchq.tuning.state_space.fit import Fit
from catchq.tuning.state_space.model import ABSENT, FIXED_SD, Error
from catchq.tuning.stock_tables import stock_tables

FLAG_LEVEL = 0.05  # over all of a fleet's years


def with_limits(name: str, estimate: np.ndarray, variance: np.ndarray) -> dict[str, np.ndarray]:
    factor = np.exp(np.minimum(Z * np.sqrt(variance), 100))
    return {name: estimate, f"{name}_low": estimate / factor, f"{name}_high": estimate * factor}


def methods_of(fit: Fit) -> np.ndarray:
    """By fleet."""
    return np.where(fit.model.drifts, "drift", "constant")


def of_stock(fit: Fit, values: Quantities) -> Tables:
    stock = fit.model.stock
    n, f = (states[: len(stock.years)] for states in (fit.model.n, fit.model.f))
    variances = {
        **{name: fit.variance(*of_states) for name, of_states in fit.slopes.items()},
        "f": fit.variance(f[-1, :, None]),
        "n": fit.variance(n[-1, :, None]),
    }

    def limits(name: str, estimate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        _, low, high = with_limits(name, estimate, variances[name]).values()
        return low, high

    return stock_tables(stock, fit.n, fit.f, values, limits, Basis.TUNED.value)


def catchability(fit: Fit) -> pd.DataFrame:
    """The fitted q holds any drift, so a residual still holds its year effect."""
    model, stock, series = fit.model, fit.model.stock, fit.model.series
    order = np.lexsort([model.points.year, model.points.series])
    rows, year = model.points.series[order], model.points.year[order]
    log_q, variance = fit.log_q(rows, year)
    residual = fit.at(model.effect[year, model.owner[rows]]) - fit.residual[order]
    has_f = (series.measure[rows] == AT_AGE) & (year < len(stock.years))
    fitted, low, high = with_limits("q", np.exp(log_q), variance).values()
    return pd.DataFrame(
        {
            "fleet": series.fleet[rows],
            "age": age_column(stock, series.age[rows]),
            "year": stock.years[0] + year,
            "q": np.exp(log_q + residual),
            "q_fitted": fitted,
            "q_low": low,
            "q_high": high,
            "q_sd": np.nan,
            "n_used": np.bincount(rows)[rows],
            "residual": residual,
            "f": np.where(has_f, model.padded(fit.f)[year, series.age[rows]], np.nan),
            "fleet_share": fleet_share(series, model.padded(stock.catch))[rows, year],
            "effort": series.effort[rows, year],
            "projected": False,
        }
    )


def fleet_estimates(fit: Fit) -> pd.DataFrame:
    """What each fleet's last value would say of F on its own, at its fitted q."""
    model, stock, last = fit.model, fit.model.stock, len(fit.n) - 1
    rows = np.flatnonzero((model.series.measure == AT_AGE) & (model.series.catch[:, last] > 0))
    series = model.series.take(rows, slice(last + 1))
    log_q, variance = fit.log_q(rows, np.full(len(rows), last))
    sd = np.array(list(fit.sd.values()))[model.index_errors[rows]]
    shared = np.array([fit.sd.get(Error("year effect", name), 0) for name in series.fleet])
    precision = 1 / (sd**2 + shared**2 + variance)
    log_index = np.log(series.catch[:, -1] / series.effort[:, -1])
    return pd.DataFrame(
        {
            "fleet": series.fleet,
            "age": stock.ages[series.age],
            "kind": series.kind,
            "method": methods_of(fit)[model.owner[rows]],
            "n": (series.catch > 0).sum(axis=1),
            "q_fitted": np.exp(log_q),
            "se": precision**-0.5,
            "f": implied_f(stock, series, log_index - log_q),
            "weight": precision / np.bincount(series.age, precision)[series.age],
        }
    )


def year_effects(fit: Fit) -> Tables:
    """A year is flagged where its ages alone show an effect, beyond their own noise."""
    model = fit.model
    seen = np.zeros(model.effect.shape, bool)
    seen[model.points.year, model.owner[model.points.series]] = True
    fleet, year = np.nonzero((seen & (model.effect != ABSENT)).T)
    columns = model.effect[year, fleet]
    sd = np.array([fit.sd[Error("year effect", name)] for name in model.fleets[fleet]])
    effect, variance = fit.at(columns), fit.variance_given_sds(columns[:, None])
    informed = np.maximum(1 - variance / sd**2, 1e-12)  # the share that is not the prior's
    z = effect / np.sqrt(variance * informed)
    level = np.array([sidak_level(FLAG_LEVEL, n) for n in np.bincount(fleet)[fleet]])
    flagged = np.abs(z) > -special.ndtri(level / 2)
    effects = pd.DataFrame(
        {"fleet": model.fleets[fleet], "year": model.stock.years[0] + year}
        | with_limits("effect", np.exp(effect), fit.variance(columns[:, None]))
        | {"flag": np.where(flagged, np.where(z > 0, "high", "low"), "none")}
    )
    alone, noise = effect / informed, variance / informed
    return {"year_effects": effects, "added_cv": _added_cv(model.fleets[fleet], alone, noise)}


def _added_cv(fleet: np.ndarray, effect: np.ndarray, noise: np.ndarray) -> pd.DataFrame:
    """The SD at which the unshrunk effects' chi-square is as expected (Paule and Mandel 1982).

    The model's own SD has a prior, and so is never zero.
    """
    names, owner, n = np.unique(fleet, False, True, True)
    target = np.concatenate([n, special.chdtri(n, TAIL), special.chdtri(n, 1 - TAIL)])
    cell = (np.arange(3)[:, None] * len(names) + owner).ravel()
    square, noise = np.tile(effect**2, 3), np.tile(noise, 3)

    def too_low(sd: np.ndarray) -> np.ndarray:
        return np.asarray(np.bincount(cell, square / (noise + sd[cell] ** 2)) > target)

    cv, low, high = cv_of(bisect(too_low, 0 * target, 5 + 0 * target).round(8)).reshape(3, -1)
    return pd.DataFrame(
        {"fleet": names, "added_cv": cv, "added_cv_low": low, "added_cv_high": high}
    )


def errors(fit: Fit) -> pd.DataFrame:
    """Each log SD. The information in it is half the sum of (1 - leverage)², roughly."""
    left = fit.count - fit.weight * fit.solution.variance
    free = [error.kind not in FIXED_SD for error in fit.sd]
    df, sd = np.bincount(fit.model.error, left**2)[free] + 1, np.array([*fit.sd.values()])[free]
    low, high = (sd * np.sqrt(df / special.chdtri(df, tail)) for tail in (TAIL, 1 - TAIL))
    kind, fleet, ages = zip(
        *([x or None for x in error] for error in compress(fit.sd, free)), strict=True
    )
    keys = {"error": kind, "fleet": np.array(fleet, object), "ages": np.array(ages, object)}
    return pd.DataFrame({**keys, "sd": sd, "sd_low": low, "sd_high": high})
