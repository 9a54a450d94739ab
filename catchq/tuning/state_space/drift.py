"""Armstrong's question: does a fleet's catchability drift, and what would F be if it did?"""

import numpy as np
import pandas as pd
from scipy import special

from catchq.core.groups import CannotAnalyse, Tables
from catchq.stats.basic import Z
from catchq.tuning.estimator import Facts, Status
from catchq.tuning.state_space.fit import Fit, estimate
from catchq.tuning.state_space.model import Model
from catchq.tuning.state_space.tables import methods_of


def tables(fit: Fit, refits: bool) -> Tables:
    """Each fleet is refitted the other way: drifting if it was constant, and constant if not."""
    return {"creep": pd.DataFrame(_creep(fit, i, refits) for i in range(len(fit.model.fleets)))}


def _creep(fit: Fit, fleet: int, refits: bool) -> Facts:
    model, name = fit.model, fit.model.fleets[fleet]
    other = _other_way(fit, name) if refits else None
    drifting, constant = (fit, other) if model.drifts[fleet] else (other, fit)
    trend, se = np.nan, np.nan
    if drifting:
        column = drifting.model.trend[fleet : fleet + 1]
        trend, se = drifting.at(column)[0], np.sqrt(drifting.variance(column[:, None])[0])
    years = model.stock.years[0] + model.points.year[model.owner[model.points.series] == fleet]
    failed = refits and other is None
    return {
        "fleet": name,
        "creep": 100 * np.expm1(trend),
        "creep_low": 100 * np.expm1(trend - Z * se),
        "creep_high": 100 * np.expm1(trend + Z * se),
        "kind": model.series.kind[model.owner == fleet][0],
        "method": methods_of(fit)[fleet],
        "first_year": years.min(),
        "last_year": years.max(),
        "used": True,
        "p_value": 2 * special.ndtr(-abs(trend / se)),
        "mean_f_constant": _mean_f(constant),
        "mean_f_drift": _mean_f(drifting),
        "status": (Status.NOT_CONVERGED if failed else Status.CONVERGED).value,
    }


def _other_way(fit: Fit, name: str) -> Fit | None:
    model = fit.model
    drifting = set(model.fleets[model.drifts]) ^ {name}
    try:
        return estimate(Model(model.stock, model.series, drifting), fit)
    except CannotAnalyse:
        return None


def _mean_f(fit: Fit | None) -> float:
    return float(fit.f[-1, fit.model.stock.mean_f_ages].mean()) if fit else np.nan
