"""The objective on one footing, so that AIC can compare a fit with an edited one.

Two edits change the program's total for no gain in fit. An estimated extra SD needs sd_offset 1,
which adds the log of each SD. A Q that stops floating loses its bias adjustment, which had held
it off its best value.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from catchq.frameworks.stock_synthesis.inputs import existing
from catchq.frameworks.stock_synthesis.likelihood import NO_FLEET, Part
from catchq.frameworks.stock_synthesis.values import number_after, table
from catchq.readers.files import open_file

Term = tuple[str, Any, float]  # a component, a fleet, and an amount
_SIZE_AT_AGE = ("L@A", "W@A")


def corrections(text: str, path: Path, rows: pd.DataFrame) -> dict[Part, float]:
    """What each part of the report's total lacks. `rows` are those in use, with `floats`."""
    rows = rows.fillna({"likelihood_weight": 1}).query("likelihood_weight != 0")
    rows = rows.assign(z=_residuals(rows) / rows["se"])
    terms = [("Survey", fleet, -gain) for fleet, gain in _gains_from_best_q(rows)]
    log_sds = rows["likelihood_weight"] * np.log(rows["se"])
    if _leaves_out(text, rows, log_sds.sum()):
        terms += [("Survey", fleet, own.sum()) for fleet, own in log_sds.groupby(rows["fleet"])]
        terms += _other_log_sds(text, path)
    found: dict[Part, float] = defaultdict(float)
    for component, fleet, change in terms:
        found[component, int(fleet)] += change
    return found


def comparable(text: str, corrections: Mapping[Part, float]) -> float | None:
    total, change = number_after(text, "TOTAL"), sum(corrections.values())
    if total is None or not math.isfinite(change):
        return None
    return round(total + round(change, 4), 10)


def _residuals(rows: pd.DataFrame) -> pd.Series:
    normal = rows["error"] == "norm"
    ratio = (rows["observed"] / rows["predicted"]).mask(normal)
    logged = np.log(ratio.where(ratio > 0)) + (rows["error"] == "lnorm") * rows["se"] ** 2 / 2
    return (rows["observed"] - rows["predicted"]).where(normal, logged)


def _gains_from_best_q(rows: pd.DataFrame) -> Iterator[tuple[Any, float]]:
    for fleet, own in rows[rows["floats"] & (rows["error"] != "t")].groupby("fleet"):
        slope, curvature = (own["z"] / own["se"]).sum(), (own["se"] ** -2).sum()
        yield fleet, own["likelihood_weight"].iloc[0] * slope**2 / (2 * curvature)


def _leaves_out(text: str, rows: pd.DataFrame, log_sds: float) -> bool:
    """The report does not print sd_offset, but the indices' likelihood shows it."""
    if (reported := number_after(text, "Survey")) is None:
        return False
    squares, freedom = rows["z"] ** 2, rows["t_df"]
    terms = ((freedom + 1) / 2 * np.log1p(squares / freedom)).fillna(squares / 2)
    without = (rows["likelihood_weight"] * terms).sum()
    return bool(abs(reported - without) < abs(reported - without - log_sds) / 10)


def _other_log_sds(text: str, path: Path) -> list[Term]:
    """Those of recruitment, discards, mean weights and sizes at age, or NaN if any is missing."""
    terms: list[Term] = []
    if number_after(text, "Recruitment") is not None:
        years = table(text, r"(?:Yr|year) (?:SpawnBio|spawn_bio) exp_recr")
        share = years.filter(like="biasadj").sum().sum() if len(years) else math.nan
        sigma_r = number_after(text, r"\d+ SR_sigmaR") or math.nan
        weight = number_after(text, r"Recruitment +\S+") or 0
        terms.append(("Recruitment", NO_FLEET, weight * share * math.log(sigma_r)))
    if number_after(text, "Discard"):
        rows = table(text, r"Fleet .* Std_use ").reindex(columns=["Fleet", "Std_use", "Use"])
        rows = rows[rows["Use"] >= 0]
        terms += _weighted(text, "Discard", "Disc", rows["Fleet"], rows["Std_use"])
    if number_after(text, "Mean_body_wt"):
        rows = table(text, r"Fleet .* NeglogL ").reindex(columns=["Fleet", "Obs", "CV", "Use"])
        rows = rows[rows["Use"] > 0]
        terms += _weighted(text, "Mean_body_wt", "mnwt", rows["Fleet"], rows["Obs"] * rows["CV"])
    if number_after(text, "Size_at_age"):
        rows = _sizes_at_age(path)
        se = rows["Lbin_lo"] / np.sqrt(rows["Nsamp_adj"])  # that column holds the SD of size
        terms += _weighted(text, "Size_at_age", "Sizeatage", rows["Fleet"], se)
    return terms


def _sizes_at_age(report: Path) -> pd.DataFrame:
    name = re.sub(r"(?i)report\.sso(\.gz)?$", "CompReport.sso", report.name)
    found = existing(report.parent, name, name + ".gz")
    lines = open_file(found[0]).text.splitlines() if found else []
    kept = [line for line in lines if any(word in line for word in (" Kind ", *_SIZE_AT_AGE))]
    rows = table("\n".join(["", *kept, ""]), r"Yr .* Kind ")
    rows = rows.reindex(columns=["Fleet", "Lbin_lo", "Nsamp_adj", "Pearson"])
    return rows[rows["Pearson"].notna()]


def _weighted(
    text: str, component: str, stem: str, fleets: pd.Series, sds: pd.Series
) -> list[Term]:
    found = re.search(rf"\n ?{stem}_lambda: +_ +(.*)", text)
    if not found or fleets.empty or fleets.isna().any():
        return [(component, NO_FLEET, math.nan)]
    lambdas = dict(enumerate(map(float, found[1].split()), start=1))
    logs = (fleets.map(lambdas) * np.log(sds)).groupby(fleets)
    return [(component, fleet, own.sum(skipna=False)) for fleet, own in logs]
