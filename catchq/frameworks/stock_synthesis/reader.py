"""Reads the index fits in a Stock Synthesis Report.sso, versions 3.24 to current."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.frameworks.stock_synthesis import data_file, forecast, likelihood, objective, run
from catchq.frameworks.stock_synthesis import parameters as ss_parameters
from catchq.frameworks.stock_synthesis.derived import Derived
from catchq.frameworks.stock_synthesis.report import ASK_FOR_REPORTS, Report
from catchq.frameworks.text_model import LARGEST_GRADIENT
from catchq.readers.files import File, open_file
from catchq.stats.lognormal import cv_of
from catchq.tables.check import check_table
from catchq.tables.fit import is_abundance
from catchq.tables.kinds import FIT
from catchq.tables.schema import Raw

SE_FLOOR = 0.001  # what Stock Synthesis uses where SE plus adjustment is not positive
_MEASURES = {2: "effort", 31: "deviations", 34: "depletion", 35: "deviations", 36: "deviations"}
_BIAS_CORRECTED_FROM = (3, 30, 22, 1)  # before this, error type 1 was Student's t


def recognises(source: Any) -> bool:
    if isinstance(source, Path):
        return bool(reports_in(source))
    if not isinstance(source, File):
        return False
    named = re.search(r"report\.sso(\.gz)?$", source.path.name, re.IGNORECASE)
    signed = re.search(rb"Stock_Synthesis_by_Richard", source.content[:2000])
    return bool(named or signed) or data_file.is_data_file(source)


def read(source: File | Path) -> Result:
    file = source if isinstance(source, File) else open_file(only_report(source))
    if data_file.is_data_file(file):
        return data_file.read(file)
    report = Report(file.text, str(file.path))
    rows = report.index_rows()
    parameters, derived = report.parameters(), Derived(report.text)
    fleets = _with_q_parameters(report.index_fleets(rows["fleet"].value_counts()), parameters)
    by_row = fleets.loc[rows["fleet"]].set_axis(rows.index)
    cells = _observations(rows, by_row, report)
    table, findings = check_table(Raw(cells, report.origin, trusted=True), FIT)
    fitted = table["fleet"][table["used"] & (table["likelihood_weight"] != 0)].unique()
    in_fit = cells.join(by_row["floats"])[cells["used"]]
    corrections = objective.corrections(report.text, file.path, in_fit)
    facts = replace(
        run.facts(report.text, derived, parameters, int(fleets["floats"][fitted].sum())),
        framework="stock_synthesis",
        framework_version=report.version_text,
        objective=objective.comparable(report.text, corrections),
    )
    findings += _findings(table, facts.gradient, file.path.name)
    findings += _unknowns(table, file.path.name)
    findings += ss_parameters.findings(parameters, file.path.name)
    names = report.fleet_names() | dict(zip(rows["fleet"], rows["series"], strict=True))
    tables = {
        "observations": table,
        "trajectory": run.trajectory(report.text, derived),
        "forecast": forecast.first_free_catch(report.text, derived, file.path),
        "likelihood": likelihood.table(report.text, corrections, names),
    }
    tables = {name: own for name, own in tables.items() if len(own)}
    return Result("read", tables, findings, facts.as_settings(), [file.record])


def reports_in(folder: Path) -> list[Path]:
    pattern = re.compile(r"(.*[._ -])?report\.sso(\.gz)?", re.IGNORECASE)
    found = [path for path in sorted(folder.iterdir()) if pattern.fullmatch(path.name)]
    own = [path for path in found if not path.name.lower().startswith("forecast")]
    return [path for path in own if path.name.lower() == "report.sso"] or own


def only_report(folder: Path) -> Path:
    reports = reports_in(folder)
    if len(reports) > 1:
        names = listing(path.name for path in reports)
        raise InputError(f"{folder}: this folder holds several reports ({names}). Name one.")
    return reports[0]


def _with_q_parameters(fleets: pd.DataFrame, parameters: pd.DataFrame) -> pd.DataFrame:
    """A floating Q ignores the power."""
    extra = ss_parameters.of_fleets(parameters, "Q_extraSD", fleets.index)
    power = ss_parameters.of_fleets(parameters, "Q_power", fleets.index)
    return fleets.assign(
        extra_sd=extra["value"],
        extra_sd_estimated=extra["estimated"],
        beta=1 + power["value"].mask(fleets["floats"], 0),
        beta_estimated=power["estimated"] & ~fleets["floats"],
    )


def _is_floor(adjusted_se: pd.Series, adjustment: pd.Series) -> pd.Series:
    """Where a negative adjustment took the SE to the floor, which hides the data file's SE."""
    return (adjustment < 0) & ((adjusted_se - SE_FLOOR).abs() < 2e-6)


def _observations(rows: pd.DataFrame, fleet: pd.DataFrame, report: Report) -> pd.DataFrame:
    code = fleet["error_type"]
    corrected = (code == 1) & (report.version >= _BIAS_CORRECTED_FROM)
    error = np.select([code == 0, corrected, code == -1], ["lognorm", "lnorm", "norm"], "t")
    normal = error == "norm"
    in_fit = rows["use"] > 0
    # The variance adjustment reaches only rows in the fit, and SE_input already holds it.
    adjusted = rows["se"] - fleet["extra_sd"]
    adjusted = rows["se_input"].fillna(adjusted) if "se_input" in rows else adjusted
    adjustment = fleet["variance_adjustment"] * in_fit
    sampling = (adjusted - adjustment).round(12)
    sampling = sampling.where((sampling > 0) & ~_is_floor(adjusted, adjustment))
    scale = rows["predicted"].where(rows["predicted"] > 0)
    cells = rows[[name for name in rows if name not in ("use", "se_input")]].assign(
        sd_log=rows["se"].mask(normal),
        cv=(rows["se"] / scale).where(normal, cv_of(rows["se"].mask(normal))),
        sd_log_sampling=sampling.mask(normal),
        cv_sampling=(sampling / scale).where(normal, cv_of(sampling.mask(normal))),
        error=error,
        t_df=code.where(error == "t"),
        used=in_fit,
        likelihood_weight=fleet["likelihood_weight"],
        measures=fleet["units"].map(_MEASURES).fillna("abundance"),
        error_estimated=fleet["extra_sd_estimated"],
        extra_sd=fleet["extra_sd"],
        variance_adjustment=fleet["variance_adjustment"],
        beta=fleet["beta"],
        beta_estimated=fleet["beta_estimated"],
    )
    kind = fleet["fleet_type"].map({1: "cpue", 2: "cpue", 3: "survey"})
    return cells.assign(kind=kind)


def _findings(table: pd.DataFrame, gradient: float | None, name: str) -> list[Finding]:
    findings = []
    is_cpue = (table["kind"] == "cpue") & is_abundance(table)
    if len(fisheries := table["series"][is_cpue].unique()):
        message = f"Took {listing(fisheries)} as CPUE, since the model lists them as fisheries."
        advice = "If one is a survey, say so with the kind option."
        findings.append(Finding("note", "kind_guessed", name, message, advice))
    if gradient and gradient > LARGEST_GRADIENT:
        message = f"The final gradient is {gradient:g}, so the model may not have converged."
        findings.append(Finding("warning", "fit_not_converged", name, message, "Refit it first."))
    return findings


def _unknowns(table: pd.DataFrame, name: str) -> list[Finding]:
    findings = []
    if table["likelihood_weight"].isna().any():
        message = (
            "The report has no lambdas (report 2), so it cannot say whether an index is switched "
            "off or reweighted. Each is taken to have a lambda of 1."
        )
        findings.append(Finding("warning", "report_incomplete", name, message, ASK_FOR_REPORTS))
    if table["kind"].isna().any():
        message = "The report has no fleet types (report 1), so it cannot tell CPUE from surveys."
        advice = f"Use the kind option. Or: {ASK_FOR_REPORTS}"
        findings.append(Finding("note", "report_incomplete", name, message, advice))
    adjustment = table["variance_adjustment"] * table["used"]
    floored = table[_is_floor(table["se"] - table["extra_sd"], adjustment)]
    for series, years in floored.groupby("series")["year"]:
        message = (
            f"Its negative variance adjustment cancels the SE of {listing(years)}, so the model "
            f"used {SE_FLOOR} before any extra SD. The report does not show their sampling error."
        )
        advice = "Make the adjustment less negative, and run the model again."
        findings.append(Finding("warning", "se_at_floor", str(series), message, advice))
    return findings
