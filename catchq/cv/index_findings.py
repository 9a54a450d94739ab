"""Findings about an index over all its ages."""

from collections.abc import Iterator

import pandas as pd

from catchq.core.findings import Finding, Level
from catchq.core.rows import Row, row_views
from catchq.core.text import labels, listing, number, p_text
from catchq.cv import action_words as words
from catchq.cv.diagnostics import MISFIT_LEVEL
from catchq.cv.indices import INDEX_KEYS
from catchq.cv.states import Shape
from catchq.cv.year_effects import YEAR_EFFECT_LEVEL

Said = tuple[Level, str, str, str]
_PROPOSES = "A model absorbs part of any misfit, so residuals only propose this. A refit decides."
_CODES = {
    Shape.STEP: "q_step",
    Shape.DRIFT: "residual_trend",
    Shape.POWER: "residual_biomass",
    Shape.ODD_YEAR: "odd_year",
}


def index_findings(actions: pd.DataFrame, about_series: list[Finding]) -> list[Finding]:
    """None repeats one of the findings `about_series`."""
    shaped = actions["shape"].isin(list(_CODES)) | (actions["n_ages"] > 1)
    notable = shaped | actions["action"].eq("split_sd") | actions["other_actions"].notna()
    subjects = set(actions["subject"][notable].tolist())
    said = {(found.subject, found.code) for found in about_series if found.subject in subjects}
    return [
        Finding(level, code, row["subject"], message, advice, row["group"])
        for row in row_views(actions[notable])
        for level, code, message, advice in _about(row)
        if (row["subject"], "outlier" if code == "odd_year" else code) not in said
    ]


def _about(row: Row) -> Iterator[Said]:
    if row["shape"] in _CODES and not row["shape_provisional"]:
        yield "warning", _CODES[row["shape"]], words.shape_words(row), _PROPOSES
    elif row["shape"] in _CODES:
        advice = "Its residuals are small enough for the model's own freedom to explain this."
        yield "note", "provisional", words.shape_words(row), advice
    if row["n_ages"] > 1 and row["runs_p"] < MISFIT_LEVEL:
        message = f"Over all ages, its residuals run in blocks (P {p_text(row['runs_p'])})."
        yield "warning", "residual_runs", message, "Look for a change in the index or in the stock."
    if row["n_ages"] > 1 and row["conflict_p"] < MISFIT_LEVEL:
        advice = "Run scenarios, which leaves each out in turn."
        yield "warning", "index_conflict", words.conflict_words(row), advice
    if row["year_effect_p"] < YEAR_EFFECT_LEVEL:
        advice = (
            "The model counts each age as separate evidence. Correlate them, or else fix its "
            f"errors at {number(row['widening'])} times their size."
        )
        yield "warning", "year_effects", words.year_effect_words(row), advice
    if "split_sd" in f"{row['action']} {row['other_actions']}":
        yield "warning", "sd_not_shared", words.shared_sd_words(row), "Give it an SD of its own."


def flagged_year_findings(year_effects: pd.DataFrame) -> list[Finding]:
    flagged = year_effects[year_effects["flag"] != "none"]
    findings = []
    for subject, rows in flagged.groupby(labels(flagged, INDEX_KEYS), sort=False):
        years = (f"{year:g} ({effect:.2f})" for year, effect in rows[["year", "effect"]].to_numpy())
        message = f"All its ages are off together in {listing(years)}, by those factors."
        advice = "To down-weight or drop those years, give apply the option flagged_years."
        stock = labels(rows, ["stock"]).iloc[0]
        findings.append(Finding("note", "years_flagged", str(subject), message, advice, stock))
    return findings
