"""The objective on one footing, so that AIC can compare a fit with an edited one.

Two edits change the program's total for no gain in fit. An estimated extra SD needs sd_offset 1,
which adds the log of each SD. A Q that stops floating loses its bias adjustment, which had held
it off its best value.
"""

import math
import re
from pathlib import Path

import numpy as np
import pandas as pd

from catchq.frameworks.stock_synthesis.inputs import existing
from catchq.frameworks.stock_synthesis.values import number_after, table
from catchq.readers.files import open_file

_SIZE_AT_AGE = ("L@A", "W@A")


def comparable(text: str, path: Path, rows: pd.DataFrame) -> float | None:
    """`rows` are the fitted observations, with their fleet's `floats`."""
    if (total := number_after(text, "TOTAL")) is None:
        return None
    rows = rows.fillna({"likelihood_weight": 1}).query("likelihood_weight != 0")
    rows = rows.assign(z=_residuals(rows) / rows["se"])
    change = -_gain_from_best_q(rows)
    log_sds = (rows["likelihood_weight"] * np.log(rows["se"])).sum()
    if _leaves_out(text, rows, log_sds):
        change += log_sds + _other_log_sds(text, path)
    return round(total + round(change, 4), 10) if math.isfinite(change) else None


def _residuals(rows: pd.DataFrame) -> pd.Series:
    normal = rows["error"] == "norm"
    ratio = (rows["observed"] / rows["predicted"]).mask(normal)
    logged = np.log(ratio.where(ratio > 0)) + (rows["error"] == "lnorm") * rows["se"] ** 2 / 2
    return (rows["observed"] - rows["predicted"]).where(normal, logged)


def _gain_from_best_q(rows: pd.DataFrame) -> float:
    gain = 0.0
    for _, own in rows[rows["floats"] & (rows["error"] != "t")].groupby("fleet"):
        slope, curvature = (own["z"] / own["se"]).sum(), (own["se"] ** -2).sum()
        gain += own["likelihood_weight"].iloc[0] * slope**2 / (2 * curvature)
    return gain


def _leaves_out(text: str, rows: pd.DataFrame, log_sds: float) -> bool:
    """The report does not print sd_offset, but the indices' likelihood shows it."""
    if (reported := number_after(text, "Survey")) is None:
        return False
    squares, freedom = rows["z"] ** 2, rows["t_df"]
    terms = ((freedom + 1) / 2 * np.log1p(squares / freedom)).fillna(squares / 2)
    without = (rows["likelihood_weight"] * terms).sum()
    return bool(abs(reported - without) < abs(reported - without - log_sds) / 10)


def _other_log_sds(text: str, path: Path) -> float:
    """Those of recruitment, discards, mean weights and sizes at age, or NaN if any is missing."""
    total = 0.0
    if number_after(text, "Recruitment") is not None:
        years = table(text, r"(?:Yr|year) (?:SpawnBio|spawn_bio) exp_recr")
        share = years.filter(like="biasadj").sum().sum() if len(years) else math.nan
        sigma_r = number_after(text, r"\d+ SR_sigmaR") or math.nan
        total += (number_after(text, r"Recruitment +\S+") or 0) * share * math.log(sigma_r)
    if number_after(text, "Discard"):
        rows = table(text, r"Fleet .* Std_use ").reindex(columns=["Fleet", "Std_use", "Use"])
        rows = rows[rows["Use"] >= 0]
        total += _weighted(text, "Disc_lambda:", rows["Fleet"], rows["Std_use"])
    if number_after(text, "Mean_body_wt"):
        rows = table(text, r"Fleet .* NeglogL ").reindex(columns=["Fleet", "Obs", "CV", "Use"])
        rows = rows[rows["Use"] > 0]
        total += _weighted(text, "mnwt_lambda:", rows["Fleet"], rows["Obs"] * rows["CV"])
    if number_after(text, "Size_at_age"):
        rows = _sizes_at_age(path)
        se = rows["Lbin_lo"] / np.sqrt(rows["Nsamp_adj"])  # that column holds the SD of size
        total += _weighted(text, "Sizeatage_lambda:", rows["Fleet"], se)
    return total


def _sizes_at_age(report: Path) -> pd.DataFrame:
    name = re.sub(r"(?i)report\.sso(\.gz)?$", "CompReport.sso", report.name)
    found = existing(report.parent, name, name + ".gz")
    lines = open_file(found[0]).text.splitlines() if found else []
    kept = [line for line in lines if any(word in line for word in (" Kind ", *_SIZE_AT_AGE))]
    rows = table("\n".join(["", *kept, ""]), r"Yr .* Kind ")
    rows = rows.reindex(columns=["Fleet", "Lbin_lo", "Nsamp_adj", "Pearson"])
    return rows[rows["Pearson"].notna()]


def _weighted(text: str, keyword: str, fleets: pd.Series, sds: pd.Series) -> float:
    found = re.search(rf"\n ?{keyword} +_ +(.*)", text)
    if not found or fleets.empty:
        return math.nan
    lambdas = dict(enumerate(map(float, found[1].split()), start=1))
    return float((fleets.map(lambdas) * np.log(sds)).sum(skipna=False))
