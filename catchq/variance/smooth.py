"""Smooths every series of an index table."""

import numpy as np
import pandas as pd

from catchq.core.findings import Finding
from catchq.core.groups import Tables
from catchq.stats.basic import Z
from catchq.stats.lognormal import cv_of
from catchq.tables.vanishing import vanishing
from catchq.variance import arima, sampling
from catchq.variance.kalman import smooth_walks
from catchq.variance.panel import Arrays, Panel, build_panel
from catchq.variance.smooth_findings import obstacle, separable, series_findings
from catchq.variance.states import Basis, Status

_ENDS = ("", "_low", "_high")
_STATES = ("filtered", "filtered_sd", "smoothed", "smoothed_sd", "conditional_sd", "residual")
_FITTED = ("process_sd", "added_sd", "survey_variance", "weight")


def smooth_table(
    table: pd.DataFrame, method: str, added_cv: float | None, variance: float | None, forecast: int
) -> tuple[Tables, list[Finding]]:
    panel, findings = build_panel(table, forecast)
    size, seen = panel.batch.size, np.isfinite(panel.y)
    n, mean_cv = panel.batch.only(seen).n, panel.mean(panel.cv)
    total, basis = _given_variance(panel, added_cv, variance, "survey_variance" in table)
    varies = panel.variance(panel.y, seen) > 1e-16
    refusals = [obstacle(*row, method) for row in zip(n, varies, total, strict=True)]
    for i, refusal in vanishing(panel.y, panel.year, panel.batch.member).items():
        refusals[i] = refusal
    ok = np.array([said is None for said in refusals])

    published, own = ({}, {}) if method == "kalman" else _published(panel, ok, method, total)
    total = np.maximum(published.get("survey_variance", total), 0)
    fitted, states = fit_walks(panel, ok, None if np.isnan(total[ok]).all() else total)
    states |= own
    series = {
        "n": n,
        "status": np.where(ok, Status.OK, Status.FAILED),
        "reason": np.array([said[2] if said else None for said in refusals], dtype=object),
        "basis": np.full(size, basis.value),
        "sampling_cv": mean_cv,
        **_errors(panel, fitted, total),
        **published,
    }
    series["survey_cv"] = cv_of(np.sqrt(np.maximum(series["survey_variance"], 0)))
    series["separable"] = ok & separable(series)
    if "vpa" in table:
        series |= against_vpa(panel, states, panel.given["vpa_used"] != 0)
    findings += [panel.about[i](*said) for i, said in enumerate(refusals) if said]
    findings += series_findings(panel, series, states["residual"], added_cv)
    shown = panel.batch.repeat(ok)
    tables = {
        "index": index_table(panel, states, shown & ~panel.ahead, "vpa" in table),
        "forecast": _forecast(panel, states, shown & panel.ahead),
        "series": panel.table(np.arange(size), series),
    }
    return tables, findings


def fit_walks(panel: Panel, ok: np.ndarray, total: np.ndarray | None) -> tuple[Arrays, Arrays]:
    """The Kalman fit of the series that are `ok`. `total` fixes their survey variances."""
    rows, seen, cv = panel.batch.repeat(ok), np.isfinite(panel.y), panel.cv.copy()
    fitted = {name + end: np.full(len(ok), np.nan) for name in _FITTED for end in _ENDS}
    states = {name: np.full(len(rows), np.nan) for name in _STATES}
    if not ok.any():
        return fitted, states
    if total is not None:
        cv[seen] = sampling.yearly_cvs(total, cv[seen], panel.batch.only(seen))
    found = smooth_walks(
        panel.batch.member[rows], panel.year[rows], panel.y[rows], cv[rows], total is None
    )
    for whole, part, where in zip((fitted, states), found, (ok, rows), strict=True):
        for name, values in part.items():
            whole[name][where] = values
    if total is not None:  # a survey with no error has no interval
        for name in ("filtered_sd", "smoothed_sd", "conditional_sd"):
            states[name][panel.batch.repeat(total <= 0)] = np.nan
    return fitted, states


def against_vpa(panel: Panel, states: Arrays, used: np.ndarray) -> Arrays:
    """The paper's measure of an index: the variance of the log VPA less the log index."""
    used = used & np.isfinite(panel.y)
    logs = {"raw": panel.y, "filtered": states["filtered"], "smoothed": states["smoothed"]}
    return {f"{name}_vs_vpa": panel.variance(panel.z - x, used) for name, x in logs.items()}


def index_table(panel: Panel, states: Arrays, rows: np.ndarray, vpa: bool) -> pd.DataFrame:
    filtered, filtered_low, filtered_high = _band(states["filtered"], states["filtered_sd"])
    smoothed, low, high = _band(states["smoothed"], states["smoothed_sd"])
    columns = {
        "year": panel.year,
        "observed": panel.given["index"],
        "cv": panel.given["cv"],
        "filtered": filtered,
        "smoothed": smoothed,
        "low": low,
        "high": high,
        "filtered_low": filtered_low,
        "filtered_high": filtered_high,
        "sd_log": states["smoothed_sd"],
        "filtered_sd_log": states["filtered_sd"],
        "conditional_sd_log": states["conditional_sd"],
        "residual": states["residual"],
    }
    if vpa:
        used = (panel.given["vpa_used"] != 0) & np.isfinite(panel.z - panel.y)
        columns |= {"vpa": panel.given["vpa"], "vpa_used": used}
    return panel.table(panel.batch.member[rows], {name: x[rows] for name, x in columns.items()})


def _forecast(panel: Panel, states: Arrays, rows: np.ndarray) -> pd.DataFrame:
    sd = states["filtered_sd"][rows]
    value, low, high = _band(states["filtered"][rows], sd)
    columns = {"year": panel.year[rows], "forecast": value, "low": low, "high": high, "sd_log": sd}
    return panel.table(panel.batch.member[rows], columns)


def _band(mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    with np.errstate(over="ignore"):
        return np.exp(mean), np.exp(mean - Z * sd), np.exp(mean + Z * sd)


def _given_variance(
    panel: Panel, added_cv: float | None, variance: float | None, from_vpa: bool
) -> tuple[np.ndarray, Basis]:
    """Each series' survey variance, or NaN where it is to be estimated; and its source."""
    if added_cv is not None:
        own = np.log1p(np.nan_to_num(panel.cv) ** 2 + added_cv**2)
        return panel.mean(own, np.isfinite(panel.y)), Basis.GIVEN
    if variance is not None:
        return np.full(panel.batch.size, variance), Basis.GIVEN
    return panel.mean(panel.given["survey_variance"]), Basis.VPA if from_vpa else Basis.SURVEY


def _errors(panel: Panel, fitted: Arrays, total: np.ndarray) -> Arrays:
    """The fitted columns of the series table. What was fixed has no interval."""
    known, fixed = np.isfinite(panel.cv), np.isfinite(total)
    has_cv = np.isfinite(panel.mean(panel.cv))
    errors = {f"added_cv{end}": cv_of(fitted[f"added_sd{end}"]) for end in _ENDS}
    errors |= {name: x for name, x in fitted.items() if not name.startswith("added_sd")}
    if fixed.any():
        added = sampling.added_cv(total, panel.cv[known], panel.batch.only(known)).round(10)
        errors["added_cv"] = np.where(np.isnan(errors["weight"]), np.nan, added)
    for end in _ENDS:
        errors[f"added_cv{end}"][~has_cv | (fixed & bool(end))] = np.nan
        errors[f"survey_variance{end}"][fixed & bool(end)] = np.nan
    return errors


def _published(
    panel: Panel, ok: np.ndarray, method: str, total: np.ndarray
) -> tuple[Arrays, Arrays]:
    names = ("survey_variance", "theta", "residual_variance", "phi", "ma", "ma_low", "ma_high")
    series, states = np.full((len(names), len(ok)), np.nan), np.full((3, len(panel.y)), np.nan)
    for i, rows in enumerate(panel.slices()):
        if not ok[i]:
            continue
        time, y = panel.year[rows].astype(float), panel.y[rows]
        ima = arima.fit_ima(time, y)
        model = ima if method == "ima" else arima.fit_ar1(time, y)
        variance = ima.coefficient * ima.residual_variance if np.isnan(total[i]) else total[i]
        series[:3, i] = variance, variance / model.residual_variance, model.residual_variance
        series[3, i] = model.coefficient if method == "ar1" else np.nan
        series[4:, i] = ima.coefficient, ima.low, ima.high
        states[:, rows] = arima.improve(y, model, variance)
    own = {"filtered": states[0], "filtered_sd": np.sqrt(states[1]), "residual": states[2]}
    return dict(zip(names, series, strict=True)), own
