"""Which findings the evidence gives, about each stock, index and age."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from catchq.core.findings import Finding
from catchq.core.groups import subjects
from catchq.core.rows import Row, row_views
from catchq.core.text import labels, listing
from catchq.cv.actions import EVIDENCE_FOR, RESIZE
from catchq.cv.conflict import MOST_SERIES
from catchq.cv.decisions import EVIDENCE_CODES, SIZE_CODES
from catchq.cv.diagnostics import MISFIT_LEVEL, blocks
from catchq.cv.indices import INDEX_KEYS, UNJUDGED
from catchq.cv.kappa import FEWEST_POINTS
from catchq.cv.scale import scale_name
from catchq.cv.states import Basis, Case, Verdict
from catchq.cv.wording import findings as words
from catchq.cv.wording.findings import Words
from catchq.cv.year_effects import YEAR_EFFECT_LEVEL
from catchq.linear.explanations import Shape

FEWEST_FOR_COLLECTION = 6  # series; with fewer, no sign test can be significant
_KIND_MATTERS = 0.05  # the relative change in the advice that is worth a note
_OF_ALL_AGES = (words.NOT_TESTED, words.POOLED_AGES)
_SHAPES = {
    Shape.STEP: words.STEP,
    Shape.DRIFT: words.DRIFT,
    Shape.POWER: words.POWER,
    Shape.ODD_YEAR: words.ODD_YEAR,
    Shape.SEASON: words.SEASON,
    Shape.COVARIATE: words.COVARIATE,
}
_YEAR_OF = {
    words.STEP: "break_year",
    words.ODD_YEAR: "break_year",
    words.ONE_POINT: "decisive_year",
}
_MISFITS = {
    "trend": words.TREND,
    "runs": words.RUNS,
    "biomass": words.SLOPE,
    "conflict": words.CONFLICT,
}


def fit_findings(
    indices: pd.DataFrame, series: pd.DataFrame, fails: pd.DataFrame, year_effects: pd.DataFrame
) -> list[Finding]:
    """`fails` has the tests of pattern that each series fails by itself."""
    change = series["other_kind_cv"] / series["recommended_cv"] - 1
    series = series.assign(
        kind_matters=change.abs() > _KIND_MATTERS,
        index=labels(series, INDEX_KEYS),
        scale=series["error"].map(scale_name),
        size=series["verdict"].str.replace("_", " "),
    ).join(fails.add_prefix("fails_"))
    notable = series[["withheld", "kind_matters", "ages_correlated", "linearised"]].any(axis=1)
    notable |= series[["decisive_year", "outlier_years"]].notna().any(axis=1)
    notable |= (series["verdict"] != Verdict.CONSISTENT) | (series["likelihood_weight"] != 1)

    shaped = indices["shape"].isin(list(_SHAPES)) | indices["own_sd"] | (indices["n_ages"] > 1)
    shaped |= indices["linearised"]
    findings = [_made(said, row) for row in row_views(indices[shaped]) for said in _of_index(row)]
    of_indices = {(found.code, found.stock, found.series) for found in findings}
    for row in row_views(series[notable]):
        for said in (*_misfit(row), *_verdict(row), *_caveats(row)):
            found = _made(said, row)
            if said in _OF_ALL_AGES:
                findings.append(found._replace(subject=row["index"], age=None))
            elif found.age is not None or (found.code, found.stock, found.series) not in of_indices:
                findings.append(found)
    if indices["linearised"].any():
        findings = _as_weighed(findings, indices)
    return [*findings, *_flagged_years(year_effects), *_of_stocks(series)]


def collection_findings(collection: pd.DataFrame) -> Iterator[Finding]:
    for row in row_views(collection[collection["series"] >= FEWEST_FOR_COLLECTION]):
        subject = f"all {row['kind']} series" + " by age" * row["by_age"]
        persistent = row["pairs_p"] < 0.05 and 2 * row["same_sign"] > row["pairs"]
        decided = bool(pd.notna(row["decisive_series"]))
        for said in [words.PERSISTENT] * persistent + [words.ONE_SERIES] * decided:
            yield Finding(said.level, said.code, subject, *said.sentences(row))


def _as_weighed(findings: list[Finding], indices: pd.DataFrame) -> list[Finding]:
    """A test that the recommended run does not act on is a note, and its advice does not stand."""
    acted_on = {
        (row["series"], code)
        for row in row_views(indices)
        for code in (*EVIDENCE_FOR.get(row["action"], ()), *SIZE_CODES * (row["action"] in RESIZE))
    }
    return [
        found._replace(level="note", advice=words.NOT_ACTED_ON)
        if found.code in EVIDENCE_CODES and (found.series, found.code) not in acted_on
        else found
        for found in findings
    ]


def _made(said: Words, row: Row) -> Finding:
    message, advice = said.sentences(row)
    found = Finding(said.level, said.code, row["subject"], message, advice, row["group"]).of(row)
    return found._replace(year=int(row[_YEAR_OF[said]])) if said in _YEAR_OF else found


def _of_index(row: Row) -> Iterator[Words]:
    is_outlier = row["shape"] == Shape.ODD_YEAR and row["n_ages"] < 2
    if row["shape"] in _SHAPES and row["shape_provisional"]:
        yield words.PROVISIONAL_SHAPE
    elif row["shape"] in _SHAPES and not (is_outlier and pd.notna(row["outlier_years"])):
        yield _SHAPES[row["shape"]]
    if row["n_ages"] > 1 and row["runs_p"] < MISFIT_LEVEL:
        yield words.RUNS
    if row["n_ages"] > 1 and row["conflict_p"] < MISFIT_LEVEL:
        yield words.CONFLICT
    if row["year_effect_p"] < YEAR_EFFECT_LEVEL:
        yield words.YEAR_EFFECTS
    if row["own_sd"]:
        yield words.SHARED_SD
    if row.get("against_others_p", 1) < MISFIT_LEVEL:
        yield words.AGAINST_OTHERS


def _misfit(row: Row) -> Iterator[Words]:
    if row["withheld"] or row["linearised"]:
        yield from (said for name, said in _MISFITS.items() if row[f"fails_{name}"])
    if (row["withheld"] or row["linearised"]) and row["fails_bias"]:
        yield words.SHARED_Q if row["q_sharers"] > 1 else words.BIAS


def _verdict(row: Row) -> Iterator[Words]:
    too_large = row["verdict"] == Verdict.TOO_LARGE
    if row["case"] == Case.EXACT_FIT:
        yield words.EXACT_FIT
    elif row["verdict"] == Verdict.NOT_TESTED:
        yield words.NOT_TESTED
    elif row["within_chance"]:
        yield words.WITHIN_CHANCE
    elif too_large and row["provisional"] and row["basis"] == Basis.ASSUMED:
        yield words.PROVISIONAL_SIZE
    elif _at_limit(row) and not row["linearised"]:
        yield words.AT_LIMIT
    elif row["verdict"] != Verdict.CONSISTENT:
        yield words.TOO_LARGE if too_large else words.TOO_SMALL


def _at_limit(row: Row) -> bool:
    """Advice held at the end of its interval has P of 0.05, so a refit can tip just past that."""
    close = abs(row["recommended_cv"] / row["assumed_cv"] - 1) < 0.02
    return bool(0.02 < row["p_value"] < 0.05 and close and row["recommended_added_cv"] != 0)


def _caveats(row: Row) -> Iterator[Words]:
    if pd.notna(row["outlier_years"]):
        yield words.OUTLIER
    if row["below_sampling"]:
        yield words.BELOW_SAMPLING
    if row["kind_matters"]:
        yield words.KIND_MATTERS
    if pd.notna(row["decisive_year"]):
        yield words.ONE_POINT
    if row["likelihood_weight"] not in (0, 1) and row["case"] not in UNJUDGED:
        yield words.WEIGHTED
    if row["ages_correlated"] and row["pooled_series"] > 1 and row["df"] > 0:
        yield words.POOLED_AGES


def _flagged_years(year_effects: pd.DataFrame) -> Iterator[Finding]:
    said = words.YEARS_FLAGGED
    for about, rows in subjects(year_effects[year_effects["flag"] != "none"], INDEX_KEYS):
        years = (f"{year:g} ({effect:.2f})" for year, effect in rows[["year", "effect"]].to_numpy())
        yield about(said.level, said.code, *said.sentences({"years": listing(years)}))


def _of_stocks(series: pd.DataFrame) -> Iterator[Finding]:
    shrunk = (series["case"] == Case.STATE_SPACE) & (series["pattern_residuals"] == "ordinary")
    block = blocks(series)
    for said, where in (
        (words.KIND_UNKNOWN, ~series["kind_known"]),
        (words.NO_OSA, shrunk & (series["n"] >= FEWEST_POINTS)),
        (words.TOO_MANY, np.bincount(block)[block] > MOST_SERIES),
    ):
        names: dict[str, dict[str, None]] = {}
        for stock, name in series.loc[where, ["group", "series"]].to_numpy():
            names.setdefault(stock, {})[name] = None
        for stock, own in names.items():
            sentences = said.sentences({"names": listing(own), "most": MOST_SERIES})
            yield Finding(
                said.level, said.code, stock or "fit", *sentences, stock, stock=stock or None
            )
