"""Sets the answers of several analyses side by side."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from catchq.core.findings import Finding, Level
from catchq.core.groups import stack
from catchq.core.result import Result
from catchq.core.text import labels, listing
from catchq.cv.prepare import KEYS
from catchq.diagnosis.inputs import FAILED
from catchq.survey.names import matching

LARGE_RESIDUAL = 2.0
_ADDED = ["added_cv", "added_cv_low", "added_cv_high"]
_SOURCES = {
    "cv": ("series", "residuals"),
    "extremes": ("surveys", "year effects"),
    "variance": ("components", "variance split"),
    "smooth": ("series", "smoother"),
}
_FLAGGED = ["series", "year", "residual", "survey", "flag", "effect", "same_survey", "same_sign"]


def added_cvs(parts: Mapping[str, Result]) -> pd.DataFrame:
    """Every estimate of a survey's added CV, with those of one name together."""
    found = [pd.DataFrame(columns=["subject", "source", *_ADDED, "doubt", "name"])]
    for analysis, (name, source) in _SOURCES.items():
        rows = parts[analysis].tables.get(name, ()) if analysis in parts else ()
        if not isinstance(rows, pd.DataFrame) or rows.empty:
            continue
        rows = rows.assign(doubt=rows.get("failed_assumptions", ""))
        rows = rows[rows["added_cv"].notna() & (rows["kind"] != "cpue" if "kind" in rows else True)]
        one_stock = "stock" not in rows or rows["stock"].nunique() == 1
        subject = labels(rows, ("survey", "series", "age")) if one_stock else labels(rows)
        table = rows[_ADDED].assign(subject=subject, source=source, name=subject.str.casefold())
        table["doubt"] = rows["doubt"].mask(rows["doubt"] == "")
        found.append(table[found[0].columns])
    table = stack(found)
    order = np.argsort(pd.factorize(table.pop("name"))[0], kind="stable")
    return table.iloc[order].astype(dict.fromkeys(_ADDED, float))


def matched_surveys(diagnosis: Result) -> set[str | None]:
    """The surveys of `extremes` that a series of the fit comes from."""
    if "extremes_years" not in diagnosis or "cv_series" not in diagnosis:
        return set()
    surveys = list(diagnosis["extremes_years"]["survey"].unique())
    chosen, names = diagnosis.settings.get("survey_of") or {}, diagnosis["cv_series"]["series"]
    return {matching(chosen.get(name, name), surveys) for name in names.unique()} - {None}


def flagged_residuals(
    parts: Mapping[str, Result], survey_of: Mapping[str, str]
) -> tuple[pd.DataFrame, list[Finding]]:
    """Large residuals in years that the series' survey flags, or any survey if that is unknown."""
    if "extremes" not in parts or "observations" not in parts.get("cv", ()):
        return pd.DataFrame(columns=_FLAGGED), []
    years, rows, series = (
        parts["extremes"]["years"],
        parts["cv"]["observations"],
        parts["cv"]["series"],
    )
    surveys, names = list(years["survey"].unique()), list(series["series"].unique())
    own = {name: matching(survey_of.get(name, name), surveys) for name in names}
    findings = []
    for name, survey in survey_of.items():
        if name not in own:  # one setting may serve many assessments
            message = f"This fit has no series {name}. It has {listing(names)}."
            findings.append(Finding("note", "series_not_in_fit", "survey_of", message))
        elif own[name] is None:
            message = f"There is no survey {survey}. Choose from {listing(surveys)}."
            findings.append(Finding("error", FAILED, "survey_of", message))
    z = (
        rows["osa_residual"].fillna(rows["residual"])
        if "osa_residual" in rows
        else rows["residual"]
    )
    large = pd.DataFrame(
        {
            "series": labels(rows, KEYS),
            "year": rows["year"],
            "residual": z,
            "own": rows["series"].map(own),
            "cpue": rows["series"].isin(series["series"][series["kind"] == "cpue"]),
            "calendar": rows["year"] // 1.0,
        }
    )[z.abs() > LARGE_RESIDUAL]
    flags = years.loc[years["flag"] != "none", ["survey", "flag", "effect"]]
    both = large.merge(flags.assign(calendar=years["year"].astype(float) // 1.0).loc[flags.index])
    both["same_survey"] = (both["own"].astype(object) == both["survey"].astype(object)).astype(bool)
    both["same_sign"] = (both["residual"] > 0) == (both["flag"] == "high")
    table = both.loc[both["same_survey"] | (both["own"].isna() & ~both["cpue"]), _FLAGGED]
    return table, findings + _explained(table[table["same_sign"]])


def _explained(table: pd.DataFrame) -> list[Finding]:
    findings = []
    for (series, survey, same), rows in table.groupby(
        ["series", "survey", "same_survey"], sort=False
    ):
        years = listing(
            f"{year:g} (residual {z:+.1f}, flagged {flag})"
            for year, z, flag in rows[["year", "residual", "flag"]].to_numpy()
        )
        message = f"Large residuals fall where {survey} was extreme across species: {years}."
        advice = "Catchability is a likelier cause than the stock: down-weight or adjust that year."
        if not same:
            advice = "If the series comes from that survey, say so with the survey_of option."
        level: Level = "warning" if same else "note"
        findings.append(Finding(level, "residual_in_extreme_year", str(series), message, advice))
    return findings
