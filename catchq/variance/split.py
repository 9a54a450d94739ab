"""Splits the variance of every series of a pair table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from catchq.core.findings import Finding
from catchq.core.groups import Tables, present, unusable_values
from catchq.stats.lognormal import cv_of
from catchq.stats.slopes import slopes
from catchq.tables.fit_index import KEYS
from catchq.tables.vanishing import vanishing
from catchq.variance import moments, sampling
from catchq.variance.findings import failed_assumptions, obstacle, series_findings
from catchq.variance.likelihood import likelihood_estimates
from catchq.variance.panel import Arrays, Panel, build_panel
from catchq.variance.smooth import against_vpa, fit_walks, index_table
from catchq.variance.states import Status

_STATION_RATIOS = np.array([0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 10])
_ENDS = ("", "_low", "_high")
_SLOPE = ("slope", "slope_low", "slope_high", "slope_p")
_ESTIMATES = (
    "survey_variance", "vpa_variance", "variance_sum", "variance_difference",
    *(f"{name}_variance_ml{end}" for name in ("survey", "vpa") for end in _ENDS),
    *_SLOPE, "autocorrelation", "autocorrelation_p", "first_year", "last_year",
)  # fmt: skip
_LEADING = (
    "n", "survey_variance", "vpa_variance", "catchability_variance", "sampling_variance",
    "added_cv", "added_cv_low", "added_cv_high",
)  # fmt: skip


def split_table(
    table: pd.DataFrame, drop_last: int, last_year: int | None, stations: int | None
) -> tuple[Tables, list[Finding]]:
    panel, findings = build_panel(table)
    matched = table.dropna(subset=present(table, "vpa_end"))
    findings += unusable_values(matched.sort_values("year", kind="stable"), "vpa", KEYS)
    unmatched = np.isnan(panel.mean(panel.given["vpa_end"])) & ("vpa_end" in table)
    both = np.isfinite(panel.y - panel.z)
    used = both & _early(panel, drop_last, last_year)
    panel = replace(panel, given=panel.given | {"vpa_used": used})
    size = panel.batch.size
    parts = {name: np.full(size, np.nan) for name in _ESTIMATES}
    reasons, vanished = np.full(size, None), vanishing(panel.y, panel.year, panel.batch.member)
    for i, rows in enumerate(panel.slices()):
        if unmatched[i]:
            reasons[i] = "No VPA series matches it."
            continue
        time, y, z = (x[rows][used[rows]] for x in (panel.year, panel.y, panel.z))
        if said := vanished.get(i) or obstacle(y, z):
            findings.append(panel.about[i](*said))
            reasons[i] = said[2]
            continue
        parts["first_year"][i], parts["last_year"][i] = time[0], time[-1]
        for estimate in (moments.moment_estimates, likelihood_estimates, moments.autocorrelation):
            for name, value in estimate(time, y, z).items():
                parts[name][i] = value
    ok = np.isfinite(parts["survey_variance"])
    compared = used & panel.batch.repeat(ok)
    y, z, batch = panel.y[compared], panel.z[compared], panel.batch.only(compared)
    parts |= dict(zip(_SLOPE, slopes(y, z, np.ones(len(y)), batch, null=1), strict=True))
    parts |= {"n": panel.batch.only(used).n, "years_left_out": panel.batch.only(both & ~used).n}
    parts |= _catchability(panel, used, parts)
    fitted, states = fit_walks(panel, ok, parts["survey_variance_ml"])
    parts["process_sd"] = fitted["process_sd"]
    parts |= against_vpa(panel, states, used)
    parts |= {"status": np.where(ok, Status.OK, Status.FAILED), "reason": reasons}

    components = panel.table(np.arange(size), {name: parts[name] for name in (*_LEADING, *parts)})
    dependent, failures = panel.mean(panel.given["vpa_dependent"]) > 0, []
    for i, row in enumerate(components.to_dict("records")):
        failed = failed_assumptions(row, dependent[i])
        findings += [panel.about[i](*said) for said in series_findings(row, failed)]
        failures.append(", ".join(failed))
    tables = {
        "components": components.assign(failed_assumptions=failures),
        "design": _design(panel, parts, stations),
        "index": index_table(panel, states, panel.batch.repeat(ok), True),
    }
    return tables, findings


def _early(panel: Panel, drop_last: int, last_year: int | None) -> np.ndarray:
    """The rows before the VPA's last years."""
    end = np.full(panel.batch.size, -np.inf)
    known = np.where(np.isfinite(panel.z), panel.year, np.nan)
    np.fmax.at(end, panel.batch.member, np.fmax(known, panel.given["vpa_end"]))
    limit = np.minimum(np.floor(end) - drop_last, np.inf if last_year is None else last_year)
    return np.asarray(np.floor(panel.year) <= panel.batch.repeat(limit))


def _catchability(panel: Panel, used: np.ndarray, parts: Arrays) -> Arrays:
    own = panel.mean(np.log1p(panel.cv**2), used)
    known = used & np.isfinite(panel.cv)
    split = {
        "sampling_variance": own,
        "sampling_cv": cv_of(np.sqrt(own)),
        "catchability_variance": parts["survey_variance"] - own,
        "variance_ratio": parts["survey_variance"] / own,
    }
    for end in _ENDS:
        total = parts[f"survey_variance_ml{end}"]
        split[f"catchability_variance_ml{end}"] = np.maximum(total - own, 0)
        split[f"variance_ratio_ml{end}"] = total / own
        split[f"survey_cv{end}"] = cv_of(np.sqrt(total))
        split[f"added_cv{end}"] = sampling.added_cv(total, panel.cv[known], panel.batch.only(known))
    return split


def _design(panel: Panel, parts: Arrays, stations: int | None) -> pd.DataFrame:
    chosen = np.flatnonzero(np.isfinite(parts["catchability_variance"]))
    member = np.repeat(chosen, len(_STATION_RATIOS))
    ratio = np.tile(_STATION_RATIOS, len(chosen))

    def variance(name: str, at: np.ndarray | float) -> np.ndarray:
        """With `at` times the stations. A negative catchability part counts as 0."""
        own = parts["sampling_variance"][member]
        return np.asarray(np.maximum(parts[name][member] - own, 0) + own / at)

    columns = {
        "station_ratio": ratio,
        "stations": ratio * (stations or np.nan),
        "survey_variance": variance("survey_variance", ratio),
        "floor_variance": variance("survey_variance", np.inf),
        "survey_variance_ml": variance("survey_variance_ml", ratio),
        "floor_variance_ml": variance("survey_variance_ml", np.inf),
    }
    for end in _ENDS:
        columns[f"survey_cv{end}"] = cv_of(np.sqrt(variance(f"survey_variance_ml{end}", ratio)))
    columns["floor_cv"] = cv_of(np.sqrt(columns["floor_variance_ml"]))
    return panel.table(member, columns)
