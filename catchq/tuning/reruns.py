"""The tuning run again: with fewer years, fewer fleets, another oldest-age F or another method."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from catchq.core.groups import CannotAnalyse, stack
from catchq.tuning.command import METHODS
from catchq.tuning.fit import Fit, methods_of, tune
from catchq.tuning.fleets import Series
from catchq.tuning.settings import Settings
from catchq.tuning.vpa import Stock

QUANTITIES = ("mean_f", "ssb", "recruits")
MULTIPLIERS = (0.5, 0.75, 1.0, 1.25, 1.5)
Run = tuple[str, dict[str, np.ndarray]]  # a status, and each quantity by year


def rerun(stock: Stock, series: Series, settings: Settings) -> Run:
    try:
        return "converged", tune(stock, series, settings).summary
    except CannotAnalyse as error:
        return error.code, dict.fromkeys(QUANTITIES, np.full(len(stock.years), np.nan))


def peels(stock: Stock, series: Series, settings: Settings) -> list[Run]:
    """Peels 1 and up. Each keeps the full run's plus group, kinds and settings."""
    return [
        rerun(stock.peeled(peel), series.take(slice(None), slice(-peel)), settings)
        for peel in range(1, min(settings.retro, len(stock.years) - 2) + 1)
    ]


def retro_table(stock: Stock, runs: list[Run]) -> pd.DataFrame:
    parts = []
    for peel, (status, values) in enumerate(runs):
        years = stock.years[: len(stock.years) - peel]
        part = pd.DataFrame({"peel": peel, "year": years, **values, "status": status})
        parts.append(part if status == "converged" else part.tail(1))
    return stack(parts)


def mohn(runs: list[Run]) -> list[dict[str, Any]]:
    """Mohn's rho: the mean over peels of (peel - full)/full, in the peel's last year."""
    rows = []
    for name in QUANTITIES:
        pairs = np.array(
            [(run[name][-1], runs[0][1][name][-i - 1]) for i, (_, run) in enumerate(runs)]
        )
        peel, full = pairs[1:][np.isfinite(pairs[1:, 0]) & (pairs[1:, 1] > 0)].T
        errors = peel / full - 1 if len(peel) else np.full(1, np.nan)
        rho, error = errors.mean(), np.abs(errors).mean()
        rows.append({"quantity": name, "rho": rho, "mean_abs_error": error, "peels": len(peel)})
    return rows


def compare_methods(
    stock: Stock, series: Series, settings: Settings, own: list[Run]
) -> pd.DataFrame:
    done = {methods_of(series, settings.method).astype("U20").tobytes(): own}
    rows = []
    for method in METHODS:
        other = replace(settings, method=method)
        if (key := methods_of(series, method).astype("U20").tobytes()) not in done:
            done[key] = [rerun(stock, series, other)]
            done[key] += peels(stock, series, other) if done[key][0][0] == "converged" else []
        f, ssb, _ = mohn(done[key])
        errors = {
            "rho_mean_f": f["rho"],
            "rho_ssb": ssb["rho"],
            "mean_abs_error": f["mean_abs_error"],
            "peels": f["peels"],
        }
        rows.append({"method": method} | _last(done[key][0], own[0]) | errors)
    return pd.DataFrame(rows)


def leave_out(fit: Fit, settings: Settings) -> list[dict[str, Any]]:
    series, full = fit.series, ("converged", fit.summary)
    return [
        {"fleet": name} | _last(rerun(fit.stock, series.take(series.fleet != name), settings), full)
        for name in np.unique(series.fleet[fit.active]).tolist()
    ]


def oldest_age_sensitivity(fit: Fit, settings: Settings) -> list[dict[str, Any]]:
    """F at the oldest ages is multiplied, whether it comes from the rule or from the input."""
    stock, full, rows = fit.stock, ("converged", fit.summary), []
    oldest = np.arange(len(stock.ages)) >= stock.oldest
    for multiplier in MULTIPLIERS:
        ratio, given = stock.oldest_ratio * multiplier, np.where(oldest, multiplier, 1)
        other = replace(stock, oldest_ratio=ratio, f_input=stock.f_input * given)
        run = full if multiplier == 1 else rerun(other, fit.series, settings)
        rows.append({"multiplier": multiplier, "oldest_ratio": ratio} | _last(run, full))
    return rows


def _last(run: Run, full: Run) -> dict[str, Any]:
    """The last year's values, and their relative change from the full run's."""
    own, base = ({name: values[name][-1] for name in QUANTITIES} for _, values in (run, full))
    changes = {
        f"{name}_change": own[name] / base[name] - 1 if base[name] > 0 else np.nan
        for name in ("mean_f", "ssb")
    }
    return own | changes | {"status": run[0]}
