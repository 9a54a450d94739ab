"""The CV that an index's scatter about a smooth curve implies, before any model is fitted."""

import math

import numpy as np
import pandas as pd
from scipy import special

from catchq.core.findings import Finding
from catchq.core.groups import present, stack, unusable_values
from catchq.core.result import Result
from catchq.core.text import labels
from catchq.cv.analysis import LEADING
from catchq.cv.prepare import KEYS
from catchq.cv.states import Verdict
from catchq.stats.basic import TAIL
from catchq.stats.cleveland import local_line, tricube
from catchq.stats.lognormal import cv_of
from catchq.tables.vanishing import vanishing

SPANS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.75, 1.0)
HEADLINE_SPAN = 0.5
FEWEST_NEIGHBOURS = 5
_IMPLIED = ["implied_cv", "implied_cv_low", "implied_cv_high"]


def analyse_index(table: pd.DataFrame) -> Result:
    keys = present(table, *KEYS)
    findings = unusable_values(table, "index", keys)
    series, spans, curves = [], [], []
    for _, everything in table.groupby(keys, sort=False, dropna=False):
        rows = everything[everything["index"] > 0].sort_values("year")
        name = everything[keys].head(1)
        logs, years = np.log(rows["index"].to_numpy()), rows["year"].to_numpy()
        refusal = vanishing(logs, years, np.zeros(len(rows), int)).get(0)
        found, curve = _over_spans(rows.head(0) if refusal else rows)
        spans.append(name.merge(found, how="cross"))
        curves.append(curve)
        headline = found.iloc[(found["span"] - HEADLINE_SPAN).abs().argsort(kind="stable")[:1]]
        figures = {column: headline[column].max() for column in ("span", *_IMPLIED)}
        series.append(name.assign(n=len(rows), **figures))
        if found.empty:
            message = f"It has {len(rows)} points, and a smooth curve needs {FEWEST_NEIGHBOURS}."
            level, code, message, advice = refusal or ("note", "cv_not_tested", message, "")
            subject, group = labels(name).iloc[0], labels(name, ["stock"]).iloc[0]
            findings.append(
                Finding(level, code, subject, message, advice, group).of(name.iloc[0].to_dict())
            )
    summary = stack(series).assign(
        verdict=Verdict.NOT_TESTED.value, reason="no model was given", withheld=False
    )
    summary = summary.reindex(columns=[*keys, *LEADING, "span", *_IMPLIED])
    return Result(
        "cv", {"series": summary, "implied": stack(spans), "curves": stack(curves)}, findings
    )


def scatter_about_curve(
    year: np.ndarray, log_index: np.ndarray, neighbours: int
) -> tuple[np.ndarray, float, np.ndarray]:
    """The curve, the residual degrees of freedom, and the log SD with its limits.

    With the smoother's matrix H and G = (I - H)'(I - H): df = tr G, variance = RSS / df, and the
    limits are chi-square on (tr G)² / tr G² (Cleveland and Devlin 1988).
    """
    hat = local_line(year, year, tricube(year, year, neighbours))
    leftover = np.eye(len(year)) - hat
    gram = leftover.T @ leftover
    df = float(np.trace(gram))
    variance = np.sum((leftover @ log_index) ** 2) / df
    effective = df**2 / np.sum(gram**2)  # Satterthwaite's approximation
    limits = effective / special.chdtri(effective, [TAIL, 1 - TAIL])
    return hat @ log_index, df, np.sqrt(variance * np.array([1, *limits]))


def _over_spans(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    year, log_index = rows["year"].to_numpy(float), np.log(rows["index"].to_numpy())
    found, curves = [], [rows.head(0).assign(span=np.nan, smoothed=np.nan)]
    for span in SPANS:
        if (neighbours := math.ceil(span * len(rows) - 1e-9)) >= FEWEST_NEIGHBOURS:
            curve, df, sd_log = scatter_about_curve(year, log_index, neighbours)
            found.append([span, df, *cv_of(sd_log)])
            curves.append(rows.assign(span=span, smoothed=np.exp(curve)))
    columns = [*present(rows, *KEYS), "year", "index", "span", "smoothed"]
    by_span = pd.DataFrame(found, columns=["span", "df", *_IMPLIED], dtype=float)
    return by_span, stack(curves)[columns]
