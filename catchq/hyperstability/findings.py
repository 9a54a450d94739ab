"""Puts the estimates and their caveats into words."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from catchq.core.findings import Finding, Level
from catchq.core.groups import Tables, abouts
from catchq.core.rows import Row
from catchq.core.text import count, estimate_text, labels, records
from catchq.hyperstability.design import IDENTIFIED_BY, KEYS, Design
from catchq.hyperstability.states import Status

REJECTED = (Status.LOW_CONTRAST, Status.NEGATIVE_VARIANCE, Status.NOT_CONVERGED)
TRENDING = 0.5  # the least correlation of log abundance with time that is reported
WIDEST = 1.0  # an interval wider than this says little
FEWEST_DRAWS = 100  # effective ones
_ADVICE = {
    Status.NOT_IDENTIFIED: IDENTIFIED_BY,
    Status.TOO_FEW_YEARS: "Short series give unreliable estimates. See min_years, or use a prior.",
    Status.CONSTANT: "Check the input.",
    Status.TOO_MANY_SERIES: "Add a stock column, or choose series with the only option.",
    Status.LOW_CONTRAST: "Beta shows only where abundance changes. Use a prior, or more years.",
    Status.NEGATIVE_VARIANCE: "That is common in short or precise series. Give a survey's error "
    "with survey_cv, pool many series in the one-stage model, or use a prior.",
    Status.SURVEY_UNINFORMATIVE: "Beta is measured against the survey, and these data cannot "
    "tell whether it or the CPUE follows the stock. Add a survey or more years, or use a prior.",
    Status.NOT_CONVERGED: "Check that the series follow the same abundance.",
}


def describe(
    tables: Tables,
    method: str,
    min_phi: float,
    survey_cv: Mapping[str, float],
    unsupported: Sequence[str],
    correlated: pd.DataFrame,
) -> list[Finding]:
    estimates = tables["estimates"]
    if estimates.empty:
        message = "The input has no CPUE series."
        advice = f"{IDENTIFIED_BY} Check the kind of each series."
        return [Finding("error", "not_identified", "indices", message, advice)]
    own = tables["published"]
    rows = estimates.assign(own_phi=own["phi"], sharing=own["shared_errors"]).to_dict("records")
    usable = [row for row in rows if row["status"] == Status.OK]
    fitted = (Status.OK, Status.SURVEY_UNINFORMATIVE, *REJECTED)
    answered = {row.get("stock", "") for row in rows if row["status"] in fitted}
    return [
        *_unsupported(rows, unsupported, tables["population"]),
        *_unusable([row for row in rows if row["status"] != Status.OK], answered),
        *_trends(usable),
        *_sharing(usable, tables["surveys"]),
        *_ages(correlated),
        *_departures(usable),
        *_weak(usable, min_phi),
        *_surveys(tables["surveys"], answered, survey_cv),
        *_pooling(tables["population"], [r for r in rows if r["group"] not in unsupported], method),
    ]


def _grouped(rows: Iterable[Row], *keys: str) -> list[list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row.get(key) for key in ("stock", *keys)), []).append(row)
    return list(groups.values())


def _each(
    level: Level, code: str, rows: Iterable[Row], message: str, advice: str
) -> Iterator[Finding]:
    for row in rows:
        stock, age = row.get("stock", ""), row.get("age")
        parts = stock, row["series"], f"age {age:g}" if pd.notna(age) else ""
        yield Finding(level, code, ", ".join(filter(None, parts)), message, advice, stock).of(row)


def _unusable(rows: Sequence[Row], answered: set[str]) -> Iterator[Finding]:
    for same in _grouped(rows, "status", "reason"):
        status, reason = same[0]["status"], same[0]["reason"]
        level: Level = "note" if same[0].get("stock", "") in answered else "error"
        if status in (*REJECTED, Status.SURVEY_UNINFORMATIVE):
            level = "warning"
        message = f"Beta cannot be estimated, because {reason}."
        if status in REJECTED:
            message = f"The published method gives no estimate of beta, because {reason}."
        yield from _each(level, status, same, message, _ADVICE[status])


def _unsupported(
    rows: Sequence[Row], unsupported: Sequence[str], population: pd.DataFrame
) -> Iterator[Finding]:
    for group in dict.fromkeys(row["group"] for row in rows):
        tested = [row for row in rows if row["group"] == group and pd.notna(row["survey_p"])]
        lacking = sum(row["status"] == Status.SURVEY_UNINFORMATIVE for row in tested)
        share = f"{lacking:,} of {len(tested):,} series have no survey shown to follow the stock."
        if group in unsupported and len(tested) > 1:
            message = f"There is no mean of beta, as the surveys say too little: {share}"
            yield Finding("warning", "mean_not_estimated", _named(group), message)
        elif lacking and group in set(population["group"]):
            message = f"{share} The mean is not screened for this, as that would bias it."
            advice = "Short series often fail by chance. Remove any survey known to be poor."
            level: Level = "warning" if 2 * lacking > len(tested) else "note"
            yield Finding(level, "mean_includes_unsupported", _named(group), message, advice)


def _departures(rows: Sequence[Row]) -> Iterator[Finding]:
    cases: tuple[tuple[str, Callable[[Row], bool], str], ...] = (
        ("not_following", lambda row: row["beta"] <= 0, "does not rise with abundance"),
        ("hyperstable", lambda row: row["beta"] > 0 and row["beta_high"] < 1, "is hyperstable"),
        ("hyperdepleted", lambda row: row["beta_low"] > 1, "is hyperdepleted"),
    )
    advice = {
        "not_following": "Do not use it as an index of abundance.",
        "hyperstable": "A model that takes it as proportional understates a decline.",
        "hyperdepleted": "A model that takes it as proportional overstates a decline.",
    }
    for code, applies, words in cases:
        for same in _grouped([row for row in rows if applies(row)], "series"):
            betas = [row["beta"] for row in same]
            beta = estimate_text(same[0], "beta")
            beta = beta if len(same) == 1 else f"{min(betas):.2f} to {max(betas):.2f} by age"
            yield from _each("warning", code, same, f"CPUE {words}: beta is {beta}.", advice[code])


def _trending(row: Row) -> bool:
    r, df = abs(row["trend_correlation"]), row["n"] - 2
    return bool(r >= TRENDING and special.betainc(df / 2, 0.5, max(1 - r * r, 0)) < 0.05)


def _trends(rows: Sequence[Row]) -> Iterator[Finding]:
    trending = [row for row in rows if _trending(row)]
    falling = [row for row in trending if row["trend_correlation"] < 0 and row["beta"] < 1]
    for same in _grouped(falling):
        creep = [100 * row["equivalent_creep"] for row in same if row["equivalent_creep"] > 0]
        rate = " to ".join(dict.fromkeys(f"{x:.1f}%" for x in np.sort(creep or [np.nan])[[0, -1]]))
        message = "Abundance falls over time, so rising fishing power could pass for hyperstability"
        message += f" in {len(same)} series." if len(same) > 1 else "."
        message += f" A rise of {rate} a year would explain all of it." if creep else ""
        advice = "Standardise effort for fishing power, or add years in which the stock grew."
        yield from _each("warning", "fishing_power_confounded", same, message, advice)
    rising = [row for row in trending if row["trend_correlation"] > 0]
    message = "Abundance rises over time, so rising fishing power would make beta too high."
    advice = "It could hide hyperstability. Standardise effort for fishing power."
    yield from _each("note", "fishing_power_may_mask", rising, message, advice)


def _sharing(rows: Sequence[Row], surveys: pd.DataFrame) -> Iterator[Finding]:
    used = surveys[surveys["status"] == Status.OK]
    at = used.reindex(columns=["stock", "age"])
    paired = set(labels(used, ["stock"])[at.duplicated()])
    for same in _grouped([row for row in rows if pd.notna(row["sharing"])]):
        pairs = "; ".join(dict.fromkeys(row["sharing"] for row in same))
        message = f"Some series vary together more than one abundance explains ({pairs})."
        advice = "The model takes their errors as independent, so beta may be biased."
        if same[0].get("stock", "") in paired:  # one survey and one CPUE series give no beta
            advice += (
                " Compare a fit of each CPUE series with the surveys alone, by the only option."
            )
        yield from _each("warning", "shared_errors", same, message, advice)


def _ages(fleets: pd.DataFrame) -> Iterator[Finding]:
    for same in _grouped(fleets.to_dict("records")):
        r, widening = (max(row[name] for row in same) for name in ("r", "widening"))
        message = (
            f"The ages of a fleet err together (correlation up to {r:.2f}), so the intervals of "
            f"its series were made up to {widening:.1f} times as wide."
        )
        yield from _each("note", "ages_correlated", same, message, "")


def _weak(rows: Sequence[Row], min_phi: float) -> Iterator[Finding]:
    flat = [row for row in rows if row["phi"] < min_phi or row["own_phi"] < min_phi]
    message = f"Abundance has too little contrast: the variance of its log is below {min_phi:g}."
    advice = "The estimate rests mostly on the other series of the group."
    yield from _each("warning", "low_contrast", flat, message, advice)
    wide = [
        row
        for row in rows
        if row["method"] == "two-stage" and not row["beta_high"] - row["beta_low"] <= WIDEST
    ]
    message = "Beta's interval is wide: abundance changed little, for the noise in the series."
    yield from _each("note", "imprecise", wide, message, "A prior may say more than these data.")


def _surveys(
    surveys: pd.DataFrame, answered: set[str], survey_cv: Mapping[str, float]
) -> Iterator[Finding]:
    left_out = surveys["status"].isin([Status.TOO_FEW_YEARS, Status.CONSTANT])
    rows = [row for row in surveys[left_out].to_dict("records") if row.get("stock", "") in answered]
    for same in _grouped(rows, "reason"):
        message = f"The survey was left out, because {same[0]['reason']}."
        yield from _each("note", "survey_left_out", same, message, "")
    assumed = surveys[surveys["error_known"] & ~surveys["series"].isin(list(survey_cv))]
    message = "Beta is identified only by taking the survey's cv column as its whole error."
    advice = (
        "A sampling CV leaves out variation in catchability, which makes beta too low. "
        "Try a total CV with survey_cv."
    )
    yield from _each("note", "survey_error_assumed", records(assumed), message, advice)


def partial_cvs(design: Design, known: np.ndarray) -> list[Finding]:
    """Surveys whose error was fixed from CVs that cover only some of their years."""
    if "cv" not in design.rows:
        return []
    years = (design.rows["cv"] > 0).groupby(design.rows["member"]).agg(["sum", "size"])
    series = design.series.join(years)
    series = series[known & series["given"].isna() & (series["sum"] < series["size"])]
    message = "Only {:.0f} of its {:.0f} years have a CV, and their mean stands for all."
    each = zip(abouts(series, KEYS), series[["sum", "size"]].to_numpy(), strict=True)
    return [about("note", "cv_filled", message.format(*counts)) for about, counts in each]


def _pooling(population: pd.DataFrame, rows: Sequence[Row], method: str) -> Iterator[Finding]:
    if method == "one-stage":
        for group in dict.fromkeys(row["group"] for row in rows if row["method"] != method):
            message = (
                "Too few usable series for the one-stage model, so the published fit is given."
            )
            yield Finding("note", "too_few_series", _named(group), message)
    for row in population.to_dict("records"):
        subject, series = _named(row["group"]), count(row["n_series"], "series", "series")
        if row["method"] == "two-stage":
            message = "The two-stage mean tends to be too low, as low estimates get small errors."
            if row["n_series"] > row["n_stocks"]:
                message += (
                    f" Its interval takes {series} of {count(row['n_stocks'], 'stock')} as "
                    "independent, and so is too narrow."
                )
            advice = "With many series, prefer the one-stage model."
            yield Finding("note", "two_stage_biased", subject, message, advice)
        elif row["n_stocks"] == 1:
            message = f"All {series} are of one stock, so their mean is that stock's alone."
            yield Finding("note", "one_stock", subject, message, "It is no prior for other stocks.")
        if row["effective_draws"] < FEWEST_DRAWS:
            message = f"The chain is worth only {row['effective_draws']:.0f} independent draws."
            advice = "The figures will move with the seed. Raise draws."
            yield Finding("warning", "few_effective_draws", subject, message, advice)


def _named(group: str) -> str:
    return "all series" if group == "all" else group
