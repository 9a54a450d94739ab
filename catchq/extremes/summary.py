"""Extreme survey years, in words."""

from collections.abc import Iterator

import pandas as pd

from catchq.core.findings import Finding, findings_of
from catchq.core.result import Result
from catchq.core.rows import Row
from catchq.core.text import count, estimate_text, listing, p_text, paragraph, table_text
from catchq.core.verdicts import Answer, in_full, verdict_table
from catchq.extremes.states import Status

TITLE = "Which survey years are extreme?"
METHOD = (
    "Years are ranked within each species, and a year is flagged when its mean rank is further "
    "from the middle than any year's would be in 95% of surveys of independent species. The "
    "published test ranks the biomass. The trend-proof test, used from 8 surveys up, ranks each "
    "species' leave-one-out residual from its own random walk with drift, and tests for lasting "
    "steps in the same way. The year effect is the precision-weighted multiplier that the species "
    "share, and the added CV is the spread of those multipliers beyond their estimation error."
)
REFERENCES = (
    "Francis, R.I.C.C., Hurst, R.J. and Renwick, J.A. (2003). Quantifying annual variation in "
    "catchability for commercial and research fishing. Fishery Bulletin 101: 293-304.",
    "Francis, R.I.C.C., Hurst, R.J. and Renwick, J.A. (2001). An evaluation of catchability "
    "assumptions in New Zealand stock assessments. New Zealand Fisheries Assessment Report 2001/1.",
)
_IN_FULL = 6  # surveys; more than this are shown as a table
_UNDER_SURVEY = (
    "extreme_year", "lasting_shift", "known_change", "coverage_changed_too",
    "explained_by_coverage",
)  # fmt: skip
_PAIRS = 3  # of surveys; with more, only those that share a flag are shown
_TESTS = {"local": "Trend-proof test", "rank": "Published rank test"}


def summarise(result: Result) -> str:
    said, surveys = verdicts(result), result["surveys"]
    if len(said) > _IN_FULL:
        found = (surveys["n_flagged"].fillna(0) + surveys["n_shifts"].fillna(0)).to_numpy(int)
        added = [estimate_text(row, "added_cv") for row in surveys.to_dict("records")]
        table = pd.DataFrame(
            {"survey": said["subject"], "added CV": added, "verdict": said["verdict"]}
        )
        head = f"  {len(said):,} surveys, {(found > 0).sum():,} with an extreme year or a shift."
        return f"{head}\n\n{table_text(table.iloc[(found == 0).argsort(kind='stable')])}"
    parts = [
        "\n".join([heading, *_flags(result, row["survey"]), *_evidence(result, row)])
        for heading, row in zip(in_full(said), surveys.to_dict("records"), strict=True)
    ]
    return "\n\n".join([*parts, *_agreement(result)])


def verdicts(result: Result) -> pd.DataFrame:
    years = result["years"]
    flags, published = _named(years, "flag"), _named(years, "published_flag")
    known = result["shifts"]["known"].astype(bool)
    shifts, changes = (
        result["shifts"][k].groupby("survey")["year"].agg(listing) for k in (~known, known)
    )
    weak = set(result.findings["group"][result.findings["code"] == "no_power"])
    said = []
    for row in result["surveys"].to_dict("records"):
        name = row["survey"]
        if row["status"] != Status.OK:
            said.append(Answer(name, "not tested", row["reason"], row, answered=False))
            continue
        verdict = "too little data to flag any year" if name in weak else "no extreme year found"
        verdict = f"extreme in {flags[name]}" if name in flags else verdict
        if name in shifts.index:
            verdict += f"; a lasting shift from {shifts[name]}"
        if name in changes.index:
            verdict += f"; a known change in {changes[name]}"
        said.append(Answer(name, verdict, _detail(row, published.get(name, "no year")), row))
    return verdict_table(said)


def _named(years: pd.DataFrame, column: str) -> dict[str, str]:
    found: dict[str, list[str]] = {}
    flagged = years.loc[years[column].isin(["high", "low"]), ["survey", "year", column]]
    for name, year, flag in flagged.to_numpy():
        found.setdefault(name, []).append(f"{year:g} ({flag})")
    return {name: listing(items, 8) for name, items in found.items()}


def _detail(row: Row, published: str) -> str:
    parts = [f"{_TESTS[row['method']]} on {row['n_species']} species and {row['n_years']} surveys."]
    if row["method"] == "local" and row["published_n_species"] > 1:
        parts.append(f"The published test, which shared trends can fool, flags {published}.")
    if pd.notna(row["added_cv"]):
        parts.append(
            f"The year effects imply an added CV of {estimate_text(row, 'added_cv')}, for what the "
            "species share; a species' own catchability may vary by more."
        )
    return " ".join(parts)


def _own(result: Result, table: str, survey: str) -> list[Row]:
    rows = result[table] if table in result else pd.DataFrame({"survey": []})
    return list(rows[rows["survey"] == survey].to_dict("records"))


def _under_survey(result: Result, finding: Finding) -> bool:
    """Whether the summary gives the finding under its survey."""
    return finding.code in _UNDER_SURVEY and len(result["surveys"]) <= _IN_FULL


def further_findings(result: Result) -> tuple[list[Finding], list[Finding]]:
    return [found for found in findings_of(result.findings) if not _under_survey(result, found)], []


def _flags(result: Result, survey: str) -> list[str]:
    own = [
        x for x in findings_of(result.findings) if x.group == survey and _under_survey(result, x)
    ]
    own.sort(key=lambda found: (found.year or 0, _UNDER_SURVEY.index(found.code)))
    return [paragraph(f"{x.subject}: {x.message} {x.advice}", "      ")[2:] for x in own]


def _evidence(result: Result, row: Row) -> list[str]:
    return [paragraph(text, "    ") for text in _sentences(result, row, row["survey"])]


def _sentences(result: Result, row: Row, survey: str) -> Iterator[str]:
    tested = [r for r in _own(result, "sampling", survey) if pd.notna(r["explained"])]
    if firm := listing(r["year"] for r in tested if not r["explained"]):
        yield f"Shared sampling error is too small to explain {firm}."
    if row.get("cpue_matches"):
        yield (
            f"CPUE residuals have the flag's sign in {row['cpue_consistent']} of "
            f"{row['cpue_matches']} cases (P {p_text(row['cpue_p_value'])})."
        )
    if tried := [r for r in _own(result, "covariates", survey) if pd.notna(r["p_value"])]:
        best = min(tried, key=lambda r: r["p_value"])
        yield (
            f"Of {count(len(tried), 'covariate')}, {best['covariate']} fits best: the effect is "
            f"{estimate_text(best, 'effect')} for a rise of {best['sd']:.3g} "
            f"(adjusted P {p_text(best['p_adjusted'])})."
        )
    if variants := [r for r in _own(result, "variants", survey) if pd.notna(r["extreme"])]:
        found = {r["variant"]: list[float]() for r in variants}
        for r in variants:
            found[r["variant"]] += [r["year"]] * r["extreme"]
        said = "; ".join(f"{name}, {listing(years) or 'no year'}" for name, years in found.items())
        yield f"The published variants flag: {said}."
    if adjusted := _own(result, "adjusted", survey):
        changed = len({r["year"] for r in adjusted if r["effect"] != 1})
        yield (
            f"Left out of all this: {listing(dict.fromkeys(r['species'] for r in adjusted))}. The "
            f"adjusted table changes {count(changed, 'year')}. Use inflated_cv with the index as "
            "it is, or adjusted_biomass with adjusted_cv."
        )


def _agreement(result: Result) -> list[str]:
    if "agreement" not in result:
        return []
    lines, trends, pairs = [], result["trends"], result["agreement"]
    shown = pairs if len(pairs) <= _PAIRS else pairs[pairs["n_same"] + pairs["n_opposite"] > 0]
    for row in shown.to_dict("records"):
        own = trends[(trends["survey"] == row["survey"]) & (trends["other"] == row["other"])]
        text = (
            f"{row['survey']} and {row['other']} share {count(row['n_years'], 'year')}, and flag "
            f"{row['n_same']} alike and {row['n_opposite']} in opposite ways."
        )
        if len(own):
            text += (
                f" Their trends have the same sign for {own['agree'].sum()} of {len(own)} species."
            )
        lines.append(paragraph(text, "  "))
    if rest := len(pairs) - len(shown):
        lines.append(f"  No flagged year is shared by {rest} of the {len(pairs)} pairs of surveys.")
    return ["\n".join(lines)] if lines else []
