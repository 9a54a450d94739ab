"""A diagnosis in words."""

import pandas as pd

from catchq.core.findings import Finding, findings_of
from catchq.core.result import Result
from catchq.core.text import count, hanging, interval, paragraph, table_text
from catchq.cv import summary as cv_summary
from catchq.cv.decisions import EVIDENCE_CODES, decisions_of, not_covered
from catchq.diagnosis.decisions import (
    advising_part,
    extras,
    folded_verdicts,
    leading_check,
    next_step,
    statement_of,
)
from catchq.diagnosis.parts import part
from catchq.diagnosis.status import Status
from catchq.diagnosis.stocks import Stock, behind_actions, stocks_of
from catchq.diagnosis.verdicts import ACTIONS, actions_of_many, title_of
from catchq.influence.summary import SAID_IN_THE_LEAD
from catchq.refit.scenarios import summary as scenarios_summary
from catchq.refit.scenarios.lead import lead

TITLE = "Catchability diagnosis"
CROSS_CHECK = (
    "Other estimates of an index's error are cross-checks: its line at the top says what to use."
)
_IN_FULL = 4  # subjects of one analysis; more than this get only their verdicts
_ACTIONS_IN_FULL = cv_summary.MOST_ACTIONS


def summarise(result: Result) -> str:
    if "assessments" in result:
        return _many(result)
    if cv := _leading(result):
        return _from_the_decisions(result, cv)
    parts = [_section(result, name, rows) for name, rows in folded_verdicts(result).items()]
    if advising := advising_part(result):
        parts.insert(0, "\n".join(map(hanging, lead(advising))))
    if result["added_cv"]["source"].nunique() > 1:
        parts.append("The added CV, by each route\n" + table_text(added_cv_words(result)))
    if needs := list(_needing_data(result)["reason"]):
        parts.append("\n".join(["With more data", *map(hanging, needs)]))
    return "\n\n".join(parts)


def _leading(result: Result) -> Result | None:
    """The check of the fit, if the summary opens with a line for each of its indices."""
    cv = leading_check(result)
    return cv if cv and cv_summary.leads_with_decisions(cv) else None


def _from_the_decisions(result: Result, cv: Result) -> str:
    """Extras are only named, since their estimates of an index's error are not the advice."""
    advising = advising_part(result)
    parts = ["\n".join(map(hanging, lead(advising)))] if advising else []
    parts.append(f"{title_of(ACTIONS)}\n{statement_of(result, cv).text(next_step(result, cv))}")
    unsaid = [ACTIONS, "scenarios", "influence", *extras(result)]
    unsaid += ["cv"] * (not cv_summary.shows_series(cv))
    verdicts = folded_verdicts(result)
    parts += [_section(result, name, rows) for name, rows in verdicts.items() if name not in unsaid]
    if "scenarios_scenarios" in result:  # a base run alone has no verdict, but may have a hindcast
        parts.append(_scenarios(result))
    further = [hanging(f"Also in the tables: {title_of(name)}") for name in extras(result)]
    if {"extremes", "variance"} & set(verdicts):
        further.insert(0, hanging(CROSS_CHECK))
    if len(_needing_data(result)):
        further.append("  With more data, more could be checked. The analyses table says what.")
    return "\n\n".join([*parts, *["\n".join(further)] * bool(further)])


def _needing_data(result: Result) -> pd.DataFrame:
    return result["analyses"][result["analyses"]["status"] == Status.NEEDS_DATA]


def further_findings(result: Result) -> tuple[list[Finding], list[Finding]]:
    """Routine notes and those of extras are counted; of many, so is what the tables imply."""
    findings = findings_of(result.findings)
    if "assessments" in result:
        counted = behind_actions(result) | {x for x in findings if x.level == "note" and x.group}
    elif cv := _leading(result):
        findings, aside = not_covered(findings, decisions_of(cv)), extras(result)
        counted = {x for x in findings if x.code in cv_summary.ROUTINE or x.analysis in aside}
        if "influence_indices" in result:  # the evidence names the checks that an index failed
            counted |= {found for found in findings if found.code in EVIDENCE_CODES}
        counted = {found for found in counted if found.level == "note"}
        findings = [
            x for x in findings if x.code not in SAID_IN_THE_LEAD or "influence_stock" not in result
        ]
    else:
        counted = set()
    return [x for x in findings if x not in counted], [x for x in findings if x in counted]


def added_cv_words(result: Result) -> pd.DataFrame:
    """A row for each subject and a column for each route."""
    table = result["added_cv"]
    limits = table[["added_cv", "added_cv_low", "added_cv_high"]].to_numpy()
    words = table.assign(text=[interval(*row) for row in limits])
    words.loc[table["doubt"].notna(), "text"] += ", in doubt"
    wide = words.pivot_table("text", "subject", "source", "first", sort=False)
    return wide.fillna("-").reset_index()


def _section(result: Result, analysis: str, rows: pd.DataFrame) -> str:
    if analysis == "scenarios":
        return _scenarios(result)
    title = title_of(analysis)
    if analysis in extras(result) or len(rows) > _IN_FULL:
        return f"{title}\n{table_text(rows[['subject', 'verdict']], 12)}"
    said = rows[["subject", "verdict", "detail"]].to_numpy()
    return "\n".join([title, *(f"  {s}: {v}\n{paragraph(d, '    ')}" for s, v, d in said)])


def _scenarios(result: Result) -> str:
    return f"{scenarios_summary.TITLE}\n{scenarios_summary.details(part(result, 'scenarios'))}"


def _many(result: Result) -> str:
    table = result["assessments"]
    failed = table[table["status"] == Status.FAILED]
    opening = f"{count(len(table), 'assessment')}: {len(failed):,} failed"
    opening += f", {(table['warnings'] > 0).sum():,} with warnings"
    if reused := result.settings["reused"]:
        opening += f", {reused:,} unchanged and not redone"
    parts, stocks = [f"  {opening}."], stocks_of(result)
    if len(runs := _recommended(stocks)):
        parts.append("The run to adopt\n" + table_text(runs, _ACTIONS_IN_FULL))
    if len(actions := actions_of_many(result)):
        tally = ", ".join(f"{n:,} {name}" for name, n in actions["action"].value_counts().items())
        parts.append(paragraph(f"Actions: {tally}.", "  "))
        parts.append(table_text(actions[["assessment", "subject", "verdict"]], _ACTIONS_IN_FULL))
    states = pd.DataFrame([{**one.row, "state": one.state} for one in stocks])
    parts.append(table_text(states[["assessment", "state", "errors", "warnings", "notes"]]))
    if len(failed):
        parts.append(paragraph("Failed: " + ", ".join(failed["assessment"]), "  "))
    sentences = (
        cv_summary.collection_sentences(result["cv_collection"])
        if "cv_collection" in result
        else []
    )
    return "\n\n".join([*parts, *(paragraph(text, "  ") for text in sentences)])


def _recommended(stocks: list[Stock]) -> pd.DataFrame:
    rows = [{"assessment": one.row["assessment"], **one.run} for one in stocks if one.run]
    return pd.DataFrame(rows).drop(columns="description", errors="ignore")
