"""The estimate made again: with fewer years, fewer fleets, another assumption or another method."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from catchq.core.groups import CannotAnalyse, Tables, stack
from catchq.stats.retrospective import mohn_rho
from catchq.tuning.estimator import Estimator, Facts, Fitted, Quantities, Status
from catchq.tuning.fleets import Series
from catchq.tuning.stock import Stock

QUANTITIES = ("mean_f", "ssb", "recruits")


class Run(NamedTuple):
    status: Status
    values: Quantities  # by year


def retrospective(
    estimator: Estimator, stock: Stock, series: Series, fit: Fitted, peels: int
) -> Tables:
    full = Run(Status.CONVERGED, fit.summary)
    own = _with_peels(full, estimator, stock, series, peels)
    runs, rows = {id(estimator): own}, []
    for name, method in estimator.methods(series).items():
        if id(method) not in runs:
            runs[id(method)] = _with_peels(
                _run(method, stock, series), method, stock, series, peels
            )
        f, ssb, _ = mohn(runs[id(method)])
        errors = {
            "rho_mean_f": f["rho"],
            "rho_ssb": ssb["rho"],
            "mean_abs_error": f["mean_abs_error"],
            "peels": f["peels"],
        }
        rows.append({"method": name, **_last_year(runs[id(method)][0], full), **errors})
    return {
        "retro": _retro_table(stock, own),
        "mohn": pd.DataFrame(mohn(own)),
        "methods": pd.DataFrame(rows),
    }


def sensitivity(estimator: Estimator, stock: Stock, series: Series, fit: Fitted) -> Tables:
    full = Run(Status.CONVERGED, fit.summary)
    assumed = [
        facts | _last_year(full if other is stock else _run(estimator, other, series), full)
        for facts, other in estimator.assumptions(stock)
    ]
    without = []
    for name in np.unique(series.fleet[fit.active]).tolist():
        values = fit.without(name)
        run = Run(full.status, values) if values else _run(estimator, stock, series.without(name))
        without.append({"fleet": name, **_last_year(run, full), "predicted": bool(values)})
    found = {"sensitivity": assumed, "leave_out": without}
    return {name: pd.DataFrame(rows) for name, rows in found.items() if rows}


def mohn(runs: list[Run]) -> list[Facts]:
    """`runs` are the full run and then its peels."""
    rows: list[Facts] = []
    for name in QUANTITIES:
        peeled = np.array([run.values[name][-1] for run in runs[1:]])
        full = runs[0].values[name][::-1][1 : len(runs)]
        rows.append({"quantity": name, **mohn_rho(peeled, full)._asdict()})
    return rows


def _run(estimator: Estimator, stock: Stock, series: Series) -> Run:
    try:
        return Run(Status.CONVERGED, estimator.fit(stock, series).summary)
    except CannotAnalyse as error:
        return Run(Status(error.code), dict.fromkeys(QUANTITIES, np.full(len(stock.years), np.nan)))


def _with_peels(
    full: Run, estimator: Estimator, stock: Stock, series: Series, peels: int
) -> list[Run]:
    """Each peel keeps the full run's plus group, kinds and settings."""
    if full.status != Status.CONVERGED:
        return [full]
    return [full] + [
        _run(estimator, stock.peeled(peel), series.take(slice(None), slice(-peel)))
        for peel in range(1, min(peels, len(stock.years) - 2) + 1)
    ]


def _retro_table(stock: Stock, runs: list[Run]) -> pd.DataFrame:
    parts = []
    for peel, (status, values) in enumerate(runs):
        years = stock.years[: len(stock.years) - peel]
        part = pd.DataFrame({"peel": peel, "year": years, **values, "status": status.value})
        parts.append(part if status == Status.CONVERGED else part.tail(1))
    return stack(parts)


def _last_year(run: Run, full: Run) -> Facts:
    """The last year's values, and their relative change from the full run's."""
    own, base = ({name: x.values[name][-1] for name in QUANTITIES} for x in (run, full))
    changes = {
        f"{name}_change": own[name] / base[name] - 1 if base[name] > 0 else np.nan
        for name in ("mean_f", "ssb")
    }
    return {**own, **changes, "status": run.status.value}
