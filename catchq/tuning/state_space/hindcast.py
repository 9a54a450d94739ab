"""Hides the indices' last years, keeps the catch, and predicts what was hidden."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from catchq.core.findings import Finding
from catchq.core.groups import CannotAnalyse, Tables
from catchq.stats.basic import TAIL, Z
from catchq.tuning.series_tables import age_column
from catchq.tuning.state_space.fit import Fit, fit_series
from catchq.tuning.state_space.model import ABSENT, Error
from catchq.tuning.state_space.tables import with_limits
from catchq.tuning.subjects import say

RECENT_YEARS = 10
_PRIOR_DF = 4
COLUMNS = ["fleet", "year", "age", "observed", "predicted", "low", "high"]


def _recent_noise(fit: Fit) -> np.ndarray:
    """By series, the variance to add to a fitted value's: a falling index grows noisier."""
    model, variance = fit.model, np.array(list(fit.sd.values())) ** 2
    recent = np.flatnonzero(model.points.year > model.points.year.max() - RECENT_YEARS)
    left = 1 - (fit.weight * fit.solution.variance)[recent]
    at_age = _lately(variance, model.error[recent], fit.residual[recent], left)

    effects = model.effect[model.points.year[recent], model.owner[model.points.series[recent]]]
    effects = np.unique(effects[effects != ABSENT])
    fleet = np.nonzero(np.isin(model.effect, effects))[1]
    usual = np.array([fit.sd.get(Error("year effect", name), 0) for name in model.fleets]) ** 2
    left = 1 - fit.variance_given_sds(effects[:, None]) / usual[fleet]
    shared = _lately(usual, fleet, fit.at(effects), left) - usual  # the fitted value has the usual
    return np.asarray(at_age[model.index_errors] + shared[model.owner])


def _lately(
    variance: np.ndarray, group: np.ndarray, residual: np.ndarray, left: np.ndarray
) -> np.ndarray:
    """Each group's variance, or that of these residuals if larger. `left` is 1 - leverage."""
    squares, df = (np.bincount(group, x, len(variance)) for x in (residual**2, left))
    lately = (squares + _PRIOR_DF * variance) / (df + _PRIOR_DF)
    return np.asarray(np.maximum(variance, lately) * _widening(df + _PRIOR_DF))


def _widening(df: np.ndarray) -> np.ndarray:
    """Of a variance that is an estimate, so that normal limits become those of t."""
    return np.asarray((special.stdtrit(df, 1 - TAIL) / Z) ** 2)


def predict(full: Fit, years: int) -> tuple[Tables, list[Finding]]:
    stock, series = full.model.stock, full.model.series
    ahead = np.arange(full.model.years) - min(full.model.points.year.max(), len(stock.years) - 1)
    hidden = ahead > -years
    scored = hidden & (ahead <= 0)  # a survey newer than the catch is hidden too, but not scored
    try:
        shown = replace(series, catch=np.where(hidden, np.nan, series.catch))
        fit, active = fit_series(stock, shown, set(full.model.fleets[full.model.drifts]), full)
    except CannotAnalyse as error:
        message = f"With {years} years hidden there is no fit. {error.message}"
        return {"hindcast": pd.DataFrame(columns=COLUMNS)}, [say("warning", "no_hindcast", message)]
    kept = series.take(active)
    rows, year, log_index = points = fit.model.seen(np.where(scored, kept.catch, np.nan))
    excess, variance = [np.empty(0)], [np.empty(0)]
    for term in fit.model.index_terms(points):
        value, slopes = term.evaluate(fit.at(term.columns))
        excess.append(value)
        df = fit.degrees_of_freedom(term.columns, slopes)
        variance.append(fit.variance(term.columns, slopes) * _widening(df))
    predicted = np.exp(log_index + np.concatenate(excess))
    limits = with_limits("", predicted, np.concatenate(variance) + _recent_noise(fit)[rows])
    observed = kept.catch[rows, year] / kept.effort[rows, year]
    keys = kept.fleet[rows], stock.years[0] + year, age_column(stock, kept.age[rows])
    table = pd.DataFrame(dict(zip(COLUMNS, [*keys, observed, *limits.values()], strict=True)))
    message = "Too few years are left to predict it."
    return {"hindcast": table}, series.say(stock, ~active, "note", "no_hindcast", message)
