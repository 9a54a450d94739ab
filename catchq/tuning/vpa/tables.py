"""The tables that describe one tuning."""

import numpy as np
import pandas as pd
from scipy import special

from catchq.stats.basic import TAIL
from catchq.tuning.bootstrap import Replicates
from catchq.tuning.estimator import Basis
from catchq.tuning.series_tables import fleet_share, implied_f
from catchq.tuning.vpa.creep import Creep
from catchq.tuning.vpa.equations import Catchability
from catchq.tuning.vpa.fit import Fit


def basis(fit: Fit) -> np.ndarray:
    stock, uncovered = fit.stock, fit.equations.uncovered
    words = np.full(len(stock.ages), Basis.TUNED.value, dtype=object)
    words[uncovered.ages] = np.where(
        uncovered.by_numbers, Basis.MEAN_NUMBERS, Basis.RECENT_SELECTION
    )
    words[stock.oldest :] = Basis.OLDEST_AGE.value
    words[np.isfinite(stock.f_input[-1])] = Basis.INPUT.value
    return words


def catchability(fit: Fit, q: Catchability, log_q: np.ndarray, passes: int) -> pd.DataFrame:
    """The paper's table. A series that reaches the last year is projected beyond it."""
    stock, series, count = fit.stock, q.series, log_q.shape[1]
    seen, raw, at = np.isfinite(series.catch), q.raw, np.arange(len(q.own.at))
    y = q.on_own_scale(log_q)
    fitted, robustness = (x[:, :, 0] for x in q.own.fit(y, passes))
    low, high = _curve_limits(q, log_q, fitted)
    sd, used = np.full(fitted.shape, np.nan), (q.own.kernel > 0).sum(axis=-1)
    if raw.any():
        sd, used = q.own.published_sd(y[:, :, 0], fitted, robustness)
        sd[~raw] = np.nan
    for values in (fitted, low, high):
        values[~raw] = np.exp(values[~raw])
    for values in (low, high, sd, fitted):
        values[fitted <= 0] = np.nan

    def padded(values: np.ndarray) -> np.ndarray:
        return np.hstack([values, np.full((len(values), len(at) - count), np.nan)])

    observed = padded(np.where(q.positive, np.exp(log_q[:, :, 0]), series.catch))
    share = fleet_share(series, stock.catch[-count:])
    last = np.where(seen[:, -1], at[-1], count - 1 - seen[:, ::-1].argmax(axis=1))
    rows, year = np.nonzero((at >= seen.argmax(axis=1)[:, None]) & (at <= last[:, None]))
    columns = {
        "q": observed,
        "q_fitted": fitted,
        "q_low": np.maximum(low, 0),
        "q_high": high,
        "q_sd": sd,
        "n_used": used,
        "residual": np.log(np.where(observed > 0, observed, np.nan) / fitted),
        "f": padded(fit.f[-count:, series.age, 0].T),
        "fleet_share": padded(share),
        "effort": padded(series.effort),
    }
    keys = {
        "fleet": series.fleet[rows],
        "age": stock.ages[series.age[rows]],
        "year": stock.years[-count] + year,
    }
    values_ = {name: column[rows, year] for name, column in columns.items()}
    return pd.DataFrame(keys | values_ | {"projected": year >= count})


def _curve_limits(
    q: Catchability, log_q: np.ndarray, fitted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From the curve's own standard error, with errors proportional to Q."""
    curve, residuals = q.scatter(log_q)
    variance = (residuals**2).sum(axis=1) / q.df[:, None]
    level = np.maximum(np.exp(curve), fitted[:, :, None])[:, : log_q.shape[1]]
    size = np.where(q.raw[:, None, None], level**2, 1)
    se = np.sqrt(variance * (q.own.hat**2 @ size)[:, :, 0])
    half = special.stdtrit(q.df, 1 - TAIL)[:, None] * se
    return fitted - half, fitted + half


def fleet_estimates(fit: Fit) -> pd.DataFrame:
    """What each fleet says on its own about the last year, given the tuned history."""
    stock, series, last = fit.stock, fit.equations.q.series, fit.last_year
    log_n = fit.equations.q.log_index[:, -1, 0] - last.log_q_fitted[:, 0]
    return pd.DataFrame(
        {
            "fleet": series.fleet,
            "age": stock.ages[series.age],
            "kind": series.kind,
            "method": fit.method[fit.active],
            "n": fit.equations.q.own.seen.sum(axis=1),
            "q_fitted": np.exp(last.log_q_fitted[:, 0]),
            "se": last.se[:, 0],
            "f": implied_f(stock, series, log_n),
            "weight": last.weight[:, 0],
        }
    )


def creep_table(
    fit: Fit, q: Catchability, creep: Creep, log_q: np.ndarray, replicates: Replicates
) -> pd.DataFrame:
    """The interval is the wider of two: one allows for runs of years, the other for the tuning."""
    slope = creep.slopes(log_q)[:, 0]
    half = np.maximum(creep.half_width(log_q), replicates.half_width("creep"))
    first = np.searchsorted(q.series.fleet, creep.fleets)
    seen, years = creep.member @ np.isfinite(q.series.catch) > 0, fit.stock.years[-log_q.shape[1] :]
    percent = 100 * np.expm1([slope, slope - half, slope + half])
    return pd.DataFrame(
        {"fleet": creep.fleets}
        | dict(zip(("creep", "creep_low", "creep_high"), percent, strict=True))
        | {
            "kind": q.series.kind[first],
            "method": q.method[first],
            "first_year": years[seen.argmax(axis=1)],
            "last_year": years[::-1][seen[:, ::-1].argmax(axis=1)],
            "used": np.isin(creep.fleets, fit.series.fleet[fit.active]),
        }
    )
