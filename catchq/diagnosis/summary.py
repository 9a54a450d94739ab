"""A diagnosis in words."""

import pandas as pd

from catchq.core.result import Result
from catchq.core.text import count, interval, labels, paragraph, table_text
from catchq.diagnosis.decisions import decisions, folded_verdicts
from catchq.diagnosis.parts import part
from catchq.diagnosis.status import Status
from catchq.diagnosis.verdicts import ACTIONS, actions_of_many, title_of

TITLE = "Catchability diagnosis"
_IN_FULL = 4  # subjects of one analysis; more than this get only their verdicts
_ACTIONS_IN_FULL = 20


def summarise(result: Result) -> str:
    if "assessments" in result:
        return _many(result)
    analyses = result["analyses"].set_index("analysis")
    parts = [
        _section(result, analysis, rows, bool(analyses["extra"].get(analysis)))
        for analysis, rows in folded_verdicts(result).items()
    ]
    if result["added_cv"]["source"].nunique() > 1:
        parts.append("The added CV, by each route\n" + table_text(added_cv_words(result)))
    if needs := list(analyses["reason"][analyses["status"] == Status.NEEDS_DATA]):
        parts.append("\n".join(["With more data", *(paragraph(t, "    ")[2:] for t in needs)]))
    return "\n\n".join(parts)


def told(result: Result) -> pd.DataFrame:
    """The findings that only repeat the evidence for an index's action."""
    found = result.findings
    if "assessments" in result or not 0 < len(decisions(result)) <= _ACTIONS_IN_FULL:
        return found[:0]
    actions = result["cv_actions"]
    reasons = found["subject"].map(dict(zip(labels(actions), actions["reason"], strict=True)))
    return found[found["message"].eq(reasons)]


def added_cv_words(result: Result) -> pd.DataFrame:
    """A row for each subject and a column for each route."""
    table = result["added_cv"]
    limits = table[["added_cv", "added_cv_low", "added_cv_high"]].to_numpy()
    words = table.assign(text=[interval(*row) for row in limits])
    if "doubt" in table:
        words.loc[table["doubt"].notna(), "text"] += ", in doubt"
    wide = words.pivot_table("text", "subject", "source", "first", sort=False)
    return wide.fillna("-").reset_index()


def _section(result: Result, analysis: str, rows: pd.DataFrame, extra: bool) -> str:
    if analysis == "scenarios":
        return _scenarios(result)
    title = title_of(analysis)
    if analysis == ACTIONS and len(rows) <= _ACTIONS_IN_FULL:
        return f"{title}\n{_decisions(result)}"
    if extra or len(rows) > _IN_FULL:
        return f"{title}\n{table_text(rows[['subject', 'verdict']], 12)}"
    said = rows[["subject", "verdict", "detail"]].to_numpy()
    return "\n".join([title, *(f"  {s}: {v}\n{paragraph(d, '    ')}" for s, v, d in said)])


def _decisions(result: Result) -> str:
    lines, evidence = [], ["The evidence"]
    for row in decisions(result):
        lines.append(f"  {row['subject']}: {row['verdict']}")
        lines += [paragraph(effect, "    ") for effect in row["effects"]]
        evidence.append(paragraph(f"{row['subject']}: {row['detail']}", "    ")[2:])
    return "\n".join([*lines, "", *evidence])


def _scenarios(result: Result) -> str:
    from catchq.refit.scenarios import summary

    return f"{summary.TITLE}\n{summary.summarise(part(result, 'scenarios'))}"


def _many(result: Result) -> str:
    from catchq.cv.summary import collection_sentences

    table = result["assessments"]
    failed = table[table["status"] == Status.FAILED]
    opening = f"{count(len(table), 'assessment')}: {len(failed):,} failed"
    opening += f", {(table['warnings'] > 0).sum():,} with warnings"
    if reused := result.settings["reused"]:
        opening += f", {reused:,} unchanged and not redone"
    parts = [f"  {opening}."]
    if len(actions := actions_of_many(result)):
        tally = ", ".join(f"{n:,} {name}" for name, n in actions["action"].value_counts().items())
        parts.append(paragraph(f"Actions: {tally}.", "  "))
        parts.append(table_text(actions[["assessment", "subject", "verdict"]], _ACTIONS_IN_FULL))
    if len(changes := largest_changes(result)):
        shown = changes[["assessment", "scenario", "biomass", "F"]]
        parts.append("Each assessment's largest change\n" + table_text(shown, _ACTIONS_IN_FULL))
    parts.append(table_text(worst_first(table).iloc[:, :5]))
    if len(failed):
        parts.append(paragraph("Failed: " + ", ".join(failed["assessment"]), "  "))
    sentences = collection_sentences(result["cv_collection"]) if "cv_collection" in result else []
    return "\n\n".join([*parts, *(paragraph(text, "  ") for text in sentences)])


def largest_changes(result: Result) -> pd.DataFrame:
    """The scenario that moves each assessment's biomass most, largest first."""
    if "scenarios_scenarios" not in result:
        return pd.DataFrame()
    rows = result["scenarios_scenarios"].query("kind != 'base' and status == 'done'")
    rows = rows.dropna(subset="biomass_change")
    rows = rows.sort_values("biomass_change", key=abs, ascending=False, kind="stable")
    rows = rows.drop_duplicates("assessment")

    def percent(column: str) -> list[str]:
        return ["-" if pd.isna(change) else f"{change:+.1%}" for change in rows[column]]

    words = rows[["assessment", "scenario", "description"]]
    return words.assign(biomass=percent("biomass_change"), F=percent("f_change"))


def worst_first(assessments: pd.DataFrame) -> pd.DataFrame:
    order = ["status", "errors", "warnings"]
    return assessments.sort_values(order, ascending=False, kind="stable")
