"""CV advice in words."""

from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from catchq.core.findings import Finding, findings_of
from catchq.core.groups import present
from catchq.core.result import Result
from catchq.core.text import (
    count,
    hanging,
    interval,
    labels,
    listing,
    number,
    p_text,
    paragraph,
    table_text,
)
from catchq.cv.action_words import ALL_PASSED
from catchq.cv.decisions import (
    Decision,
    checks,
    decide,
    repeats,
    symptoms,
    untested,
    without_shared_remarks,
)
from catchq.cv.findings import FEWEST_FOR_COLLECTION, Row, at_limit
from catchq.cv.indices import INDEX_KEYS
from catchq.cv.prepare import KEYS
from catchq.cv.scale import scale_name
from catchq.cv.states import Action, Basis, Verdict
from catchq.frameworks.registry import framework_of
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
_IN_FULL = 6  # series; more than this are shown as a table
_ROUTINE = ("unused_rows", "osa_file_read")  # notes that a summary only counts


def summarise(result: Result) -> str:
    parts = []
    if leads_with_decisions(result):
        parts.append(decisions_text(result, decide(result)))
    elif "actions" in result:
        actions = result["actions"]
        tally = ", ".join(f"{n:,} {name}" for name, n in actions["action"].value_counts().items())
        text = f"Actions for {len(actions):,} indices: {tally}. See the actions table."
        parts.append(paragraph(text, "  "))
    if shows_series(result):
        parts += [SIZE_TITLE] * ("actions" in result) + _each_series(result)
    across = collection_sentences(result["collection"]) if "collection" in result else []
    return "\n\n".join([*parts, *(paragraph(text, "  ") for text in across)])


def leads_with_decisions(result: Result) -> bool:
    return "actions" in result and 0 < len(result["actions"]) <= MOST_ACTIONS


def shows_series(result: Result) -> bool:
    """The published rule changes errors that no action asks to change."""
    return not leads_with_decisions(result) or result.settings.get("rule") == "published"


def _each_series(result: Result) -> list[str]:
    series = _series(result)
    if len(series) <= _IN_FULL or "implied" in result:
        shown = verdicts(result).head(40)
        parts = [
            f"  {subject}: {verdict}\n{paragraph(detail, '    ')}"
            for subject, verdict, detail in shown.to_numpy()
        ]
        if len(series) > len(shown):
            parts.append(f"  ... and {len(series) - len(shown):,} more in the series table")
        return parts
    tally = series["verdict"].str.replace("_", " ").value_counts()
    words = ", ".join(f"{n:,} {verdict}" for verdict, n in tally.items())
    return [f"  {len(series):,} series: {words}.", table_text(_overview(series))]


def decisions_text(
    result: Result, decided: list[Decision], effects: Sequence[Sequence[str]] = ()
) -> str:
    """The instructions, each with its `effects` on the stock; then the checks and the evidence."""
    lines = []
    for decision, own in zip(decided, effects or [()] * len(decided), strict=True):
        lines.append(hanging(f"{decision.subject}: {decision.instruction}"))
        lines += [paragraph(effect, "    ") for effect in own]
    if not effects and any(one.action not in (Action.KEEP, Action.NONE) for one in decided):
        lines.append("  To see what that does to the stock, run scenarios (cq_run_scenarios in R).")
    blocks = [
        lines,
        ["Checked and passed", *map(hanging, checks(result))],
        ["The evidence", *map(hanging, [*_evidence(result, decided), *untested(result)])],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block != ["The evidence"])


def _evidence(result: Result, decided: list[Decision]) -> list[str]:
    """What several indices share is said once."""
    effects = result["year_effects"].query("flag != 'none'")
    flagged = effects["year"].groupby(labels(effects, INDEX_KEYS)).agg(listing)
    subjects, (own, remarks) = defaultdict(list), without_shared_remarks(decided)
    for one in own:
        text = one.evidence.removeprefix(ALL_PASSED)
        if one.subject in flagged:
            text += f" Flagged years: {flagged[one.subject]}."
        subjects[text.strip()].append(one.subject)
    return [*(f"{'; '.join(who)}: {text}" for text, who in subjects.items() if text), *remarks]


def told(result: Result, findings: pd.DataFrame | None = None) -> pd.DataFrame:
    """The findings that only repeat what the summary says."""
    found = result.findings if findings is None else findings
    if not leads_with_decisions(result):
        return found[:0]
    return found[
        repeats(result, found) | symptoms(result, found) | (found["code"] == "years_flagged")
    ]


def counted(result: Result, findings: pd.DataFrame | None = None) -> pd.DataFrame:
    """The routine notes, which need no reading before the decision."""
    found = result.findings if findings is None else findings
    if not leads_with_decisions(result):
        return found[:0]
    return found[found["code"].isin(_ROUTINE)]


def decisions(result: Result) -> pd.DataFrame:
    """A row for each index, over all its ages, where the result has actions."""
    if "actions" not in result:
        return verdicts(result)
    return as_verdicts(decide(result))


def as_verdicts(decided: list[Decision]) -> pd.DataFrame:
    said = [(one.subject, one.instruction, one.evidence) for one in decided]
    return pd.DataFrame(said, columns=["subject", "verdict", "detail"])


def verdicts(result: Result) -> pd.DataFrame:
    rows = _series(result).to_dict("records")
    if "implied" in result:
        said = [(row["subject"], "no model", _implied(row)) for row in rows]
    else:
        said = [(row["subject"], _headline(row), _detail(row)) for row in rows]
    return pd.DataFrame(said, columns=["subject", "verdict", "detail"])


def _series(result: Result) -> pd.DataFrame:
    series = result["series"].assign(subject=labels(result["series"]))
    if "implied" in result:
        spans = result["implied"].assign(subject=labels(result["implied"]))
        return series.join(spans.groupby("subject")["implied_cv"].agg(["min", "max"]), on="subject")
    if not result.settings.get("framework"):
        return series
    rows, by_hand = result["observations"], framework_of(result).by_hand
    said = {subject: by_hand(own) for subject, own in rows.groupby(labels(rows, KEYS))}
    return series.assign(by_hand=series["subject"].map(said).fillna(""))


def _headline(row: Row) -> str:
    words = {
        Verdict.CONSISTENT: "CVs consistent with the residuals",
        Verdict.NOT_TESTED: "not tested",
    }
    verdict: str = words.get(row["verdict"], "CVs " + row["verdict"].replace("_", " "))
    if row.get("provisional") and row["verdict"] == Verdict.TOO_LARGE:
        verdict += " (provisional)"
    if at_limit(row):
        verdict = "CVs at the edge of what the residuals allow"
    return verdict + (", advice withheld" if row["withheld"] else "")


def _detail(row: Row) -> str:
    scale = scale_name(row["error"])
    parts: list[str] = [_use(row, scale)] if pd.notna(row["recommended_cv"]) else []
    if row["verdict"] == Verdict.NOT_TESTED:
        parts.append(f"Not tested, because {row['reason']}.")
    if pd.notna(row["assumed_cv"]) and row["basis"] not in (Basis.ASSUMED, Basis.MODEL):
        assumed = f"The model assumes a {scale} of {number(row['assumed_cv'])}"
        if row["already_added_cv"] >= 0.005:
            assumed += (
                f": {number(row['sampling_cv'])} for sampling, with "
                f"{number(row['already_added_cv'])} already added"
            )
        parts.append(assumed + ".")
    if pd.notna(row["added_cv"]):
        name, words = (
            ("total", "a total") if row["kind"] == FleetKind.CPUE else ("added", "an added")
        )
        estimate = interval(*(row[f"{name}_cv{end}"] for end in ("", "_low", "_high")))
        test = f"P {p_text(row['p_value'])}, " if pd.notna(row["p_value"]) else ""
        parts.append(
            f"Its {count(row['n'], 'residual')} ({test}kappa {number(row['kappa'], 1)}) imply "
            f"{words} {scale} of {estimate}."
        )
    if pd.notna(row.get("model_freedom")):
        parts.append(
            f"In refits, the model spends {number(row['model_freedom'], 1)} parameters on it."
        )
    if pd.notna(row.get("freed_cv")):
        freed = interval(*(row[f"freed_cv{end}"] for end in ("", "_low", "_high")))
        parts.append(f"With the SD free, the model estimates {freed}.")
    elif row["basis"] == Basis.DATA and row["weight"] < 1:
        parts.append(
            f"The advice gives that a weight of {number(row['weight'])} against the default."
        )
    if row["basis"] == Basis.MODEL and pd.notna(row["default_cv"]):
        parts.append(f"The published default would give {number(row['default_cv'])}.")
    return " ".join(parts)


def _use(row: Row, scale: str) -> str:
    amount = f"a {scale} of {number(row['recommended_cv'])}"
    if row["basis"] == Basis.MODEL:
        return f"Keep the model's own estimate, {amount} on average."
    if row["basis"] == Basis.ASSUMED:
        return f"Leave its error as it is, {amount} on average."
    if row["kind"] == FleetKind.CPUE:
        amount += " for this CPUE series"
    elif pd.isna(row["recommended_added_cv"]):
        amount += " on average for this survey"
    else:
        added = number(row["recommended_added_cv"])
        amount += f" on average for this survey (sampling error plus {added}, as squares)"
    if row["withheld"]:
        return f"Withheld ({row['withheld_reason']}): it would be {amount}."
    by_hand = f" For that mean, {row['by_hand']}." if row.get("by_hand") else ""
    return f"Use {amount}.{by_hand}"


def _implied(row: Row) -> str:
    if pd.isna(row["implied_cv"]):
        return "No smooth curve could be fitted. The findings say why."
    cv = interval(row["implied_cv"], row["implied_cv_low"], row["implied_cv_high"])
    return (
        f"Scatter about a smooth curve implies a total CV of {cv} at span {row['span']:g}, and "
        f"{number(row['min'])} to {number(row['max'])} over all spans. Choose the span whose curve "
        "moves no faster than the stock could."
    )


def _overview(series: pd.DataFrame) -> pd.DataFrame:
    added = series[["added_cv", "added_cv_low", "added_cv_high"]].to_numpy()
    withheld = (" (withheld: " + series["withheld_reason"].astype("string") + ")").fillna("")
    return pd.DataFrame(
        {
            ", ".join(present(series, *KEYS)): series["subject"],
            "n": series["n"],
            "scale": series["error"].map(scale_name),
            "verdict": series["verdict"].str.replace("_", " "),
            "assumed": series["assumed_cv"].map(number),
            "added": [interval(*row) for row in added],
            "use": series["recommended_cv"].map(number).astype("string") + withheld,
        }
    )


def collection_sentences(collection: pd.DataFrame) -> list[str]:
    return [
        f"Across {row['series']:,} {row['kind']} series{' by age' if row['by_age'] else ''}, "
        f"{_pooled(row)}. The published search gives {row['best_default']:g}, and kappa is "
        f"positive in {row['positive']:,} of {row['tested']:,} "
        f"(one-sided P {p_text(row['sign_p_one_sided'])})."
        for row in collection.to_dict("records")
        if row["tested"] >= FEWEST_FOR_COLLECTION
    ]


def _pooled(row: Row) -> str:
    if pd.isna(row["pooled_cv"]):
        return "all the advice is withheld, so there is no pooled CV"
    estimate = interval(row["pooled_cv"], row["pooled_cv_low"], row["pooled_cv_high"])
    text = f"the pooled {'total' if row['kind'] == FleetKind.CPUE else 'added'} CV is {estimate}"
    if left_out := int(row["series"] - row.get("series_pooled", row["series"])):
        text += f", without the {left_out:,} whose advice is withheld"
    return text


def further_findings(result: Result) -> tuple[list[Finding], list[Finding]]:
    few = counted(result)
    return findings_of(result.findings.drop([*told(result).index, *few.index])), findings_of(few)
