"""A check of a fit's indices, as it is printed."""

import pandas as pd

from catchq.core.findings import Finding, findings_of
from catchq.core.groups import present
from catchq.core.result import Result
from catchq.core.rows import Row, row_views
from catchq.core.syntax import command
from catchq.core.template import fill
from catchq.core.text import interval, labels, number, paragraph, table_text
from catchq.cv.actions import NO_CHANGE
from catchq.cv.decisions import decisions_of, not_covered
from catchq.cv.findings import FEWEST_FOR_COLLECTION
from catchq.cv.prepare import KEYS
from catchq.cv.scale import scale_name
from catchq.cv.states import Verdict
from catchq.cv.wording.decisions import statement
from catchq.tables.fleet_kind import FleetKind

TITLE = "What should be done about each index?"
SIZE_TITLE = "Are the assumed CVs the right size?"
METHOD = (
    "Each series' sum of squared standardised residuals is compared, in both tails, with "
    "chi-square on its number of points less the fitted parameters. The added CV is what must be "
    "added, as squares, to the sampling CV for that sum to equal its degrees of freedom; its 95% "
    "interval inverts the same statistic. The recommendation blends that estimate with the "
    "published default of 0.2. By default it stays between the assumed error and the estimate, and "
    "leaves a consistent series or a model's own estimate alone. It is withheld where the "
    "residuals trend, run in blocks, follow biomass, lie to one side, have an outlier or oppose "
    "another index. Kappa is the published statistic, with "
    "exact quantiles. Each index is then judged over all its ages: for a step, drift or power in "
    "its catchability or one odd year, for year effects that its ages share, and for an SD that "
    "they should not share. That gives it one action."
)
REFERENCES = (
    "Francis, R.I.C.C., Hurst, R.J. and Renwick, J.A. (2001). An evaluation of catchability "
    "assumptions in New Zealand stock assessments. New Zealand Fisheries Assessment Report 2001/1.",
    "Francis, R.I.C.C., Hurst, R.J. and Renwick, J.A. (2003). Quantifying annual variation in "
    "catchability for commercial and research fishing. Fishery Bulletin 101: 293-304.",
)
MOST_ACTIONS = 20
ROUTINE = ("unused_rows", "osa_file_read")  # notes that a summary only counts
_MOST_IMPLIED = 40


def summarise(result: Result) -> str:
    if "implied" in result:
        said = verdicts(result)[["subject", "detail"]].to_numpy()
        parts = [f"  {name}: no model\n{paragraph(text, '    ')}" for name, text in said]
        if len(parts) > _MOST_IMPLIED:
            more = len(parts) - _MOST_IMPLIED
            parts[_MOST_IMPLIED:] = [f"  ... and {more:,} more in the series table"]
        return "\n\n".join(parts)
    actions = result["actions"]
    if leads_with_decisions(result):
        parts = [statement(result).text(next_step(result))]
    else:
        tally = ", ".join(f"{n:,} {name}" for name, n in actions["action"].value_counts().items())
        text = f"Actions for {len(actions):,} indices: {tally}. See the actions table."
        parts = [paragraph(text, "  ")]
    if shows_series(result):
        parts.append(f"{SIZE_TITLE}\n{table_text(_overview(result['series']))}")
    across = collection_sentences(result["collection"])
    return "\n\n".join([*parts, *(paragraph(text, "  ") for text in across)])


def next_step(result: Result) -> str:
    if result["actions"]["action"].isin(NO_CHANGE).all():
        return ""
    return f"To see what that does to the stock, run {command('scenarios')}."


def leads_with_decisions(result: Result) -> bool:
    return "actions" in result and 0 < len(result["actions"]) <= MOST_ACTIONS


def shows_series(result: Result) -> bool:
    """The published rule changes errors that no action asks to change."""
    return not leads_with_decisions(result) or result.settings.get("rule") == "published"


def further_findings(result: Result) -> tuple[list[Finding], list[Finding]]:
    findings = findings_of(result.findings)
    if not leads_with_decisions(result):
        return findings, []
    findings = not_covered(findings, decisions_of(result))
    routine = [found for found in findings if found.code in ROUTINE]
    return [found for found in findings if found.code not in ROUTINE], routine


def answers(result: Result) -> pd.DataFrame:
    """A row for each index over all its ages, or with no model for each series."""
    if "actions" in result:
        return statement(result).table()
    return verdicts(result)[["subject", "verdict", "detail"]]


def verdicts(result: Result) -> pd.DataFrame:
    """A row on the size of each series' errors."""
    series = result["series"]
    table = series[present(series, *KEYS)].assign(subject=labels(series))
    if "implied" in result:
        spans = result["implied"].groupby(labels(result["implied"]))["implied_cv"]
        rows = series.join(
            spans.agg(["min", "max"]).reindex(table["subject"]).set_axis(table.index)
        )
        detail = list(map(_implied, row_views(rows)))
        return table.assign(verdict="no model", detail=detail, answered=True)
    words = {Verdict.CONSISTENT: "CVs consistent with the residuals"}
    verdict = series["verdict"].replace(words).str.replace("too_", "CVs too ").str.replace("_", " ")
    provisional = series["provisional"] & (series["verdict"] == Verdict.TOO_LARGE)
    verdict = verdict.mask(provisional, verdict + " (provisional)")
    return table.assign(
        verdict=verdict.mask(series["withheld"], verdict + ", advice withheld"),
        detail=list(map(_size, row_views(series))),
        answered=series["verdict"] != Verdict.NOT_TESTED,
    )


def _size(row: Row) -> str:
    if row["verdict"] == Verdict.NOT_TESTED:
        return f"Not tested, because {row['reason']}."
    text = f"The model assumes a {scale_name(row['error'])} of {{assumed_cv:number}}. The advice"
    withheld = " is withheld ({withheld_reason})."
    return fill(text + (withheld if row["withheld"] else " is {recommended_cv:number}."), row)


def _implied(row: Row) -> str:
    if pd.isna(row["implied_cv"]):
        return "No smooth curve could be fitted. The findings say why."
    text = (
        "Scatter about a smooth curve implies a total CV of {implied_cv:interval} at span "
        "{span:g}, and {min:number} to {max:number} over all spans. Choose the span whose curve "
        "moves no faster than the stock could."
    )
    return fill(text, row)


def _overview(series: pd.DataFrame) -> pd.DataFrame:
    added = series[["added_cv", "added_cv_low", "added_cv_high"]].to_numpy()
    withheld = (" (withheld: " + series["withheld_reason"].astype("string") + ")").fillna("")
    return pd.DataFrame(
        {
            ", ".join(present(series, *KEYS)): labels(series),
            "n": series["n"],
            "scale": series["error"].map(scale_name),
            "kappa": [number(kappa, 1) for kappa in series["kappa"]],
            "verdict": series["verdict"].str.replace("_", " "),
            "assumed": series["assumed_cv"].map(number),
            "added": [interval(*row) for row in added],
            "use": series["recommended_cv"].map(number).astype("string") + withheld,
        }
    )


def collection_sentences(collection: pd.DataFrame) -> list[str]:
    sentences: list[str] = []
    for row in row_views(collection[collection["tested"] >= FEWEST_FOR_COLLECTION]):
        pooled = f"the pooled {'total' if row['kind'] == FleetKind.CPUE else 'added'} CV is "
        pooled += "{pooled_cv:interval}"
        if pd.isna(row["pooled_cv"]):
            pooled = "all the advice is withheld, so there is no pooled CV"
        elif left_out := int(row["series"] - row["series_pooled"]):
            pooled += f", without the {left_out:,} whose advice is withheld"
        text = (
            f"Across {{series:,}} {{kind}} series{' by age' * row['by_age']}, {pooled}. The "
            "published search gives {best_default:g}, and kappa is positive in {positive:,} of "
            "{tested:,} (two-sided {sign_p:p})."
        )
        sentences.append(fill(text, row))
    return sentences
