"""Fills in what an earlier release did not save, so that no other module need allow for it.

Each step changes only what is lacking, so a result of this release passes through as it is.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from catchq.core.findings import Finding, findings_of, findings_table
from catchq.core.groups import Tables, present
from catchq.core.text import labels, records

_KEYS = {"stock": "string", "series": "string", "age": "Int64"}
_UNANSWERED = ("not tested", "not estimated", "not analysed", "no posterior", "no estimate")
Keys = dict[str, Any]


def migrate(analysis: str, tables: Tables, settings: dict[str, Any] | None = None) -> Tables:
    """A result's tables as this release has them. Its findings are among them, if it has any."""
    tables = dict(tables)
    if settings:
        _with_settings(analysis, tables, settings)
    if analysis in _STEPS:
        _STEPS[analysis](tables)
    if "findings" in tables:
        tables["findings"] = _with_keys(tables["findings"], tables)
    return tables


def _add(tables: Tables, name: str, **columns: Any) -> None:
    """Give a table those of the columns that it lacks."""
    if name in tables:
        lacking = {key: value for key, value in columns.items() if key not in tables[name]}
        tables[name] = tables[name].assign(**lacking)


def _no_text(table: pd.DataFrame) -> pd.Series:
    return pd.Series(None, table.index, "string")


def _with_settings(analysis: str, tables: Tables, settings: dict[str, Any]) -> None:
    """The steps that need the result's settings, which they edit in place."""
    if analysis == "apply" and "framework_title" not in settings:
        settings["r_object"] = "new_input" not in tables and settings["framework"] != "table"
    if analysis == "reweight":
        _add(tables, "outcome", last_fit=pd.array([settings.pop("last_fit", None)], "string"))


def _apply(tables: Tables) -> None:
    same = dict.fromkeys(("dropped", "drift_q", "correlate_ages", "own_sd"), False)
    _add(tables, "series", error=_no_text, **same, split_year=np.nan, q_blocks=1, peel=0)


def _reweight(tables: Tables) -> None:
    _add(tables, "steps", sd_log_low=np.nan, sd_log_high=np.nan, error=_no_text)


def _biomass(tables: Tables) -> None:
    _add(tables, "biomass", unit="t", filled_biomass=np.nan, filled_cv=np.nan, coverage=np.nan)


def _extremes(tables: Tables) -> None:
    _add(tables, "years", cause=_no_text, coverage=np.nan)
    _add(tables, "shifts", known=False, cause=_no_text, coverage_ratio=np.nan)
    if "shifts" in tables and "changes" not in tables:
        none = tables["shifts"][:0].assign(species=_no_text)
        columns = ["survey", "year", "species", "effect", "effect_low", "effect_high"]
        tables["changes"] = none[columns]


def _beta(tables: Tables) -> None:
    _add(tables, "estimates", survey_correlation=np.nan, survey_p=np.nan)


def _tune(tables: Tables) -> None:
    _add(tables, "stocks", method_used=lambda x: np.where(x["first_year"].notna(), "vpa", ""))
    _add(tables, "leave_out", predicted=False)
    if "p_value" in tables.get("creep", ()):  # of the state-space model
        _add(tables, "creep", predicted=False)
    limits = (f"{name}_{end}" for name in ("ssb", "mean_f") for end in ("low", "high"))
    _add(tables, "given_fit", **dict.fromkeys(limits, np.nan))


def _variance(tables: Tables) -> None:
    def failed(parts: pd.DataFrame) -> list[str]:
        found = findings_of(tables["findings"])
        words = {
            "slope_not_one": "slope",
            "errors_autocorrelated": "autocorrelation",
            "vpa_not_independent": "VPA not independent",
        }
        raised = {(finding.subject, finding.code) for finding in found}
        return [
            ", ".join(word for code, word in words.items() if (subject, code) in raised)
            for subject in labels(parts)
        ]

    _add(tables, "components", failed_assumptions=failed)


def _cv(tables: Tables) -> None:
    series = tables.get("series", pd.DataFrame())
    if "basis" not in series:  # an index with no model
        return
    reason = series["withheld_reason"].astype("string")
    _add(tables, "series", misfit=series["withheld"] & (reason != "default only").fillna(False))
    _add(tables, "series", provisional=False, effective_cv=series["assumed_cv"])
    _add(tables, "series", runs_p_ss3diags=np.nan)
    _add(tables, "observations", outlier=False, year_residual=np.nan, shape_fit=np.nan)
    _add(tables, "collection", series_pooled=lambda collection: collection["series"])
    if "observations" not in tables:  # of many assessments
        _add(tables, "series", same_model_as=_no_text)
        return
    keys = present(series, "stock", "series")
    if "actions" not in tables:
        tables["actions"] = _actions_from_verdicts(series, keys)
        tables["year_effects"] = series[keys][:0].assign(year=0, effect=1.0, flag="none")
    if "checks" not in tables:
        tables["checks"] = _checks_from_lists(tables["actions"], keys)


def _actions_from_verdicts(series: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The first release judged only the size of the errors, and withheld advice on a misfit."""
    action = series["verdict"].map({"too_small": "widen", "too_large": "narrow"})
    action = action.mask(series["withheld"], "refit")
    action = action.fillna(series["verdict"].map({"consistent": "keep", "not_tested": "none"}))
    order = action.map(["refit", "widen", "narrow", "keep", "none"].index)
    rows = series.assign(action=action).loc[order.sort_values(kind="stable").index]
    rows = rows.drop_duplicates(keys).sort_index()
    rows = rows[[*keys, "action", "kind", "error", "assumed_cv", "sampling_cv", "recommended_cv"]]
    unknown = ("shape", "break_year", "outlier_years", "own_sd_ages", "advised_ages", "next_run")
    return rows.assign(
        reason="This follows from the verdict that was saved. Check the fit again for more.",
        checks_passed=rows["action"].map({"keep": "size"}),
        **dict.fromkeys((*unknown, "other_actions"), None),
    )


def _checks_from_lists(actions: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    check_of = dict.fromkeys(("split_q", "drift_q", "power", "drop_year"), "shape")
    check_of |= {"leave_out": "conflict", "correlate_ages": "year effects", "split_sd": "shared SD"}
    check_of |= {"widen": "size", "narrow": "size"}
    rows: list[tuple[Any, ...]] = []
    for row in records(actions.astype(object).fillna("")):
        index = [row[key] for key in keys]
        rows += [(*index, name, True, None) for name in row["checks_passed"].split(", ") if name]
        called = [row["action"], *row["other_actions"].split(", ")]
        rows += [(*index, check_of[name], False, name) for name in called if name in check_of]
    return pd.DataFrame(rows, columns=[*keys, "check", "passed", "calls_for"])


def _scenarios(tables: Tables) -> None:
    if "scenarios" in tables:  # no run was recommended then, so the base stands
        unknown = [f"{x}{end}" for x in ("catch", "recruits") for end in ("", "_change", "_year")]
        unknown += ["probability", "biomass_low", "biomass_high", "reliable"]
        _add(tables, "scenarios", **dict.fromkeys(unknown, np.nan), rival=False, predicted=False)
        _add(tables, "scenarios", recommended=lambda runs: runs["kind"] == "base")
    if "fits" in tables and "likelihood" not in tables:
        tables["likelihood"] = pd.DataFrame(columns=["scenario", "component", "fleet", "change"])
    if "fits" in tables and "changes" not in tables:
        names = set(tables["fits"]["series"])
        rows = [
            (run["scenario"], name)
            for run in records(tables["scenarios"].dropna(subset="series"))
            for name in ([run["series"]] if run["series"] in names else run["series"].split(", "))
        ]
        changes = pd.DataFrame(rows, columns=["scenario", "series"])
        tables["changes"] = changes.assign(action=_no_text, break_year=np.nan)


def _diagnose(tables: Tables) -> None:
    """Its parts' tables are named ANALYSIS_TABLE. Of many assessments, only a few are kept."""
    parts = [name.removesuffix("_findings") for name in tables if name.endswith("_findings")]
    for analysis in dict.fromkeys([*parts, *_STEPS]):
        prefix = f"{analysis}_"
        own = {k.removeprefix(prefix): table for k, table in tables.items() if k.startswith(prefix)}
        if own:
            tables.update({prefix + k: table for k, table in migrate(analysis, own).items()})
    _add(tables, "added_cv", doubt=_no_text)
    if "verdicts" in tables and "answered" not in (said := tables["verdicts"]):
        known = _subjects(tables.values())
        keys = pd.DataFrame([known.get(x, {}) for x in said["subject"]], said.index, list(_KEYS))
        answered = [not verdict.startswith(_UNANSWERED) for verdict in said["verdict"]]
        _add(tables, "verdicts", **dict(keys.astype(_KEYS)), answered=np.array(answered, bool))


# One step for each analysis whose tables have changed. A step edits `tables` in place.
_STEPS: dict[str, Callable[[Tables], None]] = {
    "apply": _apply,
    "beta": _beta,
    "biomass": _biomass,
    "cv": _cv,
    "diagnose": _diagnose,
    "scenarios": _scenarios,
    "extremes": _extremes,
    "reweight": _reweight,
    "tune": _tune,
    "variance": _variance,
}


def _with_keys(findings: pd.DataFrame, tables: Tables) -> pd.DataFrame:
    """A finding that names no analysis was saved without keys. Its subject is a row's label."""
    found = findings_of(findings)
    if all(finding.analysis for finding in found):
        return findings
    known = _subjects(tables.values())
    made_by = {
        (finding.code, finding.subject): name.removesuffix("_findings")
        for name, table in tables.items()
        if name.endswith("_findings")
        for finding in findings_of(table)
    }

    def keyed(finding: Finding) -> Finding:
        keys = known.get(finding.subject) or known.get(finding.group, {})
        return finding._replace(analysis=made_by.get((finding.code, finding.subject), ""), **keys)

    return findings_table(finding if finding.analysis else keyed(finding) for finding in found)


def _subjects(tables: Iterable[pd.DataFrame]) -> dict[str, Keys]:
    """The keys of each stock, series, age and survey year in the tables, by its label."""
    known: dict[str, Keys] = {}
    for table in tables:
        if "subject" in table:
            continue
        names = present(table, "stock", "series" if "series" in table else "fleet", "age")
        for keys in (names[: i + 1] for i in range(len(names))):
            rows = table[[*present(table, "assessment"), *keys]].drop_duplicates()
            for label, row in zip(labels(rows), records(rows), strict=True):
                found = Finding("note", "", "", "").of(row)
                known[label] = {key: getattr(found, key) for key in _KEYS}
                if "assessment" in row:
                    known[f"{row['assessment']}: {label}"] = known[label]
        if "survey" in table and "year" in table:
            for survey, year in table[["survey", "year"]].dropna().drop_duplicates().to_numpy():
                known.setdefault(f"{survey}, {year:g}", {"year": int(year)})
    return known
