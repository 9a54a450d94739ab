"""Hides the indices' last years, keeps the catch, and predicts what was hidden."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from catchq.core.findings import Finding
from catchq.core.groups import CannotAnalyse, Tables
from catchq.tuning.findings import say
from catchq.tuning.series_tables import age_column
from catchq.tuning.state_space.fit import Fit
from catchq.tuning.state_space.tables import with_limits

if TYPE_CHECKING:
    from catchq.tuning.state_space.estimator import StateSpace

COLUMNS = ["fleet", "year", "age", "observed", "predicted", "low", "high"]


def predict(estimator: "StateSpace", full: Fit, years: int) -> tuple[Tables, list[Finding]]:
    stock, series = full.model.stock, full.model.series
    ahead = np.arange(full.model.years) - min(full.model.points.year.max(), len(stock.years) - 1)
    hidden = ahead > -years
    scored = hidden & (ahead <= 0)  # a survey newer than the catch is hidden too, but not scored
    try:
        refit = estimator.fit(stock, replace(series, catch=np.where(hidden, np.nan, series.catch)))
    except CannotAnalyse as error:
        message = f"With {years} years hidden there is no fit. {error.message}"
        return {"hindcast": pd.DataFrame(columns=COLUMNS)}, [say("warning", "no_hindcast", message)]
    fit, kept, parts = refit.fit, series.take(refit.active), []
    for by_age in (True, False):
        rows, year = np.nonzero((kept.catch > 0) & scored & ((kept.age >= 0) == by_age)[:, None])
        term = fit.model.index_term(rows, year, np.zeros(len(rows)))
        log_predicted, slopes = term.evaluate(fit.at(term.columns))
        noise = np.array(list(fit.sd.values()))[term.error] ** 2
        limits = with_limits("", np.exp(log_predicted), fit.variance(term.columns, slopes) + noise)
        observed = kept.catch[rows, year] / kept.effort[rows, year]
        keys = kept.fleet[rows], stock.years[0] + year, age_column(stock, kept.age[rows])
        parts.append(
            pd.DataFrame(dict(zip(COLUMNS, [*keys, observed, *limits.values()], strict=True)))
        )
    findings = []
    if (lost := ~refit.active).any():
        message = f"Too few years are left to predict {series.describe(stock, lost)}."
        findings.append(say("note", "no_hindcast", message))
    table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    return {"hindcast": table}, findings
