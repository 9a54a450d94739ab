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
from catchq.tuning.state_space.what_if import OtherWay, other_way


def tables(fit: Fit, both_ways: bool) -> Tables:
    """Each fleet is also taken the other way: drifting if it was constant, and constant if not."""
    return {"creep": pd.DataFrame(_creep(fit, i, both_ways) for i in range(len(fit.model.fleets)))}


def _creep(fit: Fit, fleet: int, both_ways: bool) -> Facts:
    model, name = fit.model, fit.model.fleets[fleet]
    predicted = other_way(fit, fleet) if both_ways else None
    refitted = _refit(fit, fleet) if both_ways and not predicted else None
    own, other = _as_fitted(fit, fleet), predicted or refitted or OtherWay(np.nan)
    drifting, constant = (own, other) if model.drifts[fleet] else (other, own)
    _, trend, se = drifting
    years = model.stock.years[0] + model.points.year[model.owner[model.points.series] == fleet]
    failed = both_ways and not (predicted or refitted)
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
        "mean_f_constant": constant.mean_f,
        "mean_f_drift": drifting.mean_f,
        "status": (Status.NOT_CONVERGED if failed else Status.CONVERGED).value,
        "predicted": predicted is not None,
    }


def _refit(fit: Fit, fleet: int) -> OtherWay | None:
    model = fit.model
    drifting = set(model.fleets[model.drifts]) ^ {model.fleets[fleet]}
    try:
        return _as_fitted(estimate(Model(model.stock, model.series, drifting), fit), fleet)
    except CannotAnalyse:
        return None


def _as_fitted(fit: Fit, fleet: int) -> OtherWay:
    if not fit.model.drifts[fleet]:
        return OtherWay(fit.mean_f)
    column = fit.model.trend[fleet : fleet + 1]
    return OtherWay(fit.mean_f, fit.at(column)[0], np.sqrt(fit.variance(column[:, None])[0]))
